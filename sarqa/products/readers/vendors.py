"""Vendors' own formats, which the optional sarpy presents as SICD."""

import importlib
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarqa.products._errors import MetadataError, ProductError
from sarqa.products.metadata import Metadata
from sarqa.products.readers import layout, sicd
from sarqa.products.readers.header import Header
from sarqa.products.readers.sicd_xml import SicdXml
from sarqa.products.readers.xml import first_text, parse_xml, read_xml
from sarqa.products.source import Source
from sarqa.products.tiles import Window


@dataclass(frozen=True)
class Vendor:
    name: str
    module: str


SENTINEL, TERRASAR = Vendor("Sentinel-1", "sentinel"), Vendor("TerraSAR-X", "tsx")
COSMO, ICEYE = Vendor("COSMO-SkyMed", "csk"), Vendor("ICEYE", "iceye")
CAPELLA, GFF = Vendor("Capella", "capella"), Vendor("GFF", "gff")


class NotInstalledError(ProductError):
    """sarpy is needed."""


def main_file(folder: Path) -> Path | None:
    """The file that stands for a Sentinel-1 or TerraSAR-X product, if the folder is one."""
    if os.path.isfile(manifest := folder / "manifest.safe"):  # noqa: PTH113
        return manifest
    if os.path.isdir(folder / "IMAGEDATA"):  # noqa: PTH112
        return min(folder.glob("T[SD]X*.xml"), default=None) or min(
            folder.glob("*.xml"), default=None
        )
    return None


def read_header(vendor: Vendor, source: Source, stated: Metadata) -> Header:
    parts = _parts(vendor, source)
    with _quiet():
        try:
            module = importlib.import_module(f"sarpy.io.complex.{vendor.module}")
        except ImportError:
            raise NotInstalledError(
                f"a {vendor.name} product, which takes `pip install 'sarqa[sarpy]'`", permanent=True
            ) from None
        if (reader := module.is_a(os.fspath(source.path))) is None:
            raise ProductError(f"truncated or damaged: sarpy does not take it for {vendor.name}")
        images = [SicdXml(parse_xml(it.to_xml_bytes())) for it in reader.get_sicds_as_tuple()]
    index = _chosen(images, stated)

    def read(window: Window) -> NDArray[Any]:
        with source.open(), _quiet():  # Opening it shows whether it has changed.
            return np.asarray(reader.read(*window, index=index, squeeze=False))

    return replace(
        sicd.header_of(images[index], read),
        format=f"{vendor.name}, through sarpy",
        datasets=tuple(str(at + 1) for at in range(len(images))),
        sources=parts,
    )


def _chosen(images: list[SicdXml], stated: Metadata) -> int:
    """A product may hold many swaths, bursts and polarizations. By default, the first."""
    numbers = [str(at + 1) for at in range(len(images))]
    if stated.dataset and stated.dataset not in numbers:
        raise layout.no_such_dataset(stated.dataset, numbers)
    indices = [int(stated.dataset) - 1] if stated.dataset else range(len(images))
    held = {at: str(images[at].metadata().get("polarization", "")) for at in indices}
    wanted = (stated.polarization or "").upper().replace(":", "")
    for at, polarization in held.items():
        if not (wanted and polarization) or wanted == polarization:
            return at
    only = ", ".join(dict.fromkeys(held.values()))
    raise MetadataError(f"has no polarization {stated.polarization!r}, only {only}")


def _parts(vendor: Vendor, source: Source) -> tuple[Source, ...]:
    """sarpy opens files by name, so each that it could is held to the roots and rules first."""
    if vendor not in (SENTINEL, TERRASAR):
        return ()
    root, folder = read_xml(source), source.path.parent
    names = [it.get("href", "") for it in root.iter("{*}fileLocation")] + [
        Path(it.findtext("{*}path", ""), it.findtext("{*}filename", ""))
        for it in root.iter("{*}location")
    ]
    paths = {folder / name for name in (*names, "ANNOTATION/GEOREF.xml")}
    parts = tuple(source.beside(it) for it in paths if os.path.lexists(it) and not it.is_dir())
    for part in parts:
        if first_text(part).startswith(b"<") and part.path.suffix not in (".html", ".xsd", ".kml"):
            read_xml(part)
    return parts


@contextmanager
def _quiet() -> Iterator[None]:
    """sarpy calls itself deprecated whenever it is used."""
    with warnings.catch_warnings(action="ignore"):
        yield
