"""Medians, quantiles and operations on masks, for the small arrays that the checks have many of.

NumPy's and SciPy's own versions take longer to sort out their arguments than to do the work.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarqa.numerics import Doubles, Mask, kernel

_Reals = NDArray[np.floating[Any]]


def median(values: _Reals) -> float:
    return quantiles(values, 0.5)[0]


def quantile(values: _Reals, share: float) -> float:
    return quantiles(values, share)[0]


def quantiles(values: _Reals, *shares: float) -> list[float]:
    """Interpolate between ranks, as `np.quantile` does. Any NaN, or no value at all, gives NaN."""
    in_order = np.sort(values, axis=None)  # NaN comes last.
    if not in_order.size or math.isnan(in_order[-1]):
        return [math.nan] * len(shares)

    def at(rank: float) -> float:
        lower, upper = float(in_order[math.floor(rank)]), float(in_order[math.ceil(rank)])
        return lower if lower == upper else lower + (upper - lower) * (rank % 1)

    return [at(share * (in_order.size - 1)) for share in shares]


def row_medians(values: _Reals) -> Doubles:
    """Return the median of each row's values that are not NaN, or NaN if it has none."""
    in_order = np.sort(values, axis=1)
    counts = values.shape[1] - np.isnan(values).sum(axis=1)
    rows = np.arange(len(values))
    return np.asarray((in_order[rows, (counts - 1) // 2] + in_order[rows, counts // 2]) / 2)


def running_median(values: Doubles, size: int, mirrored: bool = False) -> Doubles:
    """`size` is odd, and no more than twice the length. The ends wrap round, or are mirrored."""
    reach = size // 2
    first, last = values[:reach], values[len(values) - reach :]
    ends = (first[::-1], last[::-1]) if mirrored else (last, first)
    return _window_medians(np.concatenate([ends[0], values, ends[1]], dtype=np.float64), size)


@kernel
def _window_medians(values: Doubles, size: int) -> Doubles:
    """The window is kept in order. Each new value takes the place of the oldest, and moves on."""
    window = np.full(size, np.inf)
    medians = np.empty(len(values))
    for index, new in enumerate(values):
        oldest = values[index - size] if index >= size else np.inf
        place = 0
        for other in range(size - 1):
            place += window[other] < oldest
        while place > 0 and window[place - 1] > new:
            window[place] = window[place - 1]
            place -= 1
        while place < size - 1 and window[place + 1] < new:
            window[place] = window[place + 1]
            place += 1
        window[place] = new
        medians[index] = window[size // 2]
    return medians[size - 1 :]


def widened(mask: Mask, *axes: int) -> Mask:
    """Also mark the neighbours of each marked element, along one axis after another."""
    for axis in axes:
        before, mask = mask.swapaxes(0, axis), mask.copy()
        after = mask.swapaxes(0, axis)
        after[1:] |= before[:-1]
        after[:-1] |= before[1:]
    return mask


def bounds(mask: Mask, margin: tuple[int, int] = (0, 0)) -> tuple[slice, slice]:
    """Return the rows and columns that hold all marked elements, with a margin on each side."""
    rows, cols = (np.flatnonzero(mask.any(axis=axis)) for axis in (1, 0))
    if not rows.size:
        return slice(0, 0), slice(0, 0)
    down, across = (
        slice(max(int(marked[0]) - extra, 0), int(marked[-1]) + 1 + extra)
        for marked, extra in zip((rows, cols), margin, strict=True)
    )
    return down, across


def padded(values: NDArray[Any], margin: tuple[int, int], fill: float) -> NDArray[Any]:
    rows, cols = values.shape
    larger = np.full((rows + 2 * margin[0], cols + 2 * margin[1]), fill, values.dtype)
    larger[margin[0] : margin[0] + rows, margin[1] : margin[1] + cols] = values
    return larger
