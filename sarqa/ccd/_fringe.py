"""Find a pair's fringe: the ramp of phase that a small difference in angle gives flat ground."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from sarqa.ccd._arrays import valid_in_both
from sarqa.numerics import Floats, Mask, Pixels, kernel
from sarqa.products import Image
from sarqa.signs.aligned import Aligned

_TILE_PX = 96
_TILES_PER_AXIS = 4
_MIN_PEAK_OVER_MEAN = 40.0
"""A fringe must reach this. Oversampling gives an incoherent pair a lower peak around zero."""
_CLEAR_PEAK_OVER_MEAN = 2500.0
"""If the first tiles give a peak this clear, the other tiles are skipped."""
_FIRST_TILES = (1, 7, 8, 14)
"""These tiles are tried first: one from each row and each column of the 4 × 4 grid."""


def aligned(reference: Image, repeat: Image) -> Aligned:
    """Return two images that lie on one grid, with their common mask and their fringe."""
    valid = valid_in_both(reference, repeat)
    return Aligned(reference, repeat, valid, _find_fringe(reference.pixels, repeat.pixels, valid))


def _find_fringe(reference: Pixels, repeat: Pixels, valid: Mask | None) -> tuple[float, float]:
    """Return the fringe rate in cycles a pixel, along rows and columns, or 0 if none stands out.

    It is the peak of the interferogram's spectrum, summed over tiles spread across the image.
    Only the phase is used, so that a bright target cannot dominate the ground.
    """
    tops, height = _tile_starts(reference.shape[0])
    lefts, width = _tile_starts(reference.shape[1])
    corners = list(itertools.product(tops, lefts))

    def spectrum_of(indices: Sequence[int]) -> Floats:
        phasors = np.empty((len(indices), height, width), np.complex64)
        a, b = reference.view(np.float32), repeat.view(np.float32)
        for tile, index in zip(phasors, indices, strict=True):
            top, left = corners[index]
            _unit_phasors(a, b, top, left, tile.view(np.float32))
            if valid is not None:
                tile *= valid[top : top + height, left : left + width]
        parts = fft.fft2(phasors, overwrite_x=True).view(np.float32)
        powers: Floats = np.einsum("tij,tij->ij", parts, parts)
        return powers[:, 0::2] + powers[:, 1::2]

    first: Sequence[int] = range(len(corners))
    if len(corners) == _TILES_PER_AXIS**2:
        first = _FIRST_TILES
    spectrum = spectrum_of(first)
    rest = [index for index in range(len(corners)) if index not in first]
    if rest and not spectrum.max() > _CLEAR_PEAK_OVER_MEAN * spectrum.mean():
        spectrum += spectrum_of(rest)
    if not spectrum.max() > _MIN_PEAK_OVER_MEAN * spectrum.mean():
        return 0.0, 0.0
    row, col = np.unravel_index(spectrum.argmax(), spectrum.shape)
    amplitude = np.sqrt(np.maximum(spectrum - 3 * spectrum.mean(), 0))
    return _peak_rate(amplitude[:, col], int(row)), _peak_rate(amplitude[row], int(col))


def _peak_rate(amplitude: Floats, peak: int) -> float:
    """Return the frequency of a peak, interpolated between bins.

    A tone between two bins divides its amplitude between them by how near it is to each.
    """
    before, after = amplitude[peak - 1], amplitude[(peak + 1) % len(amplitude)]
    neighbour = max(before, after)
    bin_offset = 0.0
    if neighbour > 2 * min(before, after):  # Otherwise the peak is only broad.
        bin_offset = math.copysign(neighbour / (neighbour + amplitude[peak]), after - before)
    return float(fft.fftfreq(len(amplitude))[peak] + bin_offset / len(amplitude))


def _tile_starts(size: int) -> tuple[list[int], int]:
    """Return the starts of the tiles along an axis, and the tiles' length."""
    length = min(size, _TILE_PX)
    count = min(size // length, _TILES_PER_AXIS)
    return [(2 * index + 1) * size // (2 * count) - length // 2 for index in range(count)], length


@kernel
def _unit_phasors(a: Floats, b: Floats, top: int, left: int, tile: Floats) -> None:
    """Fill `tile` with a·b*/|a·b*|, or 0 where that is undefined. The arrays interleave I and Q."""
    for row in range(tile.shape[0]):
        x, y, out = a[top + row, 2 * left :], b[top + row, 2 * left :], tile[row]
        for col in range(out.size // 2):
            xi, xq = np.float64(x[2 * col]), np.float64(x[2 * col + 1])
            real = xi * y[2 * col] + xq * y[2 * col + 1]
            imag = xq * y[2 * col] - xi * y[2 * col + 1]
            magnitude = np.sqrt(real * real + imag * imag)
            defined = 0 < magnitude < np.inf
            scale = 1 / magnitude
            out[2 * col] = real * scale if defined else 0.0
            out[2 * col + 1] = imag * scale if defined else 0.0
