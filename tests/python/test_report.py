import base64
import json
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

import reelgym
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


def edited(source, target, **fields):
    target.write_text(json.dumps(json.loads(source.read_text()) | fields))
    return target


def test_runs_are_compared_and_it_says_on_which_jobs(run, tmp_path):
    other = shutil.copytree(run, tmp_path / "<b>$x^$")
    result = json.loads((run / "result.json").read_text())
    edited(run / "result.json", other / "result.json", waste=1.23456)
    done = subprocess.run([sys.executable, "-m", "reelgym.report", run, other], cwd=tmp_path)
    page = Page(tmp_path / "comparison.html")
    assert (done.returncode, list(page.images), "b" in page.tags) == (0, ["Learning curves"], False)
    for shown in (f"same {result['jobs']:,} jobs", f"{result['waste']:.4f}", "1.2346", other.name):
        assert shown in page.text
    edited(run / "result.json", other / "result.json", seed=2)
    assert "on different jobs" in Page(write_report([run, other], tmp_path)).text
    unfinished = Page(write_report([run, DATA / "formats/v5/run"], tmp_path)).text
    assert ("different problems" in unfinished, "not yet" in unfinished) == (True, True)


def test_only_whole_results_of_one_version_are_compared_overall(run, tmp_path):
    whole = DATA / "formats/v4/suite.json"
    part = edited(whole, tmp_path / "part.json", agent="mine", left_out=19, score=0.98765)
    page = Page(write_report([whole, part], tmp_path))
    assert list(page.images) == ["Scores"]
    assert "no overall score: mine." in page.text
    assert "overall0.6138all of paper0.61380.6138case1-20.61380.6138" in page.text
    later = edited(whole, tmp_path / "later.json", suite_version=2, score=None)
    assert "has no overall score" in Page(write_report(later)).text
    for other, cause in ((later, "of version 2"), (run, "only runs"), (whole, "once")):
        with pytest.raises(reelgym.RequestError, match=cause):
            write_report([whole, other], tmp_path)


def test_a_report_replaces_no_other_kind_of_file(tmp_path):
    (policy := tmp_path / "policy.pb").write_bytes(b"weights")
    with pytest.raises(reelgym.RequestError, match="is no report"):
        write_report(DATA / "formats/v4/run", policy)
    assert policy.read_bytes() == b"weights"
