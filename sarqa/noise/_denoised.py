"""Recognising a detected image whose noise was subtracted, though no zeros are left to show it.

Noise and ground have the same speckle, and averaging or filtering smooths both alike. Subtracting
the noise lowers the mean of a dark area but not its spread. So however the negative pixels were
clipped, patched or smoothed afterwards, that area stays rougher or more skewed than the ground.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from sarqa.noise._grid import MIN_AVERAGED_CELLS, BlockGrid
from sarqa.noise._result import Box
from sarqa.numerics import Doubles, from_db
from sarqa.products import Image
from sarqa.products.raster import Raster

_SAMPLE_PX = (192, 192)
_TILE_PX = 8
"""Figures are medians over tiles of this size, so that a boat or a building adds nothing."""
_MIN_DARK_TILES = 3
_MIN_GROUND_TILES = 6
_MIN_GROUND_CONTRAST_DB = 5.0
_SHORE_RATIO = 3.0
"""A dark tile is left out if a neighbour is this much brighter, because a slope looks rough."""

_LAG_PX = 3
"""Noise may be less oversampled than the ground, but at this distance both are independent."""
_SMOOTHED_RATIO = 0.5
"""An image has been smoothed if its roughness at one pixel is under this share of that."""
_MAX_ROUGHNESS_RATIO = 1.1
_MAX_RATIO_TO_STATED_LOOKS = 1.4
"""Stated looks are often nominal, so they are allowed more."""
_MAX_SKEW_EXCESS = 0.1
_MAX_SKEW_SHARE = 0.2
"""A tile shows less of its skewness if the ground is more oversampled than the noise."""
_SIGMAS = 3.0

_MIN_FLOOR_SHARE = 0.1
_MIN_DISTINCT_VALUES = 6
_NEARLY_ALL = 0.95


def noise_was_subtracted(image: Raster, grid: BlockGrid) -> bool:
    """Compare the speckle of a detected image's darkest area with that of its ground."""
    window = grid.window(2 * MIN_AVERAGED_CELLS)
    means = grid.window_means(window)
    usable = means[np.isfinite(means)]
    if not usable.size:
        return False

    def sample_at(index: np.intp) -> Image:
        top, left = np.unravel_index(index, means.shape)
        centre = grid.centre_px((int(top) + window[0] // 2, int(left) + window[1] // 2))
        return image.crop(Box.around(centre, _SAMPLE_PX, image.shape).slices)

    around_darkest = sample_at(means.argmin())
    # Small shadows are all shore, so only a floor that their pixels share can be seen there.
    if _is_clipped_at_a_floor(_darkest_tiles(around_darkest, _MIN_DARK_TILES)):
        return True
    dark = _dark_tiles(around_darkest)
    if len(dark) < _MIN_DARK_TILES:
        return False
    if _is_clipped_at_a_floor(dark) or _is_one_value(dark):
        return True
    bright_level = np.quantile(usable[:: usable.size // 4096 + 1], 0.9)
    ground = _ground_tiles(sample_at(np.abs(means - bright_level).argmin()), float(dark.mean()))
    if len(ground) < _MIN_GROUND_TILES:
        stated = _MAX_RATIO_TO_STATED_LOOKS * _roughness_of_speckle(image.metadata.looks or 1)
        return _roughness(dark, _LAG_PX).exceeds(_Estimate(stated, 0))
    return _is_rougher(dark, ground) or _is_more_skewed(dark, ground)


@dataclass(frozen=True)
class _Estimate:
    value: float
    sigma: float

    @classmethod
    def median_of(cls, values: Doubles, least_spread: float) -> Self:
        """A few tiles may agree by chance, so their spread counts as at least `least_spread`."""
        low, median, high = np.quantile(values, (0.16, 0.5, 0.84))
        spread = max(float(high - low) / 2, least_spread)
        return cls(float(median), 1.25 * spread / math.sqrt(values.size))

    def exceeds(self, other: "_Estimate", margin: float = 0) -> bool:
        return self.value - other.value > margin + _SIGMAS * math.hypot(self.sigma, other.sigma)


def _tiles(image: Image) -> tuple[Doubles, Doubles]:
    """Return a grid of tiles of pixel power, and their means. With any fill, a mean is zero."""
    power = np.square(image.pixels.real, dtype=np.float64)
    if image.valid is not None:
        power[~image.valid] = np.nan
    down, across = (size // _TILE_PX for size in power.shape)
    power = power[: down * _TILE_PX, : across * _TILE_PX]
    tiles = power.reshape(down, _TILE_PX, across, _TILE_PX).swapaxes(1, 2)
    return tiles, np.nan_to_num(tiles.mean(axis=(2, 3)))


def _dark_tiles(image: Image) -> Doubles:
    """Return the tiles of the darkest area. Their own means vary too much to choose them by."""
    tiles, means = _tiles(image)
    usable = means > 0
    if not usable.any():
        return np.asarray(tiles[usable])
    neighbours = np.ones((3, 3))
    counts = ndimage.correlate(usable.astype(np.float64), neighbours)
    around = np.where(usable, ndimage.correlate(means, neighbours) / np.maximum(counts, 1), np.inf)
    level = around.min()
    for _ in range(2):
        level = np.median(around[around <= 2 * level])
    off_shore = ndimage.maximum_filter(means, 3) < _SHORE_RATIO * level
    return np.asarray(tiles[(around <= 2 * level) & off_shore])


def _darkest_tiles(image: Image, count: int) -> Doubles:
    tiles, means = _tiles(image)
    usable = means > 0
    return np.asarray(tiles[usable][np.argsort(means[usable])[:count]])


def _ground_tiles(image: Image, dark_level: float) -> Doubles:
    """Return the bright tiles. Those that saturate are smoother than speckle, and are left out."""
    tiles, means = _tiles(image)
    bright = tiles[means > dark_level * from_db(_MIN_GROUND_CONTRAST_DB)]
    at_the_top = np.sum(bright == bright.max(initial=0), axis=(1, 2))
    return np.asarray(bright[at_the_top < 2])


def _is_one_value(tiles: Doubles) -> bool:
    return bool(np.mean(tiles == tiles.min()) > _NEARLY_ALL)


def _is_clipped_at_a_floor(tiles: Doubles) -> bool:
    """Return whether many pixels share the lowest value, and far fewer the next."""
    _, counts = np.unique(tiles, return_counts=True)
    if counts.size < _MIN_DISTINCT_VALUES:  # Coarse rounding piles pixels up too.
        return False
    return bool(counts[0] > max(_MIN_FLOOR_SHARE * tiles.size, 3 * counts[1]))


def _is_rougher(dark: Doubles, ground: Doubles) -> bool:
    """After smoothing, texture hides the ground's speckle, except between neighbouring pixels."""
    near, far = _roughness(dark, 1), _roughness(dark, _LAG_PX)
    compared = {_LAG_PX: far}
    if _rounding_roughness(dark) < near.value < _SMOOTHED_RATIO * far.value:
        compared[1] = near
    for lag_px, roughness in compared.items():
        usual = _roughness(ground, lag_px)
        if roughness.exceeds(usual, (_MAX_ROUGHNESS_RATIO - 1) * usual.value):
            return True
    return False


def _is_more_skewed(dark: Doubles, ground: Doubles) -> bool:
    """A high floor takes away as much spread as the subtraction adds, but only on the low side."""
    if _rounding_roughness(dark) > _roughness(dark, _LAG_PX).value / 2:
        return False  # Rounding to a few values skews the pixels too.
    usual = _skewness(ground)
    return _skewness(dark).exceeds(usual, _MAX_SKEW_EXCESS + _MAX_SKEW_SHARE * usual.value)


def _roughness(tiles: Doubles, lag_px: int) -> _Estimate:
    """Return the mean of |a − b − c + d| / (a + b + c + d) over the corners of small squares.

    A slope, or an edge along either axis, adds nothing to it. What rounding adds is taken off.
    """
    first, last = slice(None, -lag_px), slice(lag_px, None)
    diagonal = tiles[:, first, first] + tiles[:, last, last]
    other = tiles[:, first, last] + tiles[:, last, first]
    contrast = np.abs(diagonal - other) / np.maximum(diagonal + other, np.finfo(np.float64).tiny)
    by_tile = contrast.mean(axis=(1, 2))
    measured = _Estimate.median_of(by_tile, 0.2 * float(by_tile.mean()))
    unrounded = math.sqrt(max(measured.value**2 - _rounding_roughness(tiles) ** 2, 0))
    return _Estimate(max(unrounded, measured.value / 2), measured.sigma)


def _roughness_of_speckle(looks: float) -> float:
    """Each diagonal has 2L looks, so its share of the sum has a Beta(2L, 2L) distribution."""
    return math.exp(math.lgamma(2 * looks + 0.5) - math.lgamma(2 * looks + 1)) / math.sqrt(math.pi)


def _rounding_roughness(tiles: Doubles) -> float:
    """Return the roughness that the gaps between the possible values give by themselves."""
    values, mean = np.unique(tiles), tiles.mean()
    if values.size < 2:
        return 0.0
    above = np.clip(np.searchsorted(values, mean), 1, values.size - 1)
    relative_step = float((values[above] - values[above - 1]) / mean)
    return relative_step / math.sqrt(12) / math.sqrt(2 * math.pi)


def _skewness(tiles: Doubles) -> _Estimate:
    deviations = tiles / tiles.mean(axis=(1, 2), keepdims=True) - 1
    squares = np.square(deviations)
    variance, third = squares.mean(axis=(1, 2)), (squares * deviations).mean(axis=(1, 2))
    return _Estimate.median_of(third / np.maximum(variance, 1e-12) ** 1.5, 0.4)
