"""Which pixels are data, and which are fill."""

import numpy as np
from scipy import ndimage

from sarqa.numerics import Doubles, Floats, Mask, Pixels, from_db, kernel
from sarqa.products.blocks import Blocks, sum_blocks

ZERO_RUN_PX = 8
"""A lone zero in integer data is data. This many in a row or a column are fill."""

_BLOCK_PX = 8
# Multiplicative noise keeps real shadows within about 35 dB of the scene around them.
_FAINT_DB = -50.0
_STARVED_DB = -35.0
_STARVED_ZEROS = 3


def find_valid(
    pixels: Pixels, declared: Mask | None = None, scene: float | None = None
) -> Mask | None:
    """Mask out NaN, infinity, runs of zeros and near-zero borders. None means all is valid.

    `scene` is the `scene_power` of a larger image that this is a part of.
    """
    blocks = sum_blocks(pixels, declared, (_BLOCK_PX, _BLOCK_PX))
    valid = declared
    # A run of zeros leaves at least half of itself in one block.
    if blocks.zeros.max() >= ZERO_RUN_PX // 2 or not np.isfinite(blocks.power).all():
        valid = _outside_zero_runs(pixels.view(np.float32), ZERO_RUN_PX)
        if declared is not None:
            valid &= declared
        blocks = sum_blocks(pixels, valid, blocks.size)

    border = _near_zero_border(blocks, scene)
    if border.any():
        kept = (~border).repeat(_BLOCK_PX, axis=0).repeat(_BLOCK_PX, axis=1)
        kept = np.ascontiguousarray(kept[: pixels.shape[0], : pixels.shape[1]])
        valid = kept if valid is None else valid & kept
    return None if valid is None or valid.all() else valid


def scene_power(pixels: Pixels, valid: Mask | None) -> float | None:
    """The pixel power of an image's bright ground. None if it is all fill."""
    blocks = sum_blocks(pixels, valid, (_BLOCK_PX, _BLOCK_PX))
    occupied = blocks.pixels > 0
    return _bright(blocks.power[occupied] / blocks.pixels[occupied]) if occupied.any() else None


def _bright(means: Doubles) -> float:
    means = means[:: means.size // 4096 | 1]
    rank = int(0.9 * (means.size - 1))
    return float(np.partition(means, rank)[rank])


def _near_zero_border(blocks: Blocks, scene: float | None) -> Mask:
    """Blocks far fainter than any shadow that reach the image's edge, with one block of margin.

    Resampling leaves such ringing where there was fill. In integer data it rounds to a sprinkle
    of zeros, which gives it away at a higher level.
    """
    occupied = blocks.pixels > 0
    if not occupied.any():
        return np.zeros_like(occupied)
    mean = blocks.power / np.maximum(blocks.pixels, 1)
    scene = scene or _bright(mean[occupied])
    starved = (mean < scene * from_db(_STARVED_DB)) & (blocks.zeros >= _STARVED_ZEROS)
    faint: Mask = occupied & ((mean < scene * from_db(_FAINT_DB)) | starved)
    if not faint.any():
        return faint

    neighbours = np.ones((3, 3), dtype=np.bool_)
    faint = ndimage.binary_dilation(faint, neighbours)
    outside = ndimage.binary_propagation(
        np.zeros_like(faint), neighbours, mask=faint | ~occupied, border_value=1
    )
    return np.asarray(faint & outside)


@kernel
def _outside_zero_runs(iq: Floats, run: int) -> Mask:
    rows, cols = iq.shape[0], iq.shape[1] // 2
    valid = np.empty((rows, cols), np.bool_)
    down = np.zeros(cols, np.int64)
    for row in range(rows):
        line = iq[row]
        across = 0
        for col in range(cols):
            real, imag = line[2 * col], line[2 * col + 1]
            if real != 0 or imag != 0:
                valid[row, col] = np.isfinite(real) and np.isfinite(imag)
                across = down[col] = 0
                continue
            across += 1
            down[col] += 1
            valid[row, col] = across < run and down[col] < run
            if across == run:
                valid[row, col + 1 - run : col] = False
            if down[col] == run:
                valid[row + 1 - run : row, col] = False
    return valid


def inside_polygon(vertices: Doubles, shape: tuple[int, int]) -> Mask | None:
    """Pixels in or on a polygon of (row, col) vertices. None means all of them."""
    inside = _scan_polygon(np.ascontiguousarray(vertices, dtype=np.float64), *shape)
    return None if inside.all() else inside


@kernel
def _scan_polygon(vertices: Doubles, rows: int, cols: int) -> Mask:
    inside = np.zeros((rows, cols), np.bool_)
    crossings = np.empty(len(vertices), np.float64)
    for row in range(rows):
        # Scanning just after the row and just before it takes in the polygon's level edges.
        for scan in (row + 1e-6, row - 1e-6):
            count = 0
            for index in range(len(vertices)):
                row0, col0 = vertices[index - 1, 0], vertices[index - 1, 1]
                row1, col1 = vertices[index, 0], vertices[index, 1]
                if (row0 < scan) != (row1 < scan):
                    crossing, at = col0 + (row - row0) * (col1 - col0) / (row1 - row0), count
                    while at and crossings[at - 1] > crossing:
                        crossings[at], at = crossings[at - 1], at - 1
                    crossings[at], count = crossing, count + 1
            for index in range(0, count - 1, 2):
                start = min(max(np.ceil(crossings[index]), 0), cols)
                stop = min(max(np.floor(crossings[index + 1]) + 1, 0), cols)
                inside[row, int(start) : int(stop)] = True
    return inside
