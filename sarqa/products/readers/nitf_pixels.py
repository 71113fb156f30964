"""The pixels of a NITF image segment, in any of its layouts of blocks and bands."""

import itertools
import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarqa.products._errors import ProductError
from sarqa.products.readers.nitf import ImageSubheader, Segment, image_subheader, segments
from sarqa.products.readers.raw import raw_array
from sarqa.products.readers.stored import Index, StoredArray, complex_pair_dtype
from sarqa.products.source import Source

_AXES = ("block row", "row", "block column", "column", "band")
_AXES_IN_FILE = {
    "P": ("block row", "block column", "row", "column", "band"),
    "R": ("block row", "block column", "row", "band", "column"),
    "B": ("block row", "block column", "band", "row", "column"),
    "S": ("band", "block row", "block column", "row", "column"),
}
"""For each interleave, these are the axes from the slowest to the fastest."""
_REVERSED_BANDS = (("Q", "I"), ("P", "M"))
_COMPLEX_TYPES: dict[tuple[str, int], np.dtype[Any]] = {
    ("SI", 16): complex_pair_dtype(">i2"),
    ("R", 32): np.dtype(">c8"),
    ("C", 64): np.dtype(">c8"),
}


def complex_images(source: Source) -> list[StoredArray]:
    """Return each image segment of a file that has no SICD metadata to give the pixels' type."""
    arrays = []
    with source.open() as file:
        for segment in segments(source, file):
            if segment.kind != "image":
                continue
            subheader = image_subheader(file, segment)
            dtype = _COMPLEX_TYPES.get((subheader.value_type, subheader.value_bits))
            if dtype is None:
                raise ProductError("its NITF pixels are not I and Q of 16 or 32 bits")
            arrays.append(pixel_array(source, segment, subheader, dtype))
    return arrays


def pixel_array(
    source: Source, segment: Segment, subheader: ImageSubheader, dtype: np.dtype[Any]
) -> StoredArray:
    """Return a segment as a 2-D array, of which one item of `dtype` holds all a pixel's bands."""
    _check_layout(segment, subheader, dtype)
    sizes = {
        "block row": subheader.block_counts[0],
        "row": subheader.block_shape[0],
        "block column": subheader.block_counts[1],
        "column": subheader.block_shape[1],
        "band": len(subheader.bands),
    }
    reverse_bands = subheader.bands in _REVERSED_BANDS
    if subheader.interleave == "P" and sizes["block column"] == 1 and not reverse_bands:
        # The rows follow one another, as the SICD standard asks. This is the quickest to read.
        row_strides = sizes["column"] * dtype.itemsize, dtype.itemsize
        return raw_array(source, segment.offset, dtype, subheader.shape, row_strides)

    value_type = np.dtype(f"u{subheader.value_bits // 8}")  # The bytes are only moved about.
    strides = {}
    stride = value_type.itemsize
    for axis in reversed(_AXES_IN_FILE[subheader.interleave]):
        strides[axis] = stride
        stride *= sizes[axis]
    blocks = raw_array(
        source,
        segment.offset,
        value_type,
        tuple(sizes[axis] for axis in _AXES),
        [strides[axis] for axis in _AXES],
    )
    return StoredArray(subheader.shape, dtype, partial(_read_blocks, blocks, dtype, reverse_bands))


def _check_layout(segment: Segment, subheader: ImageSubheader, dtype: np.dtype[Any]) -> None:
    if subheader.interleave not in _AXES_IN_FILE:
        raise ProductError(f"its NITF header is damaged: {subheader.interleave!r} is no IMODE")
    band_count = len(subheader.bands)
    if band_count not in (1, 2) or band_count * subheader.value_bits != 8 * dtype.itemsize:
        raise ProductError(
            f"its NITF image has {band_count} bands of {subheader.value_bits} bits, but its "
            f"metadata declares {8 * dtype.itemsize} bits to a pixel"
        )
    padded = np.multiply(subheader.block_counts, subheader.block_shape).tolist()
    covers_image = padded[0] >= subheader.shape[0] and padded[1] >= subheader.shape[1]
    if not covers_image or math.prod(padded) * dtype.itemsize != segment.size:
        raise ProductError(
            "its NITF header is damaged: blocks of {} × {} pixels in all do not fit an image of "
            "{} × {} in {:,} bytes".format(*padded, *subheader.shape, segment.size)
        )


def _read_blocks(
    blocks: StoredArray, dtype: np.dtype[Any], reverse_bands: bool, index: Index
) -> NDArray[Any]:
    """Read a window from an array whose axes are `_AXES`."""
    _, block_rows, _, block_cols, band_count = blocks.shape
    rows, cols = index
    values = np.empty((rows.stop - rows.start, cols.stop - cols.start, band_count), blocks.dtype)
    pieces = itertools.product(_pieces(rows, block_rows), _pieces(cols, block_cols))
    for (target_rows, row_index), (target_cols, col_index) in pieces:
        target = values[target_rows, target_cols]
        target[:] = blocks.read((*row_index, *col_index, slice(0, band_count))).reshape(
            target.shape
        )
    if reverse_bands:
        values = values[..., ::-1].copy()
    return values.view(dtype)[..., 0]


def _pieces(span: slice, block_px: int) -> list[tuple[slice, tuple[slice, slice]]]:
    """Cut a span into the end of its first block, its whole blocks, and the start of its last.

    Each piece is its place within the span, and the blocks and the pixels in them that it takes.
    """
    whole_start = min(math.ceil(span.start / block_px) * block_px, span.stop)
    whole_stop = max(span.stop // block_px * block_px, whole_start)
    pieces = []
    for start, stop in itertools.pairwise((span.start, whole_start, whole_stop, span.stop)):
        if start < stop:
            first_block, first_pixel = divmod(start, block_px)
            last_block, last_pixel = divmod(stop - 1, block_px)
            index = slice(first_block, last_block + 1), slice(first_pixel, last_pixel + 1)
            pieces.append((slice(start - span.start, stop - span.start), index))
    return pieces
