"""Each mistake gets a message that names it, and leaves nothing behind."""

import json
import socket

import pytest

from support.harness import DATA, cli, cli_json

POLICY = DATA / "formats/v1/afterstate.pb"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("train --case 1", "--reels"),
        ("train --case 1 --reels 0", "--reels"),
        ("train --case 1 --reels 33", "from 1 to 32"),
        ("train --case 5 --reels 2", "from 1 to 4"),
        ("train --reels 2", "name a problem"),
        ("train --problem missing.json --reels 2", "missing.json: No such file"),
        ("train --case 1 --reels 2 --seed -1", "--seed"),
        ("train --case 1 --reels 2 --start nothing", "no policy 'nothing'"),
        ("train --case 1 --reels 2 --method value --net mlp", "needs --net afterstate"),
        ("train --case 1 --reels 2 --width 40", "multiple of 16"),
        ("train --case 1 --reels 2 --samples 1e12", "samples"),
        ("train --case 1 --reels 2 --device abacus", "a device is cpu, cuda"),
        ("train --case 1 --reels 2 --time-limit nan", "--time-limit"),
        ("sweep --case 1 --reels 2,3 --policy mine.pb", "one number of reels only"),
        ("evaluate --case 1 --reels 2 --steps 0", "--steps"),
        ("evaluate --case 1 --reels 2 --server nonsense", "HOST:PORT"),
        ("evaluate --orders a.csv --reels 2", "--capacity"),
        ("assign --case 1 --reels 3 --remaining 1,2 --job 5", "2 weights"),
        ("assign --case 1 --remaining 1,2e9 --job 5", "reel 1 cannot hold"),
        ("assign --case 1 --remaining=1,-2 --job 5", "reel 1 cannot hold -2"),
        ("assign --case 1 --remaining 1,2 --job 5001", "5001"),
        ("assign --case 1 --remaining 1,2 --job 5 --queue 80,,300", "--queue needs a number"),
        ("assign --case 1 --job 5", "--remaining or --spools"),
        ("assign --case 1 --remaining 1,2 --job 5 --density 1240", "--density"),
        ("assign --case 1 --remaining 1,2 --job 0", "--job"),
        ("assign --case 1 --remaining 1,,2 --job 5", "reel 1 needs a number"),
        ("assign --case 1 --remaining 640,5 212 --job 5", "one reel or two"),
        ("assign --case 1 --remaining 1,2 --job 1,250", "1250 or 1.25"),
        ("polish", "polish"),
        ("evaluate --colour red", "--colour"),
    ],
)
def test_bad_arguments(tmp_path, arguments, cause):
    done = cli(arguments, "--json", status=2, cwd=tmp_path)
    (error,) = json.loads(done.stdout).values()
    assert (error["kind"], cause in error["message"]) == ("bad-input", True), error
    assert done.stderr.endswith(f"reelgym: {error['message']}\n")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("arguments", ["", "polish", "solve --reels 0", "solve --reels 2"])
def test_without_json_a_failure_is_on_standard_error_alone(arguments):
    done = cli(arguments, status=2)
    assert (done.stdout, "reelgym: " in done.stderr) == ("", True)
    assert ("evaluate" in done.stderr) == ("solve" not in arguments)


def test_other_failures_have_kinds_of_their_own(tmp_path):
    def kind(*arguments):
        return cli_json(*arguments, status=1)["error"]["kind"]

    assert (
        kind("evaluate --case 4 --reels 9 --steps 1e3 --repeat 0.5 --policy exact") == "too-large"
    )
    assert kind("problem --case 1 --out", tmp_path / "missing/problem.json") == "failed"


def test_no_name_from_a_file_reaches_the_terminal_with_its_escape_codes(tmp_path):
    name = "red\x1b]0;x\x07\x9b2J"
    history = tmp_path / f"{name}.csv"
    history.write_text(f"Colour,Weight [g]\n{name},100\n{name},200\nblue,300\n")
    problem = tmp_path / f"{name}.json"
    problem.write_text(json.dumps({name: 1, "capacity": name}))
    advise = ("advise --capacity 1000 --reels 1 --each Colour --orders", history, "--out")
    runs = [cli(*advise, tmp_path / name, flag) for flag in ("", "--json")]
    runs.append(cli("problem --problem", problem, status=2))
    for done in runs:
        assert "red" in done.stderr
        assert (done.stdout + done.stderr).replace("\n", "").isprintable()
    assert json.loads(runs[1].stdout)["folder"] == str(tmp_path / name)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"weights": [0, 20]}, "job weight"),
        ({"weights": [101, 20]}, "capacity of 100 g, not 101"),
        ({"probabilities": [1.5, -0.5]}, "-0.5"),
        ({"probabilities": [float("nan"), 1]}, "not valid JSON"),
        ({"probabilities": [0.5, 0.3]}, "sum to 1"),
        ({"capacity": 10**9}, "capacity must be from 1 to 50000"),
    ],
)
def test_bad_problems(tmp_path, change, cause):
    path = tmp_path / "problem.json"
    path.write_text(
        json.dumps({"capacity": 100, "weights": [10, 20], "probabilities": [0.5, 0.5]} | change)
    )
    assert cause in cli("evaluate --reels 2 --problem", path, status=2).stderr


def test_a_history_with_too_many_weights_is_told_of_the_grid(tmp_path):
    path = tmp_path / "jobs.csv"
    path.write_text("grams\n" + "".join(f"{weight}\n" for weight in range(1, 5000)))
    assert "--grid" in cli("problem --capacity 9000 --orders", path, status=2).stderr
    assert len(cli_json("problem --capacity 9000 --grid 5 --orders", path)["weights"]) == 1000


def test_a_history_is_not_overwritten(tmp_path):
    path = tmp_path / "jobs.csv"
    path.write_text("100\n")
    assert (
        "overwrite" in cli("problem --capacity 1000 --orders", path, "--out", path, status=2).stderr
    )
    assert path.read_text() == "100\n"


def test_bad_policy_files(tmp_path):
    path = tmp_path / "policy.pb"
    for contents, cause in [
        (POLICY.read_bytes()[:-9], "cut off"),
        (b"PK\x03\x04", "not a reelgym"),
        (b"", "not a reelgym"),
    ]:
        path.write_bytes(contents)
        assert cause in cli("evaluate --case 2 --reels 2 --policy", path, status=2).stderr
    for problem, cause in [
        ("--case 2 --reels 3", "2 reels, not 3"),
        ("--case 1 --reels 2", "other job weights"),
    ]:
        assert cause in cli("evaluate", problem, "--policy", POLICY, status=2).stderr


@pytest.mark.parametrize("listens", [False, True])
def test_a_server_that_is_not_there(tmp_path, listens):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listens:
            silent.listen()
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        command = ("train --case 1 --reels 2 --server", address)
        error = cli_json(*command, status=1, cwd=tmp_path, timeout=30)["error"]
    assert error["kind"] == "unavailable"
    assert f"no answer from a server at {address}" in error["message"]
    assert list(tmp_path.iterdir()) == []
