"""Kernels that walk along lines of an image, from one of its sides inwards.

Pixels and mask are flattened. Each line begins at one of `starts`, and has `length` pixels that lie
`stride` apart.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sarqa.numerics import Doubles, Mask, Pixels, kernel

Indices = NDArray[np.int64]

# A line leaves a faint area where a cumulative sum of log-likelihood ratios begins its climb.
_RISE = 6.0
"""The ratios test for a level that is this many times as high."""
_ALARM = 14.0
_MAX_PIXEL_RATIO = 12.0
"""Pixels are capped, so that no single one can raise the alarm."""
_LEVEL_UPDATE_PX = 16
_GROUND_PX = 8


@kernel
def _power(pixel: complex) -> float:
    return float(np.float64(pixel.real) ** 2 + np.float64(pixel.imag) ** 2)


@kernel
def outer_levels(
    pixels: Pixels, valid: Mask, starts: Indices, stride: int, length: int, segment: int
) -> Doubles:
    """Return the mean power of the first valid pixels of each segment of lines, or infinity."""
    levels = np.full(-(-len(starts) // segment), np.inf)
    for index in range(len(levels)):
        first = min(index * segment, len(starts) - segment)
        total, count = 0.0, 0
        for start in starts[first : first + segment]:
            for depth in range(length):
                if not valid.size or valid[start + depth * stride]:
                    total += _power(pixels[start + depth * stride])
                    count += 1
                    break
        if 2 * count > segment:
            levels[index] = total / count
    return levels


@kernel
def trace_lines(
    pixels: Pixels, valid: Mask, starts: Indices, stride: int, length: int, outer_level: float
) -> tuple[Indices, Doubles, Doubles]:
    """Follow each line until it gets brighter. Return that place's depth, step and blur."""
    depths = np.empty(len(starts), np.int64)
    steps_db, blurs_db = np.full(len(starts), np.nan), np.full(len(starts), np.nan)
    power = np.empty(length)
    for line, start in enumerate(starts):
        level, recent, evidence = outer_level, 0.0, 0.0
        count, edge, edge_depth, stop = 0, 0, 0, length
        # `power` takes the valid pixels only, and `edge` is an index into it.
        for depth in range(length):
            if valid.size and not valid[start + depth * stride]:
                continue
            power[count] = _power(pixels[start + depth * stride])
            count += 1
            if stop == length:
                capped = min(power[count - 1], _MAX_PIXEL_RATIO * level)
                evidence = max(evidence + (capped * (1 - 1 / _RISE) - math.log(_RISE) * level), 0)
                if evidence > _ALARM * level:
                    stop = count
                edge = count if evidence == 0 else edge
                edge_depth = depth + 1 if evidence == 0 else edge_depth
                recent += capped
                if count % _LEVEL_UPDATE_PX == 0:  # The level follows a slow ramp.
                    level = 0.75 * level + 0.25 * recent / _LEVEL_UPDATE_PX
                    recent = 0.0
            elif count == stop + _GROUND_PX:
                break
        depths[line] = edge_depth
        if edge and count == stop + _GROUND_PX:
            shift, steps_db[line], blurs_db[line] = _measure_step(power[:count], edge, stop)
            depths[line] += shift
    return depths, steps_db, blurs_db


@kernel
def _measure_step(power: Doubles, earliest: int, latest: int) -> tuple[int, float, float]:
    """Find the likeliest edge between two indices. Return its offset, its step and its blur."""
    faint = power[max(earliest - 32, 0) : earliest].mean()
    ground = power[latest:].mean()
    if not 0 < faint < ground:
        return 0, np.nan, np.nan
    edge, likelihood, best = earliest, 0.0, 0.0
    for index in range(earliest, latest):
        likelihood += math.log(ground / faint) - power[index] * (1 / faint - 1 / ground)
        if likelihood > best:
            edge, best = index + 1, likelihood
    # The small addition keeps the zeros of integer data finite.
    first = max(edge - 8, 0)
    levels_db = 10 * np.log10(power[first : edge + 7] + faint / 4)
    at = edge - first
    step_db = levels_db[at + 2 :].mean() - levels_db[: max(at - 3, 1)].mean()
    return edge - earliest, step_db, step_db - (levels_db[at] - levels_db[at - 1])
