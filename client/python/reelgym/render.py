"""Pictures of the reels and the waiting job."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reelgym.errors import RequestError

METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}

_PAPER, _TRACK, _INK = (255, 255, 255), (228, 230, 235), (30, 30, 30)
_FITS, _SHORT, _BUSY, _JOB = (0, 114, 178), (213, 94, 0), (170, 175, 185), (90, 90, 90)
# Three pixels by five for each digit, row by row.
_DIGITS = (0x7B6F, 0x2C97, 0x73E7, 0x73CF, 0x5BC9, 0x79CF, 0x79EF, 0x7249, 0x7BEF, 0x7BCF)


def check_mode(mode: str | None) -> str | None:
    if mode is not None and mode not in METADATA["render_modes"]:
        raise RequestError(f"render_mode must be 'ansi', 'rgb_array' or None, not {mode!r}")
    return mode


def render(
    mode: str, reels: Sequence[int], job: int, need: int, capacity: int, busy: Sequence[bool] = ()
) -> str | NDArray[np.uint8]:
    """All are in grams. The job fits the reels that hold `need`."""
    flags = busy or [False] * len(reels)
    return (_text if mode == "ansi" else _picture)(reels, job, need, capacity, flags)


def _text(reels: Sequence[int], job: int, need: int, capacity: int, busy: Sequence[bool]) -> str:
    width = 40

    def bar(name: str, grams: int, fill: str) -> str:
        return f"{name:<7} [{fill * -(-grams * width // capacity):<{width}}] {grams:>5} g"

    lines = [
        bar(f"reel {n}", grams, "#")
        + ("  busy" if busy[n] else "" if grams >= need else "  too light")
        for n, grams in enumerate(reels)
    ]
    lines.append(bar("job", job, "=") + ("" if need == job else f"  needs {need} g"))
    return "\n".join(lines) + "\n"


def _write(image: NDArray[np.uint8], number: int, top: int, right: int) -> None:
    for place, digit in enumerate(reversed(str(number)), start=1):
        bits = (_DIGITS[int(digit)] >> np.arange(14, -1, -1)) & 1
        glyph = bits.astype(bool).reshape(5, 3).repeat(3, axis=0).repeat(3, axis=1)
        left = right - 12 * place
        image[top : top + 15, left : left + 9][glyph] = _INK


def _picture(
    reels: Sequence[int], job: int, need: int, capacity: int, busy: Sequence[bool]
) -> NDArray[np.uint8]:
    """A bar for each reel, then the job's in dark grey.

    A reel is blue if the job fits, orange if it does not, and light grey if it is busy.
    """
    row, left, length = 32, 40, 400
    image = np.full((row * (len(reels) + 1) + 16, 528, 3), _PAPER, np.uint8)
    for n, grams in enumerate([*reels, job]):
        top = 12 + n * row
        bar = image[top : top + 24, left : left + length]
        colour = _JOB
        if n < len(reels):
            bar[:] = _TRACK
            colour = _BUSY if busy[n] else _FITS if grams >= need else _SHORT
            _write(image, n, top + 5, left - 6)
        bar[:, : -(-grams * length // capacity)] = colour
        _write(image, grams, top + 5, image.shape[1] - 12)
    image[8:-8, left + need * length // capacity] = _INK
    return image
