"""The reel-assignment model in DynaPlex's modelling language."""

from dataclasses import dataclass
from typing import Final

import numpy as np
from dynaplex import modelling as dm
from dynaplex.validation import mdp, policy


@dataclass(slots=True)
class Shop:
    reels: list[int]
    job: int
    category: dm.StateCategory = dm.StateCategory.AWAIT_EVENT


@mdp
@dm.const_dataclass(init=False, slots=True)
class ReelMDP:
    capacity: int
    jobs: dm.AliasSampler
    num_actions: int
    horizon_type: dm.HorizonType

    def __init__(self, capacity: int, weights: list[int], probabilities: list[float], reels: int):
        mass = np.bincount(np.array(weights) - min(weights), probabilities)
        self.capacity = capacity
        self.jobs = dm.DiscreteDist.custom(mass, offset=min(weights)).alias_sampler()
        self.num_actions = reels
        self.horizon_type = dm.HorizonType.INFINITE

    def remaining(self, grams: int, job: int) -> int:
        if grams < job:
            return self.capacity - job
        return grams - job

    def get_initial_state(self, context: dm.TrajectoryContext) -> Shop:
        return Shop(reels=[0] * self.num_actions, job=0, category=dm.StateCategory.AWAIT_EVENT)

    def modify_state_with_event(self, state: Shop, context: dm.TrajectoryContext) -> None:
        context.time_elapsed += 1
        state.job = self.jobs.sample(context.rng)
        state.category = dm.StateCategory.AWAIT_ACTION

    def modify_state_with_action(
        self, state: Shop, context: dm.TrajectoryContext, action: int
    ) -> None:
        grams = state.reels[action]
        if grams < state.job:
            context.cumulative_cost += float(grams)
        state.reels[action] = self.remaining(grams, state.job)
        state.category = dm.StateCategory.AWAIT_EVENT

    def write_action_validity(self, state: Shop, valid: dm.Validity) -> None:
        for n in range(self.num_actions):
            valid.set(n, True)


@policy
@dm.const_dataclass(slots=True)
class IndexPolicy:
    mdp: ReelMDP
    bias: dm.ConstList[float]

    def get_action(self, state: Shop) -> int:
        choice = 0
        least = 1e30
        for n in range(len(state.reels)):
            grams = state.reels[n]
            score = self.bias[self.mdp.remaining(grams, state.job)] - self.bias[grams]
            if grams < state.job:
                score += float(grams)
            if score < least - 1e-7:
                choice = n
                least = score
        return choice


@dm.featurizer
@dataclass(slots=True)
class Table1(dm.Featurizer):
    mdp: Final[ReelMDP]
    v: Final[dm.GlobalStateWriter]

    def write_features(self, state: Shop) -> None:
        self.v.append(state.job / self.mdp.capacity)
        for grams in state.reels:
            self.v.append(grams / self.mdp.capacity)
            self.v.append(self.mdp.remaining(grams, state.job) / self.mdp.capacity)
            self.v.append(1.0 if grams < state.job else 0.0)
