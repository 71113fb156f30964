"""TIFF with one band of complex integers or floats, as Sentinel-1 and GDAL write it."""

import struct
from operator import add
from pathlib import Path

import tifffile

from sarqa.products._errors import ProductError
from sarqa.products._readers.header import Header, Layout, require_complex, require_size

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def read_header(path: Path, require: Layout = require_complex) -> Header:
    try:
        with tifffile.TiffFile(path) as tiff:
            page = tiff.pages.first
            end = max(map(add, page.dataoffsets, page.databytecounts))
    except (ValueError, IndexError, struct.error) as error:
        raise ProductError(f"its TIFF directory is truncated or damaged ({error})") from error
    if page.dtype is None:
        raise ProductError(f"its TIFF sample format ({page.sampleformat}) cannot be decoded")
    shape = require(page.shape, page.dtype)
    require_size(path, end)
    return Header("TIFF", shape, lambda: tifffile.imread(path, key=0, maxworkers=1))
