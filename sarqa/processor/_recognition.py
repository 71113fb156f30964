"""Telling a point from a wall or a building, by correlation with reference patterns."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, ndimage

from sarqa.numerics import Doubles
from sarqa.processor.chip import Chip, Point, band_bins, band_centre, cell_px
from sarqa.products.raster import Raster
from sarqa.products.sampling import in_file_axes

_WINDOW_CELLS, _FOCUS_CELLS = 8, 48
_WALL_CELLS, _BLOCK_CELLS = (4, 10), (3, 6, 12)
_MOST_DEFOCUS_RAD, _DEFOCUS_STEP_RAD = 80, 1.5
_CLEARLY_SHARPER = 1.5


@dataclass(frozen=True)
class Recognition:
    kind: str
    """The pattern that correlates best."""
    correlations: dict[str, float]
    row: int
    col: int
    """Where its peak lies once it is in focus."""


def recognize(
    image: Raster, at: Point, patterns: Mapping[str, ArrayLike] | None = None
) -> Recognition:
    """Name what lies at a (row, col): by default `point`, `wall` or `building`.

    `patterns` are others, as small maps of amplitude in the image's own pixels. The score is
    Σ(a − background)·p, over the norms of both, with the pattern at its best place on the peak.
    A blurred point looks like a wall, so the place is brought into focus first.
    """
    cells = cell_px(image.metadata)
    reach = np.multiply(cells, in_file_axes(image.metadata, 2 * _WINDOW_CELLS, _FOCUS_CELLS))
    shapes = _usual_patterns(cells)
    if patterns is not None:
        shapes = {name: [np.atleast_2d(np.asarray(it, float))] for name, it in patterns.items()}
    largest = np.max([it.shape for group in shapes.values() for it in group], axis=0)
    window = np.maximum(np.multiply(cells, _WINDOW_CELLS), 0 if patterns is None else largest)

    chip = Chip.around(image, at, tuple(np.maximum(reach, window)))
    amplitude, (row, col) = _in_focus(chip, cells)
    background = np.median(amplitude[chip.valid]) if chip.valid.any() else 0
    down, across = np.ceil(window).astype(int)
    excess = np.pad(np.where(chip.valid, amplitude - background, 0), ((down,), (across,)))
    excess = excess[row : row + 2 * down + 1, col : col + 2 * across + 1]
    scores = {name: max(_score(excess, it) for it in group) for name, group in shapes.items()}
    place = chip.in_image((row, col))
    return Recognition(max(scores, key=scores.__getitem__), scores, int(place[0]), int(place[1]))


def _score(excess: Doubles, pattern: Doubles) -> float:
    def laid(values: Doubles, weights: Doubles) -> Doubles:
        shape = [fft.next_fast_len(a + b) for a, b in zip(excess.shape, pattern.shape, strict=True)]
        spectrum = fft.rfft2(values, shape) * fft.rfft2(weights, shape).conj()
        return np.asarray(fft.irfft2(spectrum, shape))

    peak = np.zeros_like(excess)
    peak[excess.shape[0] // 2, excess.shape[1] // 2] = 1
    on_peak = laid(peak, pattern) > 0.1 * pattern.max()
    norms = np.sqrt(laid(np.ones_like(excess), pattern**2)[on_peak] * (excess**2).sum())
    return float((laid(excess, pattern)[on_peak] / norms).max()) if norms.any() else 0.0


def _in_focus(chip: Chip, cells: Point) -> tuple[Doubles, tuple[int, int]]:
    """Amplitudes and the peak, after the quadratic phase in azimuth that clearly raises it."""
    metadata = chip.image.metadata
    if metadata.detected:
        return np.abs(chip.pixels), chip.centre
    turned = metadata.range_axis == 1
    lines: NDArray[Any] = chip.pixels.T if turned else chip.pixels
    (line, at), cell = in_file_axes(metadata, *chip.centre), in_file_axes(metadata, *cells)[1]
    size = lines.shape[1]
    centre = band_centre(lines[line], at)
    across_band = (2 * (band_bins(size, centre) - centre) / size * cell) ** 2
    errors = np.arange(-_MOST_DEFOCUS_RAD, _MOST_DEFOCUS_RAD, _DEFOCUS_STEP_RAD)
    filters = np.exp(1j * np.outer(errors, across_band))
    trials = np.abs(fft.ifft(fft.fft(lines[line]) * filters))
    # The place must have been part of the blur, and no neighbour's focus counts.
    trials[np.abs(np.arange(size) - at) > cell * (1 + np.abs(errors[:, np.newaxis]) / 2)] = 0
    best, sharpest = np.unravel_index(trials.argmax(), trials.shape)
    if trials.max() ** 2 < _CLEARLY_SHARPER * np.abs(lines[line]).max() ** 2:
        return np.abs(chip.pixels), chip.centre
    focused = np.abs(fft.ifft(fft.fft(lines) * filters[best]))
    return focused.T if turned else focused, in_file_axes(metadata, line, int(sharpest))


@functools.lru_cache(16)
def _usual_patterns(cells: Point) -> dict[str, list[Doubles]]:
    reach = math.ceil((max(_BLOCK_CELLS) / 2 + 2) * max(cells))
    down, across = np.mgrid[-reach : reach + 1, -reach : reach + 1] / np.reshape(cells, (2, 1, 1))

    def imaged(outline: NDArray[np.bool_]) -> Doubles:
        power = ndimage.gaussian_filter(outline.astype(float), np.divide(cells, 2.355), truncate=3)
        return np.asarray(np.sqrt(power[ndimage.find_objects((power > 0).astype(int))[0]]))

    def wall(length: float, angle: float) -> NDArray[np.bool_]:
        turned = (down + 1j * across) * np.exp(1j * angle)
        return np.asarray((np.abs(turned.real) <= length / 2) & (np.abs(turned.imag) <= 0.4))

    # A point may fall on a pixel, or between two or four.
    points = [
        np.exp(-2 * math.log(2) * ((down - rows / cells[0]) ** 2 + (across - cols / cells[1]) ** 2))
        for rows in (0, 0.5)
        for cols in (0, 0.5)
    ]
    angles = np.arange(8) * np.pi / 8
    square = np.maximum(np.abs(down), np.abs(across))
    return {
        "point": points,
        "wall": [imaged(wall(length, angle)) for length in _WALL_CELLS for angle in angles],
        "building": [imaged(square <= side / 2) for side in _BLOCK_CELLS],
    }
