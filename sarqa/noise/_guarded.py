"""The default search, which declines unless the image supports calling a box noise.

It works on block means of σ0 relative to the scene's mean. Blocks that touch fill are infinite,
so that no window over them is ever dark.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from sarqa._numerics import Floats, Mask, from_db, to_db
from sarqa.noise._kernels import depth, majority, window_sum
from sarqa.noise._region import Box, NoDarkRegionError, too_small
from sarqa.noise._speckle import LOOKS_PER_CELL, lower_factor, upper_factor
from sarqa.products._blocks import Blocks
from sarqa.products._sampling import GroundSampling

_BLOCKS_PER_SIDE = 16
_DARK_MARGIN_DB = 3.0
"""Dark means within this of the darkest large area."""
_GUIDE_CELLS = 64
"""A smaller area is too noisy to say what the darkest level is."""
_FILTER_CELLS = 25
"""The least that the median filter covers, or speckle would riddle a shadow with holes."""
_CONTRAST_DB = 5.0
_CONTRAST_SHARE = 0.01
_DARKER_DB = 1.0
_RANGE_SLOPE_DB = 3.0
"""How much true noise may differ between the image's near and far edge."""
_MIN_LOOKS = 4
"""In fewer, a lone zero of integer data would pass for a shadow."""
_CHANCE = 1e-4
"""How often speckle alone may trip a guard, in one image."""


def block_size(ground: GroundSampling, min_cells: int) -> tuple[int, int]:
    """Blocks that are nearly square on the ground, and small beside the box."""
    side_m = ground.side_m(min_cells) / _BLOCKS_PER_SIDE
    rows, cols = (max(round(side_m / spacing), 1) for spacing in ground.spacing_m)
    return rows, cols


def find_box(
    blocks: Blocks,
    ground: GroundSampling,
    min_cells: int,
    scene_mean: float,
    image_shape: tuple[int, int],
) -> Box:
    grid = _Grid.of(blocks, ground, scene_mean)
    side_m = ground.side_m(min_cells)
    guide = grid.window(max(min_cells, _GUIDE_CELLS))
    floor = float(grid.means(guide).min(initial=np.inf))
    if floor == np.inf:
        raise NoDarkRegionError(
            f"The image's valid area is too small for a box of {min_cells:,} resolution cells."
        )

    # The darkest of many windows lies under their true level, by more if they are small.
    threshold = floor * from_db(_DARK_MARGIN_DB) / lower_factor(grid.looks(guide), 0.01)
    median_filter = grid.odd_window(max(min_cells / 8, _FILTER_CELLS))
    dark = majority(grid.level < threshold, *median_filter) & blocks.whole
    depth_m = depth(dark, grid.step_m)
    if depth_m.max() < side_m:
        _require_brighter_terrain(grid, floor, min_cells)  # The truer reason, where it holds.
        raise too_small(float(depth_m.max()) ** 2 / ground.cell_area_m2, min_cells)

    centre, level = _cleanest_centre(grid, depth_m >= side_m, guide, threshold)
    _require_brighter_terrain(grid, level, min_cells)
    _refuse_darker_areas(grid, level, guide, centre[ground.range_axis])
    centre_px = float(blocks.centres(0)[centre[0]]), float(blocks.centres(1)[centre[1]])
    return Box.around(centre_px, ground.square_px(side_m), image_shape)


@dataclass(frozen=True, eq=False)
class _Grid:
    level: Floats
    block: tuple[int, int]
    ground: GroundSampling

    @classmethod
    def of(cls, blocks: Blocks, ground: GroundSampling, scene_mean: float) -> Self:
        level = (blocks.power / (scene_mean * math.prod(blocks.size))).astype(np.float32)
        level[~blocks.whole] = np.inf
        return cls(level, blocks.size, ground)

    @property
    def step_m(self) -> tuple[float, float]:
        return self.block[0] * self.ground.spacing_m[0], self.block[1] * self.ground.spacing_m[1]

    def window(self, cells: float) -> tuple[int, int]:
        """The blocks that make a square of about this many resolution cells."""
        rows, cols = (max(round(self.ground.side_m(cells) / step), 1) for step in self.step_m)
        return rows, cols

    def odd_window(self, cells: float) -> tuple[int, int]:
        rows, cols = self.window(cells)
        return max(rows | 1, 3), max(cols | 1, 3)

    def looks(self, window: tuple[int, int]) -> float:
        rows, cols = window[0] * self.block[0], window[1] * self.block[1]
        return min(max(self.ground.cells(rows, cols) * LOOKS_PER_CELL, 1), rows * cols)

    def means(self, window: tuple[int, int]) -> Floats:
        """The mean level of every window that fits, by its top left corner."""
        return window_sum(self.level, *window) / np.float32(math.prod(window))


def _cleanest_centre(
    grid: _Grid, deep_enough: Mask, guide: tuple[int, int], threshold: float
) -> tuple[tuple[int, int], float]:
    """The innermost of the places whose surroundings are as dark as any, and the level there.

    The darkest place itself would be biased low. Taking all that speckle cannot tell from it
    avoids the bias, yet keeps the box off a boat, its sidelobes, or a field just over the noise.
    """
    height, width = guide[0] | 1, guide[1] | 1
    target = grid.level > threshold * upper_factor(grid.looks((1, 1)), _CHANCE / grid.level.size)
    padded = np.pad(
        np.where(target, np.float32(np.inf), grid.level),
        ((height // 2,) * 2, (width // 2,) * 2),
        constant_values=np.inf,
    )
    around = window_sum(padded, height, width) / np.float32(height * width)
    around[~deep_enough] = np.inf
    if around.min() == np.inf:
        raise NoDarkRegionError("The dark region has a bright target wherever the box would fit.")

    looks = grid.looks((height, width))
    alike = around <= around.min() * upper_factor(looks, 1e-3) / lower_factor(looks, 1e-3)
    row, col = np.unravel_index(depth(alike, grid.step_m).argmax(), alike.shape)
    return (int(row), int(col)), float(around[row, col])


def _require_brighter_terrain(grid: _Grid, level: float, min_cells: int) -> None:
    """Even clutter looks just like noise. Only terrain counts as contrast, not a few buildings."""
    whole = np.isfinite(grid.level)
    brighter = whole & (grid.level > level * from_db(_CONTRAST_DB))
    terrain = majority(brighter, *grid.odd_window(max(min_cells / 2, _GUIDE_CELLS)))
    if np.count_nonzero(terrain) < _CONTRAST_SHARE * np.count_nonzero(whole):
        raise NoDarkRegionError(
            f"No area of {min_cells:,} resolution cells is clearly darker than the terrain around "
            "it, so there is nothing to tell from plain clutter."
        )


def _refuse_darker_areas(grid: _Grid, level: float, guide: tuple[int, int], at_range: int) -> None:
    """Nothing is darker than noise: tree shadows prove that the dim field beside them is not it."""
    axis = grid.ground.range_axis
    halvings = range(max(guide).bit_length())
    windows = [(max(guide[0] >> times, 1), max(guide[1] >> times, 1)) for times in halvings]
    for window in (window for window in windows if grid.looks(window) >= _MIN_LOOKS):
        darkest = grid.means(window).min(axis=1 - axis)
        apart = np.abs(np.arange(darkest.size) + window[axis] / 2 - at_range)
        allowance = 10 ** ((_DARKER_DB + _RANGE_SLOPE_DB * apart / grid.level.shape[axis]) / 10)
        by_chance = lower_factor(grid.looks(window), _CHANCE / grid.level.size)
        darker = darkest[darkest * allowance < level * by_chance]
        if darker.size:
            raise NoDarkRegionError(
                "Smaller areas are darker than the largest dark region, by up to "
                f"{-to_db(max(float(darker.min()) / level, 1e-6)):.0f} dB, so that region is dim "
                "ground and not noise."
            )
