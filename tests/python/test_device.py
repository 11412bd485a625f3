"""Environments on a GPU give what those of the CPU do."""

import copy
import ctypes
import gc
import itertools
import mmap
import pickle
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import reelgym
from support.gpu import IS_STAND_IN, STAND_IN, with_gpu

SMALL = {"capacity": 100, "weights": [13, 31, 47], "probabilities": [0.3, 0.3, 0.4]}
RULES = {
    "job_error_percent": 5,
    "reserve": 2,
    "repeat": 0.3,
    "busy": 0.6,
    "new_reels": {"weights": [100, 70], "probabilities": [0.5, 0.5]},
    "window": 3,
}
stand_in_only = pytest.mark.skipif(not IS_STAND_IN, reason="it reaches into the stand-in")


@pytest.fixture(scope="module", autouse=True)
def _driver():
    if IS_STAND_IN:
        ctypes.CDLL(STAND_IN)


def pair(count=37, **options):
    options = {"problem": SMALL, "reels": 3} | options
    return [reelgym.ReelVectorEnv(count, device=name, **options) for name in ("cpu", "cuda")]


def assert_same(on_cpu, on_gpu):
    *arrays, info = on_cpu
    for expected, got in zip(arrays, on_gpu, strict=False):
        assert got.__dlpack_device__() == (2, 0)
        np.testing.assert_array_equal(got, expected)
    assert on_gpu[0].dtype == arrays[0].dtype
    assert_same_info(info, on_gpu[-1])


def assert_same_info(expected, got):
    assert expected.keys() >= got.keys() - {"final_obs", "final_info", "_final_obs", "_final_info"}
    for key, values in expected.items():
        if key == "final_info":
            assert_same_info(values, got[key])
        elif key.startswith("_"):
            assert np.asarray(got[key])[values].all()
        else:
            rows = expected[f"_{key}"]
            assert key == "final_obs" or got[key].dtype == values.dtype
            np.testing.assert_array_equal(np.asarray(got[key])[rows], list(values[rows]), key)
    ended = expected.get("_final_obs", False)
    assert np.all(np.asarray(got.get("_final_obs", False)) == ended)


def step_both(both, steps, random):
    cpu, gpu = both
    for _ in range(steps):
        actions = random.integers(cpu.single_action_space.n, size=cpu.num_envs)
        assert_same(cpu.step(actions), gpu.step(actions))
        np.testing.assert_array_equal(gpu.action_masks(), cpu.action_masks())


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_every_combination_of_rules_steps_as_on_the_cpu(mode):
    random = np.random.default_rng(1)
    kinds = [{}, {"observation": "features"}, {"dtype": "float32"}]
    for chosen in itertools.product([False, True], repeat=len(RULES)):
        both = pair(
            max_episode_steps=7,
            autoreset_mode=mode,
            reward=str(random.choice(["early", "discard"])),
            fit_mask=bool(random.integers(2)),
            **kinds[random.integers(3)],
            **dict(itertools.compress(RULES.items(), chosen)),
        )
        assert_same(*(envs.reset(seed=3) for envs in both))
        step_both(both, 17, random)
        assert both[0].snapshot() == both[1].snapshot()


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("window", [1, 3])
def test_many_problems_supplied_jobs_and_partial_resets(mode, window):
    random = np.random.default_rng(2)
    problems = [SMALL, SMALL | {"capacity": 150, "reserve": 5}]
    both = pair(problem=problems, window=window, autoreset_mode=mode, fit_mask=True)
    assert_same(*(envs.reset(seed=1, options={"jobs": [40, 9, 77, 30, 52]}) for envs in both))
    step_both(both, 3, random)
    options = {"reset_mask": np.arange(37) % 3 == 0, "problem": 1, "jobs": [120, 8, 8]}
    assert_same(*(envs.reset(options=options) for envs in both))
    step_both(both, 9, random)
    assert both[0].snapshot() == both[1].snapshot()


def test_snapshots_copies_and_play_go_on_from_the_gpus_state():
    random = np.random.default_rng(3)
    cpu, gpu = pair(max_episode_steps=9, busy=0.5)
    for envs in (cpu, gpu):
        envs.reset(seed=1)
    step_both((cpu, gpu), 5, random)
    np.testing.assert_array_equal(gpu.play("index", 6).rewards, cpu.play("index", 6).rewards)
    step_both((cpu, gpu), 2, random)
    for twin in (copy.deepcopy(gpu), pickle.loads(pickle.dumps(gpu))):
        step_both((copy.deepcopy(cpu), twin), 4, random)
    saved = cpu.snapshot()
    step_both((cpu, gpu), 2, random)
    assert_same(cpu.restore(saved), gpu.restore(saved))
    step_both((cpu, gpu), 12, random)


def address_of(capsule):
    """Of a DLTensor, which starts with the address of its data, and then its kind of device."""
    get = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return get(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, b"dltensor")


class Relabelled:
    """An array that claims to be on another kind of device. The stand-in's memory is the host's."""

    def __init__(self, array, kind, stream=None):
        self.array, self.kind, self.stream = array, kind, stream

    def __dlpack_device__(self):
        return self.kind, 0

    def __dlpack__(self, stream=None, **_):
        self.asked_for = stream
        capsule = self.array.__dlpack__(stream=self.stream)
        ctypes.c_int32.from_address(address_of(capsule) + 8).value = self.kind
        return capsule


def on_gpu(room, values):
    """Writes them into the memory of an array that the stand-in has made."""
    capsule = room.__dlpack__()
    data = ctypes.c_void_p.from_address(address_of(capsule)).value
    view = np.frombuffer((ctypes.c_char * values.nbytes).from_address(data), values.dtype)
    view[:] = values.ravel()
    return view.reshape(values.shape)


@stand_in_only
def test_arrays_are_taken_without_a_copy_and_outlive_their_environment():
    cpu, gpu = pair(fit_mask=True)
    for envs in (cpu, gpu):
        envs.reset(seed=1)
    *expected, info = cpu.step([1] * 37)
    *arrays, got = gpu.step([1] * 37)
    arrays += [got["fits"], got["action_mask"]]
    taken = [np.from_dlpack(Relabelled(one, 1, stream=77)) for one in arrays]
    assert np.shares_memory(taken[0], np.from_dlpack(Relabelled(arrays[0], 1)))
    assert [one.dtype.name for one in taken] == ["int32", "float32", "bool", "bool", "bool", "int8"]
    for _ in range(3):
        gpu.step([0] * 37)
    gpu.close()
    del arrays, got, gpu
    gc.collect()
    for one, other in zip(taken, [*expected, info["fits"], info["action_mask"]], strict=True):
        np.testing.assert_array_equal(one, other)


@stand_in_only
@pytest.mark.parametrize("dtype", [np.uint8, np.int32, np.int64])
def test_actions_on_the_gpu_may_be_a_row_or_a_column_and_bad_ones_change_nothing(dtype):
    cpu, gpu = pair()
    cpu.reset(seed=1)
    room, _ = gpu.reset(seed=1)
    table = on_gpu(room, np.random.default_rng(4).integers(3, size=(37, 2)).astype(dtype))
    for actions in (table[:, 0], table[:, 1:], table.ravel()[:37], table[::-1, 0]):
        given = Relabelled(actions, 2)
        assert_same(cpu.step(actions), gpu.step(given))
        assert given.asked_for == 1
    table[20] = 3, np.array(-1).astype(dtype)
    for actions, cause in [
        (table[:, 0], "environment 20 is out of range"),
        (table[:, 1], "environment 20 is out of range"),
        (table[:5, 0], "5 actions for 37"),
        (table, "a row or a column"),
        (on_gpu(room, np.zeros(0, np.float32)), "int64, int32 or uint8"),
    ]:
        with pytest.raises(reelgym.RequestError, match=cause):
            gpu.step(Relabelled(actions, 2))
    assert cpu.snapshot() == gpu.snapshot()


@stand_in_only
def test_the_stand_in_refuses_a_kernel_with_an_array_of_the_host():
    _, gpu = pair()
    gpu.reset()
    # Its address must not look like a small number, as one on Python's heap may.
    host = np.frombuffer(mmap.mmap(-1, 1 << 22), np.uint8)
    rows = max(host[:37], host[-37:], key=lambda one: one.ctypes.data % 2**32)
    with pytest.raises(reelgym.ReelgymError, match="an array of the host"):
        gpu.step(Relabelled(rows, 2))


def test_what_cannot_be_done_is_refused_by_name():
    _, gpu = pair(max_episode_steps=1, autoreset_mode=AutoresetMode.DISABLED)
    with pytest.raises(reelgym.OrderError, match="call reset first"):
        gpu.step([0] * 37)
    gpu.reset()
    with pytest.raises(reelgym.RequestError, match="3 at index 0"):
        gpu.step([3] * 37)
    flags = gpu.step([0] * 37)[2]
    for use in (bool, list, lambda array: array == 0):
        with pytest.raises(TypeError, match="from_dlpack"):
            use(flags)
    with pytest.raises(reelgym.OrderError, match="autoreset is disabled"):
        gpu.step([0] * 37)
    for options, cause in [
        ({"device": "cuda:99"}, "no such GPU"),
        ({"device": "abacus"}, "cpu, cuda, or cuda:I"),
        ({"device": "cuda", "advisor": "index"}, "advisor"),
        ({"device": "cuda", "address": "127.0.0.1:1"}, "in this process"),
    ]:
        with pytest.raises(reelgym.RequestError, match=cause):
            gymnasium.make_vec("reelgym/Case1-v0", 4, **options)


@stand_in_only
def test_too_little_memory_is_an_error_that_loses_nothing(monkeypatch):
    cpu, gpu = pair(30_000)
    for envs in (cpu, gpu):
        envs.reset(seed=1)
    with monkeypatch.context() as patch:
        patch.setenv("REELGYM_STAND_IN_MIB", "1")
        with pytest.raises(reelgym.LimitError, match=r"cannot spare 1 MiB: out of memory"):
            gpu.step(np.zeros(30_000, int))
    step_both((cpu, gpu), 1, np.random.default_rng(5))


@stand_in_only
def test_a_gpu_that_gives_other_results_is_refused():
    code = "import reelgym; reelgym.ReelVectorEnv(4, case=1, reels=3, device='cuda')"
    faulty = with_gpu(REELGYM_STAND_IN_FAULTY="1")
    done = subprocess.run([sys.executable, "-c", code], env=faulty, capture_output=True, text=True)
    assert "the GPU's steps differ from the CPU's" in done.stderr
