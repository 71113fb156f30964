"""The signs that need no phase: the levels of ground, points and shadows, tilt, and lines."""

import math

import numpy as np
from scipy import ndimage

from sarqa.noise.speckle import upper_factor
from sarqa.numerics import Doubles, Floats, Mask, kernel, to_db
from sarqa.products import Image, Metadata
from sarqa.products.blocks import ALL_VALID
from sarqa.products.sampling import in_file_axes
from sarqa.signs.sign import Estimate
from sarqa.signs.strips import Strips, power_of

_BLOCK_CELLS = 5
_BLOCK_SIDES_PX = (5, 16)
_MIN_BLOCKS = 16
_MOST_SAMPLED_BLOCKS = 8192
_LEAST_POINTS = 6
_BLOCKS_A_POINT = 500
_SURROUNDING_BLOCKS = 2
_SPECKLE_PEAK_CHANCE = 1e-4
_DARKEST_SHARE = 0.015
_LEAST_DARK_BLOCKS = 8
_LINE_NEIGHBOURS = 15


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


def measure_levels(image: Image) -> dict[str, Estimate | None]:
    size = block_size(image.metadata)
    valid = ALL_VALID if image.valid is None else image.valid
    means, peaks = _block_means_and_peaks(image.pixels.view(np.float32), valid, *size)
    scale = block_scale(image, np.arange(means.shape[0]), np.arange(means.shape[1]), size)
    means, peaks = means * scale, peaks * scale
    usable = means > 0
    if usable.sum() < _MIN_BLOCKS:
        return {}
    step = math.ceil(means.size / _MOST_SAMPLED_BLOCKS)
    sample = np.where(usable[::step], means[::step], np.nan)
    if np.isfinite(sample).sum() < _MIN_BLOCKS:
        sample = np.where(usable, means, np.nan)
    ground_db, *tilts_db = _fit_plane(10 * np.log10(sample))
    range_tilt_db, azimuth_tilt_db = in_file_axes(image.metadata, *tilts_db)

    return _measure_points(means, peaks, image.metadata) | {
        "ground_db": Estimate(ground_db),
        "mean_db": Estimate(to_db(float(means[usable].mean()))),
        "dark_db": darkest(sample),
        "range_tilt_db": Estimate(range_tilt_db),
        "azimuth_tilt_db": Estimate(azimuth_tilt_db),
    }


def darkest(blocks: Doubles) -> Estimate | None:
    """Return the level in dB of the darkest blocks of a grid, in which NaN marks fill.

    The lowest of many blocks is low by chance. So blocks are chosen by their left and right
    neighbours, whose speckle is independent of their own.
    """
    own, neighbours = blocks[:, 1:-1], np.maximum(blocks[:, :-2], blocks[:, 2:])
    usable = (own > 0) & (neighbours > 0)
    if usable.sum() < _MIN_BLOCKS:
        return None
    count = max(int(usable.sum() * _DARKEST_SHARE), _LEAST_DARK_BLOCKS)
    chosen = own[usable][np.argpartition(neighbours[usable], count)[:count]]
    chosen = chosen[chosen <= 2 * np.median(chosen)]  # A target may stand between two shadows.
    error = float(chosen.std() / chosen.mean()) / math.sqrt(len(chosen))
    return Estimate(to_db(float(chosen.mean())), to_db(1 + error))


def line_profile(across_range: Strips) -> Doubles:
    """Return how far each range stands over its neighbours in nearly every strip, as a ratio."""
    power = power_of(across_range.pixels).mean(axis=1)
    power = power[power.any(axis=1)]
    if len(power) < 2:
        return np.ones(power.shape[1])
    rank = len(power) // 4
    profile = np.partition(power, rank, axis=0)[rank].astype(np.float64)
    around = ndimage.median_filter(profile, _LINE_NEIGHBOURS, mode="reflect")
    return np.asarray(profile / np.where(around > 0, around, np.inf))


def measure_line(across_range: Strips) -> Estimate:
    """A tone in the receiver draws a line at one range, from one edge of the image to the other."""
    ratios = line_profile(across_range)
    return Estimate(to_db(max(ratios.max(), 1)), to_db(1 + np.median(np.abs(ratios - 1))))


def _measure_points(
    means: Doubles, peaks: Doubles, metadata: Metadata
) -> dict[str, Estimate | None]:
    """Measure the blocks that hold the brightest pixels: walls and corners, if there are any.

    Points that are chosen on one image read dimmer on any other. So each image has its points
    chosen on itself, which lifts every pass alike.
    """
    peaks = np.where(means > 0, peaks, 0).ravel()
    count = max(int(np.count_nonzero(peaks)) // _BLOCKS_A_POINT, _LEAST_POINTS)
    brightest = np.argpartition(peaks, -count)[-count:]
    rows, cols = np.unravel_index(brightest, means.shape)
    steps = np.arange(-_SURROUNDING_BLOCKS, _SURROUNDING_BLOCKS + 1)
    around = means[
        (rows[:, np.newaxis] + steps).clip(0, means.shape[0] - 1)[:, :, np.newaxis],
        (cols[:, np.newaxis] + steps).clip(0, means.shape[1] - 1)[:, np.newaxis, :],
    ].reshape(count, -1)
    background = np.nanmedian(np.where(around > 0, around, np.nan), axis=1).mean()
    speckle = upper_factor(float(metadata.looks or 1), _SPECKLE_PEAK_CHANCE)
    return {
        "points_db": Estimate(to_db(float(means[rows, cols].mean()))),
        "point_contrast_db": Estimate(to_db(float(peaks[brightest].mean() / background / speckle))),
    }


def _fit_plane(levels_db: Doubles) -> tuple[float, float, float]:
    """Return the median level, and the rise of the best plane down the rows and along them."""
    rows, cols = np.nonzero(np.isfinite(levels_db))
    values = levels_db[rows, cols]
    median = float(np.median(values))
    places = np.stack([rows / levels_db.shape[0], cols / levels_db.shape[1]])
    places -= places.mean(axis=1, keepdims=True)
    down, along = np.linalg.lstsq(places @ places.T, places @ values)[0]
    return median, float(down), float(along)


@kernel
def _block_means_and_peaks(
    iq: Floats, valid: Mask, height: int, width: int
) -> tuple[Doubles, Doubles]:
    """Return the mean and the highest power of each whole block. With any fill, the mean is 0."""
    shape = (iq.shape[0] // height, iq.shape[1] // 2 // width)
    cols = shape[1] * width
    means, peaks = np.empty(shape), np.empty(shape)
    # Working down the columns first keeps the inner loop long enough to vectorise.
    sums, highest = np.empty(cols), np.empty(cols)
    for block_row in range(shape[0]):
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
            means[block_row, block_col] = total / (height * width) if total < np.inf else 0.0
            peaks[block_row, block_col] = peak
    return means, peaks
