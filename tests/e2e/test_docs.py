import os
import re
import shutil
import subprocess
import sys

import pytest

from support import tutorial
from support.harness import BIN, ROOT, cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_tutorial_works(tmp_path):
    shutil.copy(ROOT / "examples/history.csv", tmp_path)
    environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", "-c", tutorial.script()],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    tutorial.check(done.stdout)


def test_the_python_guide_works(tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    done = subprocess.run(
        [sys.executable, "-c", "".join(blocks)], cwd=tmp_path, capture_output=True, text=True
    )
    assert (len(blocks) > 3, done.returncode) == (True, 0), done.stderr


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_every_flag_is_documented():
    helps = [
        cli(command, "--help").stdout
        for command in ("train", "sweep", "evaluate", "solve", "assign", "problem", "advise")
    ]
    helps.append(
        subprocess.run([BIN / "reelgym-server", "--help"], capture_output=True, text=True).stdout
    )
    flags = set(re.findall(r"--[a-z-]+", "".join(helps)))
    assert (
        flags - set(re.findall(r"--[a-z-]+", "".join(page.read_text() for page in PAGES))) == set()
    )
