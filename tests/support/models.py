"""The paper's equations 1 and 2 in Python. They share nothing with the server."""

import numpy as np

CAPACITY = 5000
CASE_1 = ([1016, 898, 651], [0.33, 0.34, 0.33])


def transition(reels, jobs, actions, capacity=CAPACITY):
    """The reels after the jobs, and the grams discarded, for arrays with any leading axes."""
    chosen = np.take_along_axis(reels, actions[..., None], -1)[..., 0]
    fits = chosen >= jobs
    after = reels.copy()
    np.put_along_axis(
        after, actions[..., None], (np.where(fits, chosen, capacity) - jobs)[..., None], -1
    )
    return after, np.where(fits, 0, chosen)


def best_fit(observations):
    reels, jobs = observations[..., :-1], observations[..., -1:]
    return np.where(reels >= jobs, reels, reels + 10**6).argmin(-1)


def one_reel_bias(weights, probabilities, capacity=CAPACITY):
    """h for every weight of a reel, by damped value iteration."""
    grams, h = np.arange(capacity + 1), np.zeros(capacity + 1)
    for _ in range(2000):
        backed = sum(
            p * np.where(grams >= x, h[grams - x], grams + h[capacity - x])
            for x, p in zip(weights, probabilities, strict=True)
        )
        h = (h + backed - backed[0]) / 2
    return h


class NumpyEnvs:
    """Case 1 in this process, vectorised."""

    def __init__(self, num_envs, reels):
        self.random = np.random.default_rng(1)
        self.weights, self.edges = np.array(CASE_1[0], np.int32), np.cumsum(CASE_1[1])[:-1]
        self.state = np.zeros((num_envs, reels + 1), np.int32)
        self.state[:, -1] = self.weights[0]
        self.rows = np.arange(num_envs)

    def step(self, actions):
        chosen, jobs = self.state[self.rows, actions], self.state[:, -1]
        fits = chosen >= jobs
        self.state[self.rows, actions] = np.where(fits, chosen, CAPACITY) - jobs
        self.state[:, -1] = self.weights[np.searchsorted(self.edges, self.random.random(len(jobs)))]
        return self.state.copy(), np.where(fits, 0.0, -chosen)
