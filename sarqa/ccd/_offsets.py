"""Measure where the repeat's ground lies in the reference.

An offset d means that repeat[x] shows the ground of reference[x + d].
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, ndimage

from sarqa.ccd._arrays import phase_ramp, with_pixels
from sarqa.ccd._overlap import Overlap, no_overlap_error
from sarqa.ccd._spectrum import bin_frequencies, to_common_spacing
from sarqa.numerics import Doubles, Floats, Pixels, kernel
from sarqa.products import Image
from sarqa.products import tiles as tiling
from sarqa.products.raster import Raster, block_grid_shape, block_sums_by_tile
from sarqa.products.tiles import Window

Indices = NDArray[np.intp]

COARSE_SIDE = 256
"""The coarse search reduces each image to at most this many blocks a side."""
_MIN_OVERLAP_SHARE = 0.1
_COARSE_SIGMAS = 6.5
"""The coarse correlation's peak must be this many standard deviations high."""
_TRIAL_PX = np.linspace(-1, 1, 17)
"""The complex correlation of two tiles is evaluated at these offsets, along each axis."""
_TIE_SIGMAS = 4.5
"""A tile's coherence must be this many times that of unrelated tiles, which is 1/√looks."""
_LOOKS_PER_PX = 0.3

_MARGIN_SHARE = 1 / 16
"""The margin as a share of a tile's side. It covers what 3° of rotation adds from tile to tile."""


@dataclass(frozen=True, eq=False)
class TiePoints:
    """The tiles that match better than chance allows. Points and offsets are (row, col)."""

    index: Indices
    """The index of each tie point among all the tiles that were tried."""
    points: Doubles
    offsets: Doubles
    coherence: Doubles
    sigma_px: Doubles
    """The standard deviation of each offset."""
    fringes: Doubles
    """The fringe rate of each tile, in cycles a pixel."""


def coarse_offset(reference: Image, repeat: Image) -> tuple[Doubles, int] | None:
    """Return the offset at which the images' speckle and detail agree, and its precision in pixels.

    It correlates block means, so it can find any offset that leaves a tenth of an image in common.
    Return None if no offset stands out.
    """
    block = [
        math.ceil(max(sizes) / COARSE_SIDE)
        for sizes in zip(reference.shape, repeat.shape, strict=True)
    ]
    a, b = (_local_contrast(image, (block[0], block[1])) for image in (reference, repeat))
    shape = [fft.next_fast_len(m + n - 1, real=True) for m, n in zip(a.shape, b.shape, strict=True)]
    correlation = fft.irfft2(fft.rfft2(a, shape) * np.conj(fft.rfft2(b, shape)), shape)

    lags = []
    shared = []
    for size, m, n in zip(shape, a.shape, b.shape, strict=True):
        lag = np.where(np.arange(size) < m, np.arange(size), np.arange(size) - size)
        lags.append(lag)
        shared.append((np.minimum(m, n + lag) - np.maximum(lag, 0)).clip(0))
    overlap = np.outer(*shared)
    enough = overlap >= _MIN_OVERLAP_SHARE * min(a.size, b.size)
    score = np.where(enough, correlation / np.sqrt(np.maximum(overlap, 1)), 0)
    row, col = np.unravel_index(score.argmax(), score.shape)
    if not enough.any() or not score[row, col] > _COARSE_SIGMAS * score[enough].std():
        return None
    return np.array([lags[0][row] * block[0], lags[1][col] * block[1]], np.float64), max(block)


def find_tie_points(
    reference: Pixels,
    repeat: Pixels,
    points: Doubles,
    predicted: Doubles,
    *,
    tile_px: int,
    search_px: int,
    band_centre: tuple[float, float],
) -> TiePoints:
    """Match square tiles around `points` of the repeat, within `search_px` of `predicted` offsets.

    Amplitudes give the offset in whole pixels, because fringes do not affect them. Then each
    tile's own fringe is removed, and the complex correlation gives the fraction of a pixel.
    `band_centre` is that of the reference.
    """
    repeat_corners = np.round(points - (tile_px - 1) / 2).astype(np.intp)
    repeat_corners = repeat_corners.clip(0, np.subtract(repeat.shape, tile_px))
    last_corner = np.subtract(reference.shape, tile_px)
    reference_corners = (repeat_corners + np.round(predicted).astype(np.intp)).clip(0, last_corner)
    b = _cut_tiles(repeat, repeat_corners, tile_px)
    if search_px:
        steps = _whole_pixel_offsets(
            _cut_tiles(reference, reference_corners, tile_px), b, search_px
        )
        reference_corners = (reference_corners + steps).clip(0, last_corner)
    a = _cut_tiles(reference, reference_corners, tile_px)

    fringe = _tile_fringes(a, b)
    b *= phase_ramp(tile_px, fringe[:, 0])[:, :, np.newaxis]
    b *= phase_ramp(tile_px, fringe[:, 1])[:, np.newaxis, :]
    cross = fft.fft2(a, overwrite_x=True, norm="ortho")
    cross *= np.conj(fft.fft2(b, overwrite_x=True, norm="ortho"))
    # These matrices evaluate the inverse DFT of the cross-spectrum at the trial offsets.
    down, across = (
        np.exp(2j * np.pi * np.outer(_TRIAL_PX, bin_frequencies(tile_px, centre))).astype(
            np.complex64
        )
        for centre in band_centre
    )
    fraction, coherence, width_px = _locate_peaks(np.abs(down @ cross @ across.T))

    looks = _LOOKS_PER_PX * tile_px**2
    within_trials = (np.abs(fraction) < 1).all(axis=1)
    index = np.flatnonzero(within_trials & (coherence > _TIE_SIGMAS / math.sqrt(looks)))
    coherence = coherence[index].clip(max=0.99)
    return TiePoints(
        index=index,
        points=np.asarray(repeat_corners[index] + (tile_px - 1) / 2, dtype=np.float64),
        offsets=(reference_corners - repeat_corners + fraction)[index],
        coherence=coherence,
        sigma_px=2 * width_px[index] ** 2 * np.sqrt((1 - coherence**2) / looks) / coherence,
        fringes=(fringe[index] + 0.5) % 1 - 0.5,
    )


def _local_contrast(image: Image, block: tuple[int, int]) -> Floats:
    """Return each block's amplitude relative to its surroundings, capped so no target dominates."""
    blocks = image.block_sums(block)
    usable = blocks.pixels == math.prod(block)
    amplitude = np.sqrt(blocks.power) * usable
    amplitude = (amplitude / (amplitude.max() or 1)).astype(np.float32)
    local_mean = ndimage.uniform_filter(amplitude, 7)
    if not usable.all():
        local_mean /= ndimage.uniform_filter(usable.astype(np.float32), 7).clip(0.01)
    usable &= local_mean > 0
    detail = np.where(usable, np.minimum(amplitude / np.where(usable, local_mean, 1), 2.5) - 1, 0)
    return np.asarray(detail - usable * (detail.sum() / np.float32(max(usable.sum(), 1))))


def _cut_tiles(pixels: Pixels, corners: Indices, size: int) -> Pixels:
    """Return the square tiles at the given corners, each scaled to unit energy."""
    tiles = sliding_window_view(pixels, (size, size))[corners[:, 0], corners[:, 1]]
    _normalize(tiles.view(np.float32).reshape(len(tiles), -1))
    return np.asarray(tiles)


@kernel
def _normalize(rows: Floats) -> None:
    """Set what is not finite to 0, and scale each row to unit energy."""
    for row in range(len(rows)):
        parts, energy = rows[row], 0.0
        for index in range(parts.size):
            parts[index] = parts[index] if abs(parts[index]) < np.inf else 0
            energy += np.float64(parts[index]) ** 2
        gain = 1 / math.sqrt(energy) if energy else 0.0
        for index in range(parts.size):
            parts[index] *= gain


def _whole_pixel_offsets(a: Pixels, b: Pixels, search_px: int) -> Indices:
    """Return the offset in whole pixels at which the amplitudes of each two tiles agree best."""
    size = a.shape[1]
    first, second = (fft.rfft2(np.sqrt(np.abs(tiles))) for tiles in (a, b))
    first *= np.conj(second)
    first[:, 0, :2] = first[:, 1, :2] = first[:, -1, :2] = 0  # Drop the mean and slow changes.
    lags = np.arange(-search_px, search_px + 1)
    near = fft.irfft2(first, (size, size))[:, lags[:, np.newaxis], lags]
    rows, cols = np.unravel_index(near.reshape(len(near), -1).argmax(axis=1), near.shape[1:])
    return np.stack([lags[rows], lags[cols]], axis=1)


def _tile_fringes(a: Pixels, b: Pixels) -> Doubles:
    """Return the peak of each interferogram's spectrum, interpolated by Jacobsen's formula."""
    size = a.shape[1]
    tile = np.arange(len(a))
    spectra = fft.fft2(a * np.conj(b), overwrite_x=True)
    row, col = np.unravel_index(np.abs(spectra).reshape(len(a), -1).argmax(axis=1), (size, size))
    peak = spectra[tile, row, col]
    rates = []
    for peak_bin, before, after in (
        (row, spectra[tile, row - 1, col], spectra[tile, (row + 1) % size, col]),
        (col, spectra[tile, row, col - 1], spectra[tile, row, (col + 1) % size]),
    ):
        curvature = 2 * peak - before - after
        bin_offset = np.real((before - after) / np.where(curvature == 0, 1, curvature))
        rates.append((peak_bin + bin_offset.clip(-0.5, 0.5)) / size)
    return np.stack(rates, axis=1)


def _locate_peaks(surfaces: NDArray[np.floating]) -> tuple[Doubles, Doubles, Doubles]:
    """Return the position, the height and the width of each correlation surface's peak.

    The position and the width come from a parabola through the best trial and its neighbours.
    """
    tile = np.arange(len(surfaces))
    last = len(_TRIAL_PX) - 1
    best = np.unravel_index(surfaces.reshape(len(surfaces), -1).argmax(axis=1), surfaces.shape[1:])
    row, col = (index.clip(1, last - 1) for index in best)
    peak = surfaces[tile, row, col].astype(np.float64)
    step = _TRIAL_PX[1] - _TRIAL_PX[0]
    positions = []
    widths = []
    for trial, before, after in (
        (row, surfaces[tile, row - 1, col], surfaces[tile, row + 1, col]),
        (col, surfaces[tile, row, col - 1], surfaces[tile, row, col + 1]),
    ):
        curvature = np.maximum(2 * peak - before - after, 1e-12)
        positions.append(_TRIAL_PX[trial] + step * (after - before) / (2 * curvature))
        widths.append(step * np.sqrt(peak / curvature))
    return np.stack(positions, axis=1), peak, np.max(widths, axis=0).clip(0.5, 3)


@dataclass(frozen=True, eq=False)
class Placement:
    """Where the repeat lies on the reference.

    The two are compared on a common grid, which has the repeat's axes and the finer spacing.
    Shifts are in pixels of that grid, and each zoom scales an image's own pixels to it.
    """

    shift_px: Doubles
    reference_shape: tuple[int, int]
    """The reference's size along the repeat's axes. The zooms follow those axes too."""
    transposed: bool
    reference_zoom: Doubles
    repeat_zoom: Doubles

    @classmethod
    def of(cls, reference: Raster, repeat: Raster, overlap: Overlap | None) -> Self:
        """If no offset of the overviews stands out, the headers' `overlap` gives it."""
        sizes = (*reference.shape, *repeat.shape)
        block_px = min(math.ceil(max(sizes) / COARSE_SIDE), max(min(sizes) // 8, 1))
        overviews = _overview(reference, block_px), _overview(repeat, block_px)
        aligned = to_common_spacing(*overviews)
        transposed = aligned[0].metadata.range_axis != reference.metadata.range_axis
        axis_order = -1 if transposed else 1
        rows, cols = reference.shape[::axis_order]
        shift_px = np.zeros(2)
        if coarse := coarse_offset(*aligned):
            offset, _ = coarse
            shift_px = -offset * block_px
        elif overlap:
            if overlap.gap_m > 0:
                raise no_overlap_error()
            shift_px = np.array(overlap.shift_px(reference.metadata, repeat.metadata))
        return cls(
            shift_px=shift_px,
            reference_shape=(rows, cols),
            transposed=transposed,
            reference_zoom=np.divide(aligned[0].shape, overviews[0].shape[::axis_order]),
            repeat_zoom=np.divide(aligned[1].shape, overviews[1].shape),
        )

    def locate(self, window: Window, shift_px: Doubles) -> tuple[Window, Doubles]:
        """Return the part of the reference that shows a window of the repeat, with a margin.

        Also return the origin offset: the window's start minus that part's start, on the common
        grid. A window beyond the reference gets a strip of its edge, which will not match.
        """
        start, stop = np.array([(span.start, span.stop) for span in window]).T * self.repeat_zoom
        margin = _MARGIN_SHARE * tiling.TILE_SIDE_PX
        shape = np.array(self.reference_shape)
        first = np.floor((start - shift_px - margin) / self.reference_zoom).clip(0, shape - 1)
        end = np.ceil((stop - shift_px + margin) / self.reference_zoom).clip(first + 1, shape)
        rows, cols = map(slice, first.astype(int).tolist(), end.astype(int).tolist())
        if self.transposed:
            rows, cols = cols, rows
        return (rows, cols), start - first * self.reference_zoom


def _overview(raster: Raster, block_px: int) -> Image:
    """Return an image with one pixel for each block: the block's root mean square amplitude."""
    amplitude = np.zeros(block_grid_shape(raster.shape, (block_px, block_px)))
    for place, blocks in block_sums_by_tile(raster, (block_px, block_px)):
        amplitude[place] = np.sqrt(blocks.power) / block_px * (blocks.pixels == block_px**2)
    blank = Image.from_array(np.ones((1, 1), np.complex64), raster.metadata)
    return with_pixels(blank, amplitude, amplitude > 0)
