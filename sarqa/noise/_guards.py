"""Reasons to doubt that a dark box holds only noise. Each raises `NoDarkRegionError`."""

import math

import numpy as np
from scipy import special

from sarqa.noise._grid import GUIDE_CELLS, Grid
from sarqa.noise._kernels import majority
from sarqa.noise._region import NoDarkRegionError
from sarqa.noise.speckle import lower_factor
from sarqa.numerics import Doubles, Mask, from_db, to_db

CONTRAST_DB = 5.0

_CONTRAST_SHARE = 0.01
_BRIGHTEST_TERRAIN_DB = 5.0
_MAX_ZERO_SHARE = 0.1
_TEXTURE_MARGIN = 0.08
_DEEP_CONTRAST_DB = 12.0
"""Ground seldom lies further under its surroundings, and sidelobes lift the rim of what does."""
_RIM_DB = 0.4
_DARKER_DB = 0.5
_MAX_SLOPE_DOUBT_DB = 3.0
_CHANCE = 1e-3
"""How often speckle alone may trip one test, in one image."""


def refuse_zeros(sigma0: Doubles) -> None:
    if not np.isfinite(sigma0).all() or np.mean(sigma0 == 0) > _MAX_ZERO_SHARE:
        raise NoDarkRegionError.zeros()


def require_brighter_terrain(grid: Grid, level: float, min_cells: int, calibrated: bool) -> None:
    """Even clutter looks just like noise. Only terrain counts as contrast, and not buildings."""
    brighter = grid.usable & (grid.level > level * from_db(CONTRAST_DB))
    ceiling = from_db(_BRIGHTEST_TERRAIN_DB) / grid.scene_mean
    if calibrated and level * from_db(CONTRAST_DB) < ceiling:
        brighter &= grid.level < ceiling
    terrain = majority(brighter, *grid.odd_window(max(min_cells / 2, GUIDE_CELLS)))
    if np.count_nonzero(terrain) < _CONTRAST_SHARE * np.count_nonzero(grid.usable):
        raise NoDarkRegionError(
            "No large area is clearly darker than the terrain around it, so there is nothing to "
            "tell from plain clutter."
        )


def contrast_db(grid: Grid, level: float) -> float:
    """How far the terrain that is not dark typically lies over a level."""
    terrain = grid.level[grid.usable & (grid.level > level * from_db(CONTRAST_DB))]
    return to_db(float(np.median(terrain[:: terrain.size // 4096 + 1])) / level)


def refuse_texture(sigma0: Doubles, looks_per_pixel: float, looks: float) -> None:
    """Noise of L looks has ⟨I²⟩/⟨I⟩² = 1 + 1/L, give or take 2/√samples. Ground often has more."""
    moment = float(np.mean(np.square(sigma0 / sigma0.mean())))
    if moment > 1 + 1 / looks + _TEXTURE_MARGIN + 4 * 2 / math.sqrt(sigma0.size * looks_per_pixel):
        raise NoDarkRegionError("The largest dark region has texture, so it is ground.")


def refuse_hollow(
    grid: Grid, level: float, region: Mask, centre: tuple[int, int], min_cells: int
) -> None:
    """A shadow is flat up to its edge. A hollow in textured ground rises towards its rim."""
    near = tuple(
        slice(max(at - reach, 0), at + reach + 1)
        for at, reach in zip(centre, grid.window(2 * min_cells), strict=True)
    )
    around = grid.level[near][region[near] & (grid.level[near] < 10 * level)]
    by_chance = lower_factor(grid.looks(grid.window(min_cells)), 10 * _CHANCE)
    rises = around.size and around.mean() * by_chance > level * from_db(_RIM_DB)
    if rises and contrast_db(grid, level) < _DEEP_CONTRAST_DB:
        raise NoDarkRegionError("The largest dark region has no clear edge, so it is ground.")


def refuse_darker_areas(
    grid: Grid, level: float, region: Mask, centre: tuple[int, int], min_cells: int
) -> None:
    """Nothing is darker than noise: tree shadows prove that the dim field beside them is not it."""
    axis = grid.ground.range_axis
    least = level * _least_noise(grid, level, region, centre[axis]) / from_db(_DARKER_DB)
    # Only what is about as dark as the box can pass for darker by chance.
    trials = max(int(np.count_nonzero(grid.level < 2 * level)), 1)

    for window in grid.windows_up_to(min_cells):
        means = grid.means(window)
        if not means.size:
            continue
        floor = np.expand_dims(least[window[axis] // 2 :][: means.shape[axis]], 1 - axis)
        looks = grid.looks(window)
        darkest = means.min(axis=1 - axis, keepdims=True)
        darker = bool(np.any(darkest < floor * lower_factor(looks, _CHANCE / trials)))
        if window == (1, 1) and not darker:  # Many shadows, each too small to be sure of.
            count = np.count_nonzero(means < floor * lower_factor(looks, 1 / trials))
            darker = bool(count and special.gammainc(count, 1) < _CHANCE)
        if darker:
            raise NoDarkRegionError(
                "Smaller areas are clearly darker than the largest dark region, so that region is "
                "dim ground and not noise."
            )


def _least_noise(grid: Grid, level: float, region: Mask, at: int) -> Doubles:
    """The least that true noise may be at each range, as a multiple of the box's.

    Noise changes with range, so this carries on the slope that the region itself shows.
    """
    across = 1 - grid.ground.range_axis
    quiet = region & (grid.level < 4 * level)
    count = np.count_nonzero(quiet, axis=across)
    apart = np.arange(count.size, dtype=np.float64) - at
    slope_db, doubt_db = 0.0, _MAX_SLOPE_DOUBT_DB / count.size
    if np.count_nonzero(lines := count > 0) > 3:
        means = np.sum(grid.level, across, where=quiet)[lines] / count[lines]
        weights = np.sqrt(count[lines] * grid.looks()) / (10 / math.log(10))
        means_db = 10 * np.log10(np.maximum(means, level / 100))
        line, covariance = np.polyfit(apart[lines], means_db, 1, w=weights, cov="unscaled")
        slope_db, doubt_db = line[0], min(2 * math.sqrt(covariance[0, 0]), doubt_db)
    return np.asarray(10 ** (np.minimum(slope_db * apart - doubt_db * np.abs(apart), 0) / 10))
