import importlib
import os

import pytest

from support.harness import BIN, Server, cli_json

# The programs are found on the PATH, since this variable would move every environment to a server.
os.environ.pop("REELGYM_SERVER_BIN", None)
os.environ["PATH"] = f"{BIN}{os.pathsep}{os.environ['PATH']}"
os.environ.pop("REELGYM_TOKEN", None)

SLOW_SUITES = ("agents", "cluster", "containers", "floor", "gpu", "install", "soak")


def pytest_addoption(parser):
    for suite in SLOW_SUITES:
        parser.addoption(f"--{suite}", action="store_true", help=f"run the {suite} tests")


def pytest_collection_modifyitems(config, items):
    for suite in SLOW_SUITES:
        skip = pytest.mark.skip(reason=f"slow: run by scripts/test --{suite}")
        for item in items:
            if item.get_closest_marker(suite) and not config.getoption(suite):
                item.add_marker(skip)


@pytest.fixture(scope="session")
def server():
    with Server("--metrics-listen 127.0.0.1:0") as running:
        yield running


@pytest.fixture(params=["in-process", "grpc"])
def transport(request, monkeypatch):
    """Runs a test twice: with the native module, and with a server for all that has no address."""
    if request.param == "grpc":
        monkeypatch.setenv("REELGYM_SERVER_BIN", str(BIN / "reelgym-server"))
    else:
        # Without it the package would quietly start a server here too.
        importlib.import_module("reelgym._native")
    return request.param


@pytest.fixture(scope="session")
def main_job(tmp_path_factory):
    """The result of the README's first command."""
    return cli_json("train --case 1 --reels 3 --out", tmp_path_factory.mktemp("main") / "run")
