"""Measure how much of a dark box's power repeats from pass to pass. Noise never repeats."""

import math

import numpy as np
from numpy.typing import NDArray

from sarqa.ccd.result import CcdResult
from sarqa.noise import Box
from sarqa.numerics import Doubles
from sarqa.products import Image

_MAX_TILES_PER_AXIS = 4
_MIN_TILE_PX = 12


def coherent_share(reference: Image, repeat: Image, box: Box, pair: CcdResult) -> float | None:
    """Return the share of the repeat's power in `box` that is coherent with the reference.

    Return None if the pair cannot show it: the box is tiny or on fill, the images are duplicates,
    or even their bright ground is incoherent.
    """
    touches_fill = reference.valid is not None and reference.valid[box.slices].mean() < 0.9
    if pair.duplicate or touches_fill or min(box.rows, box.cols) < _MIN_TILE_PX:
        return None
    row, col = np.ogrid[box.slices]
    fringe_row, fringe_col = pair.fringe_cycles_per_px
    a, b = _box_pixels(reference, box), _box_pixels(repeat, box)
    b *= np.exp(2j * np.pi * fringe_row * row) * np.exp(2j * np.pi * fringe_col * col)

    # A flipped reference is unrelated to the repeat, so it shows the coherence that chance gives.
    squared = _squared_coherence(a, b) - _squared_coherence(a[::-1, ::-1], b)
    tile_count = math.prod(_tiles_per_axis(box.rows, box.cols))
    chance_limit = 3 * _squared_coherence(a[::-1], b) / math.sqrt(tile_count)
    if squared <= chance_limit:
        return None if pair.single_pass == "suspect" else 0.0
    amplitude_ratio = 1.0
    if pair.calibrated:
        amplitude_ratio = float(np.linalg.norm(a) / np.linalg.norm(b))
    return min(math.sqrt(squared) * amplitude_ratio, 1.0)


def _box_pixels(image: Image, box: Box) -> NDArray[np.complex128]:
    """Return the box's calibrated pixels. Bright targets are set to 0, or they would dominate."""
    pixels = image.pixels[box.slices]
    amplitude = np.abs(pixels)
    middle = amplitude.size // 2
    median = np.partition(amplitude.ravel(), middle)[middle]
    kept = np.where(np.isfinite(amplitude) & (amplitude <= 4 * median), pixels, 0)
    return kept.astype(np.complex128) * math.sqrt(image.calibration.scale.at(*box.centre))


def _tiles_per_axis(rows: int, cols: int) -> tuple[int, int]:
    down, across = (min(size // _MIN_TILE_PX, _MAX_TILES_PER_AXIS) for size in (rows, cols))
    return down, across


def _squared_coherence(a: NDArray[np.complex128], b: NDArray[np.complex128]) -> float:
    """Return the mean of γ² over tiles, so that each tile may have a phase of its own."""

    def tile_sums(values: NDArray[np.inexact]) -> Doubles:
        for axis, count in enumerate(_tiles_per_axis(*a.shape)):
            values = np.add.reduceat(values, np.arange(count) * a.shape[axis] // count, axis)
        return np.asarray(np.abs(values), dtype=np.float64)

    powers = tile_sums(a * a.conj()) * tile_sums(b * b.conj())
    return float(np.mean(tile_sums(a * b.conj()) ** 2 / np.where(powers > 0, powers, np.inf)))
