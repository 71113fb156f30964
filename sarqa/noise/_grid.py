"""An image as block means of σ0, relative to the scene's mean: what the search runs on."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sarqa.noise._kernels import window_sum
from sarqa.noise.speckle import LOOKS_PER_CELL
from sarqa.numerics import Doubles, Floats, Mask
from sarqa.products import Image, ProductError
from sarqa.products.raster import Raster, block_count, blocks_of
from sarqa.products.sampling import GroundSampling

Window = tuple[int, int]

GUIDE_CELLS = 64
"""A smaller area is too noisy to say what its level is."""

_BLOCKS_PER_SIDE = 16
_MOST_BLOCKS = 11_000_000
"""The search takes about 40 bytes a block."""
_LEAST_LOOKS = 4
_VALID_SHARE = 0.75
"""A dropped line or a stray NaN does not end a dark region."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Grid:
    level: Floats
    """Infinite where a block is fill, so that no window over it is ever dark."""
    block: Window
    ground: GroundSampling
    scene_mean: float
    valid_pct: float
    looks_per_pixel: float
    riddled: bool
    """A large area is riddled with zeros or NaN, as it is where noise has been subtracted."""

    @classmethod
    def of(cls, image: Raster, min_cells: int) -> Self:
        ground = GroundSampling.of(image.metadata)
        block = _block(ground, image.shape, min_cells)
        means = np.empty(block_count(image.shape, block))
        holed = np.empty(means.shape, np.bool_)
        power = pixels = 0.0
        for place, blocks in blocks_of(image, block):
            centres = (
                (np.r_[span] + 0.5) * size - 0.5 for span, size in zip(place, block, strict=True)
            )
            sigma0 = blocks.power * image.calibration.scale.on_grid(*centres)
            power += float(sigma0.sum())
            pixels += float(blocks.pixels.sum(dtype=np.float64))
            sigma0 /= np.maximum(blocks.pixels, 1)
            sigma0[blocks.pixels < _VALID_SHARE * math.prod(block)] = np.inf
            means[place] = sigma0
            filled = blocks.pixels - blocks.zeros
            holed[place] = (filled > 0) & (filled < _VALID_SHARE * math.prod(block))
        if not power > 0:
            raise ProductError("the image holds no data: every pixel is zero, NaN or fill")
        scene_mean = power / pixels
        means /= scene_mean
        return cls(
            level=means.astype(np.float32),
            block=block,
            ground=ground,
            scene_mean=scene_mean,
            valid_pct=100 * pixels / math.prod(image.shape),
            looks_per_pixel=min(ground.cells(1, 1) * LOOKS_PER_CELL, 1),
            riddled=_mostly_anywhere(holed),
        )

    @cached_property
    def usable(self) -> Mask:
        return np.isfinite(self.level)

    @property
    def step_m(self) -> tuple[float, float]:
        return self.block[0] * self.ground.spacing_m[0], self.block[1] * self.ground.spacing_m[1]

    def window(self, cells: float) -> Window:
        """The blocks that make a square of about this many resolution cells."""
        rows, cols = (max(round(self.ground.side_m(cells) / step), 1) for step in self.step_m)
        return rows, cols

    def odd_window(self, cells: float) -> Window:
        rows, cols = self.window(cells)
        return max(rows | 1, 3), max(cols | 1, 3)

    def windows_up_to(self, cells: float) -> list[Window]:
        """Windows of many sizes. In too few looks, a lone zero would pass for a shadow."""
        sizes = (self.window(max(cells, GUIDE_CELLS) / shrink**2) for shrink in (1, 2, 4, 5, 8, 16))
        return [size for size in dict.fromkeys(sizes) if self.looks(size) >= _LEAST_LOOKS]

    def looks(self, window: Window = (1, 1)) -> float:
        return max(math.prod(window) * math.prod(self.block) * self.looks_per_pixel, 1)

    def means(self, window: Window) -> Floats:
        """The mean level of every window that fits, by its top left corner."""
        return window_sum(self.level, *window) / np.float32(math.prod(window))

    def to_pixel(self, index: tuple[int, int]) -> tuple[float, float]:
        """Where a block's centre lies."""
        row, col = ((at + 0.5) * size - 0.5 for at, size in zip(index, self.block, strict=True))
        return row, col


def _block(ground: GroundSampling, shape: tuple[int, int], min_cells: int) -> Window:
    """Nearly square on the ground, and small beside the box unless that makes too many."""
    side_m = ground.side_m(min_cells) / _BLOCKS_PER_SIDE
    while True:
        rows, cols = (max(round(side_m / spacing), 1) for spacing in ground.spacing_m)
        if math.prod(block_count(shape, (rows, cols))) <= _MOST_BLOCKS:
            return rows, cols
        side_m *= 1.05


def _mostly_anywhere(blocks: Mask) -> bool:
    """In a square as wide as the box. The edge of fill, or a dropped line, is too narrow."""
    if np.count_nonzero(blocks) < _BLOCKS_PER_SIDE**2 / 2 or min(blocks.shape) < _BLOCKS_PER_SIDE:
        return False
    counts = window_sum(blocks.astype(np.float32), _BLOCKS_PER_SIDE, _BLOCKS_PER_SIDE)
    return bool(counts.max() > _BLOCKS_PER_SIDE**2 / 2)


def centred_means(values: Floats, window: Window, beyond: float) -> Floats:
    """The mean of an odd window about each element, with `beyond` outside the array."""
    margins = ((window[0] // 2,) * 2, (window[1] // 2,) * 2)
    padded = np.pad(values, margins, constant_values=beyond)
    return window_sum(padded, *window) / np.float32(math.prod(window))


def sigma0_of(image: Image) -> Doubles:
    scale = image.calibration.scale.on_grid(*map(np.arange, image.shape))
    return np.asarray(np.square(np.abs(image.pixels), dtype=np.float64) * scale)
