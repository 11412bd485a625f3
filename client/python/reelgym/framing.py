"""The two messages of a step, without protobuf, which would copy each array twice more."""

from reelgym.v1 import environment_pb2 as wire


class StepFraming:
    """For a given number of environments, only the arrays differ from step to step."""

    def __init__(self, envs: int, observation_size: int, redirects: bool = False) -> None:
        actions = truncated = bytes(envs)
        rewards, values = bytes(4 * envs), bytes(4 * envs * observation_size)
        redirected = bytes(envs if redirects else 0)
        self._request = wire.SessionRequest(step={"actions": actions}).SerializeToString()[:-envs]

        last = wire.Batch(redirected=redirected)
        batch = wire.Batch(observations={"values": values}, rewards=rewards, truncated=truncated)
        batch.MergeFrom(last)
        response = wire.SessionResponse(batch=batch).SerializeToString()
        self._size = len(response)
        # Each array ends where the next field begins.
        ends = [self._size]
        for field in (last, wire.Batch(truncated=truncated), wire.Batch(rewards=rewards)):
            ends.append(ends[-1] - field.ByteSize())
        self._redirected, self._truncated, self._rewards, self._values = (
            slice(end - len(array), end)
            for end, array in zip(ends, (redirected, truncated, rewards, values), strict=True)
        )
        self._frame = self._frame_of(response)

    def _frame_of(self, response: bytes) -> tuple[bytes, bytes, bytes]:
        return (
            response[: self._values.start],
            response[self._values.stop : self._rewards.start],
            response[self._rewards.stop : self._truncated.start]
            + response[self._truncated.stop : self._redirected.start],
        )

    def request(self, actions: bytes) -> bytes:
        return self._request + actions

    def split(self, response: bytes) -> tuple[memoryview, ...] | None:
        """The values, rewards, truncated and redirected. None if it holds anything else."""
        if len(response) != self._size or self._frame_of(response) != self._frame:
            return None
        view = memoryview(response)
        return (
            view[self._values],
            view[self._rewards],
            view[self._truncated],
            view[self._redirected],
        )
