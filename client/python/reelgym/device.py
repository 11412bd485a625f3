"""Steps on a GPU, whose arrays stay there."""

import functools
import os
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from reelgym import errors, in_process
from reelgym.local_server import PROGRAM_VARIABLE
from reelgym.session import EnvOptions, Session

if TYPE_CHECKING:
    from reelgym._native import Gpu

# DLPack's numbers.
_CUDA, _DEFAULT_STREAM = 2, 1


@functools.cache
def _open(name: str) -> "Gpu":
    if in_process.UNAVAILABLE is not None:
        raise errors.RequestError(f"device needs the native module: {in_process.UNAVAILABLE}")
    gpu = in_process.open_gpu(name)
    if gpu is None or isinstance(gpu, str):
        raise errors.RequestError(f"cannot use the device {name!r}: {gpu}")
    return gpu


class Device:
    """Holds only settings, so that it can be copied. The session's next other call takes the state
    back from the GPU."""

    def __init__(self, name: str, options: EnvOptions) -> None:
        if options.get("address") is not None or os.environ.get(PROGRAM_VARIABLE):
            raise errors.RequestError(
                f"device={name!r} is for environments in this process, and not those of a server"
            )
        if options.get("advisor") is not None:
            raise errors.RequestError(f"device={name!r} does not take an advisor")
        _open(name)
        self._name = name

    def _ask(self, session: Session, *request: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        stream = cast(in_process.InProcessStream, session.idle_stream())
        code, answer = stream.answer_on(_open(self._name), *request)
        if code != 0:
            raise errors.from_refusal(code, answer)
        return cast(tuple[dict[str, Any], dict[str, Any]], answer)

    def observe(self, session: Session, actions: object = None) -> tuple[Any, dict[str, Any]]:
        """Observations and their info. After a step, that still has the step's other results."""
        layout = session.layout
        info, last = self._ask(session, layout.dtype.name, actions)
        values, everywhere = info.pop("values"), info.pop("all", None)
        info |= {
            f"_{key}": everywhere for key in ("fits", "action_mask", "redirected") if key in info
        }
        if layout.problems is not None:
            info |= {"problem": layout.problems.copy(), "_problem": np.ones(len(values), np.bool_)}
        if last:
            ended = info["truncated"]
            last |= {"problem": info["problem"].copy()} if "problem" in info else {}
            info |= {"final_obs": last.pop("values"), "_final_obs": ended, "_final_info": ended}
            info["final_info"] = last | {f"_{key}": ended for key in last}
        return values, info

    def step(self, session: Session, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        kind, number = getattr(actions, "__dlpack_device__", lambda: (None, 0))()
        if kind != _CUDA:
            actions = session.layout.check_actions(actions).tobytes()
        elif number == _open(self._name).number:
            # Their owner makes our stream wait for the one that writes them.
            actions = actions.__dlpack__(stream=_DEFAULT_STREAM)
        else:
            raise errors.RequestError(f"the actions are on cuda:{number}, not on {self._name}")
        values, info = self.observe(session, actions)
        return values, info.pop("rewards"), info.pop("terminated"), info.pop("truncated"), info

    def action_masks(self, session: Session) -> Any:
        return self._ask(session, None, None)[0]["action_mask"]
