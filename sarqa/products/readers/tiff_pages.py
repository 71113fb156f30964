"""The pixels of one page of a TIFF: in strips or in tiles, compressed or not."""

import itertools
import math
import struct
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from operator import add
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from sarqa.products._errors import ProductError
from sarqa.products.readers.raw import raw_array, read_bytes
from sarqa.products.readers.stored import Index, StoredArray, complex_pair_dtype, from_parts
from sarqa.products.source import Source
from sarqa.products.tiles import MAX_PIXELS, require_at_most

MAX_PAGES = 16
_MAX_SEGMENT_VALUES = 1 << 26

_Decoder = Callable[[bytes, int], NDArray[Any]]
"""A function from a segment's bytes and its number to its values by row, column and sample."""


def read_pages(source: Source, tiff: tifffile.TiffFile) -> list[tifffile.TiffPage]:
    """Return the first pages, up to one more than `MAX_PAGES`."""
    pages = [page.aspage() for page in itertools.islice(tiff.pages, MAX_PAGES + 1)]
    if len(pages) <= MAX_PAGES and _next_page_offset(source, tiff.tiff, pages[-1]):
        raise ValueError("a page is missing")
    return pages


def page_array(source: Source, page: tifffile.TiffPage, missing: float = 0) -> StoredArray:
    """Return a page as an image, with bands if it has several.

    `missing` is the value of the strips or tiles that a sparse file leaves out.
    """
    planes, depth, rows, cols, samples = page.shaped
    require_at_most((rows, cols), MAX_PIXELS, "pixels")
    if page.dtype is None or depth != 1:
        raise ProductError(f"its TIFF sample format ({page.sampleformat}) cannot be decoded")
    source.require_size(max(map(add, page.dataoffsets, page.databytecounts)))
    shape = planes, rows, cols, samples
    dtype = contiguous_dtype(page)
    if dtype is not None:
        array = raw_array(source, page.dataoffsets[0], dtype, shape)
    else:
        array = StoredArray(shape, page.dtype, _Segments.of(source, page, missing).read)
    if planes > 1:
        return replace(array.plane(3, 0), band_axis=0)
    return replace(array.plane(0, 0), band_axis=2).squeezed()


def contiguous_dtype(page: tifffile.TiffPage) -> np.dtype[Any] | None:
    """Return the stored type if the rows are contiguous and not encoded, and otherwise None."""
    ends = list(map(add, page.dataoffsets, page.databytecounts))
    plain = (page.compression, page.predictor, page.fillorder) == (1, 1, 1) and not page.is_tiled
    if page.dtype is None or not plain or ends[:-1] != list(page.dataoffsets[1:]):
        return None
    byte_order = page.parent.byteorder
    dtype = page.dtype.newbyteorder(byte_order)
    if page.sampleformat == tifffile.SAMPLEFORMAT.COMPLEXINT:
        dtype = complex_pair_dtype(f"{byte_order}i{page.bitspersample // 16}")
    complete = sum(page.databytecounts) >= math.prod(page.shape) * dtype.itemsize
    if complete and 8 * dtype.itemsize == page.bitspersample:
        return dtype
    return None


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


@dataclass(frozen=True)
class _Segments:
    """The strips or tiles of a page. The file's directory is not parsed again to read them."""

    source: Source
    page: tifffile.TiffPage
    shape: tuple[int, int]
    """These are the rows and columns of one segment."""
    decode: _Decoder
    missing: float

    @classmethod
    def of(cls, source: Source, page: tifffile.TiffPage, missing: float) -> "_Segments":
        planes, _, rows, cols, samples = page.shaped
        if page.is_tiled:
            height, width = page.tilelength, page.tilewidth
        else:
            height, width = min(page.rowsperstrip or rows, rows), cols
        if height * width * samples > _MAX_SEGMENT_VALUES:
            raise ProductError(
                f"too large: one of its compressed strips is over the limit of "
                f"{_MAX_SEGMENT_VALUES:,} pixels; write it in tiles or in smaller strips",
                permanent=True,
            )
        if len(page.dataoffsets) != planes * math.ceil(rows / height) * math.ceil(cols / width):
            raise ProductError(
                "its TIFF directory is damaged: its strips do not add up to its size"
            )
        is_complex = page.dtype is not None and page.dtype.kind == "c"
        if is_complex and page.predictor == tifffile.PREDICTOR.HORIZONTAL:
            decode = partial(_decode_complex_differences, page, (height, width, samples))
        else:
            decode = partial(_decode_with_tifffile, page.decode)
        return cls(source, page, (height, width), decode, missing)

    def read(self, index: Index) -> NDArray[Any]:
        """Read by plane, row, column and sample, decoding only the segments that are needed."""
        planes, rows, cols, samples = index
        values = np.zeros([span.stop - span.start for span in index], self.page.dtype)
        if self.missing:
            values[:] = np.array(self.missing).astype(values.dtype)
        sizes = zip(self.page.shaped[2:4], self.shape, strict=True)
        segment_rows, segment_cols = (math.ceil(size / side) for size, side in sizes)
        overlapped = (
            range(span.start // side, math.ceil(span.stop / side))
            for span, side in zip((planes, rows, cols), (1, *self.shape), strict=True)
        )
        with self.source.open() as file:
            for plane, row, col in itertools.product(*overlapped):
                number = (plane * segment_rows + row) * segment_cols + col
                if not self.page.databytecounts[number]:
                    continue
                file.seek(self.page.dataoffsets[number])
                segment = self.decode(file.read(self.page.databytecounts[number]), number)
                top = row * self.shape[0] - rows.start
                left = col * self.shape[1] - cols.start
                _paste(segment[:, :, samples], top, left, values[plane - planes.start])
        return values


def _decode_with_tifffile(decode: Callable[..., Any], encoded: bytes, number: int) -> NDArray[Any]:
    segment: NDArray[Any] = decode(encoded, number)[0][0]
    return segment


def _decode_complex_differences(
    page: tifffile.TiffPage, shape: tuple[int, int, int], encoded: bytes, _number: int
) -> NDArray[Any]:
    """Undo the horizontal predictor of complex pixels, which tifffile cannot do.

    libtiff takes each pixel for one unsigned integer, with the real part in its lower half, and
    stores the difference from the pixel before it.
    """
    pixel_bytes = page.bitspersample // 8
    decompress = tifffile.TIFF.DECOMPRESSORS[page.compression]
    content = decompress(encoded, out=math.prod(shape) * pixel_bytes)
    differences = np.frombuffer(content, f"{page.parent.byteorder}u{pixel_bytes}")
    words = np.cumsum(differences.reshape(-1, *shape[1:]), axis=1, dtype=f"u{pixel_bytes}")
    kind = "i" if page.sampleformat == tifffile.SAMPLEFORMAT.COMPLEXINT else "f"
    pairs = words.astype(f"<u{pixel_bytes}", copy=False)
    pairs = pairs.view(complex_pair_dtype(f"<{kind}{pixel_bytes // 2}"))
    return from_parts(pairs["real"], pairs["imag"])


def _paste(segment: NDArray[Any], top: int, left: int, values: NDArray[Any]) -> None:
    """Copy a segment into `values` at (top, left), dropping whatever falls outside."""
    target = values[max(top, 0) : top + segment.shape[0], max(left, 0) : left + segment.shape[1]]
    target[:] = segment[max(-top, 0) :, max(-left, 0) :][: target.shape[0], : target.shape[1]]
