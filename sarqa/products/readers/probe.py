"""Reading a few small windows of an image, to learn what kind of values it holds."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarqa.numerics import Mask
from sarqa.products.tiles import Window

_WINDOW_PX = 4096
_WINDOW_WIDTH_PX = 256
_MAX_WINDOWS = 64
# Steps of these shares of the rows and the columns spread any number of windows evenly.
_STEPS = (0.7549, 0.5698)


def probe(
    read: Callable[[Window], NDArray[Any]], shape: tuple[int, ...], wanted_px: int
) -> NDArray[Any]:
    """Return windows from all over an image, one below the other, that hold `wanted_px` of data.

    They hold less if the image is small or mostly fill.
    """
    windows = []
    found_px = 0
    for rows, cols in _spread_windows(shape):
        windows.append(read((rows, cols)))
        found_px += int(np.count_nonzero(is_varied(windows[-1])))
        if found_px >= wanted_px:
            break
    return np.vstack(windows)


def is_varied(values: NDArray[Any]) -> Mask:
    """Mark the finite values that differ from the one before them, as fill does not."""
    varied = np.zeros(values.shape, np.bool_)
    varied[:, 1:] = values[:, 1:] != values[:, :-1]
    varied &= np.isfinite(values)
    return varied


def _spread_windows(shape: tuple[int, ...]) -> Iterator[Window]:
    """Yield windows of one size that do not overlap. The first is in the middle."""
    width = shape[1] // math.ceil(shape[1] / _WINDOW_WIDTH_PX)
    height = min(shape[0], _WINDOW_PX // width)
    counts = shape[0] // height, shape[1] // width
    seen = set()
    for number in range(_MAX_WINDOWS):
        row, col = (
            int((0.5 + number * step) % 1 * count)
            for step, count in zip(_STEPS, counts, strict=True)
        )
        if (row, col) not in seen:
            seen.add((row, col))
            yield slice(row * height, (row + 1) * height), slice(col * width, (col + 1) * width)
