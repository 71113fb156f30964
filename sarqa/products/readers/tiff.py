"""TIFF and GeoTIFF, which GDAL reads.

tifffile looks at the directory for what GDAL passes over: a file that is cut short, SNAP's tag, and
bands that are pages. Pixels that lie as they would in memory are read in place. Most radars deliver
them so, it is faster (see `benchmarks/readers.py`), and a window then costs only its own columns.
"""

import itertools
import math
import struct
from dataclasses import replace
from operator import add
from typing import Any

import numpy as np
import tifffile

from sarqa.products._errors import ProductError
from sarqa.products.readers import dimap, gdal
from sarqa.products.readers.bands import Band
from sarqa.products.readers.companions import stack_without_alpha, with_companions
from sarqa.products.readers.raw import raw_array, read_bytes
from sarqa.products.readers.stored import Contents, StoredArray, complex_pair_dtype, stack_planes
from sarqa.products.readers.xml import parse_xml
from sarqa.products.source import Source

SIGNATURES = (b"II*\0", b"II+\0", b"MM\0*", b"MM\0+")
_MAX_PAGES = 16
_SNAP_TAG = 65000


def read(source: Source) -> tuple[Contents, str]:
    """Return a TIFF's array and its description tag, in which some vendors keep metadata."""
    with source.open() as file, tifffile.TiffFile(file) as tiff:
        pages = _complete_pages(source, tiff)
        array = _image_array(source, pages)
        snap_bands = _snap_bands(pages[0].tags.valueof(_SNAP_TAG), len(array.planes()))
    if snap_bands:
        array = array.with_bands(*map(_with_snap_band, array.planes(), snap_bands))
    array, companions = with_companions(array, source)
    if any(band.is_alpha for band in array.bands):
        array = stack_without_alpha(array.planes())
    return Contents("TIFF", {"": array}, sources=companions), pages[0].description


def _complete_pages(source: Source, tiff: tifffile.TiffFile) -> list[tifffile.TiffPage]:
    """Return the first pages, up to one more than `_MAX_PAGES`."""
    pages = [page.aspage() for page in itertools.islice(tiff.pages, _MAX_PAGES + 1)]
    for page in pages:
        source.require_size(max(map(add, page.dataoffsets, page.databytecounts)))
    if len(pages) <= _MAX_PAGES:  # tifffile stops silently where the chain of pages is broken.
        link = read_bytes(source, tiff.pages.next_page_offset or 0, tiff.tiff.offsetsize)
        if struct.unpack(tiff.tiff.offsetformat, link)[0]:
            raise ProductError("its TIFF directory is truncated or damaged: a page is missing")
    return pages


def _image_array(source: Source, pages: list[tifffile.TiffPage]) -> StoredArray:
    """Return the image. Its bands are the full-size pages that have the first page's shape."""
    first = pages[0]
    alike = [page for page in pages if page.shaped == first.shaped and not page.subfiletype]
    if len(alike) < 2:
        return _page_array(source, first, 1)
    # tifffile spreads a 3-D array over pages along its first axis, which may not be the bands.
    shape = first.parent.series[0].shape if first.is_shaped else ()
    if shape and (dtype := _dtype_in_place(first)):
        return raw_array(source, first.dataoffsets[0], dtype, shape).squeezed().with_band_axis()
    array = stack_planes([_page_array(source, page, pages.index(page) + 1) for page in alike])
    if shape and math.prod(shape) != math.prod(array.shape):
        raise ProductError(
            f"its array of shape {shape} is spread over more than {_MAX_PAGES} compressed pages; "
            "write it with its bands as the samples of one page",
            permanent=True,
        )
    if shape and len(array.shape) == 3 and min(array.shape) < len(alike):
        return replace(array, bands=(array.band,), band_axis=None).squeezed()
    return array


def _page_array(source: Source, page: tifffile.TiffPage, number: int) -> StoredArray:
    if stated := page.tags.valueof("GDAL_METADATA"):
        parse_xml(stated.encode())  # GDAL would pass over damage in it, and so lose the scale.
    array = gdal.Dataset("GTiff", source, part=f"GTIFF_DIR:{number}:" if number > 1 else "").array()
    if dtype := _dtype_in_place(page):
        in_place = raw_array(source, page.dataoffsets[0], dtype, page.shape)
        array = replace(
            in_place, bands=array.bands, band_axis=page.axes.find("S") if "S" in page.axes else None
        )
    return array.squeezed()


def _dtype_in_place(page: tifffile.TiffPage) -> np.dtype[Any] | None:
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
    return dtype if complete and 8 * dtype.itemsize == page.bitspersample else None


def _snap_bands(text: object, count: int) -> list[Band]:
    """Return the bands that SNAP's tag lists, or none if they are not as many as the page has."""
    if not isinstance(text, str) or "<Dimap_Document" not in text[:512]:
        return []
    # The tag has been decoded already, so the encoding that its first line declares is dropped.
    root = parse_xml(text[text.index("<Dimap_Document") :].encode())
    bands = dimap.bands(root)
    if len(bands) > count:  # Some of SNAP's writers leave out the bands that are only formulas.
        for index in dimap.virtual_indices(root):
            bands.pop(index, None)
    return list(bands.values()) if len(bands) == count else []


def _with_snap_band(plane: StoredArray, snap: Band) -> Band:
    """What was stated later, with GDAL, wins over SNAP's tag."""
    own = plane.band
    return replace(
        own if own.is_scaled else snap,
        name=own.name or snap.name,
        fill_values=snap.fill_values + own.fill_values,
        masks=own.masks,
        metadata=snap.metadata,
        locate=own.locate,
    )
