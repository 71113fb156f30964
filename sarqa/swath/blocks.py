"""An image's σ0 in blocks, which all the profiles start from. Range runs along the first axis."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np

from sarqa._arrays import median
from sarqa.numerics import Doubles
from sarqa.products.raster import Raster, block_grid_shape, block_sums_by_tile, load_if_small
from sarqa.products.sampling import in_file_axes

Status = Literal["measured", "declined"]

SLICES = 4
"""Each block is also kept as this many slices along azimuth."""
_MOST_BLOCKS = 512
_PROFILE_POINTS = 32
_LEAST_POINT_PX = 32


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
