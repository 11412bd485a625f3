"""Stored networks as PyTorch modules. Needs torch.

A module takes observations in grams or as features, with any leading axes, and gives a logit for
each reel. That of a busy reel is minus infinity. The server rounds a network to integers, so the
two can differ where two reels are within a thousandth of a gram or so.
"""

from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor, nn

from reelgym.v1.policy_pb2 import AfterstateNetwork, Perceptrons, Policy
from reelgym.v1.rollout_pb2 import DescribeResponse


class _Seen(NamedTuple):
    """The job's are [..., 1], and the others [..., N]."""

    reels: Tensor
    job: Tensor
    spread: Tensor
    need: Tensor
    busy: Tensor


class _ReelModule(nn.Module):
    spreads: Tensor

    def __init__(self, running: DescribeResponse) -> None:
        super().__init__()
        problem = running.problem
        self.reels, self.capacity, self.reserve = problem.reels, problem.capacity, problem.reserve
        self.register_buffer("spreads", torch.tensor(running.gram_spreads))

    def logits(self, seen: _Seen) -> Tensor:
        raise NotImplementedError

    def forward(self, observations: Tensor) -> Tensor:
        values, n = torch.as_tensor(observations, device=self.spreads.device), self.reels
        if values.shape[-1] in (3 * n + 1, 4 * n + 1):
            grams = values[..., [*range(1, n + 1), 0]].double() * self.capacity
            values = torch.cat([grams.round(), values[..., 3 * n + 1 :]], -1)
        if values.shape[-1] not in (n + 1, 2 * n + 1):
            raise ValueError(f"the shape {tuple(values.shape)} is no observation of {n} reels")
        reels, job, flags = values.long().tensor_split([n, n + 1], -1)
        busy = flags > 0 if flags.shape[-1] else torch.zeros_like(reels, dtype=torch.bool)
        spread = self.spreads[job]
        seen = _Seen(reels.clamp(max=self.capacity), job, spread, job + spread + self.reserve, busy)
        return self.logits(seen).masked_fill(busy, -torch.inf)


class AfterstateModule(_ReelModule):
    """A logit is minus the grams discarded and the change in the reels' value."""

    gram_rows: Tensor
    surplus: Tensor
    job_rows: Tensor
    sizes: Tensor
    chances: Tensor

    def __init__(
        self, network: AfterstateNetwork, trained: DescribeResponse, running: DescribeResponse
    ) -> None:
        super().__init__(running)
        self.level_values = nn.Parameter(torch.tensor(network.level_values))
        shape = len(network.level_values), len(network.bias)
        self.embedding = nn.Parameter(torch.tensor(network.embedding).reshape(shape))
        self.bias = nn.Parameter(torch.tensor(network.bias))
        self.output = nn.Parameter(torch.tensor(network.output))
        # The first of these is for a free reel, and the second for a busy one.
        levels, busy_rows = torch.tensor(trained.gram_levels), 0
        if trained.problem.busy > 0:
            busy_rows = len(trained.levels)
        self.register_buffer("gram_rows", torch.stack([levels, levels + busy_rows]))
        self.register_buffer("surplus", torch.tensor(trained.gram_surplus, dtype=torch.float64))
        weights = torch.tensor(trained.problem.weights)
        # A job halfway between two weights goes by the heavier.
        twice = 2 * torch.arange(self.capacity + 1)
        nearest = torch.bucketize(twice, weights[1:] + weights[:-1], right=True)
        self.sees_job = trained.problem.repeat > 0
        self.register_buffer("job_rows", nearest + len(trained.levels) + busy_rows)
        new_reels = running.problem.new_reels
        self.register_buffer("sizes", torch.tensor(new_reels.weights or [self.capacity]))
        self.register_buffer("chances", torch.tensor(new_reels.probabilities or [1.0]).double())

    def logits(self, seen: _Seen) -> Tensor:
        rows = self.gram_rows[seen.busy.long(), seen.reels]
        hidden = self.bias + self.embedding[rows].sum(-2, keepdim=True)
        if self.sees_job:
            hidden = hidden + self.embedding[self.job_rows[seen.job]]
        others = (hidden - self.embedding[rows]).unsqueeze(-2)

        # These have an axis more, for each size that a new reel may have.
        reels, job, spread, need = (one.unsqueeze(-1) for one in seen[:4])
        chances = self.chances * (self.sizes >= need)
        left = torch.where(reels >= need, reels, torch.maximum(self.sizes, need)) - job
        # A reel's own value is averaged over all that the job may use, the rest over three uses.
        values = self.level_values.double()[self.gram_rows] + self.surplus
        sums = nn.functional.pad(values[1].cumsum(0), (1, 0))
        after = (sums[left + spread + 1] - sums[left - spread]) / (2 * spread + 1)
        for side in (-1, 0, 1):
            moved = self.embedding[self.gram_rows[1, left + side * ((2 * spread + 2) // 3)]]
            after = after + (torch.relu(others + moved) * self.output).sum(-1) / 3

        now = values[seen.busy.long(), seen.reels] + (torch.relu(hidden) * self.output).sum(-1)
        discarded = seen.reels * (seen.reels < seen.need)
        scores = discarded + (after * chances).sum(-1) / chances.sum(-1) - now
        # Reels that are alike but for their unusable grams tie, and the first of them is taken.
        return -(scores + 1e-7 * torch.arange(self.reels, device=scores.device))


class PerceptronModule(_ReelModule):
    """The paper's MLP, or with `per_reel` its AMLP."""

    def __init__(self, stored: Perceptrons, per_reel: bool, running: DescribeResponse) -> None:
        super().__init__(running)
        self.per_reel, self.inputs = per_reel, stored.units[0]
        weights = torch.tensor(stored.weights)
        self.networks = nn.ModuleList()
        for _ in range(self.reels if per_reel else 1):
            layers: list[nn.Module] = []
            for inputs, outputs in pairwise(stored.units):
                layer = nn.Linear(inputs, outputs)
                matrix, bias, weights = weights.tensor_split(
                    [inputs * outputs, (inputs + 1) * outputs]
                )
                layer.load_state_dict({"weight": matrix.view(inputs, outputs).T, "bias": bias})
                layers += [layer, nn.ReLU()]
            self.networks.append(nn.Sequential(*layers[:-1]))

    def logits(self, seen: _Seen) -> Tensor:
        too_light = seen.reels < seen.need
        left = torch.where(too_light, self.capacity, seen.reels) - seen.job
        joint = torch.cat([seen.job, seen.reels], -1) / self.capacity
        own = [left / self.capacity, too_light]
        rows = [[joint, *own]]
        if self.per_reel:
            own.insert(0, joint[..., 1:])
            rows = [[joint, *(one[..., [n]] for one in own)] for n in range(self.reels)]
        # A network that was trained without busy reels stops short of their flags.
        features = [torch.cat([*row, seen.busy], -1)[..., : self.inputs] for row in rows]
        return torch.cat([net(one) for net, one in zip(self.networks, features, strict=True)], -1)


def make_module(policy: Policy, trained: DescribeResponse, running: DescribeResponse) -> nn.Module:
    if policy.HasField("mlp") or policy.HasField("amlp"):
        per_reel = policy.HasField("amlp")
        return PerceptronModule(policy.amlp if per_reel else policy.mlp, per_reel, running)
    return AfterstateModule(policy.afterstate, trained, running)
