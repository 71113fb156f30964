"""Flat binaries, which an ENVI, ISCE or VRT file describes. Either file may be the one named."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sarqa.products._errors import ProductError
from sarqa.products.readers.raw import raw_array
from sarqa.products.readers.stored import Contents, Stored, pair_of, stacked
from sarqa.products.readers.xml import first_text, read_xml
from sarqa.products.source import Source, blaming
from sarqa.products.text import read_text

_ENVI_TYPES = {"1": "u1", "2": "i2", "3": "i4", "4": "f4", "5": "f8", "6": "c8", "9": "c16"}
_ENVI_TYPES |= {"12": "u2", "13": "u4", "14": "i8", "15": "u8"}
_ISCE_TYPES = {"byte": "u1", "short": "i2", "int": "i4", "long": "i8", "float": "f4"}
_ISCE_TYPES |= {"double": "f8", "cfloat": "c8", "cdouble": "c16"}
_ISCE_TYPES |= {"cbyte": "2i1", "cshort": "2i2", "cint": "2i4"}
_VRT_TYPES = {"byte": "u1", "int8": "i1", "uint16": "u2", "int16": "i2", "uint32": "u4"}
_VRT_TYPES |= {"int32": "i4", "float32": "f4", "float64": "f8", "cfloat32": "c8"}
_VRT_TYPES |= {"cfloat64": "c16", "cint16": "2i2", "cint32": "2i4", "cfloat16": "2f2"}
_BIG_ENDIAN = {"0": False, "1": True, "l": False, "b": True, "lsb": False, "msb": True}
_BAND_AXES = {"bsq": 0, "bil": 1, "bip": 2}
_ENVI_FIELD = re.compile(r"^[ \t]*([^=\n;]{1,80})=[ \t]*(\{[^{}]*\}|[^\n]*)", re.MULTILINE)
_DATA_SUFFIXES = ("", ".img", ".dat", ".bin", ".raw", ".slc", ".bsq", ".bil", ".bip")
_MOST_BANDS = 64


def is_description(source: Source) -> bool:
    return _reader(source) is not None


def description_of(data: Source) -> Source | None:
    """The file beside a flat binary that describes it."""
    beside = (data.beside(it) for it in description_paths(data.path) if os.path.isfile(it))  # noqa: PTH113
    return next(filter(is_description, beside), None)


def description_paths(data: Path) -> Iterator[Path]:
    for name in (data.name, data.stem) if data.suffix else (data.name,):
        for suffix in (".vrt", ".hdr", ".xml", ".HDR"):
            if name + suffix != data.name:
                yield data.with_name(name + suffix)


def read(description: Source, data: Source | None = None) -> Contents:
    with blaming(description.path):
        reader = _reader(description) or _envi
        return reader(description, data)


def _reader(source: Source) -> Callable[[Source, Source | None], Contents] | None:
    start = first_text(source)
    if re.match(rb"ENVI\s", start):
        return _envi
    if not start.startswith(b"<"):
        return None
    return _vrt if b"<VRTDataset" in start else _isce if b"<imageFile" in start else None


def _envi(description: Source, data: Source | None) -> Contents:
    text = read_text(description, fallback="latin-1").replace("\r", "\n")
    fields = _Fields("ENVI", {" ".join(it.split()): to for it, to in _ENVI_FIELD.findall(text)})
    data = data or _data_of(description)
    array = _banded(
        data,
        fields.number("header offset", 0),
        _dtype(
            fields.among("data type", _ENVI_TYPES), fields.among("byte order", _BIG_ENDIAN, "0")
        ),
        (fields.number("lines"), fields.number("samples")),
        fields.number("bands", 1),
        fields.among("interleave", _BAND_AXES, "bsq"),
    )
    return Contents("ENVI", {"": array}, fields.fill("data ignore value"), (description, data))


def _isce(description: Source, data: Source | None) -> Contents:
    """The file name that it states is where the image was made, and is seldom still true."""
    properties = read_xml(description).iterfind("property")
    fields = _Fields("ISCE", {it.get("name", ""): it.findtext("value", "") for it in properties})
    data = data or _data_of(description)
    array = _banded(
        data,
        0,
        _dtype(
            fields.among("data_type", _ISCE_TYPES), fields.among("byte_order", _BIG_ENDIAN, "l")
        ),
        (fields.number("length"), fields.number("width")),
        fields.number("number_bands", 1),
        fields.among("scheme", _BAND_AXES, "bip"),
    )
    return Contents("ISCE", {"": array}, sources=(description, data))


def _vrt(description: Source, named: Source | None) -> Contents:
    root = read_xml(description)
    size = _Fields("VRT", root.attrib)
    shape = size.number("rasterYSize"), size.number("rasterXSize")
    planes, sources, fill = [], [description], None
    for band in root.findall("VRTRasterBand")[:_MOST_BANDS]:
        if band.get("subClass") != "VRTRawRasterBand":
            raise ProductError(
                "a VRT that is not of a flat binary; name the image that it points to",
                permanent=True,
            )
        fields = _Fields(
            "VRT", {it.tag: it.text or "" for it in band.iterfind("*")} | dict(band.attrib)
        )
        sources.append(data := _pointed_to(description, fields.text("SourceFilename"), named))
        big_endian = fields.among("ByteOrder", _BIG_ENDIAN, "lsb")
        dtype = _dtype(fields.among("dataType", _VRT_TYPES), big_endian)
        pixel = fields.number("PixelOffset", dtype.itemsize)
        strides = fields.number("LineOffset", pixel * shape[1]), pixel
        if pixel < dtype.itemsize or strides[0] < pixel * shape[1]:
            raise ProductError("its VRT offsets make pixels overlap, or run backwards")
        planes.append(raw_array(data, fields.number("ImageOffset", 0), dtype, shape, strides))
        fill = fields.fill("NoDataValue")
    if not planes:
        raise ProductError("its VRT has no band")
    array = stacked(planes) if len(planes) > 1 else planes[0]
    return Contents("VRT", {"": array}, fill, tuple(sources))


def _pointed_to(description: Source, name: str, named: Source | None) -> Source:
    """Files are often moved or renamed together, and the VRT left as it was."""
    folder, name = description.path.parent, name.replace("\\", "/")
    for path in (folder / name, folder / Path(name).name):
        if os.path.lexists(path):
            return description.beside(path)
    return named or _data_of(description)


def _data_of(description: Source) -> Source:
    stem = description.path.with_suffix("")
    for path in (Path(f"{stem}{suffix}") for suffix in _DATA_SUFFIXES):
        if path != description.path and os.path.isfile(path):  # noqa: PTH113
            return description.beside(path)
    raise ProductError(f"it describes a flat binary, but there is no {stem.name} beside it")


def _dtype(code: str, big_endian: bool) -> np.dtype[Any]:
    order = ">" if big_endian else "<"
    return pair_of(order + code[1:]) if code.startswith("2") else np.dtype(order + code)


def _banded(
    data: Source, offset: int, dtype: np.dtype[Any], shape: tuple[int, int], bands: int, axis: int
) -> Stored:
    array = raw_array(data, offset, dtype, (*shape[:axis], bands, *shape[axis:]))
    # With a wrong width or type, the pixels would still be read, as nonsense.
    declared = offset + shape[0] * shape[1] * bands * dtype.itemsize
    if data.size - declared >= max(shape[1] * dtype.itemsize, 1):
        raise ProductError(
            f"it has {data.size:,} bytes, but its description accounts for only {declared:,}",
            data.path,
        )
    return array


class _Fields:
    def __init__(self, kind: str, values: Mapping[str, str]) -> None:
        self._kind = kind
        self._values = {key.lower(): value.strip() for key, value in values.items()}

    def text(self, key: str, default: object = None) -> str:
        if not (text := self._values.get(key.lower())) and default is None:
            raise ProductError(f"its {self._kind} description lacks {key}")
        return text or str(default)

    def number(self, key: str, default: int | None = None) -> int:
        if not re.fullmatch(r"-?[0-9]{1,18}", text := self.text(key, default)):
            raise ProductError(f"its {self._kind} {key} is {text[:40]!r}, not a whole number")
        return int(text)

    def among(self, key: str, known: Mapping[str, Any], default: str | None = None) -> Any:
        if (text := self.text(key, default).lower()) not in known:
            raise ProductError(f"its {self._kind} {key} is {text[:40]!r}, which sarqa cannot read")
        return known[text]

    def fill(self, key: str) -> float | None:
        try:
            return float(self.text(key, "nan")) if key.lower() in self._values else None
        except ValueError:
            raise ProductError(f"its {self._kind} {key} is not a number") from None
