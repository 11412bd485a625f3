"""The trainer, as a child process."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from typing_extensions import Unpack

from reelgym import inputs, problems
from reelgym.connection import Credentials
from reelgym.errors import LimitError, ReelgymError, RequestError, ServerError
from reelgym.local_server import find_installed
from reelgym.policy import Policy

_CREDENTIAL_FLAGS = {
    "ca": "tls_ca",
    "cert": "tls_cert",
    "key": "tls_key",
    "token_file": "token_file",
    "server_name": "tls_name",
}
_Callback = Callable[[dict[str, Any]], object]
# In which a trainer saves its work and ends, and after which it is killed.
_STOP_SECONDS = 30
_FAILURES = {
    "bad-input": RequestError,
    "too-large": LimitError,
    "unavailable": ServerError,
    "credentials": ServerError,
}


class TrainedPolicy(Policy):
    """A run's policy file, which names a hosted policy if that wastes less than the network."""

    def __init__(self, result: Mapping[str, Any], **where: Unpack[inputs.ServerKeywords]) -> None:
        super().__init__(Path(result["policy"]), **where)
        self.result = dict(result)
        """What `reelgym train --json` prints."""
        self._checkpoint = Path(result["checkpoint"] or result["policy"]).resolve()

    def network(self) -> Policy:
        """The best generation itself."""
        return Policy(self._checkpoint, **self._where)

    def to_torch(self) -> Any:
        """Of the best generation."""
        with self.network() as network:
            return network.to_torch()


def _flags(options: Mapping[str, Any]) -> list[str]:
    """A value is joined to its flag, so that none can be taken for a flag itself."""
    flags = []
    for key, value in options.items():
        name = key.replace("_", "-")
        if isinstance(value, bool):
            flags.append(f"--{name}" if value else f"--no-{name}")
        elif value is not None:
            flags.append(
                f"--{name}={os.fspath(value) if isinstance(value, os.PathLike) else value}"
            )
    return flags


def _relay(lines: Iterable[str], last: deque[str], quiet: bool) -> None:
    """Through `sys.stderr`, which is what a notebook shows."""
    for line in lines:
        last.append(line)
        with contextlib.suppress(OSError, ValueError):
            if not quiet:
                print(line, end="", file=sys.stderr, flush=True)


def _run(command: list[str], callback: _Callback | None, quiet: bool) -> dict[str, Any]:
    """The trainer's last JSON. However this ends, the trainer and its server have ended too."""
    child = subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, errors="replace"
    )
    last: deque[str] = deque(maxlen=20)
    relay = threading.Thread(target=_relay, args=(child.stderr, last, quiet), daemon=True)
    relay.start()
    result: dict[str, Any] = {}
    with child:
        try:
            for line in child.stdout or ():
                if not (line.startswith("{") and line.endswith("}\n")):
                    continue
                if "activity" not in (said := json.loads(line)):
                    result = said
                    continue
                try:
                    if callback is not None:
                        callback(said)
                except Exception as error:
                    raise ReelgymError(
                        f"the callback raised {error!r}, so training has stopped. "
                        f"The same call resumes it, in {said['folder']}"
                    ) from error
        finally:
            child.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                child.wait(_STOP_SECONDS)
            child.kill()
            # The server holds that pipe too.
            relay.join(_STOP_SECONDS)
    if result:
        return result
    raise ReelgymError(
        f"{command[0]} ended with status {child.returncode} and no result: {''.join(last)[-2000:]}"
    )


def train(
    *, callback: _Callback | None = None, quiet: bool = False, **options: Any
) -> TrainedPolicy:
    """Runs `reelgym train`, which needs LibTorch.

    It takes the keywords that name a problem and a server, and each of that command's flags as a
    keyword: `out`, `effort`, `method`, `seed`, `time_limit` and so on. Progress goes to standard
    error, unless `quiet`. `callback` gets each new line of progress.jsonl, with the run's `folder`.
    """
    if not (callback is None or callable(callback)):
        raise RequestError(f"callback must be a function, not {callback!r}")
    where: Any = {key: options.pop(key) for key in inputs.Where.__annotations__ if key in options}
    if (program := find_installed("reelgym")) is None:
        raise ReelgymError("training needs the program reelgym, which is not on the PATH")
    given_problem = inputs.make_problem(where)
    with contextlib.closing(inputs.connect(where)) as link:
        problem = inputs.describe(link, given_problem).problem
    options["server"] = where.get("address")
    if (credentials := where.get("credentials")) is not None:
        given = vars(credentials) if isinstance(credentials, Credentials) else credentials
        options |= {"tls": True} | {_CREDENTIAL_FLAGS[key]: one for key, one in given.items()}
    with tempfile.TemporaryDirectory() as folder:
        options["problem"] = Path(folder, "problem.json")
        options["problem"].write_text(json.dumps(problems.as_mapping(problem)))
        if isinstance(start := options.get("start"), Policy):
            options["start"] = Path(folder, "start.pb")
            start.save(options["start"])
        result = _run([program, "train", "--json", "--progress", *_flags(options)], callback, quiet)
    if error := result.get("error"):
        raise _FAILURES.get(error["kind"], ReelgymError)(error["message"])
    return TrainedPolicy(result, **inputs.server_keywords(where))
