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
from sarqa.products.readers.stored import Contents, Index, Stored, pair_of, stacked
from sarqa.products.source import Source

_MOST_SEGMENT_VALUES = 1 << 26
_MOST_PAGES = 16


def read(source: Source) -> tuple[Contents, str]:
    """Also its description, in which some vendors keep their metadata."""
    with source.open() as file:
        try:
            with tifffile.TiffFile(file) as tiff:
                pages = [page.aspage() for page in itertools.islice(tiff.pages, _MOST_PAGES + 1)]
                first = pages[0]
                if len(pages) <= _MOST_PAGES and _next_page_at(source, tiff.tiff, pages[-1]):
                    raise ValueError("a page is missing")
                marked = first.tags.valueof("GDAL_NODATA")
                fill = None if marked is None else float(str(marked).replace(",", "."))
                alike = [it for it in pages if it.shaped == first.shaped and not it.subfiletype]
                array = _whole(source, first, tiff.byteorder) if len(alike) > 1 else None
                if array is None:
                    bands = [_page(source, it, tiff.byteorder) for it in alike or [first]]
                    array = stacked(bands) if len(bands) > 1 else bands[0]
        except ProductError:
            raise
        except (ValueError, IndexError, struct.error) as error:
            raise ProductError(f"its TIFF directory is truncated or damaged ({error})") from error
    return Contents("TIFF", {"": array.squeezed()}, fill), first.description


def _next_page_at(source: Source, layout: tifffile.TiffFormat, page: tifffile.TiffPage) -> int:
    """tifffile stops quietly where the chain of pages breaks, as in a file still being written."""
    (tags,) = struct.unpack(layout.tagnoformat, read_bytes(source, page.offset, layout.tagnosize))
    link = read_bytes(
        source, page.offset + layout.tagnosize + tags * layout.tagsize, layout.offsetsize
    )
    return int(struct.unpack(layout.offsetformat, link)[0])


def _whole(source: Source, first: tifffile.TiffPage, byte_order: str) -> Stored | None:
    """tifffile spreads an array of three axes over pages, one straight after another."""
    with suppress(ValueError, TypeError, KeyError):
        shape = tuple(map(int, json.loads(first.description)["shape"]))
        if (dtype := _plain_dtype(first, byte_order)) is not None:
            return raw_array(source, first.dataoffsets[0], dtype, shape)
    return None


def _page(source: Source, page: tifffile.TiffPage, byte_order: str) -> Stored:
    """By plane, row, column and sample."""
    planes, depth, rows, cols, samples = page.shaped
    if page.dtype is None or depth != 1:
        raise ProductError(f"its TIFF sample format ({page.sampleformat}) cannot be decoded")
    source.require_size(max(map(add, page.dataoffsets, page.databytecounts)))
    shape = planes, rows, cols, samples
    if (dtype := _plain_dtype(page, byte_order)) is not None:
        return raw_array(source, page.dataoffsets[0], dtype, shape)

    height, width = segment = (
        (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip or rows, cols)
    )
    if min(height, rows) * width * samples > _MOST_SEGMENT_VALUES:
        raise ProductError(
            f"one of its compressed strips is over the limit of {_MOST_SEGMENT_VALUES:,} pixels; "
            "write it in tiles or in smaller strips",
            permanent=True,
        )
    if len(page.dataoffsets) != planes * math.ceil(rows / height) * math.ceil(cols / width):
        raise ProductError("its TIFF directory is damaged: its strips do not add up to its size")
    return Stored(shape, page.dtype, partial(_decode, source, page.index, segment))


def _plain_dtype(page: tifffile.TiffPage, byte_order: str) -> np.dtype[Any] | None:
    """How a value is stored, if the rows lie one after another with nothing done to them."""
    ends = list(map(add, page.dataoffsets, page.databytecounts))
    plain = (page.compression, page.predictor, page.fillorder) == (1, 1, 1) and not page.is_tiled
    if page.dtype is None or not plain or ends[:-1] != list(page.dataoffsets[1:]):
        return None
    dtype = page.dtype.newbyteorder("<" if byte_order == "<" else ">")
    if page.sampleformat == tifffile.SAMPLEFORMAT.COMPLEXINT:
        dtype = pair_of(f"{byte_order}i{page.bitspersample // 16}")
    whole = sum(page.databytecounts) >= math.prod(page.shape) * dtype.itemsize
    return dtype if whole and 8 * dtype.itemsize == page.bitspersample else None


def _decode(source: Source, number: int, segment: tuple[int, int], index: Index) -> NDArray[Any]:
    """From just those strips or tiles that are touched."""
    planes, rows, cols, samples = index
    with source.open() as file, tifffile.TiffFile(file) as tiff:
        page = tiff.pages[number].aspage()
        values = np.zeros([span.stop - span.start for span in index], page.dtype)
        sizes = zip(page.shaped[2:4], segment, strict=True)
        down, across = (math.ceil(size / side) for size, side in sizes)
        touched = (
            range(span.start // side, math.ceil(span.stop / side))
            for span, side in zip((planes, rows, cols), (1, *segment), strict=True)
        )
        for plane, row, col in itertools.product(*touched):
            at = (plane * down + row) * across + col
            file.seek(page.dataoffsets[at])
            decoded, *_ = page.decode(file.read(page.databytecounts[at]) or None, at)
            if decoded is not None:  # A sparse file leaves out what is all zeros.
                top, left = row * segment[0] - rows.start, col * segment[1] - cols.start
                _paste(decoded[0, :, :, samples], top, left, values[plane - planes.start])
    return values


def _paste(segment: NDArray[Any], top: int, left: int, values: NDArray[Any]) -> None:
    target = values[max(top, 0) : top + segment.shape[0], max(left, 0) : left + segment.shape[1]]
    target[:] = segment[max(-top, 0) :, max(-left, 0) :][: target.shape[0], : target.shape[1]]
