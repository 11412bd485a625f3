"""DCL's labels for a function, which no server can roll out. Vector environments take its steps."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reelgym import shapes
from reelgym.batches import Observed
from reelgym.playing import Decider
from reelgym.session import EnvOptions, Session
from reelgym.v1 import rollout_pb2 as wire
from reelgym.v1.environment_pb2 import Snapshot

_Array = NDArray[Any]

# Rollouts side by side: enough to hide the cost of a call, and few enough for a CPU's cache.
_BATCH = 4096
# The chains whose states are labelled together, unless that would take too many rollouts at once.
_CHAINS = 256
_ROLLOUTS_AT_ONCE = 1 << 18


class _Rollouts:
    def __init__(
        self, decide: Decider, session: Session, known: wire.DescribeResponse, horizon: int
    ) -> None:
        self._decide, self._session, self._horizon = decide, session, horizon
        self._busy = known.problem.busy
        bias = np.array(known.level_bias)[known.gram_levels] + known.gram_surplus
        # Sums of these are exact in any order, so that alike actions tie.
        self._bias = np.rint(bias * 1024) / 1024

    def costs(
        self, states: _Array, alive: _Array, each: _Array, random: np.random.Generator
    ) -> _Array:
        """For each state, what its `alive` actions cost in all on `each` new scenarios."""
        shape = self._session.layout.shape
        owners = np.repeat(np.arange(len(states)), each)
        grams, flags = np.hsplit(states[owners], [shape.grams])
        # The chain's own holds would tell its future. A hold has no memory, so each is drawn anew.
        holds = flags * random.geometric(1 - self._busy, flags.shape)
        streams = random.integers(2**32, size=(len(owners), 4))
        scenarios, actions = np.nonzero(alive[owners])
        costs = np.zeros(alive.shape)
        for first in range(0, len(actions), size := self._session.num_envs):
            # The last batch is filled up with repeats.
            rows, taken = (np.resize(one[first:][:size], size) for one in (scenarios, actions))
            own = self._roll(grams[rows], holds[rows], streams[rows], taken)
            count = len(actions) - first
            np.add.at(costs, (owners[rows[:count]], taken[:count]), own[:count])
        return costs

    def _roll(self, grams: _Array, holds: _Array, streams: _Array, actions: _Array) -> _Array:
        session = self._session
        start = Snapshot.FromString(session.snapshot())
        start.grams, start.holds = grams.astype("<i4").tobytes(), holds.astype("<i4").tobytes()
        start.random_state = streams.astype("<u4").tobytes()
        session.restore(start.SerializeToString())
        observed, total, _, _ = session.step(actions)
        for _ in range(self._horizon):
            observed, rewards, _, _ = session.step(self._decide(observed, session))
            total += rewards
        cost: _Array = self._bias[session.state().reels].sum(1) - total
        return cost


def _halve(
    rollouts: _Rollouts,
    states: _Array,
    allowed: _Array,
    own: _Array,
    each: int,
    random: np.random.Generator,
) -> tuple[_Array, _Array, _Array]:
    """Sequential Halving as in server/engine/chain/halving.h, for many states at once.

    It gives the winners, the actions' values and their rollouts. An action in `own` wins a tie.
    """
    rounds = np.ceil(np.log2(allowed.sum(1)))
    budget = each * allowed.sum(1) / np.maximum(rounds, 1)
    is_other = np.arange(allowed.shape[1]) != own[:, None]
    alive, costs, counts = allowed, np.zeros(allowed.shape), np.zeros(allowed.shape)
    history = []
    while (left := alive.sum(1)).max() > 1:
        shares = np.ceil(budget / left).astype(int) * (left > 1)
        costs = costs + rollouts.costs(states, alive, shares, random)
        counts += alive * shares[:, None]
        history.append((alive, costs))
        order = np.lexsort((is_other, np.where(alive, costs, np.inf)))
        alive = order.argsort() < (left[:, None] + 1) // 2
    values = np.zeros(allowed.shape)
    for tried, costs in history:
        values = np.where(tried, costs - costs[alive][:, None], values)
    return alive.argmax(1), values / np.maximum(counts, 1), counts


def labelled(
    decide: Decider, options: EnvOptions, known: wire.DescribeResponse, request: wire.LabelRequest
) -> Iterator[tuple[_Array, ...]]:
    """As the call `Label` gives them: features, winners, own actions, values and rollouts."""
    shape, random = shapes.Shape.of(known.problem), np.random.default_rng(request.seed)
    each_state = shape.actions * request.rollouts
    chains = max(1, min(_CHAINS, request.samples, _ROLLOUTS_AT_ONCE // each_state))
    as_features = options | EnvOptions(observation="features", dtype=None)
    with (
        contextlib.closing(Session(options, min(_BATCH, chains * each_state))) as session,
        contextlib.closing(Session(as_features, chains)) as walk,
    ):
        session.reset(0, None)
        rollouts = _Rollouts(decide, session, known, request.horizon)
        observed = walk.reset(int(random.integers(2**63)), None)
        for step in range(-request.warmup, -(-request.samples // chains)):
            features = observed.values
            states = shape.grams_of(features, known.problem.capacity)
            seen = features if options["observation"] == "features" else states
            own = actions = decide(Observed(seen.astype(session.layout.dtype), observed.info), walk)
            if step >= 0:
                allowed = allowed_actions(shape, states)
                actions, *rest = _halve(rollouts, states, allowed, own, request.rollouts, random)
                yield features, actions, own, *rest
            observed = walk.step(actions).observed


def allowed_actions(shape: shapes.Shape, grams: _Array) -> NDArray[np.bool_]:
    """For each observation: those that are carried out as they are."""
    reels, jobs, passes, flags = shape.parts(grams)
    free = flags == 0 if flags.size else np.ones(reels.shape, np.bool_)
    return (shapes.may_be_taken(jobs, passes)[..., None] & free[:, None]).reshape(len(grams), -1)
