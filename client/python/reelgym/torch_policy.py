"""Stored networks as PyTorch modules. Needs torch.

A module takes observations in grams or as features, with any leading axes, and gives a logit for
each action. That of one that is not allowed is minus infinity. The server rounds a network to
integers, so the two can differ where two actions are within a thousandth of a gram or so.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor, nn

from reelgym.errors import RequestError
from reelgym.shapes import Shape
from reelgym.v1.policy_pb2 import AfterstateNetwork, Perceptrons, Policy
from reelgym.v1.problem_pb2 import Problem
from reelgym.v1.rollout_pb2 import DescribeResponse


class _Seen(NamedTuple):
    """The reels' are [..., 1, N], and the jobs' [..., K, 1]."""

    reels: Tensor
    busy: Tensor
    jobs: Tensor
    """0 for one that is not there."""
    passes: Tensor


def _resized(jobs: Tensor, count: int, filler: float = 0) -> Tensor:
    """With so many rows, by cutting or filling at the end."""
    return nn.functional.pad(jobs, (0, 0, 0, count - jobs.shape[-2]), value=filler)


class _ReelModule(nn.Module):
    spreads: Tensor
    window = trained_window = 1
    passes = 0

    def __init__(self, trained: DescribeResponse, running: DescribeResponse) -> None:
        super().__init__()
        problem = running.problem
        self.reels, self.window, self.passes = Shape.of(problem)
        self.trained_window = Shape.of(trained.problem).window
        self.capacity, self.reserve = problem.capacity, problem.reserve
        # For `read_module`: the policy without its weights, and the problem that it runs on.
        header = Policy(problem=trained.problem, afterstate={"levels": trained.levels})
        self.origin = header.SerializeToString(), problem.SerializeToString()
        self.register_buffer("spreads", torch.tensor(running.gram_spreads))

    def logits(self, seen: _Seen) -> Tensor:
        """[..., K, N]"""
        raise NotImplementedError

    def needs(self, jobs: Tensor) -> Tensor:
        return jobs + self.spreads[jobs] + self.reserve

    def forward(self, observations: Tensor) -> Tensor:
        values = torch.as_tensor(observations, device=self.spreads.device)
        shape = Shape(self.reels, self.window, self.passes)
        if values.shape[-1] - shape.features in (0, self.reels):
            scales = self.capacity, self.capacity, self.passes, 1
            parts = zip(shape.parts(values.double(), are_features=True), scales, strict=True)
            values = torch.cat([part * scale for part, scale in parts], -1).round()
        if values.shape[-1] - shape.grams not in (0, self.reels):
            raise ValueError(
                f"the shape {tuple(values.shape)} is no observation of {self.reels} reels"
                + f" and a window of {self.window}" * (self.window > 1)
            )
        reels, jobs, passes, flags = shape.parts(values.long())
        busy = flags > 0 if flags.shape[-1] else torch.zeros_like(reels, dtype=torch.bool)
        seen = _Seen(
            reels.clamp(max=self.capacity).unsqueeze(-2),
            busy.unsqueeze(-2),
            jobs.unsqueeze(-1),
            _resized(passes.unsqueeze(-1), self.window),
        )
        is_due = (seen.passes == 0).long()
        is_closed = seen.busy | (seen.jobs == 0) | (is_due.cumsum(-2) > is_due)
        return self.logits(seen).masked_fill(is_closed, -torch.inf).flatten(-2)


class AfterstateModule(_ReelModule):
    """A logit is minus the grams discarded and the change in the reels' value.

    A window's network also values the jobs that still wait, and counts from the first action.
    """

    gram_rows: Tensor
    surplus: Tensor
    job_rows: Tensor
    sizes: Tensor
    chances: Tensor
    waiting_rows: Tensor
    arrivals: Tensor

    def __init__(
        self, network: AfterstateNetwork, trained: DescribeResponse, running: DescribeResponse
    ) -> None:
        super().__init__(trained, running)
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
        if self.trained_window > 1:
            each = max(trained.problem.passes, 0) + 1
            groups = torch.arange(len(weights)) * (trained.waiting_rows // each) // len(weights)
            rows = shape[0] - trained.waiting_rows + each * groups[:, None] + torch.arange(each)
            # By estimate and passes; and each row's chance for a job that has just arrived.
            self.register_buffer("waiting_rows", rows[nearest])
            chances = torch.tensor(trained.problem.probabilities)
            self.register_buffer("arrivals", torch.bincount(rows[:, -1], chances, shape[0]))

    def waiting(self, seen: _Seen, table: Tensor) -> Tensor:
        """[..., K, 1, columns]: once each job is taken, the sum of the rows of the others."""
        is_there, most = seen.jobs > 0, self.waiting_rows.shape[1] - 1

        def rows(passes: Tensor) -> Tensor:
            # No limit, or more than it was trained for, counts as the most that it knows.
            known = torch.where(passes < 0, most, passes.clamp(max=most))
            return table[self.waiting_rows[seen.jobs, known]] * is_there.unsqueeze(-1)

        passed, kept = rows(seen.passes - (seen.passes > 0).long()), rows(seen.passes)
        older, younger = passed.cumsum(-3) - passed, kept.sum(-3, keepdim=True) - kept.cumsum(-3)
        missing = self.trained_window - is_there.sum(-2, keepdim=True)
        return older + younger + missing.unsqueeze(-1) * (self.arrivals @ table)

    def logits(self, seen: _Seen) -> Tensor:
        rows = self.gram_rows[seen.busy.long(), seen.reels]
        hidden = self.bias + self.embedding[rows].sum(-2, keepdim=True)
        if self.sees_job:
            last = seen.jobs.gather(-2, (seen.jobs > 0).sum(-2, keepdim=True) - 1)
            hidden = hidden + self.embedding[self.job_rows[last]]
        if self.trained_window > 1:
            hidden = hidden + self.waiting(seen, self.embedding)
        others = (hidden - self.embedding[rows]).unsqueeze(-2)

        # These have an axis more, for each size that a new reel may have.
        reels, job = seen.reels.unsqueeze(-1), seen.jobs.clamp(min=1).unsqueeze(-1)
        spread, need = self.spreads[job], self.needs(job)
        chances = self.chances * (self.sizes >= need)
        left = torch.where(reels >= need, reels, torch.maximum(self.sizes, need)) - job
        # A reel's own value is averaged over all that the job may use, the rest over three uses.
        values = self.level_values.double()[self.gram_rows] + self.surplus
        sums = nn.functional.pad(values[1].cumsum(0), (1, 0))
        after = (sums[left + spread + 1] - sums[left - spread]) / (2 * spread + 1)
        for side in (-1, 0, 1):
            moved = self.embedding[self.gram_rows[1, left + side * ((2 * spread + 2) // 3)]]
            after = after + (torch.relu(others + moved) * self.output).sum(-1) / 3

        scores = ((after + reels * (reels < need)) * chances).sum(-1) / chances.sum(-1)
        scores = scores - values[seen.busy.long(), seen.reels]
        if self.trained_window == 1:
            scores = scores - (torch.relu(hidden) * self.output).sum(-1)
        else:
            scores = scores + self.waiting(seen, self.level_values.unsqueeze(-1))[..., 0]
            # Jobs of one weight all score as the oldest of them.
            twins = (seen.jobs == seen.jobs.mT).byte().argmax(-1, keepdim=True)
            scores = scores.gather(-2, twins.expand_as(scores)) - scores[..., :1, :1]
        # Reels that are alike but for their unusable grams tie, and the first of them is taken.
        order = torch.arange(self.window * self.reels, device=scores.device)
        return -(scores + 1e-7 * order.view(self.window, self.reels))


class PerceptronModule(_ReelModule):
    """The paper's MLP, or with `per_reel` its AMLP. It sees no further than its own window."""

    def __init__(
        self,
        stored: Perceptrons,
        per_reel: bool,
        trained: DescribeResponse,
        running: DescribeResponse,
    ) -> None:
        super().__init__(trained, running)
        self.per_reel, self.inputs = per_reel, stored.units[0]
        weights = torch.tensor(stored.weights)
        self.networks = nn.ModuleList()
        for _ in range(self.trained_window * self.reels if per_reel else 1):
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
        jobs, passes = (_resized(one, self.trained_window) for one in (seen.jobs, seen.passes))
        too_light = (seen.reels < self.needs(jobs)) | (jobs == 0)
        left = (torch.where(too_light, self.capacity, seen.reels) - jobs) * (jobs > 0)
        joint = torch.cat([jobs.flatten(-2), seen.reels.flatten(-2)], -1) / self.capacity
        own = [left.flatten(-2) / self.capacity, too_light.flatten(-2)]
        rows = [[joint, *own]]
        if self.per_reel:
            own.insert(0, seen.reels.expand_as(left).flatten(-2) / self.capacity)
            rows = [[joint, *(one[..., [n]] for one in own)] for n in range(len(self.networks))]
        last = [seen.busy.flatten(-2)]
        if self.trained_window > 1:
            last.insert(0, passes.flatten(-2) / (self.passes or 1))
        # A network that was trained without busy reels stops short of their flags.
        features = [torch.cat([*row, *last], -1)[..., : self.inputs] for row in rows]
        logits = torch.cat([net(one) for net, one in zip(self.networks, features, strict=True)], -1)
        return _resized(logits.view_as(left), self.window, -torch.inf)


def make_module(policy: Policy, trained: DescribeResponse, running: DescribeResponse) -> nn.Module:
    if policy.HasField("mlp") or policy.HasField("amlp"):
        per_reel = policy.HasField("amlp")
        return PerceptronModule(policy.amlp if per_reel else policy.mlp, per_reel, trained, running)
    return AfterstateModule(policy.afterstate, trained, running)


def _numbers(*tensors: Tensor) -> list[float]:
    return [number for one in tensors for number in one.detach().flatten().tolist()]


def _perceptrons(networks: Iterable[nn.Module]) -> Perceptrons:
    stored = Perceptrons()
    for network in networks:
        layers = [*network] if type(network) is nn.Sequential else [network]
        if [*map(type, layers)] != [nn.Linear, *[nn.ReLU, nn.Linear] * (len(layers) // 2)]:
            raise RequestError(
                "a policy comes from a module of to_torch(), or a Sequential of Linear layers with "
                f"a ReLU between each two, not from {[type(one).__name__ for one in layers]}"
            )
        stored.units[:] = [layers[0].in_features, *(one.out_features for one in layers[::2])]
        for layer in layers[::2]:
            bias = torch.zeros(layer.out_features) if layer.bias is None else layer.bias
            stored.weights.extend(_numbers(layer.weight.T, bias))
    return stored


def read_module(module: nn.Module) -> tuple[Policy, Problem | None]:
    """Its network, and the problem that it runs on if it knows that."""
    if not isinstance(module, _ReelModule):
        return Policy(mlp=_perceptrons([module])), None
    policy = Policy.FromString(module.origin[0])
    if isinstance(module, PerceptronModule):
        (policy.amlp if module.per_reel else policy.mlp).CopyFrom(_perceptrons(module.networks))
    else:
        for name in ("level_values", "embedding", "bias", "output"):
            getattr(policy.afterstate, name).extend(_numbers(getattr(module, name)))
    return policy, Problem.FromString(module.origin[1])
