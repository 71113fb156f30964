"""The search for a dark region runs on block means of σ0, which this module makes."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sarqa._arrays import padded, quantile
from sarqa.noise._kernels import window_means
from sarqa.noise.speckle import LOOKS_PER_CELL
from sarqa.numerics import Doubles, Floats, Mask, kernel
from sarqa.products import Image, ProductError
from sarqa.products.blocks import GRID_PX, LEAST_POOLED_PX, pool
from sarqa.products.raster import Raster, block_grid_shape, block_sums_by_tile
from sarqa.products.sampling import GroundSampling
from sarqa.products.tiles import is_small

Size = tuple[int, int]
"""Rows and columns. A block's size is in pixels, and a window's size is in blocks."""

MIN_AVERAGED_CELLS = 64
"""The mean of fewer resolution cells is too noisy to give the level of an area."""

_BLOCKS_PER_BOX_SIDE = 16
_LEAST_BLOCKS_PER_BOX_SIDE = 9
"""Blocks of this share of the box still show the outline of a region that has room for it."""
_MAX_BLOCKS = 11_000_000
"""This limits memory: the search takes about 40 bytes a block."""
_MAX_TINY_BLOCKS = 1 << 20
"""This limits time. Blocks of under four pixels hold too few looks to be judged by themselves."""
_MIN_WINDOW_LOOKS = 4
"""With fewer looks, a single zero would be mistaken for a shadow."""
_MIN_VALID_SHARE = 0.75
"""A block needs only this share of valid pixels, so a dropped line or stray NaN does no harm."""


@dataclass(frozen=True, eq=False, kw_only=True)
class BlockGrid:
    """An image reduced to one level for each block of pixels."""

    level: Floats
    """Each block's mean σ0, divided by `scene_mean`. Fill is infinite, so it is never dark."""
    block_px: Size
    ground: GroundSampling
    scene_mean: float
    valid_pct: float
    looks_per_pixel: float
    has_many_holes: bool
    """True if zeros or NaN are scattered over a large area, as after subtracting the noise."""
    lost_pct: float = 0.0
    """This share of the blocks counts as fill, because their echoes were lost."""
    erosion_m: float = 0.0
    """A block on a shore is bright, so coarser blocks bring the shore this much nearer."""

    @classmethod
    def of(cls, image: Raster, min_cells: int) -> Self:
        ground = GroundSampling.of(image.metadata)
        block_px = _block_size(ground, image.shape, min_cells)
        min_valid_px = _MIN_VALID_SHARE * math.prod(block_px)
        means = np.empty(block_grid_shape(image.shape, block_px))
        has_holes = np.empty(means.shape, np.bool_)
        total_sigma0 = 0.0
        valid_px = 0.0
        for place, blocks in block_sums_by_tile(image, block_px):
            centres = (
                (np.arange(span.start, span.stop) + 0.5) * size - 0.5
                for span, size in zip(place, block_px, strict=True)
            )
            scale = image.calibration.scale.on_grid(*centres)
            sums = blocks.power, blocks.pixels, blocks.zeros
            sigma0, count = _average(*sums, scale, min_valid_px, means[place], has_holes[place])
            total_sigma0, valid_px = total_sigma0 + sigma0, valid_px + count
        if not total_sigma0 > 0:
            raise ProductError("the image holds no data: every pixel is zero, NaN or fill")
        scene_mean = total_sigma0 / valid_px
        return cls(
            level=np.multiply(means, 1 / scene_mean, out=np.empty(means.shape, np.float32)),
            block_px=block_px,
            ground=ground,
            scene_mean=scene_mean,
            valid_pct=100 * valid_px / math.prod(image.shape),
            looks_per_pixel=min(ground.cells(1, 1) * LOOKS_PER_CELL, 1),
            has_many_holes=_covers_half_a_box(has_holes),
        )

    def coarsened(self, min_cells: int) -> Self:
        """Return the grid that regions are outlined on. Only small shadows need the finer one."""
        down, across = (
            max(side // _LEAST_BLOCKS_PER_BOX_SIDE, 1) for side in self.window(min_cells)
        )
        rows, cols = self.level.shape[0] // down, self.level.shape[1] // across
        block_px = self.block_px[0] * down, self.block_px[1] * across
        if down == across == 1 or rows * cols * math.prod(block_px) < LEAST_POOLED_PX:
            return self
        level = pool(self.level, down, across)[:rows, :cols] / np.float32(down * across)
        coarse = replace(self, level=level, block_px=block_px)
        growth_m = math.hypot(*coarse.spacing_m) - math.hypot(*self.spacing_m)
        return replace(coarse, erosion_m=growth_m / 2)

    @cached_property
    def usable(self) -> Mask:
        return np.isfinite(self.level)

    @cached_property
    def bright_level(self) -> float:
        """The level of bright terrain: the 90th percentile of the blocks."""
        levels = self.level[self.usable]
        return quantile(levels[:: levels.size // 4096 + 1], 0.9)

    @property
    def spacing_m(self) -> tuple[float, float]:
        """The distance on the ground from one block to the next, along rows and columns."""
        row_spacing_m, col_spacing_m = self.ground.spacing_m
        return self.block_px[0] * row_spacing_m, self.block_px[1] * col_spacing_m

    def window(self, cells: float) -> Size:
        """Return the size of a window that is square on the ground and holds about `cells`."""
        side_m = self.ground.side_m(cells)
        rows, cols = (max(round(side_m / spacing), 1) for spacing in self.spacing_m)
        return rows, cols

    def odd_window(self, cells: float) -> Size:
        rows, cols = self.window(cells)
        return max(rows | 1, 3), max(cols | 1, 3)

    def windows_up_to(self, cells: float) -> list[Size]:
        """Return windows of several sizes, largest first, without those of too few looks."""
        largest_cells = max(cells, MIN_AVERAGED_CELLS)
        sizes = (self.window(largest_cells / shrink**2) for shrink in (1, 2, 4, 5, 8, 16))
        return [size for size in dict.fromkeys(sizes) if self.looks(size) >= _MIN_WINDOW_LOOKS]

    def looks(self, window: Size = (1, 1)) -> float:
        """Return the number of independent samples in a window, or by default in one block."""
        return max(math.prod(window) * math.prod(self.block_px) * self.looks_per_pixel, 1)

    def window_means(self, window: Size) -> Floats:
        """Return the mean level of every window that fits, indexed by its top left corner."""
        return window_means(self.level, *window)

    def centre_px(self, block: tuple[int, int]) -> tuple[float, float]:
        """Return the row and column, in the image, of the centre of the block at an index."""
        row, col = (
            (index + 0.5) * size - 0.5 for index, size in zip(block, self.block_px, strict=True)
        )
        return row, col


@kernel
def _average(
    power: Doubles,
    pixels: Floats,
    zeros: Floats,
    scale: Doubles,
    min_valid_px: float,
    means: Doubles,
    holes: Mask,
) -> tuple[float, float]:
    """Fill in each block's mean σ0, and whether it has holes. Return the total σ0 and pixels."""
    total, valid_px = 0.0, 0.0
    for row in range(power.shape[0]):
        for col in range(power.shape[1]):
            sigma0, count = power[row, col] * scale[row, col], pixels[row, col]
            total += sigma0
            valid_px += count
            means[row, col] = sigma0 / count if count >= min_valid_px else np.inf
            echoes = count - zeros[row, col]
            holes[row, col] = (echoes > 0) & (echoes < min_valid_px)
    return total, valid_px


def _block_size(ground: GroundSampling, shape: tuple[int, int], min_cells: int) -> Size:
    """Return the size of a block that is nearly square on the ground.

    It is much smaller than the box, unless that would make too many blocks.
    """
    side_m = ground.side_m(min_cells) / _BLOCKS_PER_BOX_SIDE
    while True:
        rows, cols = (max(round(side_m / spacing), 1) for spacing in ground.spacing_m)
        if is_small(shape) and math.prod(shape) >= LEAST_POOLED_PX and min(rows, cols) >= GRID_PX:
            # These pool from the image's own grid. Larger ones would miss the smallest shadows.
            return rows - rows % GRID_PX, cols - cols % GRID_PX
        most = _MAX_TINY_BLOCKS if rows * cols < 4 else _MAX_BLOCKS
        if math.prod(block_grid_shape(shape, (rows, cols))) <= most:
            return rows, cols
        side_m *= 1.05


def _covers_half_a_box(mask: Mask) -> bool:
    """Return whether the marked blocks cover more than half of some square of the box's size.

    The edge of fill, or a dropped line, is too narrow to do that.
    """
    side = _BLOCKS_PER_BOX_SIDE
    # The blocks of the last row and column may be partial, which makes them look like holes.
    if np.count_nonzero(mask[:-1, :-1]) < side**2 / 2 - 2 * side or min(mask.shape) < side:
        return False
    return bool(window_means(mask.astype(np.float32), side, side).max() > 1 / 2)


def centred_means(values: Floats, window: Size, pad_value: float) -> Floats:
    """Return the mean of an odd-sized window centred on each element of a padded array."""
    return window_means(padded(values, (window[0] // 2, window[1] // 2), pad_value), *window)


def sigma0_of(image: Image) -> Doubles:
    scale = image.calibration.scale.on_grid(*map(np.arange, image.shape))
    return np.asarray(np.square(np.abs(image.pixels), dtype=np.float64) * scale)
