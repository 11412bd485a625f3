"""The one door for what users stored: each function gives what this release would have written.

No other module knows of earlier releases.
"""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from reelgym import values
from reelgym.errors import RequestError
from reelgym.v1 import environment_pb2 as wire
from reelgym.v1 import problem_pb2

FORMAT_VERSION = max(problem_pb2.FormatVersion.values())


def check_version(what: str, stated: Any) -> None:
    if (version := values.whole(f"the format_version of {what}", stated, 1)) > FORMAT_VERSION:
        raise RequestError(
            f"{what} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}: it needs a newer reelgym"
        )


def is_dropped_key(key: object) -> bool:
    """Of a problem. Releases 0.2 to 0.4 wrote this in both cases, so that 0.1 refused the file."""
    return str(key).lower() == "needs reelgym 0.2"


def folder(settings: dict[str, Any], log: list[dict[str, Any]], result: dict[str, Any]) -> None:
    """In place, and as far as a report reads it."""
    if settings["format"] == "reelgym-sweep":
        for row in (*log, *result.get("rows", ()), *result.get("optimum", ())):
            row.setdefault("window", 1)
    if settings["format"] == "reelgym-advice":
        # Before 0.4 all groups had the reels that were given, always free.
        for group in log:
            group.setdefault("reels", settings["command"]["reels"])
            group.setdefault("waited", 0.0)


def snapshot_config(
    stored: wire.EnvironmentConfig, own: wire.EnvironmentConfig
) -> wire.EnvironmentConfig:
    """For comparing with `own`. The header of an advisor has changed from release to release."""
    if not (stored.HasField("advisor") and own.HasField("advisor")):
        return stored
    config = wire.EnvironmentConfig.FromString(stored.SerializeToString())
    theirs, ours = config.advisor, own.advisor
    theirs.format_version = ours.format_version
    # Before 0.4 it did not say which jobs it was made for.
    weights = [one.name or (one.afterstate, one.mlp, one.amlp) for one in (theirs, ours)]
    if not (theirs.any_jobs or theirs.for_own_jobs) and weights[0] == weights[1]:
        theirs.CopyFrom(ours)
    return config


def session_pickle(state: Mapping[str, Any]) -> Mapping[str, Any]:
    """Up to release 0.4, a pickle held the object's private attributes."""
    if "format_version" in state:
        check_version("the pickle", state["format_version"])
        return state
    if "_pickled" in state:  # Release 0.1.
        snapshot, dtype, problems = state["_pickled"], state["_dtype"], None
    else:
        snapshot = state["_saved"] and state["_saved"].SerializeToString()
        layout = vars(state["_layout"])
        dtype, problems = layout["dtype"], layout.get("problems")
    return {
        "keywords": {**state["_where"], "dtype": np.dtype(dtype).name},
        "snapshot": snapshot or wire.Snapshot(config=state["_config"]).SerializeToString(),
        "problems": problems,
        "is_closed": state.get("_is_closed", False),
        "wants_seed": state.get("_wants_seed", not snapshot),
    }


def policy_pickle(state: Mapping[str, Any]) -> Mapping[str, Any]:
    """The same for a `Policy`."""
    if "format_version" in state:
        check_version("the pickle", state["format_version"])
        return state
    rest = {key: one for key, one in state.items() if key not in ("_connection", "_capacity")}
    return {
        "keywords": rest.pop("_where"),
        "request": rest.pop("_request").SerializeToString(),
        "seeds": rest.pop("_seeds"),
        "attributes": rest,
    }


def restore_moved_names() -> None:
    """A pickle names a class by its module. For when the package has been imported."""
    vars(sys.modules["reelgym.session"])["Transitions"] = sys.modules["reelgym"].Transitions
