"""Pickles of every release open, and go on as the objects did that they were made from."""

import contextlib
import pickle
import pickletools

import numpy as np
import pytest

import reelgym
from support.harness import DATA

FORMATS = DATA / "formats"


@pytest.mark.parametrize("pickles_again", [False, True])
@pytest.mark.parametrize("release", ["v1", "v2", "v3", "v4"])
def test_each_releases_objects_go_on_as_they_did_there(release, pickles_again):
    # The second pickle in the file has what that release then got from the originals.
    with (FORMATS / release / "objects.pickle").open("rb") as file:
        stored, expected = pickle.load(file), pickle.load(file)
    if pickles_again:
        stored = pickle.loads(pickle.dumps(stored))
    vector, single, unreset = (stored[name] for name in ("vector", "single", "unreset"))
    steps = [vector.step([step % 3, 1]) for step in range(12)]
    assert expected == {
        "vector": [step[0].tolist() for step in steps],
        "advice": [step[4]["advice"].tolist() for step in steps],
        "dtype": steps[0][0].dtype.name,
        "single": [single.step(0)[0].tolist() for _ in range(3)],
        "unreset": [unreset.reset(seed=3)[0].tolist(), unreset.step([0, 1])[0].tolist()],
        "policy": stored["policy"]([[3412, 880, 0, 651]] * 12).tolist(),
        "network": pytest.approx(stored["network"].assign([700, 1600], 500).scores),
        "rewards": stored["transitions"].rewards.tolist(),
    }
    # It goes by what the lightest job needs, which no pickle holds.
    assert np.array_equal(vector.action_masks(), steps[-1][4]["action_mask"])
    assert stored["assignment"].scores == pytest.approx(expected["network"])
    assert (stored["score"] - reelgym.score("index", case=2, reels=2, steps=1000)).waste == 0


def test_a_pickle_from_before_vectors_had_attributes_has_them():
    def jobs(envs):
        return [envs.step([0, 0])[0].tolist() for _ in range(20)]

    with contextlib.closing(reelgym.ReelVectorEnv(2, 10, case=4, reels=3)) as envs:
        envs.reset(seed=1)
        jobs(envs)
        stored = pickle.loads((FORMATS / "v1/vector_env.pickle").read_bytes())
        assert stored.get_attr("_max_episode_steps") == (10, 10)
        assert jobs(stored) == jobs(envs)


def test_a_new_pickle_names_nothing_of_the_inside_and_keeps_what_its_owner_added():
    envs = reelgym.ReelVectorEnv(2, problem=reelgym.random_problems(2), advisor="index")
    envs.reset(seed=1)
    policy = reelgym.Policy("index", case=1, reels=2)
    envs.note = policy.note = "mine"
    data = pickle.dumps([envs, policy])
    words = {word for _, word, _ in pickletools.genops(data) if isinstance(word, str)}
    modules = {word for word in words if word.startswith("reelgym.")}
    assert modules == {"reelgym.vector_env", "reelgym.session", "reelgym.policy"}
    assert [one.note for one in pickle.loads(data)] == ["mine"] * 2


def test_a_pickle_of_a_later_release_is_refused():
    with reelgym.Policy("index", case=1, reels=2) as policy:
        later = policy.__getstate__() | {"format_version": 99}
        with pytest.raises(reelgym.RequestError, match=r"version 99.*newer reelgym"):
            policy.__setstate__(later)
