"""Measuring where the repeat's ground lies in the reference.

An offset d means that repeat[x] shows the ground of reference[x + d].
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, ndimage

from sarqa.ccd._arrays import ramp
from sarqa.ccd._spectrum import frequencies
from sarqa.numerics import Doubles, Floats, Pixels
from sarqa.products import Image
from sarqa.products.blocks import sum_blocks

Indices = NDArray[np.intp]

COARSE_SIDE = 256
_LEAST_OVERLAP = 0.1
_COARSE_SIGMAS = 6.5
_TRIAL_PX = np.linspace(-1, 1, 17)
_TIE_SIGMAS = 4.5
_LOOKS_PER_PX = 0.3


@dataclass(frozen=True, eq=False)
class TiePoints:
    """Only the tiles whose match is beyond chance. Points and offsets are (row, col)."""

    index: Indices
    """Of each, among the tiles that were tried."""
    points: Doubles
    offsets: Doubles
    coherence: Doubles
    sigma_px: Doubles
    fringes: Doubles
    """In cycles a pixel."""


def coarse_offset(reference: Image, repeat: Image) -> tuple[Doubles, int] | None:
    """The offset at which the images' speckle and detail agree, and its precision in pixels.

    It correlates block means, so any offset that leaves a tenth in common is within reach.
    """
    block = [
        math.ceil(max(sizes) / COARSE_SIDE)
        for sizes in zip(reference.shape, repeat.shape, strict=True)
    ]
    a, b = (_detail(image, (block[0], block[1])) for image in (reference, repeat))
    shape = [fft.next_fast_len(m + n - 1, real=True) for m, n in zip(a.shape, b.shape, strict=True)]
    correlation = fft.irfft2(fft.rfft2(a, shape) * np.conj(fft.rfft2(b, shape)), shape)

    lags, shared = [], []
    for size, m, n in zip(shape, a.shape, b.shape, strict=True):
        lag = np.where(np.arange(size) < m, np.arange(size), np.arange(size) - size)
        lags.append(lag)
        shared.append((np.minimum(m, n + lag) - np.maximum(lag, 0)).clip(0))
    overlap = np.outer(*shared)
    enough = overlap >= _LEAST_OVERLAP * min(a.size, b.size)
    score = np.where(enough, correlation / np.sqrt(np.maximum(overlap, 1)), 0)
    row, col = np.unravel_index(score.argmax(), score.shape)
    if not enough.any() or not score[row, col] > _COARSE_SIGMAS * score[enough].std():
        return None
    return np.array([lags[0][row] * block[0], lags[1][col] * block[1]], np.float64), max(block)


def tie_points(
    reference: Pixels,
    repeat: Pixels,
    points: Doubles,
    predicted: Doubles,
    *,
    size: int,
    reach: int,
    centre: tuple[float, float],
) -> TiePoints:
    """Match square tiles about `points` of the repeat, within `reach` pixels of a prediction.

    Amplitudes give the whole pixels, since fringes do not touch them. Then each tile's own fringe
    is removed, and the complex correlation gives the fraction. `centre` is the reference's band's.
    """
    corners = np.round(points - (size - 1) / 2).astype(np.intp)
    corners = corners.clip(0, np.subtract(repeat.shape, size))
    limit = np.subtract(reference.shape, size)
    wanted = corners + np.round(predicted).astype(np.intp)
    there = wanted.clip(0, limit)
    b = _tiles(repeat, corners, size)
    if reach:
        there = there + _whole_pixels(_tiles(reference, there, size), b, reach)
    a = _tiles(reference, there.clip(0, limit), size)
    there = there.clip(0, limit)

    fringe = _tile_fringes(a, b)
    b *= ramp(size, fringe[:, 0])[:, :, np.newaxis]
    b *= ramp(size, fringe[:, 1])[:, np.newaxis, :]
    cross = fft.fft2(a, overwrite_x=True, norm="ortho")
    cross *= np.conj(fft.fft2(b, overwrite_x=True, norm="ortho"))
    down, across = (
        np.exp(2j * np.pi * np.outer(_TRIAL_PX, frequencies(size, it))).astype(np.complex64)
        for it in centre
    )
    fraction, coherence, width_px = _peaks(np.abs(down @ cross @ across.T))

    looks = _LOOKS_PER_PX * size**2
    inside = (np.abs(fraction) < 1).all(axis=1)
    index = np.flatnonzero(inside & (coherence > _TIE_SIGMAS / math.sqrt(looks)))
    coherence = coherence[index].clip(max=0.99)
    return TiePoints(
        index=index,
        points=np.asarray(corners[index] + (size - 1) / 2, dtype=np.float64),
        offsets=(there - corners + fraction)[index],
        coherence=coherence,
        sigma_px=2 * width_px[index] ** 2 * np.sqrt((1 - coherence**2) / looks) / coherence,
        fringes=(fringe[index] + 0.5) % 1 - 0.5,
    )


def _detail(image: Image, block: tuple[int, int]) -> Floats:
    """Amplitude over that of its surroundings, capped so that no target decides alone."""
    blocks = sum_blocks(image.pixels, image.valid, block)
    usable = blocks.pixels == math.prod(block)
    amplitude = np.sqrt(blocks.power) * usable
    around = ndimage.uniform_filter(amplitude, 7) / ndimage.uniform_filter(usable * 1.0, 7).clip(
        0.01
    )
    usable &= around > 0
    detail = np.where(usable, np.minimum(amplitude / np.where(usable, around, 1), 2.5) - 1, 0)
    return np.asarray(detail - usable * detail.sum() / max(usable.sum(), 1), dtype=np.float32)


def _tiles(pixels: Pixels, corners: Indices, size: int) -> Pixels:
    """Each with unit energy."""
    tiles = sliding_window_view(pixels, (size, size))[corners[:, 0], corners[:, 1]]
    tiles[~np.isfinite(tiles)] = 0
    parts = tiles.view(np.float32).reshape(len(tiles), -1)
    energy = np.einsum("ij,ij->i", parts, parts, dtype=np.float64)
    parts *= np.where(energy > 0, energy, np.inf)[:, np.newaxis] ** -0.5
    return np.asarray(tiles)


def _whole_pixels(a: Pixels, b: Pixels, reach: int) -> Indices:
    size = a.shape[1]
    first, second = (fft.rfft2(np.sqrt(np.abs(tiles))) for tiles in (a, b))
    first *= np.conj(second)
    first[:, 0, :2] = first[:, 1, :2] = first[:, -1, :2] = 0  # The mean, and slow changes.
    lags = np.arange(-reach, reach + 1)
    near = fft.irfft2(first, (size, size))[:, lags[:, np.newaxis], lags]
    rows, cols = np.unravel_index(near.reshape(len(near), -1).argmax(axis=1), near.shape[1:])
    return np.stack([lags[rows], lags[cols]], axis=1)


def _tile_fringes(a: Pixels, b: Pixels) -> Doubles:
    """The peak of each interferogram's spectrum, placed between bins by Jacobsen's formula."""
    size, each = a.shape[1], np.arange(len(a))
    spectra = fft.fft2(a * np.conj(b), overwrite_x=True)
    row, col = np.unravel_index(np.abs(spectra).reshape(len(a), -1).argmax(axis=1), (size, size))
    peak = spectra[each, row, col]
    rates = []
    for at, before, after in (
        (row, spectra[each, row - 1, col], spectra[each, (row + 1) % size, col]),
        (col, spectra[each, row, col - 1], spectra[each, row, (col + 1) % size]),
    ):
        curvature = 2 * peak - before - after
        between = np.real((before - after) / np.where(curvature == 0, 1, curvature))
        rates.append((at + between.clip(-0.5, 0.5)) / size)
    return np.stack(rates, axis=1)


def _peaks(surfaces: NDArray[np.floating]) -> tuple[Doubles, Doubles, Doubles]:
    """Where each surface peaks, by a parabola through the best trial, how high and how broadly."""
    each, last = np.arange(len(surfaces)), len(_TRIAL_PX) - 1
    best = np.unravel_index(surfaces.reshape(len(surfaces), -1).argmax(axis=1), surfaces.shape[1:])
    row, col = (index.clip(1, last - 1) for index in best)
    peak = surfaces[each, row, col].astype(np.float64)
    step, places, widths = _TRIAL_PX[1] - _TRIAL_PX[0], [], []
    for at, before, after in (
        (row, surfaces[each, row - 1, col], surfaces[each, row + 1, col]),
        (col, surfaces[each, row, col - 1], surfaces[each, row, col + 1]),
    ):
        curvature = np.maximum(2 * peak - before - after, 1e-12)
        places.append(_TRIAL_PX[at] + step * (after - before) / (2 * curvature))
        widths.append(step * np.sqrt(peak / curvature))
    return np.stack(places, axis=1), peak, np.max(widths, axis=0).clip(0.5, 3)
