"""Networks with random weights, in the sizes that policy.proto gives, which need no training."""

import contextlib
import itertools
from types import SimpleNamespace

import numpy as np

from reelgym import inputs, problems
from reelgym.v1 import policy_pb2, problem_pb2, rollout_pb2


def describe(**where):
    request = rollout_pb2.DescribeRequest(problem=problems.make_problem(where))
    with contextlib.closing(inputs.connect({})) as link:
        return link.call("Describe", request, rollout_pb2.DescribeResponse)


def random_network(kind, **where):
    """`kind` is afterstate, mlp or amlp. The result is a source for a `Policy`."""
    known, random = describe(**where), np.random.default_rng(1)
    problem, width = known.problem, 16
    if kind == "afterstate":
        fields = {
            "levels": known.levels,
            "level_values": random.normal(0, 20, known.network_rows),
            "embedding": random.normal(0, 0.5, known.network_rows * width),
            "bias": random.normal(0, 0.5, width),
            "output": random.normal(0, 2, width),
        }
    else:
        window = problem.window or 1
        actions = window * problem.reels
        joint = window * (1 + (window > 1)) + problem.reels * (1 + (problem.busy > 0))
        units = [joint + 2 * actions, width, actions] if kind == "mlp" else [joint + 3, width, 1]
        size = sum((inputs + 1) * outputs for inputs, outputs in itertools.pairwise(units))
        count = 1 if kind == "mlp" else actions
        fields = {"units": units, "weights": random.normal(0, 0.5, count * size)}
    version = max(problem_pb2.FormatVersion.values())
    message = policy_pb2.Policy(format_version=version, problem=problem, **{kind: fields})
    return SimpleNamespace(message=message, problem=problem)
