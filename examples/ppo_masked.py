"""MaskablePPO on Case 1 with three reels, scored beside best-fit. It takes a few minutes.

pip install '.[sb3]' sb3-contrib
python examples/ppo_masked.py
"""

from typing import Any

from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

import reelgym
from reelgym.sb3 import ReelVecEnv


def train(steps: int, seed: int = 1, **problem: Any) -> Any:
    """Gives a function from features and masks to actions."""
    envs = ReelVecEnv(256, observation="features", reward="early", **problem)
    scaled = VecNormalize(envs, gamma=0.9)
    model = MaskablePPO(
        "MlpPolicy",
        scaled,
        n_steps=32,
        batch_size=1024,
        n_epochs=4,
        gamma=0.9,
        gae_lambda=0.8,
        learning_rate=lambda left: 5e-3 * left,
        ent_coef=0.02,
        seed=seed,
        device="cpu",
    )
    model.learn(steps)
    envs.close()

    def agent(features: Any, masks: Any, **_: Any) -> Any:
        seen = scaled.normalize_obs(features)
        return model.predict(seen, action_masks=masks, deterministic=True)[0]

    return agent


def main() -> None:
    agent = train(2_000_000, case=1, reels=3)
    ours = reelgym.score(agent, observation="features", mask=True, case=1, reels=3)
    print(f"ppo: {ours.waste:.2f} ± {ours.stderr:.2f} g per job")
    print(f"best-fit: {reelgym.score('best-fit', case=1, reels=3).waste:.2f} g per job")


if __name__ == "__main__":
    main()
