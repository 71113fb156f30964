"""The signs that need no phase: the levels of ground, points and shadows, tilt, and lines."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from sarqa._arrays import median, quantiles, row_medians, running_median
from sarqa.noise.speckle import upper_factor
from sarqa.numerics import Doubles, Floats, Mask, from_db, kernel, to_db
from sarqa.products import Image, Metadata
from sarqa.products.blocks import ALL_VALID
from sarqa.products.sampling import in_file_axes
from sarqa.signs.sign import Estimate
from sarqa.signs.strips import Strips, mean_power

_BLOCK_CELLS = 5
_BLOCK_SIDES_PX = (5, 16)
_MIN_BLOCKS = 16
_MOST_BLOCKS = 1 << 13
_BANDS = 4
_LEAST_POINTS = 6
_BLOCKS_A_POINT = 500
_SURROUNDING_BLOCKS = 2
_SPECKLE_PEAK_CHANCE = 1e-4
_DARKEST_SHARE = 0.015
_LEAST_DARK_BLOCKS = 8
_LINE_NEIGHBOURS = 15
_SHADOW_CONTRAST = 4.0
_AS_DARK = 1.5
_LEAST_SHADOW_BLOCKS = 3


def block_size(metadata: Metadata) -> tuple[int, int]:
    """Return the rows and columns of a block, which is about five resolution cells a side."""

    def side(resolution_m: float | None, spacing_m: float | None) -> int:
        oversampling = resolution_m / spacing_m if resolution_m and spacing_m else 1.25
        return min(max(int(_BLOCK_CELLS * oversampling), _BLOCK_SIDES_PX[0]), _BLOCK_SIDES_PX[1])

    return in_file_axes(
        metadata,
        side(metadata.range_resolution_m, metadata.range_spacing_m),
        side(metadata.azimuth_resolution_m, metadata.azimuth_spacing_m),
    )


def block_scale(image: Image, rows: np.ndarray, cols: np.ndarray, size: tuple[int, int]) -> Doubles:
    """Return the factor from pixel power to σ0 in some rows and columns of blocks."""
    return image.calibration.scale.on_grid((rows + 0.5) * size[0], (cols + 0.5) * size[1])


@dataclass(frozen=True, eq=False)
class Blocks:
    """The mean and the highest σ0 of each block in some rows of blocks. With fill, both are 0."""

    size: tuple[int, int]
    rows: NDArray[np.intp]
    means: Doubles
    peaks: Doubles

    @classmethod
    def of(cls, image: Image) -> Self | None:
        """Return None if the image has too few."""
        size = block_size(image.metadata)
        valid = ALL_VALID if image.valid is None else image.valid
        down, across = image.shape[0] // size[0], image.shape[1] // size[1]
        if down * across < _MIN_BLOCKS:
            return None
        rows = _sampled_rows(down, across)
        means, peaks = _block_means_and_peaks(image.pixels.view(np.float32), valid, rows, *size)
        scale = block_scale(image, rows, np.arange(across), size)
        means, peaks = means * scale, peaks * scale
        if np.count_nonzero(means > 0) < _MIN_BLOCKS:
            return None
        return cls(size, rows, means, np.where(means > 0, peaks, 0))

    def brightest(self, count: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Return the rows and columns of the blocks with the highest peaks, highest first."""
        peaks = self.peaks.ravel()
        count = min(count, int(np.count_nonzero(peaks)))
        chosen = np.argpartition(peaks, -count)[-count:]
        return np.divmod(chosen[np.argsort(-peaks[chosen])], self.peaks.shape[1])

    def surroundings(self, rows: NDArray[np.intp], cols: NDArray[np.intp]) -> Doubles:
        """Return the median σ0 around each of some blocks."""
        steps = np.arange(-_SURROUNDING_BLOCKS, _SURROUNDING_BLOCKS + 1)
        around = self.means[
            (rows[:, np.newaxis] + steps).clip(0, self.means.shape[0] - 1)[:, :, np.newaxis],
            (cols[:, np.newaxis] + steps).clip(0, self.means.shape[1] - 1)[:, np.newaxis, :],
        ].reshape(len(rows), -1)
        return row_medians(np.where(around > 0, around, np.nan))


def measure_levels(image: Image, blocks: Blocks) -> dict[str, Estimate | None]:
    means = np.where(blocks.means > 0, blocks.means, np.nan)
    ground_db, *tilts_db = _level_and_tilts(means, blocks.rows / (image.shape[0] // blocks.size[0]))
    range_tilt_db, azimuth_tilt_db = in_file_axes(image.metadata, *tilts_db)
    dark, (upper, lit) = darkest(means), quantiles(blocks.means[blocks.means > 0], 0.75, 0.9)
    return _measure_points(blocks, image.metadata) | {
        "ground_db": Estimate(ground_db),
        "mean_db": Estimate(to_db(float(np.nanmean(means)))),
        "dark_db": dark,
        # Only a detected image can have had its noise subtracted.
        "dark_speckle_db": _dark_speckle(blocks, means) if image.metadata.detected else None,
        "shadows": dark and Estimate(_count_shadows(blocks, from_db(dark.value), upper)),
        "lit_db": Estimate(to_db(lit)),
        "range_tilt_db": Estimate(range_tilt_db),
        "azimuth_tilt_db": Estimate(azimuth_tilt_db),
    }


def _count_shadows(blocks: Blocks, dark: float, lit: float) -> int:
    """Count the separate spots that reach the darkest level, with bright ground between them.

    Trees and buildings give many, and a lake or a dim field one. All that leave the measured
    area may join outside it, so they count as one.
    """
    means = blocks.means
    if lit < _SHADOW_CONTRAST * dark:
        return 0
    regions, count = ndimage.label(means < math.sqrt(dark * lit), np.ones((3, 3)))
    is_open = means == 0
    is_open[:, [0, -1]] = is_open[[0, -1]] = True
    seams = np.flatnonzero(np.diff(blocks.rows) > 1)
    is_open[seams] = is_open[seams + 1] = True
    dark_blocks = np.bincount(regions[means < _AS_DARK * dark], minlength=count + 1)
    is_dark = dark_blocks >= _LEAST_SHADOW_BLOCKS
    is_dark[0] = False
    leaving = int(is_dark[np.unique(regions[is_open])].sum())
    return int(is_dark.sum()) - max(leaving - 1, 0)


def darkest(blocks: Doubles) -> Estimate | None:
    """Return the level in dB of the darkest blocks of a grid, in which NaN marks fill."""
    chosen = blocks.ravel()[_darkest_places(blocks)]
    if not chosen.size:
        return None
    level = float(chosen.mean())
    deviations = chosen / level - 1
    return Estimate(to_db(level), to_db(1 + math.sqrt(deviations @ deviations) / len(chosen)))


def _darkest_places(blocks: Doubles) -> NDArray[np.intp]:
    """Return the flat indices of the darkest blocks.

    The lowest of many blocks is low by chance. So blocks are chosen by two opposite neighbours,
    whose speckle is independent of their own. A narrow shadow may run along either axis.
    """
    neighbours = np.full(blocks.shape, np.nan)
    neighbours[:, 1:-1] = np.maximum(blocks[:, :-2], blocks[:, 2:])
    neighbours[1:-1] = np.fmin(neighbours[1:-1], np.maximum(blocks[:-2], blocks[2:]))
    usable = np.flatnonzero((blocks > 0) & (neighbours > 0))
    if len(usable) < _MIN_BLOCKS:
        return usable[:0]
    count = max(int(len(usable) * _DARKEST_SHARE), _LEAST_DARK_BLOCKS)
    chosen = usable[np.argpartition(neighbours.ravel()[usable], count)[:count]]
    levels = blocks.ravel()[chosen]
    return chosen[levels <= 2 * median(levels)]  # A target may stand between two shadows.


def _dark_speckle(blocks: Blocks, means: Doubles) -> Estimate | None:
    """Return how far the peaks of the darkest blocks stand over their means, as a level in dB."""
    excess = (blocks.peaks - blocks.means).ravel()[_darkest_places(means)]
    return Estimate(to_db(float(excess.mean()))) if excess.sum() > 0 else None


def line_profile(across_range: Strips) -> Doubles:
    """Return how far each range stands over its neighbours in nearly every strip, as a ratio.

    If an FFT formed the image, land at one edge leaks into water at the other. So a line at an edge
    must stand over the opposite edge too.
    """
    power = mean_power(across_range.pixels)
    power = power[power.any(axis=1)]
    if len(power) < 2:
        return np.ones(power.shape[1])
    rank = len(power) // 4
    profile = np.partition(power, rank, axis=0)[rank].astype(np.float64)
    around = np.maximum(
        running_median(profile, _LINE_NEIGHBOURS, mirrored=True),
        running_median(profile, _LINE_NEIGHBOURS),
    )
    return np.asarray(profile / np.where(around > 0, around, np.inf))


def measure_line(across_range: Strips) -> dict[str, Estimate | None]:
    """A tone in the receiver draws a line at one range, from one edge of the image to the other."""
    ratios = line_profile(across_range)
    return {
        "line_db": Estimate(to_db(max(ratios.max(), 1)), to_db(1 + median(np.abs(ratios - 1)))),
        "line_place_px": Estimate(float(ratios.argmax())),
    }


def _sampled_rows(down: int, across: int) -> NDArray[np.intp]:
    """Return the rows of blocks that are measured. Those of a large image lie in a few bands.

    The bands are wide, so that a small shift between passes moves little ground in or out.
    """
    band = max(_MOST_BLOCKS // across // _BANDS, 1)
    if band * _BANDS >= down:
        return np.arange(down)
    starts = ((np.arange(_BANDS) + 0.5) * down / _BANDS - band / 2).astype(np.intp)
    return (starts[:, np.newaxis] + np.arange(band)).ravel()


def _measure_points(blocks: Blocks, metadata: Metadata) -> dict[str, Estimate | None]:
    """Measure the blocks that hold the brightest pixels: walls and corners, if there are any.

    Points that are chosen on one image read dimmer on any other. So each image has its points
    chosen on itself, which lifts every pass alike.
    """
    count = max(int(np.count_nonzero(blocks.peaks)) // _BLOCKS_A_POINT, _LEAST_POINTS)
    brightest = blocks.brightest(count)
    means = blocks.means[brightest]
    speckle = upper_factor(float(metadata.looks or 1), _SPECKLE_PEAK_CHANCE)
    contrast = blocks.peaks[brightest].mean() / blocks.surroundings(*brightest).mean() / speckle
    return {
        "points_pct": Estimate(100 * float(means.sum() / blocks.means.sum())),
        "points_db": Estimate(to_db(float(means.mean()))),
        "point_contrast_db": Estimate(to_db(float(contrast))),
    }


def _level_and_tilts(blocks: Doubles, row_places: Doubles) -> tuple[float, float, float]:
    """Return the median level in dB, and its rise from edge to edge down the rows and along them.

    The plane is fitted to amplitudes, so that neither shadows nor bright targets count for much.
    """
    rows, cols = np.nonzero(np.isfinite(blocks))
    power = blocks[rows, cols]
    middle, bright = np.sort(power)[[len(power) // 2, len(power) * 19 // 20]]
    amplitudes = np.sqrt(np.minimum(power, bright))
    # A small relative change of amplitude is 8.7 times as many dB.
    relative_db = 20 / math.log(10) * amplitudes / amplitudes.mean()
    return to_db(middle), *slopes(row_places[rows], cols / blocks.shape[1], relative_db)


def slopes(down: Doubles, along: Doubles, values: Doubles) -> tuple[float, float]:
    """Return the slopes of the plane that fits values at some places best."""
    places = np.array([down - down.mean(), along - along.mean()])
    first, second = np.linalg.lstsq(places @ places.T, places @ values)[0]
    return float(first), float(second)


@kernel
def _block_means_and_peaks(
    iq: Floats, valid: Mask, block_rows: NDArray[np.intp], height: int, width: int
) -> tuple[Doubles, Doubles]:
    """Return the mean and the highest power of some rows of blocks. With fill, a mean is 0."""
    shape = (len(block_rows), iq.shape[1] // 2 // width)
    cols = shape[1] * width
    means, peaks = np.empty(shape), np.empty(shape)
    # Working down the columns first keeps the inner loop long enough to vectorise.
    sums, highest = np.empty(cols), np.empty(cols)
    for index, block_row in enumerate(block_rows):
        sums[:] = 0
        highest[:] = 0
        for row in range(block_row * height, (block_row + 1) * height):
            line = iq[row]
            for col in range(cols):
                power = np.float64(line[2 * col]) ** 2 + np.float64(line[2 * col + 1]) ** 2
                sums[col] += power
                highest[col] = power if power > highest[col] else highest[col]
            if valid.size:
                line_valid = valid[row]
                for col in range(cols):
                    sums[col] = sums[col] if line_valid[col] else np.nan
        for block_col in range(shape[1]):
            total, peak = 0.0, 0.0
            for col in range(np.uint64(block_col * width), np.uint64((block_col + 1) * width)):
                total += sums[col]
                peak = highest[col] if highest[col] > peak else peak
            means[index, block_col] = total / (height * width) if total < np.inf else 0.0
            peaks[index, block_col] = peak
    return means, peaks
