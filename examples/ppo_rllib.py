"""PPO from RLlib, with its environment runners as Ray workers.

pip install '.[rllib]'
python examples/ppo_rllib.py [HOST:PORT]

Each runner has its environments in its own process, or with an address, on that server.
"""

import os
import sys

import ray
from ray.rllib.algorithms.ppo import PPOConfig

import reelgym

EPISODE = 100


def train(address: str | None) -> None:
    config = (
        PPOConfig()
        # The "reelgym:" has Gymnasium import the package in each worker.
        .environment(
            f"reelgym:{reelgym.ENV_ID}",
            env_config={
                "address": address,
                "case": 2,
                "reels": 2,
                "observation": "features",
                "max_episode_steps": EPISODE,
            },
        )
        # Each runner's 16 environments are stepped by one call.
        .env_runners(
            num_env_runners=2,
            num_envs_per_env_runner=16,
            gym_env_vectorize_mode="vector_entry_point",
        )
        .training(
            train_batch_size_per_learner=6400,
            minibatch_size=640,
            num_epochs=6,
            lr=3e-3,
            gamma=0.9,
            lambda_=0.8,
            # Rewards are in grams, far above the scale that the defaults suit.
            vf_clip_param=1e7,
            vf_loss_coeff=1e-5,
        )
        .rl_module(model_config={"fcnet_hiddens": [64, 64]})
        .debugging(seed=1)
    )
    algorithm = config.build_algo()
    for iteration in range(1, 7):
        episode_return = algorithm.train()["env_runners"]["episode_return_mean"]
        print(f"iteration {iteration}: {-episode_return / EPISODE:.1f} g per job", flush=True)
    algorithm.stop()


def main() -> None:
    # A Ray of its own on loopback, which reports to nobody.
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    ray.init(address="local", num_cpus=3, include_dashboard=False, _node_ip_address="127.0.0.1")
    try:
        train(sys.argv[1] if len(sys.argv) > 1 else None)
    finally:
        ray.shutdown()


if __name__ == "__main__":
    main()
