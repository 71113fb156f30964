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
from sarqa.products.file import require_raster
from sarqa.products.raster import Raster
from sarqa.products.sampling import in_file_axes

_WINDOW_RADIUS_CELLS = 8
"""Patterns are compared with the image this far to each side of the peak."""
_FOCUS_RADIUS_CELLS = 48
"""Refocusing reads the image this far to each side in azimuth."""
_WALL_LENGTHS_CELLS = (4, 10)
_BUILDING_SIDES_CELLS = (3, 6, 12)
_MAX_DEFOCUS_RAD = 80
_DEFOCUS_STEP_RAD = 1.5
_MIN_FOCUS_GAIN = 1.5
"""Refocusing is used only if it multiplies the peak power by at least this."""


@dataclass(frozen=True)
class Recognition:
    kind: str
    """The name of the pattern that correlates best."""
    correlations: dict[str, float]
    row: int
    col: int
    """`row` and `col` give the position of the peak after refocusing."""


def recognize(
    image: Raster, at: Point, patterns: Mapping[str, ArrayLike] | None = None
) -> Recognition:
    """Name what lies at a (row, col): by default `point`, `wall` or `building`.

    `patterns` replaces those three. Each is a small map of amplitude in the image's own pixels.
    For amplitudes a and a pattern p, the score is Σ(a − background)·p divided by the norms of
    both. The pattern is put in the best position that covers the peak.

    A defocused point looks like a wall, so the area is refocused first.
    """
    require_raster(image)
    cells = cell_px(image.metadata)
    radius_cells = in_file_axes(image.metadata, 2 * _WINDOW_RADIUS_CELLS, _FOCUS_RADIUS_CELLS)
    chip_radius_px = np.multiply(cells, radius_cells)
    window_radius_px = np.multiply(cells, _WINDOW_RADIUS_CELLS)
    if patterns is None:
        patterns_by_kind = _default_patterns(cells)
    else:
        patterns_by_kind = {
            kind: [np.atleast_2d(np.asarray(pattern, float))] for kind, pattern in patterns.items()
        }
        largest_px = np.max([pattern.shape for (pattern,) in patterns_by_kind.values()], axis=0)
        window_radius_px = np.maximum(window_radius_px, largest_px)

    chip = Chip.around(image, at, tuple(np.maximum(chip_radius_px, window_radius_px)))
    amplitude, (row, col) = _refocus(chip, cells)
    background = np.median(amplitude[chip.valid]) if chip.valid.any() else 0
    pad_rows, pad_cols = np.ceil(window_radius_px).astype(int)
    excess = np.pad(np.where(chip.valid, amplitude - background, 0), ((pad_rows,), (pad_cols,)))
    excess = excess[row : row + 2 * pad_rows + 1, col : col + 2 * pad_cols + 1]
    scores = {
        kind: max(_score(excess, pattern) for pattern in variants)
        for kind, variants in patterns_by_kind.items()
    }
    peak = chip.in_image((row, col))
    return Recognition(max(scores, key=scores.__getitem__), scores, int(peak[0]), int(peak[1]))


def _score(excess: Doubles, pattern: Doubles) -> float:
    """Return the highest normalised correlation, of the positions that cover the peak.

    `excess` is the amplitude minus the background, with the peak in its centre.
    """

    def correlate(values: Doubles, weights: Doubles) -> Doubles:
        shape = [fft.next_fast_len(a + b) for a, b in zip(excess.shape, pattern.shape, strict=True)]
        spectrum = fft.rfft2(values, shape) * fft.rfft2(weights, shape).conj()
        return np.asarray(fft.irfft2(spectrum, shape))

    peak = np.zeros_like(excess)
    peak[excess.shape[0] // 2, excess.shape[1] // 2] = 1
    covers_peak = correlate(peak, pattern) > 0.1 * pattern.max()
    norms = np.sqrt(correlate(np.ones_like(excess), pattern**2)[covers_peak] * (excess**2).sum())
    if not norms.any():
        return 0.0
    return float((correlate(excess, pattern)[covers_peak] / norms).max())


def _refocus(chip: Chip, cells: Point) -> tuple[Doubles, tuple[int, int]]:
    """Return the chip's amplitudes and the position of the peak, after refocusing in azimuth.

    A range of quadratic phase corrections is tried. If none clearly raises the peak, the chip is
    left as it is.
    """
    metadata = chip.image.metadata
    if metadata.detected:
        return np.abs(chip.pixels), chip.centre
    transposed = metadata.range_axis == 1
    lines: NDArray[Any] = chip.pixels
    if transposed:
        lines = lines.T
    range_px, azimuth_px = in_file_axes(metadata, *chip.centre)
    _, azimuth_cell_px = in_file_axes(metadata, *cells)
    line = lines[range_px]
    size = len(line)
    centre_bin = band_centre(line, azimuth_px)
    parabola = (2 * (band_bins(size, centre_bin) - centre_bin) / size * azimuth_cell_px) ** 2
    defocus_rad = np.arange(-_MAX_DEFOCUS_RAD, _MAX_DEFOCUS_RAD, _DEFOCUS_STEP_RAD)
    filters = np.exp(1j * np.outer(defocus_rad, parabola))
    trials = np.abs(fft.ifft(fft.fft(line) * filters))
    # A peak counts only if its blur would reach the chip's centre. Others belong to neighbours.
    blur_radius_px = azimuth_cell_px * (1 + np.abs(defocus_rad[:, np.newaxis]) / 2)
    trials[np.abs(np.arange(size) - azimuth_px) > blur_radius_px] = 0
    best_trial, peak_px = np.unravel_index(trials.argmax(), trials.shape)
    if trials.max() ** 2 < _MIN_FOCUS_GAIN * np.abs(line).max() ** 2:
        return np.abs(chip.pixels), chip.centre
    focused = np.abs(fft.ifft(fft.fft(lines) * filters[best_trial]))
    if transposed:
        focused = focused.T
    return focused, in_file_axes(metadata, range_px, int(peak_px))


@functools.lru_cache(16)
def _default_patterns(cells: Point) -> dict[str, list[Doubles]]:
    """Return the variants of each kind of pattern, for a resolution cell of this size in pixels."""
    radius_px = math.ceil((max(_BUILDING_SIDES_CELLS) / 2 + 2) * max(cells))
    span = slice(-radius_px, radius_px + 1)
    y, x = np.mgrid[span, span] / np.reshape(cells, (2, 1, 1))  # These are in resolution cells.

    def blur(outline: NDArray[np.bool_]) -> Doubles:
        # The half-power width of a Gaussian is 2.355 standard deviations.
        power = ndimage.gaussian_filter(outline.astype(float), np.divide(cells, 2.355), truncate=3)
        return np.asarray(np.sqrt(power[ndimage.find_objects((power > 0).astype(int))[0]]))

    def wall(length: float, angle: float) -> NDArray[np.bool_]:
        rotated = (y + 1j * x) * np.exp(1j * angle)
        return np.asarray((np.abs(rotated.real) <= length / 2) & (np.abs(rotated.imag) <= 0.4))

    # A point may fall on a pixel, or between two or four pixels.
    points = [
        np.exp(-2 * math.log(2) * ((y - dy_px / cells[0]) ** 2 + (x - dx_px / cells[1]) ** 2))
        for dy_px in (0, 0.5)
        for dx_px in (0, 0.5)
    ]
    angles = np.arange(8) * np.pi / 8
    from_centre = np.maximum(np.abs(y), np.abs(x))
    return {
        "point": points,
        "wall": [blur(wall(length, angle)) for length in _WALL_LENGTHS_CELLS for angle in angles],
        "building": [blur(from_centre <= side / 2) for side in _BUILDING_SIDES_CELLS],
    }
