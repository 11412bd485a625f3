"""The package's parser, on the files that the programs' parser is held to as well."""

import json
import re
import warnings

import pytest

import reelgym
from reelgym import problems
from reelgym.v1.problem_pb2 import Problem
from support.harness import DATA

CORPUS = DATA / "problems"
CASES = json.loads((CORPUS / "cases.json").read_text())


@pytest.mark.parametrize(("name", "keys"), CASES["good"].items(), ids=CASES["good"])
def test_a_good_file_is_read(name, keys):
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        problem = problems.make_problem({"problem": CORPUS / "good" / name}, Problem(reels=9))
    assert problem == Problem(**{"reels": 9} | keys)
    assert not any("needs reelgym" in str(one.message) for one in warned)


@pytest.mark.parametrize(("name", "cause"), CASES["bad"].items(), ids=CASES["bad"])
def test_a_bad_file_is_refused_for_its_fault(name, cause):
    with pytest.raises(reelgym.RequestError) as refusal:
        problems.make_problem({"problem": CORPUS / "bad" / name, "reels": 2})
    assert re.search(cause, str(refusal.value).replace(name, "")), refusal.value


def test_an_unknown_key_gets_a_warning():
    fields = CASES["good"]["plain.json"] | {"job_error": 2}
    with pytest.warns(UserWarning, match="Did you mean 'job_error_percent'"):
        problems.make_problem({"problem": fields, "reels": 2})
