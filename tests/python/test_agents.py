import json
import subprocess
import sys
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import reelgym
from support.harness import ROOT, words

pytestmark = [pytest.mark.agents, pytest.mark.timeout(1200)]


# Ray looks for its cloud's metadata service, so examples get a network with nothing but loopback.
ISOLATED = [
    "unshare",
    "--map-root-user",
    "--net",
    "sh",
    "-c",
    'ip link set lo up && exec "$@"',
    "-",
]


def example(name):
    command = [*ISOLATED, sys.executable, ROOT / "examples" / name]
    done = subprocess.run(command, capture_output=True, text=True, timeout=1100)
    assert done.returncode == 0, done.stderr[-3000:]
    print(done.stdout)
    return done.stdout.splitlines()


def test_stable_baselines_check_env_passes_without_warnings():
    from stable_baselines3.common.env_checker import check_env

    with warnings.catch_warnings(), gymnasium.make(reelgym.ENV_ID, case=1, reels=3) as env:
        warnings.simplefilter("error")
        check_env(env, skip_render_check=False)


def test_the_vec_env_equals_a_dummy_vec_env():
    from stable_baselines3.common.vec_env import DummyVecEnv

    from reelgym.sb3 import ReelVecEnv

    options = {"case": 4, "reels": 3, "max_episode_steps": 5, "fit_mask": True}
    pair = [
        ReelVecEnv(3, **options),
        DummyVecEnv([lambda: gymnasium.make(reelgym.ENV_ID, **options)] * 3),
    ]
    for envs in pair:
        envs.seed(4)
        envs.set_options({"reels": [1, 2, 3000]})
    assert np.array_equal(*(envs.reset() for envs in pair))
    for actions in np.random.default_rng(1).integers(3, size=(20, 3)):
        assert data_equivalence(
            *((*envs.step(actions), envs.reset_infos) for envs in pair), exact=True
        )
    assert not pair[0].has_attr("action_masks")
    for envs in pair:
        envs.close()


def test_ppo_beats_best_fit():
    wastes = {line.split(":")[0]: float(line.split()[1]) for line in example("ppo_sb3.py")[-3:]}
    assert wastes["ppo"] < wastes["best-fit"] - 1


def test_rllib_learns_with_its_runners_on_one_server():
    wastes = [
        float(line.split()[-4]) for line in example("ppo_rllib.py") if line.endswith("g per job")
    ]
    assert wastes[-1] < 0.8 * wastes[0]


def test_the_trainer_builds_and_trains_on_the_libtorch_of_the_torch_wheel(tmp_path):
    import torch

    build = ROOT / "build/upstream"
    options = [
        "-G",
        "Ninja",
        f"-DREELGYM_TORCH_ROOT={torch.__path__[0]}",
        "-DCMAKE_BUILD_TYPE=None",
    ]
    subprocess.run(["cmake", "-S", ROOT, "-B", build, *options], check=True)
    subprocess.run(["ninja", "-C", build, "-j2", "reelgym-train"], check=True)
    command = [
        build / "bin/reelgym-train",
        *words("train --case 1 --reels 2 --generations 2 --json"),
    ]
    assert json.loads(subprocess.check_output(command, cwd=tmp_path))["waste"] < 28
