"""The segments of a NITF 2.1 file, and the pixels of its images in any of their layouts.

A SICD needs nothing else from its container. The tests check this module against sarkit, which
parses every field and takes longer to do so than reading the pixels of a small product takes.
"""

import io
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from sarqa.products._errors import ProductError
from sarqa.products.readers.raw import raw_array
from sarqa.products.readers.stored import Index, StoredArray, complex_pair_dtype
from sarqa.products.source import Source

VERSIONS = (b"NITF02.10", b"NSIF01.00")
_FILE_LENGTH_OFFSET = 342
_UNKNOWN_LENGTH = 10**12 - 1
# Each kind of segment has this many digits for its subheader length and for its data length.
_LENGTH_DIGITS = {
    "image": (6, 10),
    "graphic": (4, 6),
    "reserved": (0, 0),
    "text": (4, 5),
    "extension": (4, 9),
}
# These are offsets within an image subheader.
_IMAGE_SIZE_OFFSET = 333
_CORNERS_OFFSET = 371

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


@dataclass(frozen=True)
class Segment:
    kind: str
    subheader_offset: int
    offset: int
    size: int


@dataclass(frozen=True)
class ImageSubheader:
    shape: tuple[int, int]
    value_type: str
    """This is INT (unsigned), SI (signed), R (real) or C (complex)."""
    value_bits: int
    bands: tuple[str, ...]
    """Each band's label says what it holds, such as I, Q, M or P. It may be empty."""
    interleave: str
    """The bands alternate by pixel (P), by row (R), by block (B), or not at all (S)."""
    block_counts: tuple[int, int]
    block_shape: tuple[int, int]


def segments(source: Source, file: BinaryIO) -> list[Segment]:
    source.require_size(_FILE_LENGTH_OFFSET + 18)
    if not source.start.startswith(VERSIONS):
        raise ProductError("not NITF 2.1, so it is not a SICD", permanent=True)
    file.seek(_FILE_LENGTH_OFFSET)
    length = _read_number(file, 12)
    if length != _UNKNOWN_LENGTH:
        source.require_size(length)
    offset = _read_number(file, 6)  # The first segment starts where the file header ends.
    found = []
    for kind, subheader_size, size in _read_segment_lengths(file):
        found.append(Segment(kind, offset, offset + subheader_size, size))
        offset += subheader_size + size
    source.require_size(offset)
    return found


def image_subheader(file: BinaryIO, segment: Segment) -> ImageSubheader:
    file.seek(segment.subheader_offset)
    fields = io.BytesIO(file.read(segment.offset - segment.subheader_offset))
    fields.seek(_IMAGE_SIZE_OFFSET)
    shape = _read_number(fields, 8), _read_number(fields, 8)
    value_type = _read_text(fields, 3)
    fields.seek(_CORNERS_OFFSET)
    if fields.read(1) != b" ":
        fields.seek(60, io.SEEK_CUR)  # Skip the corner coordinates.
    fields.seek(80 * _read_number(fields, 1), io.SEEK_CUR)  # Skip the comments.
    if fields.read(2) != b"NC":
        raise ProductError(
            "its NITF image is compressed or masked; write it again uncompressed", permanent=True
        )
    band_count = _read_number(fields, 1) or _read_number(fields, 5)
    bands = tuple(_read_band_label(fields) for _ in range(band_count))
    fields.seek(1, io.SEEK_CUR)  # Skip the synchronisation code.
    interleave = _read_text(fields, 1)
    across, down, width, height = (_read_number(fields, 4) for _ in range(4))
    return ImageSubheader(
        shape=shape,
        value_type=value_type,
        value_bits=_read_number(fields, 2),
        bands=bands,
        interleave=interleave,
        block_counts=(down, across),
        block_shape=(height or shape[0], width or shape[1]),  # Zero stands for the whole side.
    )


def image_name(file: BinaryIO, segment: Segment) -> str:
    file.seek(segment.subheader_offset + len("IM"))
    return _read_text(file, 10)


def _read_band_label(fields: BinaryIO) -> str:
    fields.seek(2, io.SEEK_CUR)  # Skip how the band is displayed.
    label = _read_text(fields, 6)
    fields.seek(4, io.SEEK_CUR)  # Skip the filter codes.
    if table_count := _read_number(fields, 1):
        fields.seek(table_count * _read_number(fields, 5), io.SEEK_CUR)
    return label


def _read_segment_lengths(file: BinaryIO) -> Iterator[tuple[str, int, int]]:
    for kind, (subheader_digits, data_digits) in _LENGTH_DIGITS.items():
        for _ in range(_read_number(file, 3)):
            yield kind, _read_number(file, subheader_digits), _read_number(file, data_digits)


def _read_text(file: BinaryIO, length: int) -> str:
    return file.read(length).decode("latin-1").strip()


def _read_number(file: BinaryIO, digits: int) -> int:
    field = file.read(digits)
    if not field.strip().isdigit():
        raise ProductError(f"its NITF header is damaged: {field!r} stands where a number should")
    return int(field)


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
