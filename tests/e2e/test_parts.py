"""Work that is shared out with --part."""

import json
import os

from support.harness import cli, cli_json, start_cli, wait_until

SWEEP = (
    "sweep --case 2 --reels 2,3,4 --policy best-fit,value --generations 2 --effort 0.2 --steps 1e5 "
    "--threads 1"
)


def test_parts_that_die_and_run_again_gather_to_a_single_runs_result(tmp_path):
    alone, shared = tmp_path / "alone", tmp_path / "shared"
    cli(SWEEP, "--out", alone)
    parts = [start_cli(SWEEP, f"--json --part {part}/3 --out", shared) for part in range(3)]
    wait_until((shared / "value-4-reels").exists)
    parts[0].kill()
    outputs = [part.communicate(timeout=200)[0] for part in parts]
    assert json.loads(outputs[2]) == {"part": 2, "parts": 3, "folder": str(shared)}
    cli(SWEEP, "--part 0/3 --out", shared)
    assert "different settings" in cli(SWEEP, "--seed 2 --part 0/3 --out", shared, status=2).stderr

    assert "-reels" not in cli(SWEEP, "--out", shared).stderr
    for name in ("rows.jsonl", "result.json", "value-4-reels/policy.pb"):
        assert (shared / name).read_bytes() == (alone / name).read_bytes()


def test_gathering_does_what_no_part_did(tmp_path):
    hosted = "sweep --case 2 --reels 2,3 --steps 1e5 --out"
    cli(hosted, tmp_path / "some", "--part 1/2")
    assert cli_json(hosted, tmp_path / "some")["rows"] == cli_json(hosted, tmp_path / "all")["rows"]


def test_a_part_counts_from_0():
    quick_to_start = os.environ | {"REELGYM_NO_TRAINER": "1"}
    for part in ("3/3", "1", "0/0", "a/b"):
        assert "--part:" in cli("advise --part", part, status=2, env=quick_to_start).stderr
