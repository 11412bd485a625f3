"""A run that is stopped within a generation goes on from there, and says how far it is."""

import json
import os
import shutil
import signal
import sys
from contextlib import contextmanager

import pytest

import reelgym
from support.harness import (
    DATA,
    ROOT,
    Server,
    children,
    cli,
    cli_json,
    is_running,
    read_lines,
    run,
    start_cli,
    wait_until,
)

ALONE = "train --case 3 --reels 2 --generations 1"
LONG = {"case": 1, "reels": 3, "method": "value", "samples": 10**9, "generations": 1}


def checkpoints(folder):
    return [path.read_bytes() for path in sorted(folder.rglob("*.pb"))]


def figures(folder):
    return [line | {"seconds": None} for line in read_lines(folder / "metrics.jsonl")]


@contextmanager
def running(*command):
    with start_cli(*command) as trainer:
        try:
            yield trainer
        finally:
            trainer.kill()


def wait_for_saves(folder, pattern, count):
    """Of files that were not there, or were not the same, when this was called."""

    def saves():
        found = set()
        for path in folder.glob("unfinished/*/" + pattern):
            try:
                found.add((path, path.stat().st_mtime_ns))
            except FileNotFoundError:
                continue
        return {one for one in found if not one[0].suffix}

    before, seen = saves(), set()
    wait_until(lambda: seen.update(saves() - before) or len(seen) >= count, pause=0.002)


@pytest.fixture
def own_server():
    with Server("--threads 1 --metrics-listen 127.0.0.1:0") as server:
        yield server


def test_effort_8_killed_three_times_ends_on_the_policy_of_an_unbroken_run(tmp_path, own_server):
    command = ("train --case 2 --reels 2 --effort 8 --width 16 --no-look-ahead --server",)
    command += (own_server.address, "--out")
    cli(*command, tmp_path / "unbroken")
    calls = own_server.metric("reelgym_calls_total")
    folder = tmp_path / "killed"
    for share in (1.3, 1.45, 1.6):
        with running(*command, folder, "--save-every 0.03"):
            wait_until(lambda: own_server.metric("reelgym_calls_total") > share * calls)  # noqa: B023
            wait_for_saves(folder, "fit", 1)
        assert (len(figures(folder)), any(folder.glob("unfinished/*3/fit"))) == (3, True)
    cli(*command, folder)
    assert checkpoints(folder) == checkpoints(tmp_path / "unbroken")
    assert figures(folder) == figures(tmp_path / "unbroken")
    assert not (folder / "unfinished").exists()
    # Going back to the generation's start each time would add about 40%.
    assert own_server.metric("reelgym_calls_total") - calls < 1.2 * calls


@pytest.mark.parametrize(
    "flags", ["--samples 2e4 --batch 64", "--net mlp --samples 2000 --batch 16 --start first-fit"]
)
def test_dcl_is_killed_as_it_labels_and_stopped_as_it_fits(tmp_path, flags):
    cli(ALONE, flags, "--out", tmp_path / "unbroken")
    folder = tmp_path / "killed"
    command = (ALONE, flags, "--out", folder)
    for pattern, saves in (("answers-*", 1), ("fit", 100)):
        with running(*command, "--save-every 0"):
            wait_for_saves(folder, pattern, saves)
    with running(*command, "--save-every 0") as trainer:
        wait_for_saves(folder, "fit", 2)
        trainer.terminate()
        assert trainer.wait(60) == -signal.SIGTERM
    assert len(figures(folder)) < 2
    cli(*command)
    assert checkpoints(folder) == checkpoints(tmp_path / "unbroken")
    assert figures(folder) == figures(tmp_path / "unbroken")


def test_a_released_run_is_killed_in_a_later_round_of_dcl(tmp_path):
    stored = DATA / "formats/v4"
    command = (json.loads((stored / "expected.json").read_text())["run"], "--problem")
    command += (stored / "problem.json", "--out")
    unbroken = shutil.copytree(stored / "run", tmp_path / "unbroken")
    fields = json.loads((unbroken / "settings.json").read_text())
    fields["settings"] |= {"round_chunks": 2, "chunk": 64, "batch": 64, "samples": 20_000}
    fields["settings"] |= {"epochs": 1, "generations": 2}
    (unbroken / "settings.json").write_text(json.dumps(fields))
    folder = shutil.copytree(unbroken, tmp_path / "killed")
    cli(*command, unbroken)
    with running(*command, folder, "--save-every 0"):
        # A round is saved as it begins, and after each of its two steps.
        wait_for_saves(folder, "fit", 12)
    assert len(figures(folder)) == 3
    cli(*command, folder)
    assert (checkpoints(folder), figures(folder)) == (checkpoints(unbroken), figures(unbroken))


def test_progress_goes_on_while_the_server_says_nothing(tmp_path, own_server):
    log = tmp_path / "progress.jsonl"
    command = "train --case 1 --reels 3 --method value --samples 1e9 --server"
    with running(command, own_server.address, "--out", tmp_path):
        wait_until(lambda: log.exists() and "scored" in log.read_text())
        own_server.process.send_signal(signal.SIGSTOP)
        wait_until(lambda: "iterating" in log.read_text())
    line = read_lines(log)[-1]
    assert (line["generation"], line["samples"]) == (1, round(line["share"] * 1e9))


def test_a_callback_that_raises_stops_the_run_which_loses_nothing(tmp_path, capsys):
    heard, family = [], []

    def callback(progress):
        heard.append(progress)
        if progress["activity"] == "scored":
            wait_for_saves(tmp_path, "fit", 3)
            family.extend([*trainers(), *children(trainers()[0])])
            raise KeyError("mine")

    def trainers():
        return [pid for pid in children(os.getpid()) if pid not in before]

    before = children(os.getpid())
    with pytest.raises(reelgym.ReelgymError, match=r"callback raised KeyError\('mine'\)") as error:
        reelgym.train(**LONG, out=tmp_path, save_every=0.1, callback=callback)
    assert isinstance(error.value.__cause__, KeyError)
    assert [is_running(pid) for pid in family] == [False, False]
    assert "generation  0: waste" in capsys.readouterr().err
    *lines, ended = read_lines(tmp_path / "progress.jsonl")
    assert heard == [line | {"folder": str(tmp_path)} for line in lines[: len(heard)]]
    assert (ended["activity"], ended["share"] > 0) == ("ended", True)

    with running("train --case 1 --reels 3 --method value --samples 1e9 --generations 1",
                 "--save-every 0 --out", tmp_path) as trainer:  # fmt: skip
        wait_for_saves(tmp_path, "fit", 3)
        trainer.terminate()
        trainer.wait(60)
    assert read_lines(tmp_path / "progress.jsonl")[-1]["share"] > ended["share"]
    with pytest.raises(reelgym.RequestError, match="callback must be a function"):
        reelgym.train(**LONG, callback=sys.stderr)


def test_seeds_share_their_jobs_under_one_score_seed(tmp_path):
    command = ALONE + " --method value --samples 3e4 --batch 48 --rate 0.02 --score-seed 7 --seed"
    results = [cli_json(command, seed, "--out", tmp_path / seed) for seed in "12"]
    (*hosted, trained), (*others, other) = (
        [row["waste"] for row in result["policies"]] for result in results
    )
    assert hosted == others
    assert trained != other
    assert figures(tmp_path / "1")[0] == figures(tmp_path / "2")[0]
    command = f"evaluate --seed 7 --steps {results[1]['jobs']} --policy"
    assert cli_json(command, results[1]["checkpoint"])["policies"][0]["waste"] == other


@pytest.mark.agents
def test_the_example_writes_each_waste_for_tensorboard(tmp_path):
    from tensorboardX.proto.summary_pb2 import Summary

    run(sys.executable, ROOT / "examples/watch_training.py", cwd=tmp_path)
    (events,) = tmp_path.glob("runs/seed-3-events/*")
    for line in read_lines(tmp_path / "runs/seed-3/metrics.jsonl"):
        value = Summary.Value(tag="waste", simple_value=line["waste"])
        assert value.SerializeToString() in events.read_bytes()
