"""Cut bright targets, such as boats, and the streaks of their sidelobes out of a box."""

import math

import numpy as np

from sarqa._arrays import quantile, widened
from sarqa.noise._grid import Size
from sarqa.noise.speckle import upper_factor
from sarqa.numerics import Doubles, Mask

_BLOCK_CHANCE = 1e-6
"""The chance that speckle alone makes a block count as a target."""
_LINE_CHANCE = 1e-3
"""The chance that speckle alone makes a row or column of blocks count as a streak."""
_TARGET_LINE_CHANCE = 0.05
"""This replaces `_LINE_CHANCE` for a line through a target, where a streak is likely."""
_LINE_MARGIN = 1.05
"""True noise may vary by this factor across a box."""
_MAX_ROUNDS = 4


def pixels_clear_of_targets(
    sigma0: Doubles, valid: Mask, block: Size, looks_per_pixel: float
) -> Mask:
    """Return the valid pixels, without the blocks and lines that are too bright to be speckle.

    Sidelobes run along rows and columns. The limits are high, so that a clean box keeps every
    pixel and its mean stays unbiased.
    """
    power = _block_sums(np.where(valid, sigma0, 0), block)
    pixels = _block_sums(valid, block)
    means = power / np.maximum(pixels, 1)
    block_looks = max(math.prod(block) * looks_per_pixel, 1)
    clear = pixels > 0
    if not clear.any():
        return valid
    level = quantile(means[clear], 0.3) / upper_factor(block_looks, 0.7)
    block_limit = upper_factor(np.maximum(pixels * looks_per_pixel, 1), _BLOCK_CHANCE)

    for _ in range(_MAX_ROUNDS):
        bright = means > level * block_limit
        now_clear = (pixels > 0) & ~widened(bright, 0, 1)
        for axis in (1, 0):
            count = pixels.sum(axis, where=now_clear, keepdims=True)
            total = power.sum(axis, where=now_clear, keepdims=True)
            line_looks = np.maximum(count * looks_per_pixel, 1)
            limit = np.where(
                bright.any(axis, keepdims=True),
                upper_factor(line_looks, _TARGET_LINE_CHANCE),
                upper_factor(line_looks, _LINE_CHANCE) * _LINE_MARGIN,
            )
            streak = total > count * level * limit
            now_clear &= ~widened(streak, 1 - axis)
        clear = now_clear
        if not clear.any():
            break
        previous_level = level
        level = power[clear].sum() / pixels[clear].sum()
        if level == previous_level:
            break

    kept = clear.repeat(block[0], axis=0).repeat(block[1], axis=1)
    return np.asarray(valid & kept[: valid.shape[0], : valid.shape[1]])


def _block_sums(values: Doubles | Mask, block: Size) -> Doubles:
    sums = np.asarray(values, dtype=np.float64)
    for axis, size in enumerate(block):
        sums = np.add.reduceat(sums, np.arange(0, sums.shape[axis], size), axis)
    return sums
