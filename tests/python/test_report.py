import base64
import json
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

from reelgym.report.command import write_report
from support.harness import DATA

HOSTILE = '<script>alert("$x^$")</script>&amp;'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.images = set(), "", {}
        self.feed(path.read_text())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        if tag == "img":
            source = dict(attrs)["src"].removeprefix("data:image/svg+xml;base64,")
            self.images[dict(attrs)["alt"]] = ElementTree.fromstring(base64.b64decode(source))

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(DATA / "formats/v1/run", tmp_path / "run")


def test_a_runs_report_keeps_users_text_as_text(run):
    result = json.loads((run / "result.json").read_text())
    result["policies"][0]["name"] = HOSTILE
    (run / "result.json").write_text(json.dumps(result))
    page = Page(write_report(run, title=HOSTILE))
    assert list(page.images) == [
        "Policies against the optimum",
        "Learning curve",
        "The index function",
    ]
    assert page.text.count(HOSTILE) == 3
    assert not page.tags & {"script", "link", "a"}


def test_a_sweeps_report(tmp_path):
    page = Page(write_report(DATA / "formats/v1/sweep", tmp_path / "page.html"))
    assert list(page.images) == [
        "Waste against the number of reels",
        "The elbow",
        "The index function",
    ]


def test_an_unfinished_run_has_a_report_and_another_folder_an_error(run):
    (run / "result.json").unlink()
    assert "has not finished" in Page(write_report(run)).text
    done = subprocess.run(
        [sys.executable, "-m", "reelgym.report", run.parent], capture_output=True, text=True
    )
    assert (done.returncode, "not the folder of a run" in done.stderr) == (2, True)


def test_a_report_goes_into_a_folder_only_if_that_exists(run, tmp_path):
    assert write_report(run, tmp_path) == tmp_path / "report.html"
    with pytest.raises(ValueError, match="there is no folder"):
        write_report(run, tmp_path / "absent/page.html")
