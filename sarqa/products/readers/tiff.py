"""TIFF and GeoTIFF: complex, in bands or detected; in strips or in tiles; compressed or not."""

import itertools
import json
import math
import struct
from contextlib import suppress
from functools import partial
from operator import add
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from sarqa.products._errors import ProductError
from sarqa.products.readers.raw import raw_array, read_bytes
from sarqa.products.readers.stored import (
    Contents,
    Index,
    StoredArray,
    complex_pair_dtype,
    stack_planes,
)
from sarqa.products.source import Source

_MAX_SEGMENT_VALUES = 1 << 26
_MAX_PAGES = 16


def read(source: Source) -> tuple[Contents, str]:
    """Return a TIFF's array and its description tag, in which some vendors keep metadata."""
    with source.open() as file:
        try:
            with tifffile.TiffFile(file) as tiff:
                pages = [page.aspage() for page in itertools.islice(tiff.pages, _MAX_PAGES + 1)]
                first = pages[0]
                if len(pages) <= _MAX_PAGES and _next_page_offset(source, tiff.tiff, pages[-1]):
                    raise ValueError("a page is missing")
                fill_value = _fill_value(first)
                array = _image_array(source, pages, tiff.byteorder)
        except ProductError:
            raise
        except (ValueError, IndexError, struct.error) as error:
            raise ProductError(f"its TIFF directory is truncated or damaged ({error})") from error
    return Contents("TIFF", {"": array.squeezed()}, fill_value), first.description


def _fill_value(page: tifffile.TiffPage) -> float | None:
    no_data = page.tags.valueof("GDAL_NODATA")
    if no_data is None:
        return None
    return float(str(no_data).replace(",", "."))


def _image_array(source: Source, pages: list[tifffile.TiffPage], byte_order: str) -> StoredArray:
    """Return the image. Its bands are the full-size pages that have the first page's shape."""
    first = pages[0]
    band_pages = [page for page in pages if page.shaped == first.shaped and not page.subfiletype]
    if len(band_pages) > 1:
        array = _array_across_pages(source, first, byte_order)
        if array is not None:
            return array
    bands = [_page_array(source, page, byte_order) for page in band_pages or [first]]
    return stack_planes(bands) if len(bands) > 1 else bands[0]


def _next_page_offset(source: Source, layout: tifffile.TiffFormat, page: tifffile.TiffPage) -> int:
    """Return the offset of the next page, or 0 after the last page.

    tifffile stops silently where the chain of pages is broken, as in a file that is still being
    written.
    """
    (tag_count,) = struct.unpack(
        layout.tagnoformat, read_bytes(source, page.offset, layout.tagnosize)
    )
    link = read_bytes(
        source, page.offset + layout.tagnosize + tag_count * layout.tagsize, layout.offsetsize
    )
    return int(struct.unpack(layout.offsetformat, link)[0])


def _array_across_pages(
    source: Source, first: tifffile.TiffPage, byte_order: str
) -> StoredArray | None:
    """Return a 3-D array that tifffile wrote as consecutive pages, or None for any other file."""
    with suppress(ValueError, TypeError, KeyError):
        shape = tuple(map(int, json.loads(first.description)["shape"]))
        dtype = _contiguous_dtype(first, byte_order)
        if dtype is not None:
            return raw_array(source, first.dataoffsets[0], dtype, shape)
    return None


def _page_array(source: Source, page: tifffile.TiffPage, byte_order: str) -> StoredArray:
    """Return a page as an array whose axes are plane, row, column and sample."""
    planes, depth, rows, cols, samples = page.shaped
    if page.dtype is None or depth != 1:
        raise ProductError(f"its TIFF sample format ({page.sampleformat}) cannot be decoded")
    source.require_size(max(map(add, page.dataoffsets, page.databytecounts)))
    shape = planes, rows, cols, samples
    dtype = _contiguous_dtype(page, byte_order)
    if dtype is not None:
        return raw_array(source, page.dataoffsets[0], dtype, shape)

    # A segment is a tile or a strip.
    if page.is_tiled:
        height, width = page.tilelength, page.tilewidth
    else:
        height, width = page.rowsperstrip or rows, cols
    if min(height, rows) * width * samples > _MAX_SEGMENT_VALUES:
        raise ProductError(
            f"one of its compressed strips is over the limit of {_MAX_SEGMENT_VALUES:,} pixels; "
            "write it in tiles or in smaller strips",
            permanent=True,
        )
    if len(page.dataoffsets) != planes * math.ceil(rows / height) * math.ceil(cols / width):
        raise ProductError("its TIFF directory is damaged: its strips do not add up to its size")
    return StoredArray(
        shape, page.dtype, partial(_decode_segments, source, page.index, (height, width))
    )


def _contiguous_dtype(page: tifffile.TiffPage, byte_order: str) -> np.dtype[Any] | None:
    """Return the stored type if the rows are contiguous and not encoded, and otherwise None."""
    ends = list(map(add, page.dataoffsets, page.databytecounts))
    plain = (page.compression, page.predictor, page.fillorder) == (1, 1, 1) and not page.is_tiled
    if page.dtype is None or not plain or ends[:-1] != list(page.dataoffsets[1:]):
        return None
    dtype = page.dtype.newbyteorder("<" if byte_order == "<" else ">")
    if page.sampleformat == tifffile.SAMPLEFORMAT.COMPLEXINT:
        dtype = complex_pair_dtype(f"{byte_order}i{page.bitspersample // 16}")
    complete = sum(page.databytecounts) >= math.prod(page.shape) * dtype.itemsize
    if complete and 8 * dtype.itemsize == page.bitspersample:
        return dtype
    return None


def _decode_segments(
    source: Source, page_index: int, segment_shape: tuple[int, int], index: Index
) -> NDArray[Any]:
    """Read part of a page, decoding only the strips or tiles that it overlaps."""
    planes, rows, cols, samples = index
    with source.open() as file, tifffile.TiffFile(file) as tiff:
        page = tiff.pages[page_index].aspage()
        values = np.zeros([span.stop - span.start for span in index], page.dtype)
        sizes = zip(page.shaped[2:4], segment_shape, strict=True)
        segment_rows, segment_cols = (math.ceil(size / side) for size, side in sizes)
        overlapped = (
            range(span.start // side, math.ceil(span.stop / side))
            for span, side in zip((planes, rows, cols), (1, *segment_shape), strict=True)
        )
        for plane, row, col in itertools.product(*overlapped):
            segment_index = (plane * segment_rows + row) * segment_cols + col
            file.seek(page.dataoffsets[segment_index])
            encoded = file.read(page.databytecounts[segment_index])
            decoded, *_ = page.decode(encoded or None, segment_index)
            if decoded is not None:  # A sparse file leaves out segments that are all zeros.
                top = row * segment_shape[0] - rows.start
                left = col * segment_shape[1] - cols.start
                _paste(decoded[0, :, :, samples], top, left, values[plane - planes.start])
    return values


def _paste(segment: NDArray[Any], top: int, left: int, values: NDArray[Any]) -> None:
    """Copy a segment into `values` at (top, left), dropping whatever falls outside."""
    target = values[max(top, 0) : top + segment.shape[0], max(left, 0) : left + segment.shape[1]]
    target[:] = segment[max(-top, 0) :, max(-left, 0) :][: target.shape[0], : target.shape[1]]
