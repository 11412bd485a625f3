import functools
import os
import re
import shutil
import subprocess
import sys

import pytest

from support import tutorial
from support.harness import BIN, ROOT

MANUAL = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RESULTS = sorted((ROOT / "tests/bench/results").glob("*.md"))
PAGES = [*MANUAL, ROOT / "CHANGELOG.md", *RESULTS]
FLAG = r"--[a-z][a-z-]*"

# Where a program's own flags are explained: a page of docs/, or one of its sections.
HOMES = {
    "reelgym advise": ["advise.md"],
    "reelgym assign": ["assign.md"],
    "reelgym evaluate": ["commands.md#evaluate"],
    "reelgym floor": ["floor.md"],
    "reelgym problem": ["commands.md#problem"],
    "reelgym solve": ["commands.md#solve"],
    "reelgym sweep": ["commands.md#sweep", "commands.md#train"],
    "reelgym train": ["commands.md#train"],
    "reelgym-server": ["operations.md"],
}
# The same for the flags that commands share, by their heading in the help.
SHARED_HOMES = {
    "Problem": ["commands.md#naming-a-problem", "model.md#a-real-shop"],
    "With --orders": ["commands.md#naming-a-problem", "orders.md#options"],
    "For lengths and volumes in a history or in G-code": ["orders.md#options"],
    "Server": ["operations.md"],
}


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


def sections(page):
    """The text under each heading, by its anchor."""
    parts = re.split(r"^#+ (.*)", page.read_text(), flags=re.MULTILINE)
    anchors = (re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in parts[1::2])
    return dict(zip(anchors, parts[2::2], strict=True))


def links(page):
    """Each file of the project that the page points to, with the anchor or ""."""
    found = re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", page.read_text())
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in sections(target)


def test_the_manual_leads_to_every_page():
    linked = {target for page in MANUAL for target, _ in links(page) if target != page}
    assert RESULTS
    assert {page.resolve() for page in PAGES} - linked == set()


@functools.cache
def help_of(program):
    name, *command = program.split()
    return subprocess.check_output([BIN / name, *command, "--help"], text=True)


def flags_by_heading(program):
    parts = re.split(r"^(\S.*):$", help_of(program), flags=re.MULTILINE)
    # Newer releases of CLI11 indent a flag's names further, and set them apart.
    names = re.compile(r"^ {2,10}((?:-\S+, +)*-\S+)", re.MULTILINE)
    return {
        heading: set(re.findall(FLAG, " ".join(names.findall(text))))
        for heading, text in zip(parts[1::2], parts[2::2], strict=True)
    }


def flags_of(program):
    return set().union(*flags_by_heading(program).values())


def named_flags(text):
    """Those in a span of code that starts with a flag. One in a sample command does not count."""
    return set(re.findall(FLAG, " ".join(re.findall(r"`(--[^`]*)`", text))))


def text_at(home):
    name, _, anchor = home.partition("#")
    page = ROOT / "docs" / name
    return sections(page)[anchor] if anchor else page.read_text()


def test_every_command_has_a_home():
    listed = help_of("reelgym").lower().partition("subcommands:")[2]
    commands = {f"reelgym {name}" for name in re.findall(r"^  (\w+)", listed, re.MULTILINE)}
    assert commands | {"reelgym-server"} == set(HOMES)


@pytest.mark.parametrize("program", HOMES)
def test_every_flag_is_explained_where_it_belongs(program):
    assert "--help" in flags_of(program)
    for heading, flags in flags_by_heading(program).items():
        homes = ["commands.md#commands", *HOMES[program], *SHARED_HOMES.get(heading, [])]
        assert flags - named_flags("".join(map(text_at, homes))) == set(), heading


def test_the_manual_names_no_flag_that_does_not_exist():
    others = (ROOT / "scripts/test").read_text()
    others += subprocess.check_output([sys.executable, "-m", "reelgym.report", "--help"], text=True)
    known = set(re.findall(FLAG, others)).union(*map(flags_of, HOMES))
    for page in MANUAL:
        text = page.read_text().replace("scripts/run ", "reelgym ")
        assert named_flags(text) - known == set(), page.name
        for program in HOMES:
            samples = " ".join(re.findall(f"{program} [^`\n]*", text))
            assert set(re.findall(FLAG, samples)) - flags_of(program) == set(), (page.name, program)
