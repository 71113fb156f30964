"""SICD in a NITF container, read through sarkit."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarqa.products._errors import ProductError
from sarqa.products._readers.header import Header, from_parts, require_size
from sarqa.products._readers.sicd_xml import SicdXml

SIGNATURES = (b"NITF", b"NSIF")

_FILE_LENGTH = slice(342, 354)  # The FL field of a NITF header.
_UNKNOWN_LENGTH = b"9" * 12


def read_header(path: Path) -> Header:
    _require_whole(path)
    with _reader(path) as reader:
        xml = SicdXml(reader.metadata.xmltree)
        _require_pixels(reader, xml)
    scale, warnings = xml.sigma0_scale()
    return Header(
        format=f"SICD {xml.version}",
        shape=xml.shape,
        read_pixels=lambda: _read_pixels(path, xml),
        metadata=xml.metadata(),
        sigma0_scale=scale,
        noise_power_db=xml.noise_power_db(),
        valid_polygon=xml.valid_polygon(),
        warnings=warnings,
    )


def _require_whole(path: Path) -> None:
    with path.open("rb") as file:
        length = file.read(_FILE_LENGTH.stop)[_FILE_LENGTH]
    require_size(path, _FILE_LENGTH.stop)
    if length.isdigit() and length != _UNKNOWN_LENGTH:
        require_size(path, int(length))


@contextmanager
def _reader(path: Path) -> Iterator[Any]:
    import sarkit.sicd  # Slow to import, and only this format needs it.

    with path.open("rb") as file:
        try:
            reader = sarkit.sicd.NitfReader(file)
        except (LookupError, ValueError) as error:
            raise ProductError(
                "a NITF file without readable SICD metadata (it is not a SICD, is older than "
                "SICD 1.0, or is damaged)"
            ) from error
        yield reader


def _require_pixels(reader: Any, xml: SicdXml) -> None:
    """sarkit would leave rows that no segment holds as uninitialised memory."""
    from sarkit.sicd import PIXEL_TYPES

    if xml.pixel_type not in PIXEL_TYPES:
        raise ProductError(f"{xml.pixel_type!r} is not a SICD pixel type")
    needed = xml.shape[0] * xml.shape[1] * PIXEL_TYPES[xml.pixel_type]["bytes"]
    held = sum(
        segment["Data"].size
        for segment in reader.jbp["ImageSegments"]
        if segment["subheader"]["IID1"].value.startswith("SICD")
    )
    if held != needed:
        raise ProductError(
            f"its SICD metadata declares {needed:,} bytes of pixels, but its segments hold {held:,}"
        )


def _read_pixels(path: Path, xml: SicdXml) -> NDArray[Any]:
    from sarkit.sicd import VERSION_INFO

    with _reader(path) as reader:
        # sarkit refuses versions that it has no schema for, though they all lay out pixels alike.
        if f"urn:SICD:{xml.version}" not in VERSION_INFO:
            for element in reader.metadata.xmltree.iter("{*}*"):
                element.tag = "{urn:SICD:1.2.1}" + element.tag.rpartition("}")[2]
        raw: NDArray[Any] = reader.read_image()

    if xml.pixel_type == "RE16I_IM16I":
        return from_parts(raw["real"], raw["imag"])
    if xml.pixel_type == "AMP8I_PHS8I":
        phasors = np.exp(2j * np.pi * np.arange(256) / 256).astype(np.complex64)
        pixels: NDArray[Any] = xml.amplitude_table()[raw["amp"]] * phasors[raw["phase"]]
        return pixels
    return raw
