"""The trainer, as a child process."""

import contextlib
import json
import os
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from typing_extensions import Unpack

from reelgym import inputs, problems
from reelgym.connection import Credentials
from reelgym.errors import LimitError, ReelgymError, RequestError, ServerError
from reelgym.local_server import find_installed
from reelgym.policy import Policy
from reelgym.v1 import rollout_pb2 as wire

_CREDENTIAL_FLAGS = {
    "ca": "tls_ca",
    "cert": "tls_cert",
    "key": "tls_key",
    "token_file": "token_file",
    "server_name": "tls_name",
}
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


def train(**options: Any) -> TrainedPolicy:
    """Runs `reelgym train`, which needs LibTorch.

    It takes the keywords that name a problem and a server, and each of that command's flags as a
    keyword: `out`, `effort`, `method`, `seed`, `time_limit` and so on.
    """
    where: Any = {key: options.pop(key) for key in inputs.Where.__annotations__ if key in options}
    if (program := find_installed("reelgym")) is None:
        raise ReelgymError("training needs the program reelgym, which is not on the PATH")
    request = wire.DescribeRequest(problem=inputs.make_problem(where))
    with contextlib.closing(inputs.connect(where)) as link:
        problem = link.call("Describe", request, wire.DescribeResponse).problem
    options["server"] = where.get("address")
    if (credentials := where.get("credentials")) is not None:
        given = vars(credentials) if isinstance(credentials, Credentials) else credentials
        options |= {"tls": True} | {_CREDENTIAL_FLAGS[key]: one for key, one in given.items()}
    with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
        json.dump(problems.as_mapping(problem), file)
        file.flush()
        command = [program, "train", "--json", f"--problem={file.name}", *_flags(options)]
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", check=False
        )
    try:
        result = json.loads(done.stdout)
    except ValueError:
        raise ReelgymError(
            f"{program} ended with status {done.returncode} and no result: {done.stderr[-2000:]}"
        ) from None
    if error := result.get("error"):
        raise _FAILURES.get(error["kind"], ReelgymError)(error["message"])
    return TrainedPolicy(result, **inputs.server_keywords(where))
