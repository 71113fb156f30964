"""Vendors' own formats, read through the optional sarpy, which presents them as SICD."""

import importlib
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sarqa.products._errors import MetadataError, ProductError
from sarqa.products.metadata import Metadata
from sarqa.products.readers import layout, sicd
from sarqa.products.readers.header import Header
from sarqa.products.readers.sicd_xml import SicdXml
from sarqa.products.readers.stored import Contents
from sarqa.products.readers.xml import leading_text, parse_xml, read_xml
from sarqa.products.source import Source
from sarqa.products.tiles import Window

if TYPE_CHECKING:
    from sarqa.products.readers.hdf5 import Hdf5


@dataclass(frozen=True)
class Vendor:
    name: str
    module: str


SENTINEL = Vendor("Sentinel-1", "sentinel")
TERRASAR = Vendor("TerraSAR-X", "tsx")
COSMO = Vendor("COSMO-SkyMed", "csk")
ICEYE = Vendor("ICEYE", "iceye")
CAPELLA = Vendor("Capella", "capella")
GFF = Vendor("GFF", "gff")


class NotInstalledError(ProductError):
    """The product needs sarpy, which is not installed."""


def main_file(folder: Path) -> Path | None:
    """Return the main file of a Sentinel-1 or TerraSAR-X folder, or None for any other path."""
    manifest = folder / "manifest.safe"
    if os.path.isfile(manifest):  # noqa: PTH113
        return manifest
    if os.path.isdir(folder / "IMAGEDATA"):  # noqa: PTH112
        candidates = list(folder.glob("T[SD]X*.xml")) or list(folder.glob("*.xml"))
        return min(candidates, default=None)
    return None


def read_header(vendor: Vendor, source: Source, stated: Metadata) -> Header:
    referenced_files = _check_referenced_files(vendor, source)
    with _ignoring_warnings():
        try:
            module = importlib.import_module(f"sarpy.io.complex.{vendor.module}")
        except ImportError:
            raise NotInstalledError(
                f"a {vendor.name} product, which takes `pip install 'sarqa[sarpy]'`", permanent=True
            ) from None
        reader = module.is_a(os.fspath(source.path))
        if reader is None:
            raise ProductError(f"truncated or damaged: sarpy does not take it for {vendor.name}")
        images = [SicdXml(parse_xml(model.to_xml_bytes())) for model in reader.get_sicds_as_tuple()]
    index = _choose_image(images, stated)

    def read(window: Window) -> NDArray[Any]:
        with source.open(), _ignoring_warnings():  # Opening detects a changed file.
            return np.asarray(reader.read(*window, index=index, squeeze=False))

    return replace(
        sicd.header_of(images[index], read),
        format=f"{vendor.name}, through sarpy",
        datasets=tuple(str(position + 1) for position in range(len(images))),
        sources=referenced_files,
    )


READERS = {
    rb"GSATIMG": partial(read_header, GFF),
    rb".{0,200}<xfdu:XFDU\s": partial(read_header, SENTINEL),
    rb".{0,200}<level1Product[\s>]": partial(read_header, TERRASAR),
}
"""These readers are chosen by a pattern that the file's first bytes match."""


def vendor_of_hdf5(file: "Hdf5") -> Vendor | None:
    if file.has_attribute("Mission ID"):
        return COSMO
    if all(name in file for name in ("s_i", "s_q", "satellite_name")):
        return ICEYE
    return None


def read_tiff(
    source: Source, stated: Metadata, contents: Contents, description: str
) -> Header | Contents:
    """Return a vendor's product if the TIFF's description shows one, and else the contents."""
    is_capella = description.startswith("{") and '"collect"' in description
    if is_capella and any(array.dtype.kind in "cV" for array in contents.arrays.values()):
        return read_or_use_pixels(CAPELLA, source, stated, contents)
    return contents


def read_or_use_pixels(
    vendor: Vendor, source: Source, stated: Metadata, contents: Contents
) -> Header:
    """Read a vendor's product. If sarpy is not installed, try to read the pixels alone."""
    try:
        return read_header(vendor, source, stated)
    except NotInstalledError as error:
        try:
            header = layout.header_of(contents, stated)
        except ProductError:
            raise error from None
        return replace(header, warnings=(f"Its metadata were not read: it is {error.cause}.",))


def _choose_image(images: list[SicdXml], stated: Metadata) -> int:
    """Return the index of the wanted swath, burst or polarization. The default is the first."""
    numbers = [str(index + 1) for index in range(len(images))]
    if stated.dataset and stated.dataset not in numbers:
        raise layout.no_such_dataset_error(stated.dataset, numbers)
    indices = [int(stated.dataset) - 1] if stated.dataset else range(len(images))
    polarizations = {
        index: str(images[index].metadata().get("polarization", "")) for index in indices
    }
    wanted = (stated.polarization or "").upper().replace(":", "")
    for index, polarization in polarizations.items():
        if not (wanted and polarization) or wanted == polarization:
            return index
    available = ", ".join(dict.fromkeys(polarizations.values()))
    raise MetadataError(f"has no polarization {stated.polarization!r}, only {available}")


def _check_referenced_files(vendor: Vendor, source: Source) -> tuple[Source, ...]:
    """Check and return the other files that a product's main file refers to.

    sarpy opens them by name, so each is first checked against the roots and the rules for XML.
    """
    if vendor not in (SENTINEL, TERRASAR):
        return ()
    root = read_xml(source)
    names = [element.get("href", "") for element in root.iter("{*}fileLocation")]
    names += [
        Path(element.findtext("{*}path", ""), element.findtext("{*}filename", ""))
        for element in root.iter("{*}location")
    ]
    paths = {source.path.parent / name for name in (*names, "ANNOTATION/GEOREF.xml")}
    files = [source.beside(path) for path in paths if os.path.lexists(path) and not path.is_dir()]
    for file in files:
        looks_like_xml = leading_text(file).startswith(b"<")
        if looks_like_xml and file.path.suffix not in (".html", ".xsd", ".kml"):
            read_xml(file)
    return tuple(files)


@contextmanager
def _ignoring_warnings() -> Iterator[None]:
    """Hide warnings, because sarpy warns that it is deprecated whenever it is used."""
    with warnings.catch_warnings(action="ignore"):
        yield
