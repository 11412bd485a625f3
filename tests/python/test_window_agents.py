"""Windows in PyTorch modules and RL libraries."""

import contextlib

import gymnasium
import numpy as np
import pytest

import reelgym
from reelgym.problems import as_mapping
from support.networks import random_network

pytestmark = pytest.mark.agents

SHOP = {"capacity": 200, "weights": [23, 41, 77], "probabilities": [0.2, 0.3, 0.5], "reels": 3}
# More weights than a network has groups for.
MANY = SHOP | {"weights": [*range(10, 100)], "probabilities": [1 / 90] * 90}
SIZES = {"weights": [110, 200], "probabilities": [0.5, 0.5]}
EVERY_RULE = {"job_error_percent": 5, "reserve": 2, "repeat": 0.4, "busy": 0.6, "new_reels": SIZES}


@pytest.mark.parametrize("kind", ["afterstate", "mlp", "amlp"])
@pytest.mark.parametrize(
    "trained",
    [SHOP | {"window": 3}, SHOP | {"window": 2, "passes": -1}, MANY | EVERY_RULE | {"window": 4}],
    ids=["plain", "no limit", "every rule"],
)
@pytest.mark.parametrize(
    "running",
    [{}, {"window": 1}, {"window": 2, "passes": 0}, {"window": 6, "passes": 9}, {"passes": -1}],
    ids=str,
)
def test_a_torch_module_scores_as_its_policy_does(kind, trained, running):
    import torch

    jobs = np.random.default_rng(1).choice([5, 23, 32, 41, 60, 77, 150], (32, 16))
    with reelgym.Policy(random_network(kind, problem=trained), **running) as policy:
        module = policy.to_torch()
        for observation in ("grams", "features"):
            options = {"problem": as_mapping(policy.problem), "observation": observation}
            with contextlib.closing(reelgym.ReelVectorEnv(32, **options)) as envs:
                envs.reset(seed=1, options={"jobs": jobs})
                seen = envs.play("random", 16).observations
            logits = module(torch.from_numpy(seen))
            assert -logits.detach().numpy() == pytest.approx(policy.scores(seen), abs=0.05)
            assert (logits.argmax(-1).numpy() == policy(seen)).mean() > 0.99
    logits.softmax(-1)[..., 0].sum().backward()
    assert all(one.grad.isfinite().all() for one in module.parameters())


def test_stable_baselines_takes_a_window_and_its_masks():
    from sb3_contrib import MaskablePPO
    from stable_baselines3.common.env_checker import check_env

    from reelgym.sb3 import ReelVecEnv

    where = {"problem": SHOP, "window": 4, "passes": 1, "busy": 0.5}
    with gymnasium.make(reelgym.ENV_ID, **where) as env:
        check_env(env)
    redirected = []

    def note(local, _):
        redirected.extend(info["redirected"] for info in local["infos"])
        return True

    with contextlib.closing(ReelVecEnv(8, 10, **where)) as envs:
        model = MaskablePPO("MlpPolicy", envs, n_steps=32, n_epochs=1, seed=1, device="cpu")
        model.learn(512, note)
        assert len(redirected) == 512
        assert not any(redirected)
        assert any(info["redirected"] for _ in range(2) for info in envs.step(np.full(8, 11))[3])
