"""Gymnasium environments and hosted policies for assigning print jobs to filament reels."""

from importlib.metadata import version

import gymnasium

from reelgym import _migrate, suite
from reelgym.adaptive import Adaptive
from reelgym.connection import Credentials
from reelgym.env import ReelEnv
from reelgym.errors import (
    ForkError,
    LimitError,
    OrderError,
    ReelgymError,
    RequestError,
    ServerError,
)
from reelgym.generator import random_problems
from reelgym.local_server import LocalServer
from reelgym.methods import Bracket, Labels, label, solve
from reelgym.playing import Transitions
from reelgym.policy import Assignment, PlannedJob, Policy
from reelgym.scoring import Score, score
from reelgym.training import TrainedPolicy, train
from reelgym.vector_env import ReelVectorEnv

__all__ = [
    "ENV_ID",
    "Adaptive",
    "Assignment",
    "Bracket",
    "Credentials",
    "ForkError",
    "Labels",
    "LimitError",
    "LocalServer",
    "OrderError",
    "PlannedJob",
    "Policy",
    "ReelEnv",
    "ReelVectorEnv",
    "ReelgymError",
    "RequestError",
    "Score",
    "ServerError",
    "TrainedPolicy",
    "Transitions",
    "label",
    "random_problems",
    "score",
    "solve",
    "suite",
    "train",
]
__version__ = version("reelgym")

ENV_ID = "reelgym/ReelAssignment-v0"


def _register(name: str, **keywords: object) -> None:
    gymnasium.register(
        name,
        entry_point="reelgym.env:ReelEnv",
        vector_entry_point="reelgym.vector_env:ReelVectorEnv",
        max_episode_steps=1000,
        kwargs=keywords,
    )


_migrate.restore_moved_names()
_register(ENV_ID)
for _case, _reels in {1: 3, 2: 3, 3: 3, 4: 5}.items():
    _register(f"reelgym/Case{_case}-v0", case=_case, reels=_reels, observation="features")
