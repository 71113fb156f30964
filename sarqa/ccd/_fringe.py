"""The steady phase ramp that a small difference in viewing angle lays over a pair."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from sarqa.numerics import Floats, Mask, Pixels, kernel

_TILE_PX = 96
_TILES_PER_AXIS = 4
_PEAK_OVER_MEAN = 40.0
"""Oversampling piles an incoherent pair's spectrum up around zero, but not this sharply."""
_BEYOND_DOUBT = 2500.0
_FIRST_TILES = (1, 7, 8, 14)
"""Of four by four: one from each row and each column."""


def find_fringe(reference: Pixels, repeat: Pixels, valid: Mask | None) -> tuple[float, float]:
    """The fringe rate in cycles a pixel, along rows and columns; zero if none stands out.

    It is the peak of the interferogram's spectrum, summed over tiles spread across the image.
    Only phase counts, so that a bright target cannot outvote the ground.
    """
    (tops, height), (lefts, width) = map(_starts, reference.shape)
    corners = list(itertools.product(tops, lefts))

    def spectrum_of(indices: Sequence[int]) -> Floats:
        phasors = np.empty((len(indices), height, width), np.complex64)
        a, b = reference.view(np.float32), repeat.view(np.float32)
        for tile, (top, left) in zip(phasors, (corners[at] for at in indices), strict=True):
            _unit_phasors(a, b, top, left, tile.view(np.float32))
            if valid is not None:
                tile *= valid[top : top + height, left : left + width]
        parts = fft.fft2(phasors, overwrite_x=True).view(np.float32)
        powers: Floats = np.einsum("tij,tij->ij", parts, parts)
        return powers[:, 0::2] + powers[:, 1::2]

    first = _FIRST_TILES if len(corners) == _TILES_PER_AXIS**2 else range(len(corners))
    spectrum = spectrum_of(first)
    rest = [at for at in range(len(corners)) if at not in first]
    if rest and not spectrum.max() > _BEYOND_DOUBT * spectrum.mean():
        spectrum += spectrum_of(rest)
    if not spectrum.max() > _PEAK_OVER_MEAN * spectrum.mean():
        return 0.0, 0.0
    row, col = np.unravel_index(spectrum.argmax(), spectrum.shape)
    amplitude = np.sqrt(np.maximum(spectrum - 3 * spectrum.mean(), 0))
    return _peak_rate(amplitude[:, col], int(row)), _peak_rate(amplitude[row], int(col))


def _peak_rate(amplitude: Floats, peak: int) -> float:
    """A tone between two bins shares its amplitude between them by how near it is to each."""
    before, after = amplitude[peak - 1], amplitude[(peak + 1) % len(amplitude)]
    neighbour = max(before, after)
    between = 0.0
    if neighbour > 2 * min(before, after):  # Else the peak is just broad.
        between = math.copysign(neighbour / (neighbour + amplitude[peak]), after - before)
    return float(fft.fftfreq(len(amplitude))[peak] + between / len(amplitude))


def _starts(size: int) -> tuple[list[int], int]:
    """Of the tiles along an axis, and their length."""
    length = min(size, _TILE_PX)
    count = min(size // length, _TILES_PER_AXIS)
    return [(2 * index + 1) * size // (2 * count) - length // 2 for index in range(count)], length


@kernel
def _unit_phasors(a: Floats, b: Floats, top: int, left: int, tile: Floats) -> None:
    """a·b*/|a·b*|, and 0 where that is not defined. All three interleave I and Q."""
    for row in range(tile.shape[0]):
        x, y, out = a[top + row, 2 * left :], b[top + row, 2 * left :], tile[row]
        for col in range(out.size // 2):
            xi, xq = np.float64(x[2 * col]), np.float64(x[2 * col + 1])
            real = xi * y[2 * col] + xq * y[2 * col + 1]
            imag = xq * y[2 * col] - xi * y[2 * col + 1]
            size = np.sqrt(real * real + imag * imag)
            defined, scale = 0 < size < np.inf, 1 / size
            out[2 * col] = real * scale if defined else 0.0
            out[2 * col + 1] = imag * scale if defined else 0.0
