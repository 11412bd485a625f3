import json
import subprocess
import sys
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import reelgym
from reelgym.problems import as_mapping
from support import models
from support.harness import DATA, ROOT, python, run, words

pytestmark = [pytest.mark.agents, pytest.mark.timeout(1200)]

BRIEF = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "device": "cpu"}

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
    return isolated(ROOT / "examples" / name)


def isolated(*arguments):
    command = [*ISOLATED, sys.executable, *arguments]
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
    from stable_baselines3.common.monitor import Monitor
    from stable_baselines3.common.vec_env import DummyVecEnv

    from reelgym.sb3 import ReelVecEnv

    options = {"case": 4, "reels": 3, "max_episode_steps": 5, "fit_mask": True}
    pair = [
        ReelVecEnv(3, **options),
        DummyVecEnv(
            [lambda: Monitor(gymnasium.make(reelgym.ENV_ID, dtype="float32", **options))] * 3
        ),
    ]

    def step(envs, actions):
        *arrays, infos = envs.step(actions)
        for info in infos:
            info.get("episode", {}).pop("t", None)
        return *arrays, infos, envs.reset_infos, envs.env_method("action_masks", indices=[2, 0])

    for envs in pair:
        envs.seed(4)
        envs.set_options([{"reels": [1, 2, 3000]}, {"jobs": [70, 80]}, {}])
    assert np.array_equal(*(envs.reset() for envs in pair))
    for actions in np.random.default_rng(1).integers(3, size=(20, 3)):
        assert data_equivalence(*(step(envs, actions) for envs in pair), exact=True)
    for name in ("get_episode_rewards", "get_episode_lengths", "get_total_steps"):
        assert pair[0].env_method(name) == pair[1].env_method(name)
    for envs in pair:
        assert envs.has_attr("action_masks")
        assert not envs.has_attr("gravity")
        assert envs.env_is_wrapped(Monitor) == [True] * 3
        envs.close()


def test_ppo_logs_every_episode():
    from stable_baselines3 import PPO

    from reelgym.sb3 import ReelVecEnv

    model = PPO("MlpPolicy", ReelVecEnv(4, 10, case=1, reels=3), **BRIEF).learn(128)
    assert [episode["l"] for episode in model.ep_info_buffer] == [10] * 12


def test_ppo_takes_an_id_alone():
    from stable_baselines3 import PPO

    assert PPO("MlpPolicy", "reelgym/Case4-v0", **BRIEF).learn(32).num_timesteps == 32


def test_ppo_learns_from_normalised_grams_and_not_from_their_whole_parts():
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    from reelgym.sb3 import ReelVecEnv

    def stored_values(**options):
        envs = VecNormalize(ReelVecEnv(4, case=1, reels=3, **options))
        model = PPO("MlpPolicy", envs, seed=1, **BRIEF).learn(128)
        return np.unique(model.rollout_buffer.observations)

    assert len(stored_values()) > 300
    # The fault that the default avoids.
    assert len(stored_values(dtype="int32")) < 10


def test_a_model_that_was_saved_with_int32_grams_still_loads(tmp_path):
    from stable_baselines3 import PPO

    from reelgym.sb3 import ReelVecEnv

    path = tmp_path / "model"
    PPO("MlpPolicy", ReelVecEnv(2, case=1, reels=3, dtype="int32"), **BRIEF).save(path)
    PPO.load(path, ReelVecEnv(2, case=1, reels=3), device="cpu").learn(64)
    with pytest.raises(ValueError, match="spaces do not match"):
        PPO.load(path, ReelVecEnv(2, case=1, reels=4))


@pytest.mark.parametrize("kind", ["vector", "single"])
def test_maskable_ppo_keeps_to_the_mask(kind):
    from sb3_contrib import MaskablePPO

    from reelgym.sb3 import ReelVecEnv

    options = {"case": 1, "reels": 3, "fit_mask": True}
    env = (
        ReelVecEnv(4, **options) if kind == "vector" else gymnasium.make(reelgym.ENV_ID, **options)
    )
    buffer = MaskablePPO("MlpPolicy", env, seed=1, **BRIEF).learn(64).rollout_buffer
    seen, actions = buffer.observations.reshape(-1, 4), buffer.actions.astype(int).ravel()
    # No job of Case 1 is lighter than 651 g.
    allowed = (seen[:, :3] >= seen[:, 3:]) | (seen[:, :3] < 651)
    assert allowed.any()
    assert np.array_equal(allowed[np.arange(len(allowed)), actions], allowed.any(1))


def check_transitions(observations, actions, rewards, after):
    """What a library collected on Case 1 follows the paper's equations."""
    observations, actions, after = map(np.asarray, (observations, actions, after))
    reels, waste = models.transition(observations[..., :-1], observations[..., -1], actions)
    assert np.array_equal(np.asarray(rewards).reshape(waste.shape), -waste)
    assert np.array_equal(after[..., :-1], reels)
    assert waste.any()


@pytest.mark.parametrize("kind", ["vector", "single"])
def test_torchrl_collects(kind):
    from torchrl.envs import GymEnv, GymWrapper

    options = {"case": 1, "reels": 3, "max_episode_steps": 40}
    if kind == "single":
        env, shape = GymEnv(reelgym.ENV_ID, **options), (100,)
    else:
        envs = gymnasium.make_vec(reelgym.ENV_ID, 4, autoreset_mode="SameStep", **options)
        env, shape = GymWrapper(envs), (4, 100)
    env.set_seed(1)
    data = env.rollout(100, break_when_any_done=False)
    assert data.shape == shape
    assert (data["next", "truncated"].sum(-2) == 2).all()
    check_transitions(
        data["observation"],
        data["action"].argmax(-1),
        data["next", "reward"],
        data["next", "observation"],
    )


@pytest.mark.parametrize("kind", ["vector", "single"])
def test_torchrl_reads_every_key_of_the_info(kind):
    from torchrl.envs import GymWrapper

    options = {"problem": reelgym.random_problems(2), "reels": 3, "busy": 0.5, "fit_mask": True}
    options |= {"advisor": "best-fit"}
    env = (
        gymnasium.make(reelgym.ENV_ID, **options)
        if kind == "single"
        else gymnasium.make_vec(reelgym.ENV_ID, 4, autoreset_mode="SameStep", **options)
    )
    wrapped = GymWrapper(env, categorical_action_encoding=True)
    # It does that by itself for a vector.
    if kind == "single":
        wrapped = wrapped.auto_register_info_dict()
    wrapped.set_seed(1)
    data = wrapped.rollout(40)
    assert {"advice", "problem", "redirected", "fits", "action_mask"} <= set(data["next"].keys())
    was_busy = data["observation"][..., 4:].gather(-1, data["action"][..., None])[..., 0] > 0
    assert was_busy.any()
    assert (data["next", "redirected"] == was_busy).all()
    assert data["next", "action_mask"].gather(-1, data["next", "advice"][..., None]).all()


@pytest.mark.parametrize("workers", ["DummyVectorEnv", "SubprocVectorEnv"])
def test_tianshou_collects(workers):
    import tianshou.env
    from tianshou.algorithm.algorithm_base import RandomActionPolicy
    from tianshou.data import Collector, VectorReplayBuffer

    def make():
        return gymnasium.make(reelgym.ENV_ID, case=1, reels=3, max_episode_steps=40)

    with make() as open_meanwhile:
        envs = getattr(tianshou.env, workers)([make] * 2)
        envs.seed(1)
        buffer = VectorReplayBuffer(200, 2)
        collector = Collector(RandomActionPolicy(open_meanwhile.action_space), envs, buffer)
        stats = collector.collect(n_step=200, random=True, reset_before_collect=True)
        envs.close()
    assert stats.lens.tolist() == [40] * 4
    check_transitions(buffer.obs, buffer.act, buffer.rew, buffer.obs_next)


@pytest.mark.filterwarnings("ignore::UserWarning:minari")
def test_minari_stores_a_data_set_and_recovers_its_environment(tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = gymnasium.make(reelgym.ENV_ID, case=1, reels=3, max_episode_steps=40, advisor="index")
    collector = minari.DataCollector(env, record_infos=True)
    for _ in range(2):
        # Minari makes up a seed of 64 bits.
        _, info = collector.reset()
        for _ in range(40):
            *_, info = collector.step(info["advice"])
    collector.create_dataset("reelgym/index-v0")
    stored = minari.load_dataset("reelgym/index-v0")
    assert stored.total_steps == 80
    for episode in stored:
        seen = episode.observations
        check_transitions(seen[:-1], episode.actions, episode.rewards, seen[1:])
    (metadata,) = stored.storage.get_episode_metadata([1])
    assert np.array_equal(stored.recover_environment().reset(seed=metadata["seed"])[0], seen[0])


def test_skrl_steps_and_renders():
    import torch
    from skrl.envs.wrappers.torch import wrap_env

    envs = gymnasium.make_vec("reelgym/Case1-v0", 4, render_mode="rgb_array")
    wrapped = wrap_env(envs, verbose=False)
    wrapped.reset()
    assert wrapped.step(torch.ones((4, 1), dtype=torch.int64))[0].shape == (4, 10)
    assert [frame.ndim for frame in wrapped.render()] == [3] * 4


@pytest.mark.parametrize("order", ["torch, grpc, reelgym", "reelgym, grpc, torch"])
def test_the_native_module_loads_beside_torch_and_grpcio(order):
    python(f"import {order}; reelgym._native; reelgym.score('exact', case=1, reels=2)")


def test_a_cleanrl_style_loop_learns():
    wastes = {line.split(":")[0]: float(line.split()[1]) for line in example("ppo_cleanrl.py")}
    assert wastes["ppo"] < wastes["random"] / 2


def test_ppo_beats_best_fit():
    wastes = {line.split(":")[0]: float(line.split()[1]) for line in example("ppo_sb3.py")[-3:]}
    assert wastes["ppo"] < wastes["best-fit"] - 1


RLLIB_RUNNER = """
import sys, numpy as np, reelgym
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner
options = {"case": 1, "reels": 3, "max_episode_steps": 40, "dtype": "float32"}
config = PPOConfig().environment(reelgym.ENV_ID, env_config=options)
episodes = []
for mode in ("sync", "vector_entry_point"):
    config.env_runners(num_envs_per_env_runner=2, gym_env_vectorize_mode=mode)
    episodes += SingleAgentEnvRunner(config=config).sample(num_episodes=2)
parts = ("get_observations", "get_actions", "get_rewards")
np.savez(sys.argv[1], *([getattr(one, part)() for one in episodes] for part in parts))
"""


def test_rllibs_runner_collects(tmp_path):
    isolated("-c", RLLIB_RUNNER, tmp_path / "episodes.npz")
    seen, actions, rewards = np.load(tmp_path / "episodes.npz").values()
    assert actions.shape == (4, 40)
    check_transitions(seen[:, :-1], actions, rewards, seen[:, 1:])


def test_rllib_learns_with_its_runners_in_other_processes():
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


@pytest.mark.parametrize(
    "name",
    [
        "v1/afterstate.pb",
        "v1/mlp-trained.pb",
        "v1/amlp-trained.pb",
        "v2/afterstate.pb",
        "v4/afterstate.pb",
    ],
)
@pytest.mark.parametrize("observation", ["grams", "features"])
def test_a_torch_module_decides_as_its_policy_does(name, observation):
    import torch

    with reelgym.Policy(DATA / "formats" / name) as policy:
        envs = reelgym.ReelVectorEnv(
            64, problem=as_mapping(policy.problem), observation=observation
        )
        envs.reset(seed=1)
        seen = np.concatenate([envs.play(one, 50).observations for one in (policy, "random")])
        module = policy.to_torch()
        logits = module(torch.from_numpy(seen))
        assert -logits.detach().numpy() == pytest.approx(policy.scores(seen), abs=0.05)
        assert (logits.argmax(-1).numpy() == policy(seen)).mean() > 0.995
    logits.softmax(-1)[..., 0].sum().backward()
    assert all(one.grad.abs().sum() > 0 for one in module.parameters())


@pytest.mark.parametrize(
    "name", ["v1/afterstate", "v1/amlp-trained", "v2/afterstate", "v4/afterstate"]
)
@pytest.mark.parametrize(
    "rules",
    [
        {},
        {"job_error_percent": 0, "reserve": 0, "repeat": 0, "busy": 0},
        {"job_error_percent": 7, "reserve": 9, "repeat": 0.3, "busy": 0.4},
    ],
    ids=["own", "none", "others"],
)
def test_a_torch_module_scores_any_weights_under_any_rules(name, rules):
    import torch

    with reelgym.Policy(DATA / f"formats/{name}.pb", **rules) as policy:
        problem, random = policy.problem, np.random.default_rng(1)
        # Every job that fits a new reel, and so those halfway between two that it knows.
        jobs = np.tile(np.arange(1, int(0.85 * problem.capacity)), 3)[:, None]
        reels = random.integers(1.1 * problem.capacity, size=(len(jobs), problem.reels))
        busy = (random.random(reels.shape) < 0.4) & (np.arange(problem.reels) != jobs % 2)
        seen = np.hstack([reels, jobs, busy][: 3 if problem.busy else 2])
        logits = policy.to_torch()(torch.from_numpy(seen)).detach().numpy()
        assert -logits == pytest.approx(policy.scores(seen), abs=0.05)


def test_a_torch_module_puts_a_halfway_job_where_the_server_does(tmp_path):
    import torch

    problem = {"capacity": 1000, "weights": [174, 568], "probabilities": [0.5, 0.5], "reels": 2}
    with reelgym.train(problem=problem, repeat=0.9, out=tmp_path, generations=1, samples=2000):
        policy = reelgym.Policy(tmp_path / "checkpoints/generation-0001.pb")
    seen = np.array([[grams, 1000 - grams, 371] for grams in range(1000)])
    logits = policy.to_torch()(torch.from_numpy(seen)).detach().numpy()
    assert -logits == pytest.approx(policy.scores(seen), abs=0.05)


def test_rllib_may_call_the_class_with_its_config():
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner

    options = {"case": 1, "reels": 3, "dtype": "float32", "max_episode_steps": 5}
    config = PPOConfig().environment(reelgym.ReelEnv, env_config=options)
    runner = SingleAgentEnvRunner(config=config.env_runners(num_env_runners=0))
    assert len(runner.sample(num_episodes=1)[0]) == 5


def test_masked_ppo_beats_best_fit():
    """That wastes 60.2 g."""
    assert float(run(sys.executable, ROOT / "examples/ppo_masked.py").split()[1]) < 45
