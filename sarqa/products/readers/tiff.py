"""TIFF and GeoTIFF: which pages are the image, and what the tags say about its bands."""

import json
import math
import struct
from contextlib import suppress
from dataclasses import replace

import tifffile

from sarqa.products._errors import ProductError
from sarqa.products.readers import dimap, gdal
from sarqa.products.readers.bands import Band, parse_number
from sarqa.products.readers.raw import raw_array
from sarqa.products.readers.stored import Contents, StoredArray, stack_planes
from sarqa.products.readers.tiff_pages import MAX_PAGES, contiguous_dtype, page_array, read_pages
from sarqa.products.readers.xml import parse_xml
from sarqa.products.source import Source

SIGNATURES = (b"II*\0", b"II+\0", b"MM\0*", b"MM\0+")
_SNAP_TAG = 65000
_ALPHA_SAMPLES = (tifffile.EXTRASAMPLE.ASSOCALPHA, tifffile.EXTRASAMPLE.UNASSALPHA)


def read(source: Source) -> tuple[Contents, str]:
    """Return a TIFF's array and its description tag, in which some vendors keep metadata."""
    with source.open() as file:
        try:
            with tifffile.TiffFile(file) as tiff:
                pages = read_pages(source, tiff)
                array = _image_array(source, pages)
        except ProductError:
            raise
        except (ValueError, IndexError, struct.error) as error:
            raise ProductError(f"its TIFF directory is truncated or damaged ({error})") from error
    array, companions = gdal.with_companions(array, source)
    if any(band.is_alpha for band in array.bands):
        array = gdal.stack_without_alpha(array.planes())
    return Contents("TIFF", {"": array}, sources=companions), pages[0].description


def _image_array(source: Source, pages: list[tifffile.TiffPage]) -> StoredArray:
    """Return the image. Its bands are the full-size pages that have the first page's shape."""
    first = pages[0]
    band_pages = [page for page in pages if page.shaped == first.shaped and not page.subfiletype]
    if len(band_pages) > 1:
        return _array_across_pages(source, band_pages)
    array = _described_page(source, first)
    for page in pages[1:]:
        if page.subfiletype == tifffile.FILETYPE.MASK and page.shaped[2:4] == first.shaped[2:4]:
            array = gdal.with_mask(array, page_array(source, page))
    return array


def _array_across_pages(source: Source, pages: list[tifffile.TiffPage]) -> StoredArray:
    """tifffile spreads a 3-D array over pages along its first axis, which may not be the bands."""
    first = pages[0]
    shape = None
    with suppress(ValueError, TypeError, KeyError):
        shape = tuple(map(int, json.loads(first.description)["shape"]))
    dtype = contiguous_dtype(first)
    if shape and dtype is not None:
        array = raw_array(source, first.dataoffsets[0], dtype, shape).squeezed().with_band_axis()
        return array.with_bands(*_bands(first, len(array.planes())))
    planes = [_described_page(source, page) for page in pages]
    array = stack_planes(planes)
    if shape and math.prod(shape) != math.prod(array.shape):
        raise ProductError(
            f"its array of shape {shape} is spread over more than {MAX_PAGES} compressed pages; "
            "write it with its bands as the samples of one page",
            permanent=True,
        )
    if shape and len(array.shape) == 3 and min(array.shape) < len(planes):
        return replace(array, bands=(array.band,), band_axis=None).squeezed()
    return array


def _described_page(source: Source, page: tifffile.TiffPage) -> StoredArray:
    array = page_array(source, page, missing=_fill_value(page) or 0)
    return array.with_bands(*_bands(page, len(array.planes())))


def _bands(page: tifffile.TiffPage, count: int) -> list[Band]:
    """Return what the tags of SNAP and of GDAL say about each of `count` bands."""
    bands = _snap_bands(page, count) or [Band()] * count
    items: dict[str, dict[str, str]] = {}
    text = page.tags.valueof("GDAL_METADATA")
    if isinstance(text, str) and "role=" in text:
        for item in parse_xml(text.encode()).iterfind("Item[@role]"):
            items.setdefault(item.get("sample", "0"), {})[item.get("role").lower()] = (
                item.text or ""
            )
    # In a colour picture, the fourth band is labelled as alpha whatever it holds.
    is_grey = page.photometric == tifffile.PHOTOMETRIC.MINISBLACK
    if is_grey and page.extrasamples and page.extrasamples[-1] in _ALPHA_SAMPLES:
        bands[-1] = replace(bands[-1], is_alpha=True)
    return [
        gdal.band_with(band, items.get(str(position), {})).with_fill(_fill_value(page))
        for position, band in enumerate(bands)
    ]


def _snap_bands(page: tifffile.TiffPage, count: int) -> list[Band]:
    """Return the bands that SNAP's tag lists, or none if they are not as many as the page has."""
    text = page.tags.valueof(_SNAP_TAG)
    if not isinstance(text, str) or "<Dimap_Document" not in text[:512]:
        return []
    # The tag has been decoded already, so the encoding that its first line declares is dropped.
    root = parse_xml(text[text.index("<Dimap_Document") :].encode())
    bands = dimap.bands(root)
    if len(bands) > count:  # Some of SNAP's writers leave out the bands that are only formulas.
        for index in dimap.virtual_indices(root):
            bands.pop(index, None)
    return list(bands.values()) if len(bands) == count else []


def _fill_value(page: tifffile.TiffPage) -> float | None:
    text = str(page.tags.valueof("GDAL_NODATA", "")).strip()
    return parse_number(text, "no-data value") if text else None
