"""Checks of the numbers, arrays and files that callers give."""

import json
import numbers
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reelgym.errors import RequestError


def real(what: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise RequestError(f"{what} must be a plain number, not {value!r}")
    try:
        return float(value)
    except OverflowError:
        raise RequestError(f"{what} is too large") from None


def whole(what: str, value: Any, low: int = -(2**31), high: float = 2**31 - 1) -> int:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or value % 1 != 0:
        raise RequestError(f"{what} must be a whole number, not {value!r}")
    number = int(value)
    if not low <= number <= high:
        wanted = f"at least {low}" if high == float("inf") else f"from {low} to {high}"
        raise RequestError(f"{what} must be {wanted}, not {number}")
    return number


def choice(what: str, value: Any, choices: Mapping[str, Any]) -> Any:
    if not isinstance(value, str) or value not in choices:
        raise RequestError(f"{what} must be one of {list(choices)}, not {value!r}")
    return choices[value]


def read_text(path: str | os.PathLike[str]) -> str:
    """A file that someone saved or typed, in any form of Unicode.

    Only ASCII has a meaning in these files, so a note in a Windows code page does no harm.
    """
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise RequestError(f"cannot read {path}: {error.strerror}") from None
    return data.decode(json.detect_encoding(data), "replace")


def as_array(what: str, values: ArrayLike) -> NDArray[Any]:
    try:
        return np.asarray(values)
    except ValueError as error:
        raise RequestError(f"{what} must be an array: {error}") from None


def check_whole(what: str, array: NDArray[Any], low: int, high: int) -> None:
    kind = array.dtype.kind
    if kind not in "iu" and not (kind == "f" and np.array_equal(array, np.floor(array))):
        raise RequestError(f"{what} must be whole numbers, not {array.dtype} {array.ravel()[:4]}")
    # This runs on every step. `argmax` starts much faster than `max`. And read without their sign,
    # negative numbers are large ones, which spares the search for the least.
    if array.dtype == np.int64 and low == 0:
        is_outside = array.size and (bits := array.view(np.uint64)).item(bits.argmax()) > high
    else:
        is_outside = array.size and not low <= array.min() <= array.max() <= high
    if is_outside:
        place = int(np.flatnonzero((array < low) | (array > high))[0])
        raise RequestError(
            f"{what} must be from {low} to {high}: {array.flat[place]} at index {place} is out "
            "of range"
        )


def whole_array(what: str, values: ArrayLike, low: int, high: int) -> NDArray[Any]:
    """Checks the values before any cast could wrap or round them."""
    array = as_array(what, values)
    check_whole(what, array, low, high)
    return array
