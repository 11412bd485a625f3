import json
import math
import os
import resource
import shutil
import signal
from pathlib import Path

import pytest

import reelgym
from support.harness import (
    DATA,
    Server,
    children,
    cli,
    cli_json,
    is_running,
    read_lines,
    start_cli,
    wait_until,
)

SMALL = {
    "dcl": "train --case 3 --reels 2 --generations 6 --effort 0.3",
    "value": "train --case 3 --reels 2 --generations 6 --effort 0.1 --method value",
}


def policy_bytes(folder):
    """The policy file may name a hosted policy, so the networks count too."""
    return [path.read_bytes() for path in sorted(folder.rglob("*.pb"))]


def network_waste(result):
    return result["policies"][-1]["waste"]


def wait_for_generation(folder, generation):
    wait_until(lambda: len(read_lines(folder / "metrics.jsonl")) > generation)


@pytest.fixture(scope="module", params=SMALL)
def unbroken(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    assert cli_json(SMALL[request.param], "--threads 1 --out", folder)["beat_start"]
    return SMALL[request.param], policy_bytes(folder)


def test_the_main_job_beats_the_paper(main_job):
    assert 13.022 - 4 * main_job["stderr"] < main_job["waste"] <= network_waste(main_job) <= 13.4
    folder = Path(main_job["policy"]).parent
    metrics = read_lines(folder / "metrics.jsonl")
    assert len(list((folder / "checkpoints").iterdir())) == len(metrics)
    assert min(metrics, key=lambda row: row["waste"])["generation"] == main_job["best_generation"]
    assert all(row["loss"] > 0 and 0 < row["overruled"] < 1 for row in metrics[1:])
    # The reported figure comes from other jobs than the one that won the selection.
    assert network_waste(main_job) != metrics[main_job["best_generation"]]["waste"]
    again = cli_json(
        f"evaluate --steps {main_job['jobs']} --policy", folder, Path(main_job["checkpoint"])
    )
    assert [row["waste"] for row in again["policies"]] == [
        main_job["waste"],
        network_waste(main_job),
    ]


def test_a_hosted_policy_that_wastes_less_is_shown_and_handed_back(tmp_path):
    result = cli_json("train --case 3 --reels 8 --effort 0.1 --generations 1 --out", tmp_path)
    rival, network = result["policies"][-2:]
    assert (result["rival"], result["kept_rival"], rival["name"]) == (
        "pair-index",
        True,
        "pair-index",
    )
    assert result["waste"] == rival["waste"] < network["waste"]
    again = cli_json(f"evaluate --steps {result['jobs']} --policy", tmp_path)
    assert again["policies"][0]["waste"] == result["waste"]


def test_a_network_that_wastes_less_is_kept(tmp_path):
    result = cli_json(
        "train --case 4 --reels 5 --job-error 2 --method value --effort 0.05 --out", tmp_path
    )
    assert (result["rival"], result["kept_rival"]) == ("grid-index", False)
    assert (tmp_path / "policy.pb").read_bytes() == Path(result["checkpoint"]).read_bytes()


def test_looking_ahead_improves_a_rough_network_and_is_kept(tmp_path):
    command = "train --case 4 --reels 3 --method value --effort 0.05 --out"
    plain = cli_json(command, tmp_path)
    result = cli_json(command, tmp_path, "--look-ahead")
    ahead, network = result["policies"][-2:]
    assert (plain["looks_ahead"], result["looks_ahead"]) == (False, True)
    assert result["waste"] == ahead["waste"] < 0.97 * network["waste"] == 0.97 * plain["waste"]
    again = cli_json(f"evaluate --steps {result['jobs']} --policy", tmp_path)
    assert again["policies"][0]["waste"] == result["waste"]
    # A known queue is searched with the network's own values.
    queued = cli_json(
        "evaluate --steps 1e4 --queue 1 --policy", tmp_path, Path(plain["checkpoint"])
    )
    assert queued["policies"][0]["waste"] == queued["policies"][1]["waste"]


def test_looking_ahead_that_cannot_work_is_refused_before_training(tmp_path):
    problem = tmp_path / "problem.json"
    weights = list(range(20, 149))
    problem.write_text(
        json.dumps({"capacity": 300, "weights": weights, "probabilities": [1 / 129] * 129})
    )
    command = ("train --reels 3 --look-ahead --out", tmp_path / "run")
    refused = cli(*command, "--problem", problem, status=2)
    assert "at most 128 job weights, not 129" in refused.stderr
    assert "needs --net afterstate" in cli(*command, "--case 1 --net mlp", status=2).stderr
    assert not (tmp_path / "run").exists()


def test_neither_auto_nor_train_loses_to_best_fit_on_many_reels(tmp_path):
    problem = ("--problem", DATA / "many_reels.json")
    rows = cli_json("evaluate --steps 4e5 --policy best-fit auto index", *problem)["policies"]
    best_fit, auto, index = (row["waste"] for row in rows)
    assert auto <= best_fit < 0.7 * index
    result = cli_json(
        "train --method value --generations 1 --samples 1e4 --out", tmp_path, *problem
    )
    assert (result["rival"], result["kept_rival"]) == ("grid-index", True)
    assert result["waste"] < result["policies"][2]["waste"]


def test_the_same_command_leaves_a_finished_run_as_it_is(tmp_path):
    run = shutil.copytree(DATA / "formats/v1/run", tmp_path / "run")
    before = {path: path.read_bytes() for path in run.rglob("*.*")}
    command = json.loads((DATA / "formats/v1/expected.json").read_text())["run"]
    result = cli_json(command, "--out", run)
    assert {path: path.read_bytes() for path in run.rglob("*.*")} == before
    assert (result["rival"], result["kept_rival"]) == ("exact", False)
    assert result["waste"] == network_waste(result)


def test_scoring_a_run_that_names_a_hosted_policy_says_so(main_job):
    folder, said = Path(main_job["policy"]).parent, "names the hosted policy exact"
    assert said in cli("evaluate --steps 1e3 --policy", folder).stderr
    assert said not in cli("evaluate --steps 1e3 --policy", Path(main_job["checkpoint"])).stderr
    with pytest.warns(UserWarning, match=said):
        reelgym.score(folder, steps=1000)


def test_a_flag_that_turns_the_first_stage_off_says_so(tmp_path):
    command, said = "train --case 1 --reels 2 --time-limit 0", " turns the first stage"
    assert "--horizon" + said in cli(command, "--horizon 4", cwd=tmp_path).stderr
    assert said not in cli(command, cwd=tmp_path).stderr


def test_two_reels_are_solved_for_a_rival_after_a_long_run(tmp_path):
    """On these short reels the solver needs only a little more than a run gives it at first."""
    path = tmp_path / "problem.json"
    path.write_text(json.dumps(cli_json("problem --case 4 --reels 2") | {"capacity": 2200}))
    assert not cli_json("evaluate --steps 1e3 --problem", path)["optimum"]["exact"]
    command = "train --method value --generations 1 --samples 2e6 --width 16 --problem"
    result = cli_json(command, path, "--out", tmp_path / "run")
    assert result["optimum"]["exact"]
    assert result["waste"] == pytest.approx(result["optimum"]["lower"], abs=4 * result["stderr"])
    assert (result["rival"], result["kept_rival"]) == ("exact", True)


def test_value_iteration_is_within_one_percent(tmp_path):
    value = cli_json("train --case 3 --reels 2 --method value --out", tmp_path)
    assert network_waste(value) <= 1.01 * 10.684


def test_dcl_improves_on_a_rough_network(tmp_path):
    command = "train --case 3 --reels 2 --generations 1 --samples"
    rough = cli_json(command, "6e4 --method value --out", tmp_path / "value")
    cli(command, "3e5 --start", Path(rough["checkpoint"]), "--out", tmp_path / "dcl")
    start, after = read_lines(tmp_path / "dcl/metrics.jsonl")
    assert rough["beat_start"]
    assert after["waste"] < 0.98 * start["waste"]


@pytest.mark.parametrize("net", ["mlp", "amlp"])
def test_the_papers_networks_learn(tmp_path, net):
    command = (
        f"train --case 2 --reels 2 --net {net} --start first-fit --generations 1 --samples 3000"
    )
    assert network_waste(cli_json(command, "--out", tmp_path)) < 35  # First-fit wastes 45.8 g.


def test_the_papers_recipe_runs_with_the_rollouts_that_are_asked_for(tmp_path):
    command = "train --case 2 --reels 2 --recipe paper --start first-fit --generations 1"
    result = cli_json(command, "--samples 600 --rollouts 32 --out", tmp_path)
    settings = json.loads((tmp_path / "settings.json").read_text())["settings"]
    assert (settings["hidden"], settings["rollouts"]) == ([512, 256, 128], 32)
    assert network_waste(result) < 40


def test_a_killed_run_resumes_to_the_same_policy_and_leaves_no_server(tmp_path, unbroken):
    command, expected = unbroken
    folder, sockets = tmp_path / "run", tmp_path / "sockets"
    sockets.mkdir()
    with start_cli(command, "--out", folder, env=os.environ | {"TMPDIR": str(sockets)}) as run:
        wait_for_generation(folder, 2)
        (server,) = children(run.pid)
        run.kill()
    wait_until(lambda: not is_running(server))
    assert list(sockets.iterdir()) == []
    assert len(read_lines(folder / "metrics.jsonl")) < 7
    assert "resuming" in cli(command, "--threads 3 --out", folder).stderr
    assert policy_bytes(folder) == expected


def test_losing_servers_changes_nothing(tmp_path, unbroken):
    command, expected = unbroken
    with Server("--threads 1") as first, Server("--threads 2") as second:
        fleet = f"--server {first.address},{second.address} --patience 2"
        with start_cli(command, fleet, "--out", tmp_path) as run:
            wait_for_generation(tmp_path, 1)
            first.process.kill()
            wait_for_generation(tmp_path, 3)
            second.process.kill()
            errors = run.communicate(timeout=60)[1]
    assert run.returncode == 1
    assert "gave up after 2s: no answer from a server" in errors
    finished = read_lines(tmp_path / "metrics.jsonl")
    cli(command, "--out", tmp_path)
    assert read_lines(tmp_path / "metrics.jsonl")[: len(finished)] == finished
    assert policy_bytes(tmp_path) == expected


def test_other_settings_and_other_folders_are_refused(tmp_path):
    command = "train --case 2 --reels 2 --generations 1 --effort 0.05 --out"
    cli(command, tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    assert "seed 1, not 2" in cli(command, tmp_path, "--seed 2", status=2).stderr
    assert "reels 2, not 3" in cli(command.replace("reels 2", "reels 3"), tmp_path, status=2).stderr
    assert "other files" in cli(command, tmp_path / "checkpoints", status=2).stderr
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before
    (tmp_path / "metrics.jsonl").unlink()
    assert "seed 1, not 2" in cli(command, tmp_path, "--seed 2", status=2).stderr
    assert (tmp_path / "policy.pb").read_bytes() == before[tmp_path / "policy.pb"]


def test_a_run_that_could_not_begin_leaves_its_folder_usable(tmp_path):
    command = "train --case 4 --reels 5 --generations 1 --samples 100 --out"
    assert "too large" in cli(command, tmp_path, "--start exact", status=1).stderr
    assert cli_json(command, tmp_path, "--time-limit 0")["stopped"] == "time-limit"


def test_ctrl_c_returns_the_best_so_far_and_the_folder_is_locked_meanwhile(tmp_path):
    command = "train --case 1 --reels 3 --generations 5000 --samples 2000 --json --out"
    with start_cli(command, tmp_path, start_new_session=True) as run:
        try:
            wait_for_generation(tmp_path, 1)
            assert "in use" in cli(command, tmp_path, status=1).stderr
            os.killpg(run.pid, signal.SIGINT)
            result = json.loads(run.communicate(timeout=60)[0])
        finally:
            run.kill()
    assert (run.returncode, result["stopped"], result["beat_start"]) == (0, "interrupted", True)


def test_a_run_that_does_not_beat_its_start_says_so(tmp_path):
    done = cli("train --case 1 --reels 2 --start exact --time-limit 0 --out", tmp_path)
    assert "did not beat its start, so the policy file holds exact" in done.stdout
    assert json.loads((tmp_path / "result.json").read_text())["stopped"] == "time-limit"
    rows = cli_json("evaluate --case 1 --reels 2 --steps 1e5 --policy exact", tmp_path)["policies"]
    assert rows[0]["waste"] == rows[1]["waste"]


@pytest.mark.parametrize(
    ("weights", "reels", "optimum"),
    [([30], 1, 10 / 3), ([30], 3, 10 / 3), ([100], 2, 0), ([1, 100], 2, 0)],
)
@pytest.mark.parametrize("method", SMALL)
def test_degenerate_problems_give_an_optimal_network(tmp_path, weights, reels, optimum, method):
    path = tmp_path / "problem.json"
    probabilities = [1 / len(weights)] * len(weights)
    path.write_text(
        json.dumps({"capacity": 100, "weights": weights, "probabilities": probabilities})
    )
    command = f"train --reels {reels} --method {method} --generations 1 --samples 7 --problem"
    cli(command, path, "--out", tmp_path / "run")
    fitted = read_lines(tmp_path / "run/metrics.jsonl")[1]
    assert fitted["waste"] == pytest.approx(optimum, abs=0.01)
    assert math.isfinite(fitted["loss"])


def test_a_write_that_fails_leaves_the_last_checkpoint(tmp_path):
    def allow_only_small_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    command = "train --case 1 --reels 2 --generations 1 --effort 0.1 --out"
    done = cli(command, tmp_path, status=1, preexec_fn=allow_only_small_files)
    assert "cannot write" in done.stderr
    assert [path.name for path in (tmp_path / "checkpoints").iterdir()] == ["generation-0000.pb"]
    assert cli_json(command, tmp_path)["beat_start"]


def test_sweep_finds_the_elbow_and_resumes(tmp_path):
    command = (
        "sweep --case 2 --steps 2e6 --effort 0.1 --generations 2 --policy index,exact,dcl --out"
    )
    first = cli_json(command, tmp_path, "--reels 2,1")
    assert first["elbow"] is None
    stored = read_lines(tmp_path / "rows.jsonl")
    result = cli_json(command, tmp_path, "--reels 1,2,3,5")
    assert read_lines(tmp_path / "rows.jsonl")[: len(stored)] == stored
    exact = [row for row in result["rows"] if row["policy"] == "exact"]
    assert [row["waste"] for row in exact] == pytest.approx(
        [96.888, 7.694, 0.520, 0.003], rel=0.01, abs=0.05
    )
    assert exact[2]["second_difference"] == pytest.approx(2 * (7.174 - 0.517 / 2) / 3, abs=0.15)
    assert (len(result["rows"]), result["elbow"]) == (12, 2)
    wastes = {row["policy"]: row["waste"] for row in result["rows"] if row["reels"] == 2}
    assert wastes["dcl"] < 0.8 * wastes["index"]


def test_a_sweep_goes_on_past_a_policy_that_is_out_of_reach(tmp_path):
    result = cli_json("sweep --case 4 --steps 1e5 --policy exact,index --reels 1,4 --out", tmp_path)
    assert [row["waste"] is None for row in result["rows"]] == [False, True, False, False]
    assert result["elbow_policy"] == "index"
