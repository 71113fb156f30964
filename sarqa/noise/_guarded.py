"""The default search: find a dark region, place a box in it, and check that it holds only noise."""

import functools
import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from sarqa._arrays import bounds, quantile, widened
from sarqa.noise import _guards
from sarqa.noise._grid import MIN_AVERAGED_CELLS, BlockGrid, Size, centred_means, sigma0_of
from sarqa.noise._kernels import distance_to_edge, majority_filter
from sarqa.noise._result import Box, DarkBox, NoDarkRegionError
from sarqa.noise._shadow import MAX_FILTER_SIDE, size_filter
from sarqa.noise.speckle import looks_per_pixel, lower_factor, upper_factor
from sarqa.numerics import Doubles, Floats, Mask, from_db
from sarqa.products.raster import Raster

DARK_MARGIN_DB = 3.0
"""A block is dark if it is less than this far above the darkest large area."""

_MIN_EDGE_DISTANCE_SIDES = 0.75
"""A box this many of its sides from a region's edge just keeps its corners inside the region."""
_MIN_KEPT_SHARE = 0.4
"""This share of the box must be left after bright targets are cut out."""

_BLOCK_CHANCE = 1e-6
"""The chance that speckle alone makes a block count as a target."""
_LINE_CHANCE = 1e-3
"""The chance that speckle alone makes a row or column of blocks count as a streak."""
_TARGET_LINE_CHANCE = 0.05
"""This replaces `_LINE_CHANCE` for a line through a target, where a streak is likely."""
_LINE_MARGIN = 1.05
"""True noise may vary by this factor across a box."""
_MAX_ROUNDS = 4


def find_box(image: Raster, grid: BlockGrid, min_cells: int) -> DarkBox:
    """Return a box that holds only noise, or raise `NoDarkRegionError`."""
    if grid.has_many_holes:
        raise NoDarkRegionError.zeros()
    side_m = grid.ground.side_m(min_cells)
    coarse = grid.coarsened(min_cells)
    dark, edge_distance_m, threshold = _find_dark_blocks(coarse, min_cells)
    centre, region = _choose_centre(coarse, dark, edge_distance_m / side_m, threshold, min_cells)
    box = Box.around(coarse.centre_px(centre), grid.ground.square_px(side_m), image.shape)

    box_image = image.crop(box.slices)
    sigma0 = sigma0_of(box_image)
    valid = box_image.valid
    if valid is None:
        valid = np.ones(sigma0.shape, np.bool_)
    kept = pixels_clear_of_targets(sigma0, valid, grid.block_px, grid.looks_per_pixel)
    if kept.mean() < _MIN_KEPT_SHARE:
        raise NoDarkRegionError(
            "The darkest large area is too uneven to be noise: it holds bright targets, their "
            "sidelobes, or ground of several kinds."
        )

    # The guards use the looks per pixel that are measured in the box, not the assumed value.
    measured_looks = looks_per_pixel(
        np.where(kept, box_image.pixels, 0), grid.ground, detected=image.metadata.detected
    )
    grid, coarse = (replace(each, looks_per_pixel=measured_looks) for each in (grid, coarse))
    sigma0 = sigma0[kept]
    box_level = float(sigma0.mean()) / grid.scene_mean
    _guards.refuse_zeros(sigma0)
    _guards.require_brighter_terrain(coarse, box_level, min_cells, image.calibration.calibrated)
    _guards.refuse_texture(sigma0, measured_looks, image.metadata.looks or 1)
    _guards.require_clear_edge(coarse, box_level, region, centre, min_cells)
    _guards.refuse_darker_areas(grid, coarse, box_level, region, centre, min_cells)
    return DarkBox(
        box=box,
        sigma0=sigma0,
        looks_per_pixel=measured_looks,
        contrast_db=_guards.contrast_db(coarse, box_level),
    )


def median_filter_size(grid: BlockGrid, cells: float) -> Size:
    """Return a window that spans at least `cells` and leaves no speckle holes in a shadow."""
    side = _min_filter_side(round(grid.looks(), 1))
    if grid.looks() == 1:
        # Blocks of less than one look are not independent, so count resolution cells instead.
        cells = max(cells, side**2)
    rows, cols = grid.odd_window(cells)
    return max(rows, side), max(cols, side)


@functools.lru_cache
def _min_filter_side(looks: float) -> int:
    side = size_filter(0, 2 * DARK_MARGIN_DB, pd=0.99, pfa=0.01, looks=looks)
    return side or MAX_FILTER_SIDE


def _find_dark_blocks(grid: BlockGrid, min_cells: int) -> tuple[Mask, Floats, float]:
    """Return the dark blocks, their distance in metres to a region's edge, and the threshold."""
    # A quarter of the box still fits between the sidelobes of a boat in the middle of a lake.
    search_window = grid.window(max(min_cells / 4, MIN_AVERAGED_CELLS))
    darkest = float(grid.window_means(search_window).min(initial=np.inf))
    if darkest == np.inf:
        raise NoDarkRegionError(
            f"The image's valid area is too small for a box of {min_cells:,} resolution cells."
        )
    # The darkest of many windows lies under their true level by chance, so correct for that.
    floor = darkest / lower_factor(grid.looks(search_window), 0.01)
    box_blocks = math.prod(grid.window(min_cells))
    side_m = grid.ground.side_m(min_cells)
    # This filter is wide enough to remove the streak of a sidelobe.
    filter_size = median_filter_size(grid, min_cells / 8)

    # Noise can vary with range by more than the margin, so twice the margin is tried too.
    for threshold in (floor * from_db(DARK_MARGIN_DB), floor * from_db(2 * DARK_MARGIN_DB)):
        under_threshold = grid.level < threshold
        if np.count_nonzero(under_threshold) < 1.5 * box_blocks:
            continue
        dark = majority_filter(under_threshold, *filter_size) & grid.usable
        edge_distance_m = distance_to_edge(dark, grid.spacing_m) + grid.erosion_m
        if edge_distance_m.max() < side_m:
            dark = _fill_islands(dark, box_blocks / 2) & grid.usable
            edge_distance_m = distance_to_edge(dark, grid.spacing_m) + grid.erosion_m
        if edge_distance_m.max() >= side_m:
            return dark, edge_distance_m, threshold
    raise NoDarkRegionError.too_small(min_cells)


def _fill_islands(dark: Mask, max_blocks: float) -> Mask:
    """Count small bright areas inside a dark region as dark, such as a boat on a lake."""
    labels, _ = ndimage.label(~dark)
    is_island = np.bincount(labels.ravel()) <= max_blocks
    for edge in (labels[0], labels[-1], labels[:, 0], labels[:, -1]):
        is_island[edge] = False
    return np.asarray(dark | is_island[labels])


def _choose_centre(
    grid: BlockGrid, dark: Mask, edge_distance_sides: Floats, threshold: float, min_cells: int
) -> tuple[tuple[int, int], Mask]:
    """Return the block to centre the box on, and the dark region that it lies in.

    The darkest place would be biased low. So every place that differs from the darkest by no more
    than speckle is a candidate, and the innermost candidate is chosen. That avoids the bias, and
    still keeps the box off a boat, a ghost, or a field just over the noise.
    `edge_distance_sides` is in units of the box's side.
    """
    window = grid.odd_window(max(min_cells, MIN_AVERAGED_CELLS))
    part = bounds(dark, margin=(window[0] // 2, window[1] // 2))
    edge_distance_sides = edge_distance_sides[part]
    labels, count = ndimage.label(dark[part])
    large_enough = np.zeros(count + 1, np.bool_)
    large_enough[labels[edge_distance_sides >= 1]] = True

    # Targets are cut out later. With levels capped, they count by area and not by brightness.
    cap = np.float32(threshold * upper_factor(grid.looks(), 1e-3))
    box_means = centred_means(np.minimum(grid.level[part], cap), window, float(cap))
    near_edge = edge_distance_sides < _MIN_EDGE_DISTANCE_SIDES
    box_means[near_edge | ~large_enough.take(labels)] = np.inf

    looks = grid.looks(window)
    limit = box_means.min() * upper_factor(looks, 1e-3) / lower_factor(looks, 1e-3)
    candidates = box_means <= limit
    innermost = distance_to_edge(candidates, grid.spacing_m).argmax()
    row, col = np.unravel_index(innermost, candidates.shape)
    region = np.zeros_like(dark)
    region[part] = (labels == labels[row, col]) & (edge_distance_sides > 1 / 8)
    return (part[0].start + int(row), part[1].start + int(col)), region


def pixels_clear_of_targets(
    sigma0: Doubles, valid: Mask, block: Size, looks_per_pixel: float
) -> Mask:
    """Return the valid pixels, without the blocks and lines that are too bright to be speckle.

    Sidelobes run along rows and columns. The limits are high, so that a clean box keeps every
    pixel and its mean stays unbiased.
    """
    power = _block_sums(np.where(valid, sigma0, 0), block)
    pixels = _block_sums(valid, block)
    means = power / np.maximum(pixels, 1)
    block_looks = max(math.prod(block) * looks_per_pixel, 1)
    clear = pixels > 0
    if not clear.any():
        return valid
    level = quantile(means[clear], 0.3) / upper_factor(block_looks, 0.7)
    block_limit = upper_factor(np.maximum(pixels * looks_per_pixel, 1), _BLOCK_CHANCE)

    for _ in range(_MAX_ROUNDS):
        bright = means > level * block_limit
        now_clear = (pixels > 0) & ~widened(bright, 0, 1)
        for axis in (1, 0):
            count = pixels.sum(axis, where=now_clear, keepdims=True)
            total = power.sum(axis, where=now_clear, keepdims=True)
            line_looks = np.maximum(count * looks_per_pixel, 1)
            limit = np.where(
                bright.any(axis, keepdims=True),
                upper_factor(line_looks, _TARGET_LINE_CHANCE),
                upper_factor(line_looks, _LINE_CHANCE) * _LINE_MARGIN,
            )
            streak = total > count * level * limit
            now_clear &= ~widened(streak, 1 - axis)
        clear = now_clear
        if not clear.any():
            break
        previous_level = level
        level = power[clear].sum() / pixels[clear].sum()
        if level == previous_level:
            break

    kept = clear.repeat(block[0], axis=0).repeat(block[1], axis=1)
    return np.asarray(valid & kept[: valid.shape[0], : valid.shape[1]])


def _block_sums(values: Doubles | Mask, block: Size) -> Doubles:
    sums = np.asarray(values, dtype=np.float64)
    for axis, size in enumerate(block):
        sums = np.add.reduceat(sums, np.arange(0, sums.shape[axis], size), axis)
    return sums
