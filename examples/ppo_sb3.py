"""PPO from Stable-Baselines3 on Case 2 with two reels, scored beside the baselines.

pip install '.[sb3]'
python examples/ppo_sb3.py
"""

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import reelgym
from reelgym.sb3 import ReelVecEnv


def main() -> None:
    envs = ReelVecEnv(128, case=2, reels=2, observation="features")
    scaled = VecNormalize(envs, gamma=0.95)
    model = PPO(
        "MlpPolicy",
        scaled,
        n_steps=64,
        batch_size=1024,
        n_epochs=6,
        gamma=0.95,
        gae_lambda=0.8,
        learning_rate=lambda left: 5e-3 * left,
        ent_coef=0.005,
        seed=1,
        device="cpu",
    )
    model.learn(600_000)

    ours = reelgym.score(
        lambda features: model.predict(scaled.normalize_obs(features), deterministic=True)[0],
        observation="features",
        case=2,
        reels=2,
    )
    print(f"ppo: {ours.waste:.2f} ± {ours.stderr:.2f} g per job")
    for name in ("best-fit", "exact"):
        theirs = reelgym.score(name, case=2, reels=2)
        print(f"{name}: {theirs.waste:.2f} ± {theirs.stderr:.2f} g per job")
    envs.close()


if __name__ == "__main__":
    main()
