"""TIFF with one band of complex integers or floats, as Sentinel-1 and GDAL write it."""

import itertools
import math
import struct
from functools import partial
from operator import add
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from sarqa.products._errors import ProductError
from sarqa.products._readers.header import Header, Layout, as_complex, require_complex
from sarqa.products._readers.raw import RawArray
from sarqa.products._source import Source
from sarqa.products._tiles import Window, shape_of

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

_MOST_SEGMENT_PX = 1 << 26


def read_header(source: Source, require: Layout = require_complex) -> Header:
    with source.open() as file:
        try:
            with tifffile.TiffFile(file) as tiff:
                page = tiff.pages.first
                end = max(map(add, page.dataoffsets, page.databytecounts))
        except (ValueError, IndexError, struct.error) as error:
            raise ProductError(f"its TIFF directory is truncated or damaged ({error})") from error
    if page.dtype is None:
        raise ProductError(f"its TIFF sample format ({page.sampleformat}) cannot be decoded")
    shape = require(page.shape, page.dtype)
    source.require_size(end)

    if (dtype := _plain_dtype(page, tiff.byteorder)) is not None:
        array = RawArray(source, page.dataoffsets[0], dtype, shape)
        return Header("TIFF", shape, lambda window: as_complex(array.read(window)))
    if math.prod(page.chunks) > _MOST_SEGMENT_PX:
        raise ProductError(
            f"one of its compressed strips is over the limit of {_MOST_SEGMENT_PX:,} pixels; "
            "write it in tiles or in smaller strips",
            permanent=True,
        )
    return Header("TIFF", shape, partial(_decode, source))


def _plain_dtype(page: tifffile.TiffPage, byte_order: str) -> np.dtype[Any] | None:
    """How a pixel is stored, if the rows lie one after another with nothing done to them."""
    ends = list(map(add, page.dataoffsets, page.databytecounts))
    plain = (page.compression, page.predictor, page.fillorder) == (1, 1, 1) and not page.is_tiled
    if page.dtype is None or not plain or ends[:-1] != list(page.dataoffsets[1:]):
        return None
    dtype = page.dtype.newbyteorder("<" if byte_order == "<" else ">")
    if page.sampleformat == tifffile.SAMPLEFORMAT.COMPLEXINT:
        part = f"{byte_order}i{page.bitspersample // 16}"
        dtype = np.dtype([("real", part), ("imag", part)])
    whole = sum(page.databytecounts) >= math.prod(page.shape) * dtype.itemsize
    return dtype if whole and 8 * dtype.itemsize == page.bitspersample else None


def _decode(source: Source, window: Window) -> NDArray[Any]:
    """From just those strips or tiles that the window touches."""
    with source.open() as file, tifffile.TiffFile(file) as tiff:
        page = tiff.pages.first
        values = np.zeros(shape_of(window), page.dtype)
        touched = (
            range(span.start // side, math.ceil(span.stop / side))
            for span, side in zip(window, page.chunks, strict=True)
        )
        for down, across in itertools.product(*touched):
            index = down * page.chunked[1] + across
            file.seek(page.dataoffsets[index])
            segment, (*_, top, left, _), _ = page.decode(
                file.read(page.databytecounts[index]) or None, index
            )
            if segment is not None:  # A sparse file leaves out what is all zeros.
                _paste(segment[0, :, :, 0], top - window[0].start, left - window[1].start, values)
    return values


def _paste(segment: NDArray[Any], top: int, left: int, values: NDArray[Any]) -> None:
    target = values[max(top, 0) : top + segment.shape[0], max(left, 0) : left + segment.shape[1]]
    target[:] = segment[max(-top, 0) :, max(-left, 0) :][: target.shape[0], : target.shape[1]]
