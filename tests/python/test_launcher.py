"""What a wheel installs as `reelgym`, before a program that only shows what it was given."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from support.harness import ROOT


@pytest.fixture
def programs(tmp_path):
    (folder := tmp_path / "site/reelgym/bin").mkdir(parents=True)
    (folder.parent / "__init__.py").touch()
    shutil.copy(ROOT / "client/python/launcher.py", tmp_path / "reelgym")
    for name in ("reelgym", "reelgym-train"):
        (folder / name).write_text(
            '#!/bin/sh\necho "$SSL_CERT_FILE|$SSL_CERT_DIR|$LD_LIBRARY_PATH"\n'
        )
        (folder / name).chmod(0o755)
    return folder


def launch(programs, *arguments, **variables):
    site = programs.parents[1]
    return subprocess.run(
        [sys.executable, "-S", site.parent / "reelgym", *arguments],
        env={"PATH": os.environ["PATH"], "PYTHONPATH": site} | variables,
        capture_output=True,
        text=True,
        timeout=60,
    )


def install_torch(folder, version):
    folder.mkdir(exist_ok=True)
    (folder / "__init__.py").touch()
    (folder / "version.py").write_text(f"__all__ = ['__version__']\n__version__ = '{version}'\n")


def test_a_system_that_has_only_a_folder_of_authorities_is_trusted(programs, tmp_path):
    # Python then names no file, as on Ubuntu 22.04.
    shown = launch(programs, "assign", SSL_CERT_FILE="", SSL_CERT_DIR=tmp_path).stdout
    assert shown == f"|{tmp_path}|\n"
    assert launch(programs, "floor", SSL_CERT_FILE="mine.pem").stdout == "mine.pem||\n"


@pytest.mark.parametrize("was_compiled_here", [False, True])
def test_the_trainer_runs_only_on_the_torch_that_it_was_built_for(programs, was_compiled_here):
    torch = programs.parents[2 if was_compiled_here else 1] / "torch"
    (programs / "torch-release").write_text("2.1\n" + f"{torch}\n" * was_compiled_here)
    assert "torch 2.1, and it is not installed" in launch(programs, "train").stderr
    install_torch(torch, "2.1.2+cpu")
    assert launch(programs, "train").stdout == f"||{torch}/lib\n"
    install_torch(torch, "2.16.0")
    done = launch(programs, "train", "--json")
    assert (done.returncode, json.loads(done.stdout)["error"]["kind"]) == (1, "failed")
    assert "needs torch 2.1, and torch 2.16.0 is installed" in done.stderr
