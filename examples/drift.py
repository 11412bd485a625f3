"""Demand that drifts: a policy that was solved once goes stale, and `Adaptive` keeps up.

python examples/drift.py
"""

import numpy as np

import reelgym

WEIGHTS = [651, 898, 1016]
SEASONS = ([0.33, 0.34, 0.33], [0.7, 0.2, 0.1], [0.1, 0.1, 0.8])


def main() -> None:
    problems = [
        {"capacity": 5000, "weights": WEIGHTS, "probabilities": one, "reels": 3} for one in SEASONS
    ]
    random = np.random.default_rng(1)
    jobs = [random.choice(WEIGHTS, (4, 2000), p=one) for one in SEASONS]
    stale = reelgym.Policy("exact", problem=problems[0])
    print("g per job   best-fit     stale   current")
    for season, (problem, own) in enumerate(zip(problems, jobs, strict=True)):
        policies: list[str | reelgym.Policy] = ["best-fit", stale, "exact"]
        wastes = [reelgym.score(policy, problem=problem, jobs=own).waste for policy in policies]
        print(f"season {season}  ", *(f"{waste:9.1f}" for waste in wastes))

    # An agent meets the same drift, unannounced, in one episode.
    envs = reelgym.ReelVectorEnv(4, problem=problems[0])
    adaptive = reelgym.Adaptive(problem={"capacity": 5000, "reels": 3})
    for name, agent in (("stale", stale), ("adaptive", adaptive)):
        envs.reset(seed=1, options={"jobs": np.hstack(jobs)})
        print(f"{name}, all year: {-envs.play(agent, 6000).rewards.mean():.1f}")
    envs.close()


if __name__ == "__main__":
    main()
