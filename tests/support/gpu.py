"""The stand-in for a GPU. $REELGYM_TEST_GPU asks for the driver that the system finds instead."""

import ctypes.util
import os

from support.harness import BIN

STAND_IN = BIN.parent / "stand-in/libcuda.so.1"
HAS_DRIVER = ctypes.util.find_library("cuda") is not None
IS_STAND_IN = "REELGYM_TEST_GPU" not in os.environ


def with_gpu(**variables):
    """The environment for a program."""
    found = {"LD_LIBRARY_PATH": str(STAND_IN.parent)} if IS_STAND_IN else {}
    return os.environ | found | variables
