"""Flatten the fringes that relief bends.

Their rate is measured in tiles, and one smooth phase surface is fitted to those rates.

A tile counts only if its fringe stands well clear of chance, so noise is left as it is. The surface
has one value for several coherence windows, so it cannot follow a phase that changes from line to
line. And a fault in the radar's phase blurs the speckle, which no phase surface undoes.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import ndimage
from scipy.linalg import solveh_banded

from sarqa._arrays import quantile
from sarqa.ccd._arrays import valid_in_both
from sarqa.ccd._tile_fringes import STEP_PX, TILE_PX, TileFringes, tile_spectra
from sarqa.numerics import Doubles, Floats, Pixels, kernel
from sarqa.products import Image

_PROBES_PER_AXIS = 7
_MIN_LOSS = 0.005
"""Fringes are straightened only if their bends cost this much of the mean coherence."""
_MAX_ROUNDS = 3
_PULL_TO_STRAIGHT = 1e-3
"""Where no tile shows a rate, the surface is drawn to the mean rate with this weight."""
_MARGIN_KNOTS = 6
"""The surface is continued this far, so that the spline's own ends lie well outside the image."""


def flatten(reference: Image, repeat: Image, window_px: tuple[int, int]) -> Image:
    """Return the reference with the bends taken out of its fringes. A straight fringe is left.

    If there are no bends that matter to a window of this size, the same object is returned.
    """
    if min(repeat.shape) < TILE_PX + STEP_PX:
        return reference
    first, second = _probe_tiles(reference), _probe_tiles(repeat)
    chance = _chance(first, second)
    probe = TileFringes.of([_spectra(first, second)], chance)
    mean_rate = probe.mean_rate()
    # Each round sharpens the tiles' peaks, so the next one can measure what is left.
    for _ in range(_MAX_ROUNDS):
        if probe.loss(mean_rate, window_px) < _MIN_LOSS:
            break
        valid = valid_in_both(reference, repeat)
        fringes = TileFringes.covering(reference.pixels, repeat.pixels, valid, chance)
        surface = fit_surface(fringes, mean_rate)
        reference = replace(reference, pixels=without_surface(reference.pixels, surface))
        probe = TileFringes.of([_spectra(_probe_tiles(reference), second)], chance)
    return reference


def _probe_tiles(image: Image) -> Pixels:
    """Return a few tiles from all over an image. The first two axes are those of their grid."""
    counts = [min(size // TILE_PX + 1, _PROBES_PER_AXIS) for size in image.shape]
    tops, lefts = (
        [index * (size - TILE_PX) // (count - 1) for index in range(count)]
        for size, count in zip(image.shape, counts, strict=True)
    )

    def cut(values: np.ndarray) -> np.ndarray:
        rows = (values[top : top + TILE_PX] for top in tops)
        return np.array([[row[:, left : left + TILE_PX] for left in lefts] for row in rows])

    tiles = cut(image.pixels)
    if image.valid is not None:
        tiles[~cut(image.valid)] = 0
    return tiles


def _spectra(first: Pixels, second: Pixels) -> Floats:
    """Return the spectra of two grids of tiles, as one row."""
    a, b = (
        np.ascontiguousarray(np.moveaxis(tiles, 2, 0)).reshape(TILE_PX, -1)
        for tiles in (first, second)
    )
    return next(tile_spectra(a, b, None, TILE_PX))


def _chance(first: Pixels, second: Pixels) -> float:
    """Return the spectral power that unrelated tiles have, for each of their pixels.

    Oversampling gathers it in a hump, whose top is what counts.
    """
    spectrum = _spectra(first[:, :3], np.roll(second[:, :3], 1, axis=0)).sum(axis=2)
    return max(quantile(spectrum, 0.97) / max(float(spectrum.mean()), 1), 1.0)


def fit_surface(fringes: TileFringes, mean_rate: Doubles) -> Doubles:
    """Return the phase in cycles at the tiles' centres whose slopes fit their bends best."""
    rows, cols = fringes.strength.shape
    if cols > rows:  # The work for each tile grows with the square of a row's length.
        return fit_surface(fringes.transposed(), mean_rate[::-1]).T
    weights = fringes.strength**2
    diagonal, right_side = np.zeros((2, rows, cols))
    links = np.zeros((2, rows, cols))
    for axis, bends in enumerate(fringes.bends(mean_rate)):
        weight, rate, link, own, total = (
            values.swapaxes(0, axis)
            for values in (weights, weights * bends, links[axis], diagonal, right_side)
        )
        # The slope between two centres is compared with the rates of both tiles.
        link[:-1] = weight[:-1] + weight[1:] + _PULL_TO_STRAIGHT
        rise = (rate[:-1] + rate[1:]) * STEP_PX
        own += link
        own[1:] += link[:-1]
        total[:-1] -= rise
        total[1:] += rise
    diagonal[0, 0] += 1  # Slopes alone would leave a constant open.
    bands = np.zeros((cols + 1, rows * cols), order="F")
    bands[0] = diagonal.ravel()
    bands[cols] -= links[0].ravel()
    bands[1] -= links[1].ravel()
    surface = solveh_banded(
        bands, right_side.ravel(), overwrite_ab=True, lower=True, check_finite=False
    )
    return np.asarray(surface, np.float64).reshape(rows, cols)


def without_surface(pixels: Pixels, surface: Doubles) -> Pixels:
    """Take out the phase that a natural cubic spline through the tiles' centres gives."""
    padded = np.pad(surface, _MARGIN_KNOTS, "reflect", reflect_type="odd")
    knots = ndimage.spline_filter(padded).astype(np.float32)
    first, weights = _spline_weights(pixels.shape[1])
    lines = sum(knots.take(first + tap, axis=1) * weights[tap] for tap in range(4))
    out = np.empty_like(pixels)
    _turn(
        pixels.view(np.float32),
        np.ascontiguousarray(lines, np.float32),
        *_spline_weights(pixels.shape[0]),
        out.view(np.float32),
    )
    return out


@lru_cache(maxsize=16)
def _spline_weights(size: int) -> tuple[np.ndarray, Floats]:
    """Return for each pixel along an axis the first of its four knots, and their weights."""
    knot, part = np.divmod(np.arange(size) - (TILE_PX - 1) / 2, STEP_PX)
    after, before = part / STEP_PX, 1 - part / STEP_PX
    near = [4 - 6 * distance**2 + 3 * distance**3 for distance in (after, before)]
    weights = np.array([before**3, *near, after**3]) / 6
    return knot.astype(np.intp) + _MARGIN_KNOTS - 1, weights.astype(np.float32)


@kernel
def _turn(iq: Floats, lines: Floats, first: np.ndarray, weights: Floats, out: Floats) -> None:
    """Turn each pixel back by a weighted sum of four `lines`, in cycles."""
    for row in range(len(iq)):
        pixels, turned, knot = iq[row], out[row], first[row]
        a, b, c, d = lines[knot], lines[knot + 1], lines[knot + 2], lines[knot + 3]
        wa, wb, wc, wd = weights[0, row], weights[1, row], weights[2, row], weights[3, row]
        for col in range(a.size):
            cosine, sine = _cosine_and_sine(wa * a[col] + wb * b[col] + wc * c[col] + wd * d[col])
            i, q = np.uint64(2 * col), np.uint64(2 * col + 1)
            real, imag = pixels[i], pixels[q]
            turned[i], turned[q] = real * cosine + imag * sine, imag * cosine - real * sine


@kernel
def _cosine_and_sine(cycles: np.float32) -> tuple[np.float32, np.float32]:
    """The library's functions would not vectorise. These are series for a quarter of the angle."""
    x = (cycles - np.rint(cycles)) * np.float32(np.pi / 2)
    square, one = x * x, np.float32(1)
    cosine = sine = one
    for order in (6, 4, 2):
        cosine = one - cosine * square * np.float32(1 / (order * (order - 1)))
        sine = one - sine * square * np.float32(1 / (order * (order + 1)))
    sine *= x
    for _ in range(2):
        cosine, sine = cosine * cosine - sine * sine, (cosine + cosine) * sine
    return cosine, sine
