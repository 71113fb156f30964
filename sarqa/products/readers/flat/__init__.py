"""Flat binaries, and the files that describe them. The user may name either file.

A description is ENVI's .hdr, ISCE's .xml, GDAL's .vrt, GAMMA's .par or SNAP's .dim. A classic
netCDF file is flat too, and starts with its own description.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from sarqa.products._errors import ProductError
from sarqa.products.readers import tiff
from sarqa.products.readers.flat import envi, gamma, isce, netcdf, snap, vrt
from sarqa.products.readers.flat.binary import BINARY_SUFFIXES, SUFFIXES, description_paths
from sarqa.products.readers.flat.envi import other_part
from sarqa.products.readers.flat.vrt import MOSAIC
from sarqa.products.readers.stored import Contents
from sarqa.products.source import Source, as_product_error

__all__ = [
    "BINARY_SUFFIXES",
    "MOSAIC",
    "SUFFIXES",
    "description_of",
    "description_paths",
    "is_description",
    "named_paths",
    "other_part",
    "read",
]

_MAX_DEPTH = 8
_MAX_OPENED = 4000

_Reader = Callable[[Source, Source | None], Contents]


def is_description(source: Source) -> bool:
    return _Reading().find_reader(source) is not None


def description_of(data: Source) -> Source | None:
    """Return the file beside a flat binary that describes it best.

    It may prove to describe another file. Then `read` says so.
    """
    return _Reading().description_of(data)


def read(description: Source, data: Source | None = None) -> Contents:
    """Read a description's image. If `data` is given, no other binary is read in its place."""
    return _Reading().read(description, data)


def named_paths(description: Source) -> set[Path]:
    """Return the files that belong to a VRT or a .dim, even if some are incomplete or missing."""
    if snap.is_description(description):
        return snap.data_paths(description)
    found: set[Path] = set()
    pending = [description.path]
    while pending and len(found) < _MAX_OPENED:
        with suppress(ProductError):
            source = description.beside(pending.pop())
            if vrt.is_description(source):
                new = vrt.named_paths(source) - found
                found |= new
                pending += new
    return found


class _Reading:
    """The reading of one product. It keeps mosaics within mosaics from looping or multiplying."""

    def __init__(self) -> None:
        self._open_descriptions: list[str] = []
        self._opened_count = 0
        self._tiffs: dict[Path, Contents] = {}

    def find_reader(self, source: Source) -> _Reader | None:
        if vrt.is_description(source):
            return lambda description, data: vrt.read(description, data, self._open_part)
        for module in (envi, isce, snap, netcdf, gamma):
            if module.is_description(source):
                reader: _Reader = module.read
                return reader
        return None

    def read(self, description: Source, data: Source | None) -> Contents:
        with as_product_error(description.path):
            real_path = os.path.realpath(description.path)
            if real_path in self._open_descriptions:
                raise ProductError("a VRT that is among its own sources", permanent=True)
            if len(self._open_descriptions) >= _MAX_DEPTH:
                raise ProductError(
                    f"its VRTs are nested deeper than the limit of {_MAX_DEPTH}", permanent=True
                )
            self._open_descriptions.append(real_path)
            try:
                return (self.find_reader(description) or envi.read)(description, data)
            finally:
                self._open_descriptions.pop()

    def description_of(self, data: Source) -> Source | None:
        neighbours = map(data.beside, filter(os.path.isfile, description_paths(data.path)))
        descriptions = list(filter(self.find_reader, neighbours))
        if len(descriptions) < 2:
            return next(iter(descriptions), None)
        fitting = []
        for description in descriptions:
            if self._reads(description, data, named=True):
                if self._reads(description, data, named=False):
                    return description
                fitting.append(description)
        # If none fits, the error of one that is not a VRT says most: a VRT may be a mere mosaic.
        return next(iter(fitting), None) or min(descriptions, key=vrt.is_description)

    def _reads(self, description: Source, data: Source, *, named: bool) -> bool:
        """Return whether a description reads a binary: when told to, or else of its own accord."""
        with suppress(ProductError):
            contents = self.read(description, data if named else None)
            return any(source.path == data.path for source in contents.sources)
        return False

    def _open_part(self, source: Source) -> Contents:
        """Read a file that a mosaic names."""
        self._opened_count += 1
        if self._opened_count > _MAX_OPENED:
            raise ProductError(
                f"too large: its VRTs have over the limit of {_MAX_OPENED:,} sources",
                permanent=True,
            )
        if source.start.startswith(tiff.SIGNATURES):
            if source.path not in self._tiffs:
                with as_product_error(source.path):
                    self._tiffs[source.path] = tiff.read(source)[0]
            return self._tiffs[source.path]
        if self.find_reader(source):
            return self.read(source, None)
        if description := self.description_of(source):
            return self.read(description, source)
        raise ProductError(
            f"its source {source.path.name} is not a TIFF, a VRT, or a flat binary with its "
            "description; name that file itself"
        )
