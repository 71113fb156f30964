"""Products that are a folder: a main XML file, and an image file for each polarization.

sarpy reads only their metadata. It would map the pixels into memory, where every page that was read
would count against the worker, and a file that is cut short would kill it.
"""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarqa.numerics import Doubles
from sarqa.products._errors import ProductError
from sarqa.products.metadata import Metadata
from sarqa.products.paths import in_bucket
from sarqa.products.readers import layout, nitf, sicd, tiff
from sarqa.products.readers.choice import choose_numbered_image, image_numbers
from sarqa.products.readers.header import Header
from sarqa.products.readers.stored import Contents
from sarqa.products.readers.vendors import cosar
from sarqa.products.readers.vendors.through_sarpy import (
    UnreadHeaderError,
    Vendor,
    as_sicd,
    reading_header,
)
from sarqa.products.readers.xml import leading_text, read_xml
from sarqa.products.source import Source, as_product_error
from sarqa.products.tiles import Window


@dataclass(frozen=True)
class ImageFile:
    """An image as its file holds it, with a line for each azimuth time."""

    path: Path
    polarization: str
    segment: int = 0
    """One NITF file may hold each polarization in a segment of its own."""


@dataclass(frozen=True)
class Folder:
    """A product's images are given as a SICD has them: range grows down the rows."""

    vendor: Vendor
    source: Source
    images: Sequence[ImageFile]
    sicd_models: Callable[[Any], Sequence[Any]]
    """Given sarpy's module, this returns sarpy's model of each image."""
    other_paths: Iterable[Path]
    reverse_lines: bool
    reverse_samples: bool = False

    def read_header(self, stated: Metadata) -> tuple[Header, int]:
        """Return the header of the image that `stated` chooses, and the image's index."""
        if not self.images:
            raise ProductError(f"a {self.vendor.name} header that names no image file")
        sources = self._check_files()
        polarizations = [image.polarization for image in self.images]
        index, choice_warnings = choose_numbered_image(polarizations, stated)
        image = self.images[index]
        with as_product_error(image.path):
            pixels = self._oriented(_open_image(self.source.beside(image.path), image, stated))
        try:
            header = self._described_by_sarpy(pixels, index)
        except UnreadHeaderError as error:
            error.require_sidecar(stated)
            known: dict[str, object] = {"range_axis": 0, "polarization": image.polarization or None}
            header = replace(
                pixels,
                format=f"{self.vendor.name}, pixels only",
                metadata=known,
                warnings=(error.warning, *pixels.warnings),
            )
        return replace(
            header,
            datasets=image_numbers(len(self.images)),
            dataset=str(index + 1),
            sources=sources,
            warnings=choice_warnings + header.warnings,
        ), index

    def _check_files(self) -> tuple[Source, ...]:
        """Check and return the other files that the main file refers to.

        sarpy opens them by name, so each is first checked against the roots and the rules for XML.
        """
        paths = {*self.other_paths, *(image.path for image in self.images)}
        # On a disk, a pipe or a link that leads nowhere must be refused too.
        exists = self.source.has_beside if in_bucket(self.source.path) else os.path.lexists
        found = [path for path in sorted(paths) if exists(path) and not path.is_dir()]
        files = list(map(self.source.beside, found))
        for file in files:
            looks_like_xml = leading_text(file).startswith(b"<")
            if looks_like_xml and file.path.suffix not in (".html", ".xsd", ".kml"):
                read_xml(file)
        return tuple(files)

    def _described_by_sarpy(self, pixels: Header, index: int) -> Header:
        with reading_header(self.vendor) as module:
            header = sicd.header_of(as_sicd(self.sicd_models(module)[index]), pixels.read)
        if header.shape != pixels.shape:
            raise UnreadHeaderError(
                "the header declares {} × {} pixels, but the image has {} × {}".format(
                    *header.shape, *pixels.shape
                )
            )
        # sarpy spells circular polarizations in its own way, by which they could not be chosen.
        metadata = header.metadata | {"polarization": self.images[index].polarization or None}
        return replace(header, format=self.vendor.format, metadata=metadata)

    def _oriented(self, header: Header) -> Header:
        lines, samples = header.shape
        reversed_axes = tuple(np.flatnonzero((self.reverse_lines, self.reverse_samples)).tolist())

        def read(window: Window) -> NDArray[Any]:
            sample_span, line_span = window
            if self.reverse_lines:
                line_span = slice(lines - line_span.stop, lines - line_span.start)
            if self.reverse_samples:
                sample_span = slice(samples - sample_span.stop, samples - sample_span.start)
            return np.flip(header.read((line_span, sample_span)), reversed_axes).T

        def locate(pixels: Doubles) -> Doubles:
            assert header.locate is not None
            stored, is_reversed = pixels[:, ::-1], (self.reverse_lines, self.reverse_samples)
            return header.locate(np.where(is_reversed, (lines - 1, samples - 1) - stored, stored))

        return replace(header, shape=(samples, lines), read=read, locate=header.locate and locate)


def read_main_file(source: Source) -> Any:
    try:
        return read_xml(source)
    except ProductError as error:
        if not error.permanent:
            error.cause += ". Copy it again, or name an image file in its place, with a sidecar"
        raise


def file_name(element: Any) -> str:
    """Return the name that an XML element holds, exactly as sarpy will take it."""
    if element is None:
        return ""
    if len(element):  # sarpy's parser would join the text on both sides of a comment.
        raise ProductError("its XML is damaged: the name of a file has markup inside it")
    return str(element.text or "")


def _open_image(source: Source, image: ImageFile, stated: Metadata) -> Header:
    if re.match(cosar.SIGNATURE, source.start, re.DOTALL):
        return cosar.read_header(source)
    if source.start.startswith(nitf.VERSIONS):
        segments = nitf.segments(source)["image"]
        if image.segment >= len(segments):
            raise ProductError(f"has no image segment for {image.polarization}")
        contents = Contents("NITF", {"": nitf.pixel_array(source, segments[image.segment])})
    elif source.start.startswith((b"II", b"MM")):
        contents, _ = tiff.read(source)
    else:
        raise ProductError("truncated, or not an image in COSAR, TIFF or NITF")
    # Two bands are I and Q here, whatever they look like.
    has_two_bands = len(contents.arrays[""].shape) == 3
    pixel_type = "complex" if has_two_bands else stated.pixel_type
    return layout.header_of(contents, Metadata(pixel_type=pixel_type, fill_value=stated.fill_value))
