"""Which pixels are data, and which are fill."""

import numpy as np
from scipy import ndimage

from sarqa._numerics import Doubles, Floats, Mask, Pixels, from_db, kernel
from sarqa.products._blocks import Blocks, sum_blocks

ZERO_RUN_PX = 8
"""A lone zero in integer data is data. This many in a row or a column are fill."""

_BLOCK_PX = 8
# Multiplicative noise keeps real shadows within about 35 dB of the scene around them.
_FAINT_DB = -50.0
_STARVED_DB = -35.0
_STARVED_ZEROS = 3


def find_valid(pixels: Pixels, declared: Mask | None = None) -> Mask | None:
    """Mask out NaN, infinity, runs of zeros and near-zero borders. None means all is valid."""
    blocks = sum_blocks(pixels, declared, (_BLOCK_PX, _BLOCK_PX))
    valid = declared
    # A run of zeros leaves at least half of itself in one block.
    if blocks.zeros.max() >= ZERO_RUN_PX // 2 or not np.isfinite(blocks.power).all():
        valid = _outside_zero_runs(pixels.view(np.float32), ZERO_RUN_PX)
        if declared is not None:
            valid &= declared
        blocks = sum_blocks(pixels, valid, blocks.size)

    border = _near_zero_border(blocks)
    if border.any():
        kept = (~border).repeat(_BLOCK_PX, axis=0).repeat(_BLOCK_PX, axis=1)
        kept = np.ascontiguousarray(kept[: pixels.shape[0], : pixels.shape[1]])
        valid = kept if valid is None else valid & kept
    return None if valid is None or valid.all() else valid


def _near_zero_border(blocks: Blocks) -> Mask:
    """Blocks far fainter than any shadow that reach the image's edge, with one block of margin.

    Resampling leaves such ringing where there was fill. In integer data it rounds to a sprinkle
    of zeros, which gives it away at a higher level.
    """
    occupied = blocks.pixels > 0
    if not occupied.any():
        return np.zeros_like(occupied)
    mean = blocks.power / np.maximum(blocks.pixels, 1)
    scene = np.quantile(mean[occupied], 0.9, method="lower")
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
    inside = np.zeros(shape, dtype=np.bool_)
    (row0, col0), (row1, col1) = vertices.T, np.roll(vertices, -1, axis=0).T
    low, high = np.minimum(row0, row1), np.maximum(row0, row1)
    slope = (col1 - col0) / np.where(low == high, 1, row1 - row0)
    for row in range(shape[0]):
        crossing = col0 + (row - row0) * slope
        # Scanning just after the row and just before it takes in the polygon's level edges.
        for edges in ((low <= row) & (row < high), (low < row) & (row <= high)):
            for start, stop in np.sort(crossing[edges]).reshape(-1, 2):
                inside[row, max(int(np.ceil(start)), 0) : max(int(np.floor(stop)) + 1, 0)] = True
    return None if inside.all() else inside
