"""Find and remove a pair's fringes: the phase that a small difference in angle gives.

Flat ground gives one ramp. Relief bends the fringes, so their rate is measured in tiles, and one
smooth phase surface is fitted to those rates.

A tile counts only if its fringe stands well clear of chance, so noise is left as it is. The surface
has one value for several coherence windows, so it cannot follow a phase that changes from line to
line. And a fault in the radar's phase blurs the speckle, which no phase surface undoes.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, sparse
from scipy.sparse.linalg import spsolve

from sarqa._arrays import quantile
from sarqa.ccd._arrays import valid_in_both
from sarqa.numerics import Doubles, Floats, Mask, Pixels, kernel, phasors
from sarqa.products import Image

_TILE_PX = 96
_TILES_PER_AXIS = 4
_MIN_PEAK_OVER_MEAN = 40.0
"""A fringe must reach this. Oversampling gives an incoherent pair a lower peak around zero."""
_CLEAR_PEAK_OVER_MEAN = 2500.0
"""If the first tiles give a peak this clear, the other tiles are skipped."""
_FIRST_TILES = (1, 7, 8, 14)
"""These tiles are tried first: one from each row and each column of the 4 × 4 grid."""

_PROBE_PX = 32
_STEP_PX = 16
_PROBES_PER_AXIS = 7
_MIN_PEAK_OVER_CHANCE = 11.0
"""Fewer than one tile of noise in a hundred has a spectral peak of this height."""
_PEAK_RADIUS_BINS = 4
_MIN_LOSS = 0.005
"""Fringes are straightened only if their bends cost this much of the mean coherence."""
_MAX_ROUNDS = 3
_PULL_TO_STRAIGHT = 1e-3
"""Where no tile shows a rate, the surface is drawn to the mean rate with this weight."""


def find_fringe(reference: Pixels, repeat: Pixels, valid: Mask | None) -> tuple[float, float]:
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


def unit_interferogram(reference: Pixels, repeat: Pixels, valid: Mask | None) -> Pixels:
    """Return the phase of reference · repeat* as phasors, with 0 where there is no phase."""
    phasors = np.empty_like(repeat)
    _unit_phasors(
        reference.view(np.float32), repeat.view(np.float32), 0, 0, phasors.view(np.float32)
    )
    if valid is not None:
        phasors *= valid
    return phasors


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


@dataclass(frozen=True, eq=False)
class _TileFringes:
    """The fringes of a grid of tiles."""

    rates: Doubles
    """The rates along rows and along columns, in cycles a pixel. That is the first axis."""
    strength: Doubles
    """This is about each tile's coherence, or 0 if its fringe does not stand out."""

    def mean_rate(self) -> Doubles:
        turns = np.sum(self.strength * phasors(self.rates), axis=(1, 2))
        return np.asarray(np.angle(turns) / (2 * np.pi), np.float64)

    def bends(self, mean_rate: Doubles) -> Doubles:
        return (self.rates - mean_rate.reshape(2, 1, 1) + 0.5) % 1 - 0.5

    def loss(self, mean_rate: Doubles, window_px: tuple[int, int]) -> float:
        """Return the mean coherence that is lost if only the mean rate is removed."""
        kept = np.sinc(self.bends(mean_rate) * np.reshape(window_px, (2, 1, 1))).prod(axis=0)
        return float(np.mean(self.strength * (1 - np.abs(kept))))


def flatten(reference: Image, repeat: Image, window_px: tuple[int, int]) -> Image:
    """Return the reference with the bends taken out of its fringes. A straight fringe is left.

    If there are no bends that matter to a window of this size, the same object is returned.
    """
    if min(repeat.shape) < _PROBE_PX + _STEP_PX:
        return reference
    probe, chance = _probe(reference, repeat)
    mean_rate = probe.mean_rate()
    if probe.loss(mean_rate, window_px) < _MIN_LOSS:
        return reference

    valid = valid_in_both(reference, repeat)
    interferogram = unit_interferogram(reference.pixels, repeat.pixels, valid)
    correction = np.ones(repeat.shape, np.complex64)
    for _ in range(_MAX_ROUNDS):
        # Each round sharpens the tiles' peaks, so the next one can measure what is left.
        fringes = _measure_all_tiles(interferogram * correction, chance)
        correction *= phasors(-_interpolated(_fit_surface(fringes, mean_rate), repeat.shape))
        left = _measure_tiles(_probe_tiles(interferogram) * _probe_tiles(correction), chance)
        if left.loss(mean_rate, window_px) < _MIN_LOSS:
            break
    with np.errstate(invalid="ignore"):  # Fill may be infinite.
        return replace(reference, pixels=reference.pixels * correction)


def _probe_tiles(values: np.ndarray) -> np.ndarray:
    """Return a few tiles from all over an image. The first two axes are those of their grid."""
    counts = [min(size // _PROBE_PX + 1, _PROBES_PER_AXIS) for size in values.shape]
    tops, lefts = (
        [index * (size - _PROBE_PX) // (count - 1) for index in range(count)]
        for size, count in zip(values.shape, counts, strict=True)
    )
    rows = (values[top : top + _PROBE_PX] for top in tops)
    return np.array([[row[:, left : left + _PROBE_PX] for left in lefts] for row in rows])


def _probe(reference: Image, repeat: Image) -> tuple[_TileFringes, float]:
    """Measure a few tiles. Also return the spectral power that unrelated tiles have by chance."""
    a, b = _probe_tiles(reference.pixels), _probe_tiles(repeat.pixels)
    for tiles, valid in ((a, reference.valid), (b, repeat.valid)):
        if valid is not None:
            tiles[~_probe_tiles(valid)] = 0

    def interferograms(first: Pixels, second: Pixels) -> Pixels:
        stacked = [np.ascontiguousarray(tiles).reshape(-1, _PROBE_PX) for tiles in (first, second)]
        return unit_interferogram(stacked[0], stacked[1], None).reshape(first.shape)

    # Oversampling gathers the power of unrelated tiles in a hump, whose top is what counts.
    unrelated = interferograms(a[:, :3], b[np.arange(len(b)) - 1, :3])
    spectrum = _power_spectra(unrelated).sum(axis=(0, 1)) / max(np.count_nonzero(unrelated), 1)
    chance = max(quantile(spectrum, 0.97), 1)
    return _measure_tiles(interferograms(a, b), chance), chance


def _measure_all_tiles(interferogram: Pixels, chance: float) -> _TileFringes:
    tiles = sliding_window_view(interferogram, (_PROBE_PX, _PROBE_PX))[::_STEP_PX, ::_STEP_PX]
    rows = [_measure_tiles(row[np.newaxis], chance) for row in tiles]
    return _TileFringes(
        np.concatenate([row.rates for row in rows], axis=1),
        np.concatenate([row.strength for row in rows]),
    )


def _power_spectra(tiles: Pixels) -> Floats:
    spectra = fft.fft2(tiles)
    return np.asarray(spectra.real**2 + spectra.imag**2, np.float32)


def _measure_tiles(tiles: Pixels, chance: float) -> _TileFringes:
    """A bend broadens a tile's peak, so the rate is the centroid of the power around the peak."""
    grid = tiles.shape[:2]
    power = _power_spectra(tiles).reshape(-1, _PROBE_PX, _PROBE_PX)
    pixels = np.maximum(power.sum(axis=(1, 2)) / _PROBE_PX**2, 1)
    tile = np.arange(len(power))
    peak = np.array(np.unravel_index(power.reshape(len(tile), -1).argmax(axis=1), power.shape[1:]))
    offsets = np.arange(-_PEAK_RADIUS_BINS, _PEAK_RADIUS_BINS + 1)
    rows, cols = (peak[..., np.newaxis] + offsets) % _PROBE_PX
    near = power[tile[:, None, None], rows[:, :, None], cols[:, None, :]] / pixels[:, None, None]

    highest = near.max(axis=(1, 2), keepdims=True)
    excess = np.maximum(near - np.maximum(4 * chance, highest / 20), 0)
    total = excess.sum(axis=(1, 2)) * (highest.ravel() > _MIN_PEAK_OVER_CHANCE * chance)
    centroid = np.array([excess.sum(axis=2), excess.sum(axis=1)]) @ offsets / np.maximum(total, 1)
    rates = (peak + centroid) / _PROBE_PX
    return _TileFringes(rates.reshape(2, *grid), np.sqrt(total / _PROBE_PX**2).reshape(grid))


def _fit_surface(fringes: _TileFringes, mean_rate: Doubles) -> Doubles:
    """Return the phase in cycles at the tiles' centres whose slopes fit their bends best."""
    weights = fringes.strength**2
    rows, cols = weights.shape

    def differences(size: int) -> sparse.dia_array:
        return sparse.eye_array(size - 1, size, k=1) - sparse.eye_array(size - 1, size)

    slopes = (
        sparse.kron(differences(rows), sparse.eye_array(cols)),
        sparse.kron(sparse.eye_array(rows), differences(cols)),
    )
    system = 1e-12 * sparse.eye_array(rows * cols)
    right_side = np.zeros(rows * cols)
    for axis, (slope, bends) in enumerate(zip(slopes, fringes.bends(mean_rate), strict=True)):
        # The slope between two centres is compared with the rates of both tiles.
        weight, weighted_rate = (
            sliding_window_view(values, 2, axis).sum(axis=-1).ravel()
            for values in (weights, weights * bends)
        )
        system += slope.T @ sparse.diags_array(weight + _PULL_TO_STRAIGHT) @ slope
        right_side += slope.T @ weighted_rate * _STEP_PX
    solution = spsolve(sparse.csc_array(system), right_side, permc_spec="MMD_AT_PLUS_A")
    return np.asarray(solution, np.float64).reshape(rows, cols)


def _interpolated(surface: Doubles, shape: tuple[int, int]) -> Floats:
    """Return a surface at every pixel, from its values at the tiles' centres."""
    from scipy.interpolate import CubicSpline  # It is slow to import, and few pairs need it.

    values = surface
    for axis in (1, 0):
        centres = np.arange(surface.shape[axis]) * _STEP_PX + (_PROBE_PX - 1) / 2
        values = CubicSpline(centres, values, axis, bc_type="natural")(np.arange(shape[axis]))
    return np.asarray(values, np.float32)
