"""An image's σ0 in blocks, its even ground, and that ground's level along each axis.

What the radar does to the level is the same all along the other axis, and what the ground does is
not. So each profile is measured in several bands, and their disagreement is its uncertainty.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np

from sarqa._arrays import median, row_medians, widened
from sarqa.numerics import Doubles, Mask
from sarqa.products.raster import Raster, block_grid_shape, block_sums_by_tile, load_if_small
from sarqa.products.sampling import in_file_axes

Status = Literal["measured", "declined"]

SLICES = 4
"""Each block is also kept as this many slices along azimuth."""
_MOST_BLOCKS = 512
_PROFILE_POINTS = 32
_LEAST_POINT_PX = 32

BANDS = 8
_LEAST_BLOCKS = 16
_LEAST_EVEN_SHARE = 0.5
_LEAST_BAND_SHARE = 0.25
_MOST_SCATTER_DB = 1.5
_OTHER_GROUND_DB = 3.0
"""A whole line of blocks that departs this far from the trend is other ground, such as a river."""
_LEAST_SNR_DB = 6.0


class DeclinedError(Exception):
    """The image cannot show what was to be measured. The text is a sentence that says why."""


@dataclass(frozen=True, eq=False)
class SwathBlocks:
    image: Raster
    block_px: tuple[int, int]
    slices: Doubles
    """This is the mean σ0 of each slice. It is NaN if the slice holds any fill."""

    @classmethod
    def of(cls, raster: Raster) -> Self:
        """A large file is read a tile at a time. Pixels past the last whole block are left out."""
        image = load_if_small(raster)
        metadata = image.metadata
        sides = in_file_axes(metadata, *image.shape)
        range_px, azimuth_px = map(_block_side_px, sides)
        size = in_file_axes(metadata, range_px, azimuth_px // SLICES)
        power = np.empty(block_grid_shape(image.shape, size))
        for place, sums in block_sums_by_tile(image, size):
            is_whole = (sums.pixels == math.prod(size)) & (sums.power > 0)
            power[place] = np.where(is_whole, sums.power, np.nan)
        centres = (_centres(count, side) for count, side in zip(power.shape, size, strict=True))
        sigma0 = power / math.prod(size) * image.calibration.scale.on_grid(*centres)
        by_range = sigma0.T if metadata.range_axis else sigma0
        whole = by_range[: sides[0] // range_px, : sides[1] // azimuth_px * SLICES]
        return cls(image, (range_px, azimuth_px), np.ascontiguousarray(whole))

    @property
    def size_px(self) -> tuple[int, int]:
        """This is the image's size in range and in azimuth."""
        return in_file_axes(self.image.metadata, *self.image.shape)

    @cached_property
    def sigma0(self) -> Doubles:
        return np.asarray(sum(self.slices[:, n::SLICES] for n in range(SLICES)) / SLICES)

    @cached_property
    def range_px(self) -> Doubles:
        """These are the positions of the blocks' centres along range."""
        return _centres(len(self.slices), self.block_px[0])

    @property
    def slice_px(self) -> Doubles:
        """These are the positions of the slices' centres along azimuth."""
        return _centres(self.slices.shape[1], self.block_px[1] // SLICES)

    def centre_px(self, rows: slice) -> float:
        """Return the position along range of the middle of some rows of blocks."""
        return float((rows.start + rows.stop) * self.block_px[0] - 1) / 2

    def range_bins(self) -> list[slice]:
        """Return the rows of blocks that each point of a profile along range stands for."""
        count = len(self.slices)
        points = min(count, _PROFILE_POINTS, math.ceil(self.size_px[0] / _LEAST_POINT_PX))
        return [slice(n * count // points, (n + 1) * count // points) for n in range(points)]


def decibels(power: Doubles) -> Doubles:
    return np.asarray(np.log(power) * (10 / math.log(10)))  # This is twice as fast as log10.


def robust_deviation(values: Doubles) -> float:
    """Return the standard deviation of values that are normal about zero, but for a few."""
    return 1.4826 * median(np.abs(values))


def _block_side_px(size: int) -> int:
    side = max(min(size / 64, 16), 8, size / _MOST_BLOCKS)
    return SLICES * math.ceil(side / SLICES)


def _centres(count: int, side_px: int) -> Doubles:
    return (np.arange(count, dtype=np.float64) + 0.5) * side_px - 0.5


@dataclass(frozen=True, eq=False)
class Profile:
    """The level along one axis, at the positions that have even ground."""

    position_px: Doubles
    bands_db: Doubles
    """Each row is the level in one band."""

    @cached_property
    def level_db(self) -> Doubles:
        return np.asarray(self.bands_db.mean(axis=0))

    @cached_property
    def noise_db(self) -> float:
        """This is the scatter of `level_db` from one position to the next."""
        apart = np.diff(self.bands_db - self.level_db, axis=1)
        return math.sqrt(float(np.mean(apart**2)) / 2 / (BANDS - 1))


@dataclass(frozen=True, eq=False)
class EvenGround:
    blocks: SwathBlocks
    even: Mask
    range_db: Doubles
    azimuth_db: Doubles
    """These are the median levels. Those along azimuth are relative to those along range."""

    @classmethod
    def of(cls, blocks: SwathBlocks) -> Self:
        """Raise `DeclinedError` unless most of the image is even ground, well above the noise."""
        level_db = decibels(blocks.sigma0)
        valid = np.isfinite(level_db)
        if min(valid.any(axis=0).sum(), valid.any(axis=1).sum()) < _LEAST_BLOCKS:
            raise DeclinedError("The image is too small, or holds too much fill.")
        range_db = row_medians(level_db)
        azimuth_db = row_medians((level_db - range_db[:, np.newaxis]).T)
        departure_db = level_db - range_db[:, np.newaxis] - azimuth_db
        scatter_db = robust_deviation(departure_db[valid])
        if scatter_db > _MOST_SCATTER_DB:
            raise DeclinedError("The ground is not even: its own level varies too much.")
        # A block beside an odd one is partly covered by the same thing.
        odd = np.abs(departure_db) > 4 * scatter_db + 0.01
        odd = widened(odd, 0) | widened(odd, 1)
        even = valid & ~odd & np.outer(_follows_trend(range_db), _follows_trend(azimuth_db))
        if even.sum() < _LEAST_EVEN_SHARE * valid.sum():
            raise DeclinedError("The ground is not even: other ground covers too much of it.")
        _require_echo(blocks, median(level_db[even]))
        return cls(blocks, even, range_db, azimuth_db)

    @cached_property
    def along_range(self) -> Profile:
        azimuth_db = self.azimuth_db - _median_of_known(self.azimuth_db)
        levelled = self.blocks.sigma0 / 10 ** (azimuth_db / 10)
        return _profile(self.blocks.range_px, levelled, self.even)

    @cached_property
    def along_azimuth(self) -> Profile:
        """Its levels are relative to those along range."""
        levelled = self.blocks.slices / 10 ** (self.range_db[:, np.newaxis] / 10)
        return _profile(self.blocks.slice_px, levelled.T, np.repeat(self.even, SLICES, axis=1).T)


def _median_of_known(level_db: Doubles) -> float:
    return median(level_db[~np.isnan(level_db)])


def _follows_trend(level_db: Doubles) -> Mask:
    powers = np.linspace(-1, 1, len(level_db))[:, np.newaxis] ** np.arange(3)
    kept = np.abs(level_db - _median_of_known(level_db)) < _OTHER_GROUND_DB
    for _ in range(3):
        if kept.sum() < _LEAST_BLOCKS / 2:
            break
        trend_db = powers @ np.linalg.lstsq(powers[kept], level_db[kept])[0]
        fitted, kept = kept, np.abs(level_db - trend_db) < _OTHER_GROUND_DB
        if (kept == fitted).all():
            break
    is_other = np.isfinite(level_db) & ~kept
    return np.asarray(kept & ~widened(is_other, 0))


def _require_echo(blocks: SwathBlocks, level_db: float) -> None:
    image = blocks.image
    noise_db = image.calibration.stated_ner_db(image.shape[0] / 2, image.shape[1] / 2)
    if image.metadata.expected_ner_db is not None and image.calibration.calibrated:
        noise_db = image.metadata.expected_ner_db
    # A stated noise that lies well above the image is bad metadata.
    if noise_db is not None and -3 < level_db - noise_db < _LEAST_SNR_DB:
        raise DeclinedError("The ground is too dark: its level is largely that of the noise.")


def _profile(position_px: Doubles, sigma0: Doubles, even: Mask) -> Profile:
    """Average each row in bands that hold equal shares of the even ground."""
    share = np.cumsum(even.sum(axis=0)) / even.sum()
    starts = np.searchsorted(share, np.arange(BANDS) / BANDS, "right")
    stops = np.maximum([*starts[1:], len(share)], starts + 1)
    columns = np.arange(len(share))
    bands = ((columns >= starts[:, np.newaxis]) & (columns < stops[:, np.newaxis])).astype(float)
    counts, sums = bands @ even.T.astype(float), bands @ np.where(even, sigma0, 0).T
    filled = counts > _LEAST_BAND_SHARE * counts.max(axis=1, keepdims=True)
    kept = filled.sum(axis=0) >= BANDS / 2
    if kept.sum() < _LEAST_BLOCKS:
        raise DeclinedError("Too little of the ground is even.")
    filled, counts, sums = filled[:, kept], counts[:, kept], sums[:, kept]
    # Where a band has no even ground, the others stand in for it.
    means = np.where(filled, sums / counts.clip(1), sums.sum(axis=0) / counts.sum(axis=0))
    return Profile(position_px[kept], decibels(means))
