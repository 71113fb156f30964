"""Flat binaries that an ENVI, ISCE or VRT file describes. The user may name either file."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sarqa.products._errors import ProductError
from sarqa.products.readers.raw import raw_array
from sarqa.products.readers.stored import Contents, StoredArray, complex_pair_dtype, stack_planes
from sarqa.products.readers.xml import leading_text, read_xml
from sarqa.products.source import Source, as_product_error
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
_MAX_BANDS = 64


def is_description(source: Source) -> bool:
    return _find_reader(source) is not None


def description_of(data: Source) -> Source | None:
    """Return the file beside a flat binary that describes it, if there is one."""
    for path in description_paths(data.path):
        if os.path.isfile(path):  # noqa: PTH113
            candidate = data.beside(path)
            if is_description(candidate):
                return candidate
    return None


def description_paths(data: Path) -> Iterator[Path]:
    """Yield the paths at which a flat binary's description may be, in order of preference."""
    names = [data.name]
    if data.suffix:
        names.append(data.stem)
    for name in names:
        for suffix in (".vrt", ".hdr", ".xml", ".HDR"):
            if name + suffix != data.name:
                yield data.with_name(name + suffix)


def read(description: Source, data: Source | None = None) -> Contents:
    with as_product_error(description.path):
        reader = _find_reader(description) or _read_envi
        return reader(description, data)


def _find_reader(source: Source) -> Callable[[Source, Source | None], Contents] | None:
    start = leading_text(source)
    if re.match(rb"ENVI\s", start):
        return _read_envi
    if not start.startswith(b"<"):
        return None
    if b"<VRTDataset" in start:
        return _read_vrt
    if b"<imageFile" in start:
        return _read_isce
    return None


def _read_envi(description: Source, data: Source | None) -> Contents:
    text = read_text(description, fallback="latin-1").replace("\r", "\n")
    values = {" ".join(key.split()): value for key, value in _ENVI_FIELD.findall(text)}
    fields = _Fields("ENVI", values)
    data = data or _find_data(description)
    array = _banded_array(
        data,
        fields.number("header offset", 0),
        _dtype(
            fields.lookup("data type", _ENVI_TYPES), fields.lookup("byte order", _BIG_ENDIAN, "0")
        ),
        (fields.number("lines"), fields.number("samples")),
        fields.number("bands", 1),
        fields.lookup("interleave", _BAND_AXES, "bsq"),
    )
    return Contents(
        "ENVI", {"": array}, fields.fill_value("data ignore value"), (description, data)
    )


def _read_isce(description: Source, data: Source | None) -> Contents:
    """Read an ISCE image. The file name in its XML is ignored, because it is often out of date."""
    properties = read_xml(description).iterfind("property")
    values = {element.get("name", ""): element.findtext("value", "") for element in properties}
    fields = _Fields("ISCE", values)
    data = data or _find_data(description)
    array = _banded_array(
        data,
        0,
        _dtype(
            fields.lookup("data_type", _ISCE_TYPES), fields.lookup("byte_order", _BIG_ENDIAN, "l")
        ),
        (fields.number("length"), fields.number("width")),
        fields.number("number_bands", 1),
        fields.lookup("scheme", _BAND_AXES, "bip"),
    )
    return Contents("ISCE", {"": array}, sources=(description, data))


def _read_vrt(description: Source, named_data: Source | None) -> Contents:
    root = read_xml(description)
    size = _Fields("VRT", root.attrib)
    shape = size.number("rasterYSize"), size.number("rasterXSize")
    planes = []
    sources = [description]
    fill_value = None
    for band in root.findall("VRTRasterBand")[:_MAX_BANDS]:
        if band.get("subClass") != "VRTRawRasterBand":
            raise ProductError(
                "a VRT that is not of a flat binary; name the image that it points to",
                permanent=True,
            )
        children = {child.tag: child.text or "" for child in band.iterfind("*")}
        fields = _Fields("VRT", children | dict(band.attrib))
        data = _find_vrt_data(description, fields.text("SourceFilename"), named_data)
        sources.append(data)
        big_endian = fields.lookup("ByteOrder", _BIG_ENDIAN, "lsb")
        dtype = _dtype(fields.lookup("dataType", _VRT_TYPES), big_endian)
        pixel_stride = fields.number("PixelOffset", dtype.itemsize)
        line_stride = fields.number("LineOffset", pixel_stride * shape[1])
        if pixel_stride < dtype.itemsize or line_stride < pixel_stride * shape[1]:
            raise ProductError("its VRT offsets make pixels overlap, or run backwards")
        strides = line_stride, pixel_stride
        planes.append(raw_array(data, fields.number("ImageOffset", 0), dtype, shape, strides))
        fill_value = fields.fill_value("NoDataValue")
    if not planes:
        raise ProductError("its VRT has no band")
    array = stack_planes(planes) if len(planes) > 1 else planes[0]
    return Contents("VRT", {"": array}, fill_value, tuple(sources))


def _find_vrt_data(description: Source, name: str, named_data: Source | None) -> Source:
    """Find the binary that a VRT names. It may have been moved or renamed along with the VRT."""
    folder = description.path.parent
    name = name.replace("\\", "/")
    for path in (folder / name, folder / Path(name).name):
        if os.path.lexists(path):
            return description.beside(path)
    return named_data or _find_data(description)


def _find_data(description: Source) -> Source:
    stem = description.path.with_suffix("")
    for path in (Path(f"{stem}{suffix}") for suffix in _DATA_SUFFIXES):
        if path != description.path and os.path.isfile(path):  # noqa: PTH113
            return description.beside(path)
    raise ProductError(f"it describes a flat binary, but there is no {stem.name} beside it")


def _dtype(code: str, big_endian: bool) -> np.dtype[Any]:
    order = ">" if big_endian else "<"
    if code.startswith("2"):  # A code such as "2i2" is a pair of I and Q.
        return complex_pair_dtype(order + code[1:])
    return np.dtype(order + code)


def _banded_array(
    data: Source,
    offset: int,
    dtype: np.dtype[Any],
    shape: tuple[int, int],
    bands: int,
    band_axis: int,
) -> StoredArray:
    array = raw_array(data, offset, dtype, (*shape[:band_axis], bands, *shape[band_axis:]))
    # With a wrong width or type, the pixels would still be read, as nonsense.
    declared = offset + shape[0] * shape[1] * bands * dtype.itemsize
    if data.size - declared >= max(shape[1] * dtype.itemsize, 1):
        raise ProductError(
            f"it has {data.size:,} bytes, but its description accounts for only {declared:,}",
            data.path,
        )
    return array


class _Fields:
    """The fields of a description. Keys ignore case, and a field without a default is required."""

    def __init__(self, format_name: str, values: Mapping[str, str]) -> None:
        self._format = format_name
        self._values = {key.lower(): value.strip() for key, value in values.items()}

    def text(self, key: str, default: object = None) -> str:
        text = self._values.get(key.lower())
        if not text and default is None:
            raise ProductError(f"its {self._format} description lacks {key}")
        return text or str(default)

    def number(self, key: str, default: int | None = None) -> int:
        text = self.text(key, default)
        if not re.fullmatch(r"-?[0-9]{1,18}", text):
            raise ProductError(f"its {self._format} {key} is {text[:40]!r}, not a whole number")
        return int(text)

    def lookup(self, key: str, known: Mapping[str, Any], default: str | None = None) -> Any:
        text = self.text(key, default).lower()
        if text not in known:
            raise ProductError(
                f"its {self._format} {key} is {text[:40]!r}, which sarqa cannot read"
            )
        return known[text]

    def fill_value(self, key: str) -> float | None:
        if key.lower() not in self._values:
            return None
        try:
            return float(self.text(key, "nan"))
        except ValueError:
            raise ProductError(f"its {self._format} {key} is not a number") from None
