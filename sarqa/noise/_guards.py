"""Checks that a dark box holds only noise. A check that fails raises `NoDarkRegionError`.

`box_level` is the box's mean σ0 divided by the scene's mean, like the levels of the grid.
"""

import math

import numpy as np
from scipy import special

from sarqa._arrays import bounds, median
from sarqa.noise._grid import MIN_AVERAGED_CELLS, BlockGrid
from sarqa.noise._kernels import majority_filter, window_means
from sarqa.noise._result import NoDarkRegionError
from sarqa.noise.speckle import lower_factor
from sarqa.numerics import Doubles, Mask, from_db, to_db

MIN_CONTRAST_DB = 5.0
"""Terrain must be this much brighter than the box."""

_MIN_TERRAIN_SHARE = 0.01
"""Such brighter terrain must cover this share of the image."""
_MAX_TERRAIN_SIGMA0_DB = 5.0
"""Anything brighter is taken to be a building."""
_MAX_ZERO_SHARE = 0.1
_TEXTURE_MARGIN = 0.08
"""The box's ⟨I²⟩/⟨I⟩² may exceed that of noise by this much, in addition to chance."""
_DEEP_CONTRAST_DB = 12.0
"""With this much contrast, a region needs no clear edge.

Ground is seldom so much darker than its surroundings, and their sidelobes brighten the edge.
"""
_MAX_EDGE_RISE_DB = 0.4
"""The dark region around the box may be this much brighter than the box."""
_DARKER_MARGIN_DB = 0.5
"""Another area must be this much darker than the box to count as darker."""
_MAX_SLOPE_UNCERTAINTY_DB = 3.0
"""The uncertainty of the noise's slope with range is at most this, across the whole image."""
_FALSE_ALARM_CHANCE = 1e-3
"""The chance that speckle alone fails one check in one image."""


def refuse_zeros(sigma0: Doubles) -> None:
    if not np.isfinite(sigma0).all() or np.mean(sigma0 == 0) > _MAX_ZERO_SHARE:
        raise NoDarkRegionError.zeros()


def require_brighter_terrain(
    grid: BlockGrid, box_level: float, min_cells: int, calibrated: bool
) -> None:
    """Require terrain that is brighter than the box, because uniform clutter looks like noise.

    Buildings do not count as terrain.
    """
    min_terrain_level = box_level * from_db(MIN_CONTRAST_DB)
    max_terrain_level = from_db(_MAX_TERRAIN_SIGMA0_DB) / grid.scene_mean
    brighter = grid.usable & (grid.level > min_terrain_level)
    if calibrated and min_terrain_level < max_terrain_level:
        brighter &= grid.level < max_terrain_level
    terrain = majority_filter(brighter, *grid.odd_window(max(min_cells / 2, MIN_AVERAGED_CELLS)))
    if np.count_nonzero(terrain) < _MIN_TERRAIN_SHARE * np.count_nonzero(grid.usable):
        raise NoDarkRegionError(
            "No large area is clearly darker than the terrain around it, so there is nothing to "
            "tell from plain clutter."
        )


def contrast_db(grid: BlockGrid, box_level: float) -> float:
    """Return how far the median of the brighter terrain lies above the box."""
    terrain = grid.level[grid.usable & (grid.level > box_level * from_db(MIN_CONTRAST_DB))]
    return to_db(median(terrain[:: terrain.size // 4096 + 1]) / box_level)


def refuse_texture(sigma0: Doubles, looks_per_pixel: float, looks: float) -> None:
    """Refuse a box whose intensity varies more than noise does, as that of ground often does.

    Noise of L looks has ⟨I²⟩/⟨I⟩² = 1 + 1/L, with a standard error of 2/√samples.
    """
    moment = float(np.mean(np.square(sigma0 / sigma0.mean())))
    standard_error = 2 / math.sqrt(sigma0.size * looks_per_pixel)
    if moment > 1 + 1 / looks + _TEXTURE_MARGIN + 4 * standard_error:
        raise NoDarkRegionError("The largest dark region has texture, so it is ground.")


def require_clear_edge(
    grid: BlockGrid, box_level: float, region: Mask, centre: tuple[int, int], min_cells: int
) -> None:
    """Refuse a region that gets brighter towards its edge.

    A shadow is flat up to its edge. A dark patch in textured ground is not.
    """
    near_box = tuple(
        slice(max(index - radius, 0), index + radius + 1)
        for index, radius in zip(centre, grid.window(2 * min_cells), strict=True)
    )
    levels = grid.level[near_box]
    region_levels = levels[region[near_box] & (levels < 10 * box_level)]
    if not region_levels.size:
        return
    speckle_factor = lower_factor(grid.looks(grid.window(min_cells)), 10 * _FALSE_ALARM_CHANCE)
    rises = region_levels.mean() * speckle_factor > box_level * from_db(_MAX_EDGE_RISE_DB)
    if rises and contrast_db(grid, box_level) < _DEEP_CONTRAST_DB:
        raise NoDarkRegionError("The largest dark region has no clear edge, so it is ground.")


def refuse_darker_areas(
    grid: BlockGrid,
    coarse: BlockGrid,
    box_level: float,
    region: Mask,
    centre: tuple[int, int],
    min_cells: int,
) -> None:
    """Refuse the box if smaller areas are clearly darker, because nothing is darker than noise.

    For example, tree shadows prove that the dim field beside them is not noise. `region` and
    `centre` lie on the `coarse` grid.
    """
    axis = grid.ground.range_axis
    noise_ratio = _lowest_noise_by_range(coarse, box_level, region, centre[axis])
    ranges = np.arange(grid.level.shape[axis]) * grid.block_px[axis] // coarse.block_px[axis]
    noise_ratio = noise_ratio.take(ranges, mode="clip")
    limit_by_range = box_level * noise_ratio / from_db(_DARKER_MARGIN_DB)
    # Only blocks that are about as dark as the box can look darker by chance.
    about_as_dark = grid.level < 2 * box_level
    trials = max(int(np.count_nonzero(about_as_dark)), 1)
    # A window that is darker than the box must hold such a block.
    part = bounds(about_as_dark, margin=grid.window(max(min_cells, MIN_AVERAGED_CELLS)))
    level, limit_by_range = np.ascontiguousarray(grid.level[part]), limit_by_range[part[axis]]

    for window in grid.windows_up_to(min_cells):
        means = window_means(level, *window)
        if not means.size:
            continue
        limit = np.expand_dims(limit_by_range[window[axis] // 2 :][: means.shape[axis]], 1 - axis)
        looks = grid.looks(window)
        darkest = means.min(axis=1 - axis, keepdims=True)
        darker = bool(np.any(darkest < limit * lower_factor(looks, _FALSE_ALARM_CHANCE / trials)))
        if window == (1, 1) and not darker:
            # Many tiny shadows can be proof together. Speckle alone gives a count of about 1.
            count = np.count_nonzero(means < limit * lower_factor(looks, 1 / trials))
            darker = bool(count > 0 and special.gammainc(count, 1) < _FALSE_ALARM_CHANCE)
        if darker:
            raise NoDarkRegionError(
                "Smaller areas are clearly darker than the largest dark region, so that region is "
                "dim ground and not noise."
            )


def _lowest_noise_by_range(
    grid: BlockGrid, box_level: float, region: Mask, box_range_index: int
) -> Doubles:
    """Return the lowest that the true noise may be at each range, as a multiple of the box's.

    Noise changes with range, so this extrapolates the slope that the dark region shows.
    Slopes are in dB per block.
    """
    azimuth_axis = 1 - grid.ground.range_axis
    dark = region & (grid.level < 4 * box_level)
    counts = dark.sum(axis=azimuth_axis, dtype=np.int32)
    from_box = np.arange(counts.size, dtype=np.float64) - box_range_index
    slope_db = 0.0
    uncertainty_db = _MAX_SLOPE_UNCERTAINTY_DB / counts.size
    has_dark = counts > 0
    if np.count_nonzero(has_dark) > 3:
        means = np.sum(grid.level, azimuth_axis, where=dark)[has_dark] / counts[has_dark]
        means_db = 10 * np.log10(np.maximum(means, box_level / 100))
        # A line is fitted by least squares. Each mean is weighted by one over its variance.
        weights = counts[has_dark] * (grid.looks() * (math.log(10) / 10) ** 2)
        centred = from_box[has_dark] - weights @ from_box[has_dark] / weights.sum()
        slope_variance = 1 / (weights @ centred**2)
        slope_db = slope_variance * (weights * centred) @ means_db
        uncertainty_db = min(2 * math.sqrt(slope_variance), uncertainty_db)
    lowest_db = np.minimum(slope_db * from_box - uncertainty_db * np.abs(from_box), 0)
    return np.asarray(10 ** (lowest_db / 10))
