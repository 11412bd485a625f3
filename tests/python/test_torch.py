"""Modules that go back to being policies, and that are exported."""

import copy
import sys

import numpy as np
import pytest

import reelgym
from reelgym.problems import as_mapping
from support.harness import DATA, ROOT, cli_json, python, run
from support.networks import random_network

pytestmark = pytest.mark.agents

SHOP = {"capacity": 200, "weights": [23, 41, 77], "probabilities": [0.2, 0.3, 0.5], "reels": 3}
SIZES = {"weights": [110, 200], "probabilities": [0.5, 0.5]}
EVERY_RULE = {"job_error_percent": 5, "repeat": 0.4, "busy": 0.6, "new_reels": SIZES, "window": 3}
NETWORKS = pytest.mark.parametrize(
    ("kind", "rules"),
    [(kind, rules) for kind in ("afterstate", "mlp", "amlp") for rules in ({}, EVERY_RULE)],
)


def observations(policy, **options):
    envs = reelgym.ReelVectorEnv(300, problem=as_mapping(policy.problem), **options)
    envs.reset(seed=1)
    return envs.play("random", 20).last_observations


@NETWORKS
def test_a_module_is_trained_further_and_saved(kind, rules, tmp_path):
    import torch

    policy = reelgym.Policy(random_network(kind, problem=SHOP | rules))
    seen, module = observations(policy), copy.deepcopy(policy.to_torch())
    assert reelgym.Policy.from_torch(module).message == policy.message
    wanted = torch.from_numpy(reelgym.Policy("best-fit", problem=SHOP | rules)(seen))
    optimiser = torch.optim.Adam(module.parameters(), 0.1)
    for _ in range(30):
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(module(seen), wanted).backward()
        optimiser.step()
    reelgym.Policy.from_torch(module).save(tmp_path / "new.pb")
    saved = reelgym.Policy(tmp_path / "new.pb")
    assert -module(seen).detach().numpy() == pytest.approx(saved.scores(seen), abs=0.1)
    assert (saved(seen) == wanted.numpy()).mean() > (policy(seen) == wanted.numpy()).mean()
    answer = cli_json("assign --remaining 150,64,30 --job 41 --policy", tmp_path / "new.pb")
    assert answer["scores"] == pytest.approx(saved.assign([150, 64, 30], 41).scores, abs=0.01)


def test_a_module_keeps_the_rules_that_it_runs_under():
    policy = reelgym.Policy(DATA / "formats/v1/afterstate.pb", busy=0.5, job_error_percent=3)
    seen = observations(policy)
    back = reelgym.Policy.from_torch(policy.to_torch())
    assert np.array_equal(back.scores(seen), policy.scores(seen))


@pytest.mark.parametrize(("rules", "inputs", "actions"), [({}, 10, 3), (EVERY_RULE, 30, 9)])
def test_a_plain_perceptron_becomes_a_policy(rules, inputs, actions):
    import torch
    from torch import nn

    layers = [nn.Linear(inputs, 8, bias=False), nn.ReLU(), nn.Linear(8, actions)]
    policy = reelgym.Policy.from_torch(nn.Sequential(*layers), problem=SHOP | rules)
    seen = observations(policy, observation="features")
    scores, logits = policy.scores(seen), nn.Sequential(*layers)(torch.from_numpy(seen)).detach()
    allowed = np.isfinite(scores)
    assert scores[allowed] == pytest.approx(-logits.numpy()[allowed], abs=1e-5)

    with pytest.raises(reelgym.RequestError, match="Tanh"):
        reelgym.Policy.from_torch(nn.Sequential(layers[0], nn.Tanh(), layers[2]), problem=SHOP)
    with pytest.raises(reelgym.RequestError, match="must have 7 inputs"):
        reelgym.Policy.from_torch(nn.Sequential(*layers), case=1, reels=2)
    with pytest.raises(reelgym.RequestError, match=r"function must.*Tensor.*grad"):
        reelgym.score(lambda seen: torch.zeros(len(seen), requires_grad=True), problem=SHOP)


def test_a_module_that_has_diverged_is_refused():
    module = reelgym.Policy(DATA / "formats/v1/afterstate.pb").to_torch()
    module.embedding.data[0, 0] = np.nan
    with pytest.raises(reelgym.RequestError, match="NaN"):
        reelgym.Policy.from_torch(module)


@NETWORKS
def test_an_exported_module_runs_without_reelgym(kind, rules, tmp_path):
    import torch

    policy = reelgym.Policy(random_network(kind, problem=SHOP | rules))
    seen = torch.from_numpy(observations(policy))
    program = torch.export.export(
        policy.to_torch(), (seen[:5],), dynamic_shapes=[{0: torch.export.Dim("rows")}]
    )
    torch.export.save(program, tmp_path / "policy.pt2")
    torch.save(seen, tmp_path / "seen.pt")
    python(f"""
import os, sys, torch
sys.modules["reelgym"] = None
os.chdir({str(tmp_path)!r})
module, seen = torch.export.load("policy.pt2").module(), torch.load("seen.pt")
torch.save(torch.cat([module(seen[:1]), module(seen[1:])]).detach(), "logits.pt")
""")
    logits = torch.load(tmp_path / "logits.pt").numpy()
    assert -logits == pytest.approx(policy.scores(seen.numpy()), abs=0.05)


@pytest.mark.timeout(600)
def test_three_generations_bring_a_perceptron_near_the_optimum(tmp_path):
    lines = run(sys.executable, ROOT / "examples/own_network.py", cwd=tmp_path).splitlines()
    first, _, last = (float(line.split()[2]) for line in lines[:3])
    assert last < min(first, 1.1 * 7.694)
    assert reelgym.score(tmp_path / "own_network.pb").waste == pytest.approx(last, abs=0.02)
