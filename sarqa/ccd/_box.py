"""How much of a dark box repeats from pass to pass. Noise never does."""

import math

import numpy as np
from numpy.typing import NDArray

from sarqa.ccd.result import CcdResult
from sarqa.noise import Box
from sarqa.numerics import Doubles
from sarqa.products import Image

_TILES = 4
_LEAST_TILE_PX = 12


def coherent_share(reference: Image, repeat: Image, box: Box, pair: CcdResult) -> float | None:
    """The share of the repeat's power in `box` that the reference holds too.

    None if the pair cannot tell: the box is tiny or on fill, the images are duplicates, or even
    their bright ground is incoherent.
    """
    touches_fill = reference.valid is not None and reference.valid[box.slices].mean() < 0.9
    if pair.duplicate or touches_fill or min(box.rows, box.cols) < _LEAST_TILE_PX:
        return None
    row, col = np.ogrid[box.slices]
    fringe_row, fringe_col = pair.fringe_cycles_per_px
    a, b = (_phasors(image, box) for image in (reference, repeat))
    b *= np.exp(2j * np.pi * fringe_row * row) * np.exp(2j * np.pi * fringe_col * col)

    # Turned round, the reference shows how coherent unrelated pixels seem by chance.
    squared = _squared_coherence(a, b) - _squared_coherence(a[::-1, ::-1], b)
    chance = 3 * _squared_coherence(a[::-1], b) / math.sqrt(math.prod(_tiles(box.rows, box.cols)))
    if squared <= chance:
        return None if pair.single_pass == "suspect" else 0.0
    dimming = np.linalg.norm(a) / np.linalg.norm(b) if pair.calibrated else 1.0
    return min(math.sqrt(squared) * float(dimming), 1.0)


def _phasors(image: Image, box: Box) -> NDArray[np.complex128]:
    """Calibrated pixels, with any target in the box cut down so that it cannot decide."""
    pixels = image.pixels[box.slices]
    amplitude = np.abs(pixels)
    typical = np.partition(amplitude.ravel(), middle := amplitude.size // 2)[middle]
    kept = np.where(np.isfinite(amplitude) & (amplitude <= 4 * typical), pixels, 0)
    return kept.astype(np.complex128) * math.sqrt(image.calibration.scale.at(*box.centre))


def _tiles(rows: int, cols: int) -> tuple[int, int]:
    return min(rows // _LEAST_TILE_PX, _TILES), min(cols // _LEAST_TILE_PX, _TILES)


def _squared_coherence(a: NDArray[np.complex128], b: NDArray[np.complex128]) -> float:
    """The mean over tiles, each of which may have a phase of its own."""

    def sums(values: NDArray[np.inexact]) -> Doubles:
        for axis, count in enumerate(_tiles(*a.shape)):
            values = np.add.reduceat(values, np.arange(count) * a.shape[axis] // count, axis)
        return np.asarray(np.abs(values), dtype=np.float64)

    powers = sums(a * a.conj()) * sums(b * b.conj())
    return float(np.mean(sums(a * b.conj()) ** 2 / np.where(powers > 0, powers, np.inf)))
