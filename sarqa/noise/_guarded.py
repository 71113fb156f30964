"""The default search: find a region, place a box, and decline unless the image supports it."""

import functools
import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from sarqa.noise import _guards
from sarqa.noise._grid import GUIDE_CELLS, Grid, Window, centred_means, sigma0_of
from sarqa.noise._kernels import depth, majority
from sarqa.noise._region import Box, Found, NoDarkRegionError
from sarqa.noise._shadow import MAX_FILTER_SIDE, size_filter
from sarqa.noise._targets import clear_of_targets
from sarqa.noise.speckle import looks_per_pixel, lower_factor, upper_factor
from sarqa.numerics import Floats, Mask, from_db
from sarqa.products.raster import Raster

DARK_MARGIN_DB = 3.0
"""Dark means within this of the darkest large area."""

_LEAST_DEPTH = 0.75
"""Of a box's side: at this depth its corners just stay inside the region."""
_LEAST_KEPT = 0.4


def find_box(image: Raster, grid: Grid, min_cells: int) -> Found:
    if grid.riddled:
        raise NoDarkRegionError.zeros()
    side_m = grid.ground.side_m(min_cells)
    dark, depth_m, threshold = _dark_region(grid, min_cells)
    centre, region = _cleanest_centre(grid, dark, depth_m / side_m, threshold, min_cells)
    box = Box.around(grid.to_pixel(centre), grid.ground.square_px(side_m), image.shape)

    inside = image.crop(box.slices)
    sigma0 = sigma0_of(inside)
    valid = np.ones(sigma0.shape, np.bool_) if inside.valid is None else inside.valid
    kept = clear_of_targets(sigma0, valid, grid.block, grid.looks_per_pixel)
    if kept.mean() < _LEAST_KEPT:
        raise NoDarkRegionError(
            "The darkest large area is too uneven to be noise: it holds bright targets, their "
            "sidelobes, or ground of several kinds."
        )

    # From here on the guards know how independent the pixels really are.
    density = looks_per_pixel(
        np.where(kept, inside.pixels, 0), grid.ground, detected=image.metadata.detected
    )
    grid = replace(grid, looks_per_pixel=density)
    level = float(sigma0[kept].mean()) / grid.scene_mean
    _guards.refuse_zeros(sigma0[kept])
    _guards.require_brighter_terrain(grid, level, min_cells, image.calibration.calibrated)
    _guards.refuse_texture(sigma0[kept], density, image.metadata.looks or 1)
    _guards.refuse_hollow(grid, level, region, centre, min_cells)
    _guards.refuse_darker_areas(grid, level, region, centre, min_cells)
    contrast_db = _guards.contrast_db(grid, level)
    return Found(box=box, sigma0=sigma0[kept], looks_per_pixel=density, contrast_db=contrast_db)


def median_filter(grid: Grid, cells: float) -> Window:
    """Large enough that speckle leaves no hole in a shadow, and to span `cells`."""
    side = _side_against_speckle(round(grid.looks(), 1))
    least_cells = side**2 if grid.looks() == 1 else 0  # Blocks under a look are not independent.
    rows, cols = grid.odd_window(max(cells, least_cells))
    return max(rows, side), max(cols, side)


@functools.lru_cache
def _side_against_speckle(looks: float) -> int:
    side = size_filter(0, 2 * DARK_MARGIN_DB, pd=0.99, pfa=0.01, looks=looks)
    return side or MAX_FILTER_SIDE


def _dark_region(grid: Grid, min_cells: int) -> tuple[Mask, Floats, float]:
    """The dark blocks, their depth in metres, and the level that parts them from the rest."""
    # A quarter of the box still fits between the sidelobes of a boat in the middle of a lake.
    guide = grid.window(max(min_cells / 4, GUIDE_CELLS))
    darkest = float(grid.means(guide).min(initial=np.inf))
    if darkest == np.inf:
        raise NoDarkRegionError(
            f"The image's valid area is too small for a box of {min_cells:,} resolution cells."
        )
    # The darkest of many windows lies under their true level.
    floor = darkest / lower_factor(grid.looks(guide), 0.01)
    box_blocks = math.prod(grid.window(min_cells))
    side_m = grid.ground.side_m(min_cells)
    window = median_filter(grid, min_cells / 8)  # That bridges the streak of a sidelobe.

    # Noise can vary with range by more than the first margin.
    for threshold in (floor * from_db(DARK_MARGIN_DB), floor * from_db(2 * DARK_MARGIN_DB)):
        under = grid.level < threshold
        if np.count_nonzero(under) < 1.5 * box_blocks:
            continue
        dark = majority(under, *window) & grid.usable
        depth_m = depth(dark, grid.step_m)
        if depth_m.max() < side_m:
            dark = _with_islands(dark, box_blocks / 2) & grid.usable
            depth_m = depth(dark, grid.step_m)
        if depth_m.max() >= side_m:
            return dark, depth_m, threshold
    raise NoDarkRegionError.too_small(min_cells)


def _with_islands(dark: Mask, largest: float) -> Mask:
    """A boat does not make a lake smaller."""
    labels, _ = ndimage.label(~dark)
    small = np.bincount(labels.ravel()) <= largest
    for edge in (labels[0], labels[-1], labels[:, 0], labels[:, -1]):
        small[edge] = False
    return np.asarray(dark | small[labels])


def _cleanest_centre(
    grid: Grid, dark: Mask, depth_sides: Floats, threshold: float, min_cells: int
) -> tuple[tuple[int, int], Mask]:
    """The innermost of the places that are as dark as any, and the region that it lies in.

    The darkest place itself would be biased low. Taking all that speckle cannot tell from it
    avoids the bias, yet keeps the box off a boat, a ghost, or a field just over the noise.
    """
    labels, count = ndimage.label(dark)
    qualifies = np.zeros(count + 1, np.bool_)
    qualifies[labels[depth_sides >= 1]] = True

    window = grid.odd_window(max(min_cells, GUIDE_CELLS))
    # Capped, a target costs a box by the area that it spoils, which is what will be cut out.
    cap = np.float32(threshold * upper_factor(grid.looks(), 1e-3))
    around = centred_means(np.minimum(grid.level, cap), window, float(cap))
    around[(depth_sides < _LEAST_DEPTH) | ~qualifies[labels]] = np.inf

    looks = grid.looks(window)
    alike = around <= around.min() * upper_factor(looks, 1e-3) / lower_factor(looks, 1e-3)
    row, col = np.unravel_index(depth(alike, grid.step_m).argmax(), alike.shape)
    return (int(row), int(col)), (labels == labels[row, col]) & (depth_sides > 1 / 8)
