"""Finding which pixels are data and which are fill."""

import numpy as np
from scipy import ndimage

from sarqa.numerics import Doubles, Floats, Mask, Pixels, from_db, kernel
from sarqa.products.blocks import Blocks, sum_blocks
from sarqa.products.borders import outside_faint_borders

MIN_RUN_PX = 8
"""A lone zero in integer data is data. This many in a row or a column are fill."""

_MIN_SIDE_RUN_PX = 32
"""A run this long at a side of the image may be a border that is too narrow to hold a square."""
_MAX_VALUES = 8
_SHORT_RUN_PX = 3
_MIN_LONG_SHARE = 0.9
"""Rounding also makes runs, but of every length. Of a fill value's runs, nearly all are long."""
_MAX_ROUNDING_STEP = 0.4
_MIN_PLATEAU_RIM_SHARE = 0.8

_STRETCH_PX = 128
_BLOCK_PX = 8
# A block this far below the scene is faint enough to be fill. Multiplicative noise keeps real
# shadows within about 35 dB of the scene around them.
_FAINT_DB = -50.0
# A block that holds several zeros counts as faint at this higher level.
_FAINT_WITH_ZEROS_DB = -35.0
_MIN_ZEROS_PER_BLOCK = 3


def outside_runs(pixels: Pixels, value: complex, min_run: int = MIN_RUN_PX) -> Mask:
    """Mark the pixels that are finite and not in a row or column of `min_run` or more `value`s."""
    parts = np.float32(value.real), np.float32(value.imag)
    return _outside_runs(pixels.view(np.float32), *parts, min_run)


def outside_constant_areas(pixels: Pixels) -> Mask | None:
    """Mark the pixels outside areas of one value other than zero. None means all of them."""
    samples = _constant_samples(pixels, MIN_RUN_PX, _MIN_SIDE_RUN_PX)
    if not samples.size:
        return None
    values, counts = np.unique(samples, return_counts=True)
    outside = None
    for value in values[np.argsort(-counts)[:_MAX_VALUES]]:
        equal = pixels == value
        in_long_runs = equal & ~outside_runs(pixels, value)
        in_any_run = equal & ~outside_runs(pixels, value, _SHORT_RUN_PX)
        mostly_long = in_long_runs.sum() >= _MIN_LONG_SHARE * in_any_run.sum()
        if mostly_long and not _is_a_plateau(pixels, value, in_long_runs):
            outside = ~in_long_runs if outside is None else outside & ~in_long_runs
    return outside


def _is_a_plateau(pixels: Pixels, value: complex, area: Mask) -> bool:
    """Return whether an area is smooth data that was rounded: its rim is one step up or down."""
    beside = np.zeros_like(area)
    for first, second in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        beside[first] |= area[second]
        beside[second] |= area[first]
    rim = pixels[beside & (pixels != value)]
    rim = rim[np.isfinite(rim) & (rim != 0)]
    near = rim[np.abs(rim - value) < _MAX_ROUNDING_STEP * abs(value)]
    _, counts = np.unique(near, return_counts=True)
    return bool(np.sort(counts)[-2:].sum() > _MIN_PLATEAU_RIM_SHARE * rim.size)


@kernel
def _constant_samples(pixels: Pixels, side: int, side_run: int) -> Pixels:
    """Return the value of each constant square of a grid, and of each long run along a side.

    Only two pixels of a square are read unless they are equal, which makes this quick.
    """
    rows, cols = pixels.shape
    found = np.empty((rows // side + 2) * (cols // side + 2), np.complex64)
    count = 0
    for top in range(0, rows - side + 1, side):
        for left in range(0, cols - side + 1, side):
            value = pixels[top, left]
            if value == pixels[top, left + 1] and value != 0:
                found[count] = value
                count += _is_constant(pixels, top, left, side, side)
    for row in (0, rows - 1):
        for left in range(0, cols - side_run + 1, side_run // 2):
            found[count] = pixels[row, left]
            count += found[count] != 0 and _is_constant(pixels, row, left, 1, side_run)
    for col in (0, cols - 1):
        for top in range(0, rows - side_run + 1, side_run // 2):
            found[count] = pixels[top, col]
            count += found[count] != 0 and _is_constant(pixels, top, col, side_run, 1)
    return found[:count]


@kernel
def _is_constant(pixels: Pixels, top: int, left: int, height: int, width: int) -> bool:
    for row in range(top, top + height):
        for col in range(left, left + width):
            if pixels[row, col] != pixels[top, left]:
                return False
    return True


@kernel
def _outside_runs(iq: Floats, fill_real: np.float32, fill_imag: np.float32, min_run: int) -> Mask:
    rows, cols = iq.shape[0], iq.shape[1] // 2
    valid = np.ones((rows, cols), np.bool_)
    # A run down a column goes on only if the row before has added to it.
    column_runs, last_rows = np.zeros(cols, np.int64), np.zeros(cols, np.int64)
    for row in range(rows):
        line = iq[row]
        row_run = 0
        for first in range(0, cols, _STRETCH_PX):
            last = min(first + _STRETCH_PX, cols)
            if not _may_hold_fill(line[2 * first : 2 * last], fill_real):
                row_run = 0
                continue
            for col in range(first, last):
                real, imag = line[2 * col], line[2 * col + 1]
                if real != fill_real or imag != fill_imag:
                    valid[row, col] = np.isfinite(real) and np.isfinite(imag)
                    row_run = 0
                    continue
                row_run += 1
                column_runs[col] = column_runs[col] + 1 if last_rows[col] == row - 1 else 1
                last_rows[col] = row
                valid[row, col] = row_run < min_run and column_runs[col] < min_run
                if row_run == min_run:
                    valid[row, col + 1 - min_run : col] = False
                if column_runs[col] == min_run:
                    valid[row + 1 - min_run : row, col] = False
    return valid


@kernel
def _may_hold_fill(parts: Floats, fill_real: np.float32) -> bool:
    """This loop vectorises, and dismisses most of an image."""
    found = False
    for col in range(parts.size // 2):
        real, imag = parts[2 * col], parts[2 * col + 1]
        found |= (real == fill_real) | (not abs(real) + abs(imag) < np.float32(np.inf))
    return found


def find_valid(
    pixels: Pixels,
    declared: Mask | None = None,
    scene: float | None = None,
    grid: Blocks | None = None,
) -> Mask | None:
    """Return a mask that is False at NaN, infinity, runs of one value and faint borders.

    None means that every pixel is valid. `declared` is the mask that the file itself gives. For a
    crop, `scene` is the `scene_power` of the full image. A `grid` of the declared pixels spares a
    pass over them.
    """
    is_crop = scene is not None
    size = _BLOCK_PX, _BLOCK_PX
    blocks = grid.pooled(size) if grid else sum_blocks(pixels, declared, size)
    valid = declared
    # A run of zeros leaves at least half of itself in one block.
    if blocks.zeros.max() >= MIN_RUN_PX // 2 or not np.isfinite(blocks.power).all():
        valid = _both(valid, outside_runs(pixels, 0))
    varying = outside_constant_areas(pixels)
    # A whole image of one value is a test pattern, and not the fill around a scene.
    if varying is not None and (is_crop or _both(valid, varying).any()):
        valid = _both(valid, varying)
    if valid is not None and valid is not declared:
        blocks = blocks.within(pixels, valid)

    scene = scene or _bright_level(blocks)
    if scene:
        valid = outside_faint_borders(pixels, valid, scene, is_crop=is_crop)
        border = _near_zero_border(blocks, scene)
        if border is not None:
            interior = (~border).repeat(_BLOCK_PX, axis=0).repeat(_BLOCK_PX, axis=1)
            interior = np.ascontiguousarray(interior[: pixels.shape[0], : pixels.shape[1]])
            valid = _both(valid, interior)
    return None if valid is None or valid.all() else valid


def scene_power(pixels: Pixels, valid: Mask | None) -> float | None:
    """Return the pixel power of an image's bright ground, or None if the image is all fill."""
    return _bright_level(sum_blocks(pixels, valid, (_BLOCK_PX, _BLOCK_PX)))


def _both(valid: Mask | None, other: Mask) -> Mask:
    return other if valid is None else valid & other


def _bright_level(blocks: Blocks) -> float | None:
    """Return the 90th percentile of the block means, from a few thousand of them."""
    occupied = np.flatnonzero(blocks.pixels > 0)
    if not occupied.size:
        return None
    chosen = occupied[:: occupied.size // 4096 | 1]
    means = blocks.power.ravel()[chosen] / blocks.pixels.ravel()[chosen]
    rank = int(0.9 * (means.size - 1))
    return float(np.partition(means, rank)[rank])


def _near_zero_border(blocks: Blocks, scene: float) -> Mask | None:
    """Mark the blocks that are far fainter than any shadow and are connected to the image's edge.

    The mask has a margin of one block. Resampling leaves such faint ringing where there was fill.
    In integer data it rounds to scattered zeros, so it can be recognised at a higher level.
    """
    if blocks.power.min() >= _BLOCK_PX**2 * scene * from_db(_FAINT_WITH_ZEROS_DB):
        return None
    occupied = blocks.pixels > 0
    mean = blocks.power / np.maximum(blocks.pixels, 1)
    faint_with_zeros = (mean < scene * from_db(_FAINT_WITH_ZEROS_DB)) & (
        blocks.zeros >= _MIN_ZEROS_PER_BLOCK
    )
    faint: Mask = occupied & ((mean < scene * from_db(_FAINT_DB)) | faint_with_zeros)
    if not faint.any():
        return None

    neighbours = np.ones((3, 3), dtype=np.bool_)
    faint = ndimage.binary_dilation(faint, neighbours)
    reaches_edge = ndimage.binary_propagation(
        np.zeros_like(faint), neighbours, mask=faint | ~occupied, border_value=1
    )
    return np.asarray(faint & reaches_edge)


def inside_polygon(vertices: Doubles, shape: tuple[int, int]) -> Mask | None:
    """Mark the pixels in or on a polygon of (row, col) vertices. None means all of them."""
    inside = _scan_polygon(np.ascontiguousarray(vertices, dtype=np.float64), *shape)
    return None if inside.all() else inside


@kernel
def _scan_polygon(vertices: Doubles, rows: int, cols: int) -> Mask:
    inside = np.zeros((rows, cols), np.bool_)
    crossings = np.empty(len(vertices), np.float64)
    for row in range(rows):
        # Scanning just after the row and just before it includes the horizontal edges.
        for scan in (row + 1e-6, row - 1e-6):
            count = 0
            for index in range(len(vertices)):
                row0, col0 = vertices[index - 1, 0], vertices[index - 1, 1]
                row1, col1 = vertices[index, 0], vertices[index, 1]
                if (row0 < scan) != (row1 < scan):
                    crossing = col0 + (row - row0) * (col1 - col0) / (row1 - row0)
                    # Insert the crossing so that the list stays sorted.
                    slot = count
                    while slot and crossings[slot - 1] > crossing:
                        crossings[slot] = crossings[slot - 1]
                        slot -= 1
                    crossings[slot] = crossing
                    count += 1
            for index in range(0, count - 1, 2):
                start = min(max(np.ceil(crossings[index]), 0), cols)
                stop = min(max(np.floor(crossings[index + 1]) + 1, 0), cols)
                inside[row, int(start) : int(stop)] = True
    return inside
