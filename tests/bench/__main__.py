"""Runs the suites that are named, and prints their tables."""

import argparse
import importlib
import os

from bench import common
from support.harness import BIN

SUITES = (
    "rollouts",
    "environments",
    "scaling",
    "gpu",
    "rules",
    "peer",
    "optima",
    "quality",
    "hard",
    "safety",
    "suite",
    "effort",
    "errors",
    "window",
    "advice",
    "floor",
    "paper",
)


def main():
    parser = argparse.ArgumentParser(prog="scripts/bench")
    parser.add_argument(
        "suites", nargs="*", help=f"of {', '.join(SUITES)} (default: the first three)"
    )
    parser.add_argument("--publish", action="store_true", help="also write tests/bench/results")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"there is no suite {min(unknown)}")
    os.environ["REELGYM_SERVER_BIN"] = str(BIN / "reelgym-server")
    for suite in arguments.suites or SUITES[:3]:
        text = importlib.import_module(f"bench.{suite}").run()
        print(f"## {suite}\n\n{text}\n", flush=True)
        if arguments.publish:
            common.publish(suite, text)


if __name__ == "__main__":
    main()
