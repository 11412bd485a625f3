import numpy as np
import pytest

from reelgym.framing import StepFraming
from reelgym.v1 import environment_pb2 as wire


# Around the sizes at which a length takes another byte.
@pytest.mark.parametrize("envs", [1, 7, 8, 31, 32, 127, 128, 1023, 1024, 16384])
@pytest.mark.parametrize("has_flags", [False, True])
def test_it_agrees_with_protobuf(envs, has_flags):
    random = np.random.default_rng(envs)
    values, rewards, flags = (random.bytes(envs * size) for size in (16, 4, 1))
    framing = StepFraming(envs, 4, has_flags)
    assert wire.SessionRequest.FromString(framing.request(flags)).step.actions == flags

    batch = wire.Batch(observations={"values": values}, rewards=rewards, truncated=flags)
    batch.redirected = redirected = random.bytes(envs * has_flags)
    plain = wire.SessionResponse(batch=batch).SerializeToString()
    assert framing.split(plain) == (values, rewards, flags, redirected)
    batch.observations.advice = flags
    assert framing.split(wire.SessionResponse(batch=batch).SerializeToString()) is None
    # The same length, under the tag of an error.
    assert framing.split(b"\x0a" + plain[1:]) is None
