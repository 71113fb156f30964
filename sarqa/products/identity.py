"""Telling whether a file still holds the image that it held, since names are used again.

A *version* changes with any write to a file, and costs no read. A *fingerprint* stands for the
pixels, so it outlasts copying the file or mending its header.
"""

import hashlib
import itertools
import os
import textwrap
import zlib

import numpy as np

from sarqa.numerics import Pixels
from sarqa.products import storage
from sarqa.products._errors import ProductError
from sarqa.products._image import Image
from sarqa.products.paths import as_path
from sarqa.products.raster import Raster

_ROWS = 6
_PIECES_A_ROW = 8
_BLANK = "----"


def as_number(*parts: object) -> int:
    """Return a hash that fits a database's integer."""
    return int.from_bytes(hashlib.sha256(ascii(parts).encode()).digest()[:7])


def version_of(status: storage.Status) -> int:
    if not isinstance(status, os.stat_result):
        return as_number(status.st_size, status.etag)
    # A copy may keep the modification time of its original, but not the time of its last change.
    return as_number(status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def version_at(path: str | os.PathLike[str]) -> int | None:
    """Return None if there is no such file, or if it cannot be reached."""
    try:
        status = storage.status_of(as_path(path))
    except ProductError:
        return None
    return version_of(status) if status else None


def fingerprint_of(raster: Raster) -> str:
    """Return a checksum of each piece of some rows, from the first pixel to the last."""
    rows = np.linspace(0, raster.shape[0] - 1, _ROWS).round().astype(int).tolist()
    length, longer = divmod(raster.shape[1], _PIECES_A_ROW)
    edges = [index * length + min(index, longer) for index in range(_PIECES_A_ROW + 1)]
    lines = [_row(raster, row) for row in rows]
    return "".join(
        _checksum(line[start:stop][finite[start:stop]])
        for line, finite in zip(lines, np.isfinite(lines), strict=True)
        for start, stop in itertools.pairwise(edges)
    )


def continues(before: str, after: str) -> bool:
    """Whether the second fingerprint is of the same image, although more may have been written.

    Files are written from the front. So a copy that goes on leaves the first data as they were,
    and another image replaces those first.
    """
    pieces = (textwrap.wrap(text, len(_BLANK), break_on_hyphens=False) for text in (before, after))
    return next((old == new for old, new in zip(*pieces, strict=True) if old != _BLANK), True)


def _row(raster: Raster, row: int) -> Pixels:
    window = np.s_[row : row + 1, :]
    return (raster.pixels[window] if isinstance(raster, Image) else raster.samples(window)).ravel()


def _checksum(finite: Pixels) -> str:
    """Fill is the same in any two images, so it says nothing about which one this is."""
    if not finite.size or (finite[0] == finite[-1] and (finite == finite[0]).all()):
        return _BLANK
    return f"{zlib.crc32(finite.data) & 0xFFFF:04x}"
