"""Pictures of the reels and the waiting jobs."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reelgym.errors import RequestError
from reelgym.shapes import NO_LIMIT

METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}

_PAPER, _TRACK, _INK = (255, 255, 255), (228, 230, 235), (30, 30, 30)
_FITS, _SHORT, _BUSY, _JOB = (0, 114, 178), (213, 94, 0), (170, 175, 185), (90, 90, 90)
# Three pixels by five for each digit, row by row.
_DIGITS = (0x7B6F, 0x2C97, 0x73E7, 0x73CF, 0x5BC9, 0x79CF, 0x79EF, 0x7249, 0x7BEF, 0x7BCF)


def check_mode(mode: str | None) -> str | None:
    if mode is not None and mode not in METADATA["render_modes"]:
        raise RequestError(f"render_mode must be 'ansi', 'rgb_array' or None, not {mode!r}")
    return mode


class Scene(NamedTuple):
    """One environment, in grams."""

    reels: Sequence[int]
    busy: Sequence[bool]
    jobs: Sequence[int]
    """Oldest first. One that is not there has 0 g."""
    passes: Sequence[int]
    """Empty without a window."""
    needs: Sequence[int]
    """Each job fits the reels that hold so much."""
    is_open: Sequence[bool]
    """Whether each job may be taken."""
    capacity: int

    def open_needs(self) -> list[int]:
        return [*itertools.compress(self.needs, self.is_open)]


def render(mode: str, scene: Scene) -> str | NDArray[np.uint8]:
    return (_text if mode == "ansi" else _picture)(scene)


def _text(scene: Scene) -> str:
    width, least = 40, min(scene.open_needs())

    def bar(name: str, grams: int, fill: str) -> str:
        return f"{name:<7} [{fill * -(-grams * width // scene.capacity):<{width}}] {grams:>5} g"

    lines = [
        bar(f"reel {n}", grams, "#")
        + ("  busy" if scene.busy[n] else "" if grams >= least else "  too light")
        for n, grams in enumerate(scene.reels)
    ]
    for place, job in enumerate(filter(None, scene.jobs)):
        line = bar(f"job {place}" if scene.passes else "job", job, "=")
        if (need := scene.needs[place]) != job:
            line += f"  needs {need} g"
        if scene.passes and (left := scene.passes[place]) != NO_LIMIT:
            line += f"  {left} pass{'es' * (left > 1)} left" if left else "  due"
        lines.append(line)
    return "\n".join(lines) + "\n"


def _write(image: NDArray[np.uint8], number: int, top: int, right: int) -> None:
    for place, digit in enumerate(reversed(str(number)), start=1):
        bits = (_DIGITS[int(digit)] >> np.arange(14, -1, -1)) & 1
        glyph = bits.astype(bool).reshape(5, 3).repeat(3, axis=0).repeat(3, axis=1)
        left = right - 12 * place
        image[top : top + 15, left : left + 9][glyph] = _INK


def _picture(scene: Scene) -> NDArray[np.uint8]:
    """A bar for each reel, then each job's in dark grey, with a dot below for each pass left.

    A reel is blue if a job fits, and orange if none does. What cannot be taken is light grey.
    """
    row, left, length = 32, 40, 400
    reels, needs = len(scene.reels), scene.open_needs()
    image = np.full((row * (reels + len(scene.jobs)) + 16, 528, 3), _PAPER, np.uint8)
    for n, grams in enumerate([*scene.reels, *filter(None, scene.jobs)]):
        top, place = 12 + n * row, n - reels
        bar = image[top : top + 24, left : left + length]
        if n < reels:
            bar[:] = _TRACK
            colour = _BUSY if scene.busy[n] else _FITS if grams >= min(needs) else _SHORT
            _write(image, n, top + 5, left - 6)
        else:
            colour = _JOB if scene.is_open[place] else _BUSY
            if scene.passes:
                _write(image, place, top + 5, left - 6)
                for dot in range(left, left + 6 * scene.passes[place], 6):
                    image[top + 26 : top + 29, dot : dot + 3] = _INK
        bar[:, : -(-grams * length // scene.capacity)] = colour
        _write(image, grams, top + 5, image.shape[1] - 12)
    image[8:-8, [left + need * length // scene.capacity for need in needs]] = _INK
    return image
