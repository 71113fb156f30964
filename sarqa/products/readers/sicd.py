"""SICD in a NITF container."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from sarqa.products._errors import ProductError
from sarqa.products.readers import nitf
from sarqa.products.readers.header import Header
from sarqa.products.readers.nitf import pixel_array
from sarqa.products.readers.sicd_xml import SicdXml
from sarqa.products.readers.stored import StoredArray, complex_pair_dtype
from sarqa.products.readers.xml import MAX_XML_BYTES, parse_xml, read_xml
from sarqa.products.source import Source
from sarqa.products.tiles import Window, clip_window

XML_ROOT = re.compile(rb"<(\w+:)?SICD\s")
_PIXEL_TYPES: dict[str | None, np.dtype[Any]] = {
    "RE32F_IM32F": np.dtype(">c8"),
    "RE16I_IM16I": complex_pair_dtype(">i2"),
    "AMP8I_PHS8I": np.dtype([("amp", "u1"), ("phase", "u1")]),
}


def read_header(source: Source) -> Header:
    with source.open() as file:
        segments = nitf.segments(source, file)
        xml = _find_xml(file, segments)
        arrays = _segment_arrays(source, file, segments, xml)
    return header_of(xml, partial(_read_pixels, arrays, xml))


def read_xml_alone(source: Source) -> Header:
    def read(_window: Window) -> NDArray[Any]:
        raise ProductError("holds a SICD's metadata, but none of its pixels", permanent=True)

    header = header_of(SicdXml(read_xml(source)), read)
    return replace(header, format=f"{header.format}, metadata only")


def header_of(xml: SicdXml, read: Callable[[Window], NDArray[Any]]) -> Header:
    scale, scale_warnings = xml.sigma0_scale()
    noise, noise_warnings = xml.noise_power_db()
    if scale_warnings:  # A writer that gets the scale wrong is not trusted with the noise.
        noise = None
    return Header(
        format=f"SICD {xml.version}",
        shape=xml.shape,
        read=read,
        metadata=xml.metadata(),
        sigma0_scale=scale,
        noise_power_db=noise,
        valid_polygon=xml.valid_polygon(),
        warnings=scale_warnings + noise_warnings,
        collector=xml.collector,
        geolocate=xml.geolocate,
    )


def _find_xml(file: BinaryIO, segments: Sequence[nitf.Segment]) -> SicdXml:
    """Find the SICD XML by its content, because SICD versions label its segment differently."""
    for segment in segments:
        if segment.kind != "extension":
            continue
        file.seek(segment.offset)
        content = file.read(min(segment.size, MAX_XML_BYTES + 1)).strip(b"\0 \r\n")
        if b"<SIDD" in content[:4096]:
            raise ProductError("a SIDD, which is a display picture and not a SICD", permanent=True)
        if XML_ROOT.search(content, 0, 4096):
            return SicdXml(parse_xml(content))
    raise ProductError("a NITF file that is not a SICD: it has no SICD metadata")


def _segment_arrays(
    source: Source, file: BinaryIO, segments: Sequence[nitf.Segment], xml: SicdXml
) -> list[StoredArray]:
    """Return the array of each image segment, from the top of the image down."""
    dtype = _PIXEL_TYPES.get(xml.pixel_type)
    if dtype is None:
        raise ProductError(f"{xml.pixel_type!r} is not a SICD pixel type")
    images = [segment for segment in segments if segment.kind == "image"]
    names = {segment: nitf.image_name(file, segment) for segment in images}
    # The earliest versions did not name their segments.
    named = [segment for segment in images if names[segment].startswith("SICD")]
    arrays = [
        pixel_array(source, segment, nitf.image_subheader(file, segment), dtype)
        for segment in sorted(named, key=names.__getitem__) or images
    ]
    rows, cols = xml.shape
    held_rows = sum(array.shape[0] for array in arrays)
    if held_rows != rows or any(array.shape[1] != cols for array in arrays):
        held = " and ".join("{} × {}".format(*array.shape) for array in arrays) or "none"
        raise ProductError(
            f"its SICD metadata declares {rows} × {cols} pixels, but its segments hold {held}"
        )
    return arrays


def _read_pixels(segments: Sequence[StoredArray], xml: SicdXml, window: Window) -> NDArray[Any]:
    rows, cols = window
    parts = []
    top = 0
    for segment in segments:
        segment_rows = slice(rows.start - top, rows.stop - top)
        overlap = clip_window((segment_rows, cols), (segment.shape[0], xml.shape[1]))
        if overlap[0].start < overlap[0].stop:
            parts.append(segment.read(overlap))
        top += segment.shape[0]
    raw = parts[0] if len(parts) == 1 else np.concatenate(parts, dtype=parts[0].dtype)

    if xml.pixel_type == "AMP8I_PHS8I":
        phasors = np.exp(2j * np.pi * np.arange(256) / 256).astype(np.complex64)
        pixels: NDArray[Any] = xml.amplitude_table()[raw["amp"]] * phasors[raw["phase"]]
        return pixels
    if xml.pixel_type == "RE16I_IM16I":
        return np.ascontiguousarray(raw).view(">i2").astype(np.float32).view(np.complex64)
    return raw
