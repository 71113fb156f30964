"""From a bare array to pixels: which array it is, and where its I and Q lie."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarqa.products._errors import MetadataError, ProductError
from sarqa.products.metadata import Metadata
from sarqa.products.readers.header import Header
from sarqa.products.readers.stored import Contents, Index, Stored, from_parts, from_polar, stacked
from sarqa.products.tiles import Window

_Parts = Callable[[Window], tuple[NDArray[Any], NDArray[Any]]]

_PARTNERS = {"i": "q", "re": "im", "real": "imag"}
_PART = re.compile(r"(?<![a-z])(real|re|i)(?![a-z])", re.IGNORECASE)
_MOST_NAMED = 12
_ENOUGH_PX = 256
DISPLAY_PICTURE = "an 8-bit display picture; the checks need the complex or the detected image"


def header_of(contents: Contents, stated: Metadata) -> Header:
    arrays = _paired(contents.arrays)
    array = choose(arrays, stated).squeezed()
    fill = contents.fill_value if stated.fill_value is None else stated.fill_value
    named = len(contents.arrays) > 1 or "" not in contents.arrays
    header = _laid_out(array, stated, fill, None if named else stated.dataset)
    names = tuple(_images(arrays)) if named else header.datasets
    return replace(header, format=contents.format, datasets=names, sources=contents.sources)


def choose(arrays: Mapping[str, Stored], stated: Metadata) -> Stored:
    """The one that `dataset` names, or else the only one that can be the image."""
    if "" in arrays:
        return arrays[""]
    images = _images(arrays)
    if stated.dataset:
        if name := _named(stated.dataset, arrays):
            return arrays[name]
        raise no_such_dataset(stated.dataset, list(images or arrays))
    if stated.polarization and (name := _named(stated.polarization, images)):
        return arrays[name]
    likely = {name: it for name, it in images.items() if _is_complex(it) != stated.detected}
    lines = {name: it for name, it in arrays.items() if _is_complex(it) and it.shape}
    match list(found := likely or images or lines):
        case [name]:
            return found[name]
        case []:
            raise ProductError("holds no array that could be an image", permanent=True)
    raise MetadataError(
        f"holds several images ({_listed(list(found))}); name one with dataset", missing=["dataset"]
    )


def no_such_dataset(name: str, known: list[str]) -> MetadataError:
    return MetadataError(f"has no dataset {name!r}, only {_listed(known)}", missing=["dataset"])


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def _named(wanted: str, arrays: Mapping[str, Stored]) -> str | None:
    if (wanted := wanted.strip("/")) in arrays:
        return wanted
    ending = re.compile(rf"(^|[/.]){re.escape(wanted)}$", re.IGNORECASE)
    found = list(filter(ending.search, arrays))
    return found[0] if len(found) == 1 else None


def _images(arrays: Mapping[str, Stored]) -> dict[str, Stored]:
    return {
        name: it
        for name, it in arrays.items()
        if sum(size > 3 for size in it.shape) >= 2 and (it.dtype.kind in "iuf" or _is_complex(it))
    }


def _is_complex(array: Stored) -> bool:
    in_bands = array.dtype.kind in "if" and len(array.shape) == 3 and 2 in array.shape
    return array.dtype.kind == "c" or _in_fields(array.dtype) or in_bands


def _in_fields(dtype: np.dtype[Any]) -> bool:
    return len(dtype.names or ()) == 2 and all(dtype[at].kind in "iuf" for at in (0, 1))


def _paired(arrays: Mapping[str, Stored]) -> dict[str, Stored]:
    """Arrays named like I and Q, or real and imag, also make one together."""
    paired, by_lower_case = dict(arrays), {name.lower(): name for name in arrays}
    for name, first in arrays.items():
        for part in _PART.finditer(name):
            other = name[: part.start()] + _PARTNERS[part[0].lower()] + name[part.end() :]
            partner = by_lower_case.get(other.lower())
            if partner and first.dtype.kind in "iuf" and arrays[partner].shape == first.shape:
                paired[f"{name}+{partner}"] = stacked([first, arrays[partner]])
    return paired


def _laid_out(array: Stored, stated: Metadata, fill: float | None, band: str | None) -> Header:
    fields, real = _in_fields(array.dtype), array.dtype.kind in "iuf"
    usable = fields or real or array.dtype.kind == "c"
    if usable and len(array.shape) == 1 and not real:  # One line of echoes.
        line = Stored((1, *array.shape), array.dtype, lambda at: array.read(at[1:])[np.newaxis])
        return replace(
            _laid_out(line, stated, fill, None), metadata={"kind": "raw", "range_axis": 1}
        )
    if not usable or len(array.shape) not in (2, 3):
        raise ProductError(f"holds {array}, not a 2-D image", permanent=True)
    if len(array.shape) == 3:
        return _in_bands(array, stated, fill, band)
    if real and stated.pixel_type != "interleaved":
        return _detected(array, stated, fill)

    rows, cols = array.shape
    if real:
        if cols % 2:
            raise MetadataError(f"its {cols} columns cannot be pairs of I and Q")
        return _complex((rows, cols // 2), _interleaved(array), array.dtype, stated, fill)
    if fields:
        return _complex((rows, cols), _fields(array), array.dtype[0], stated, fill)
    return Header("", (rows, cols), lambda window: _without_fill(array.read(window), fill))


def _in_bands(array: Stored, stated: Metadata, fill: float | None, band: str | None) -> Header:
    axis = min((2, 0, 1), key=array.shape.__getitem__)
    count = array.shape[axis]
    if array.dtype == np.uint8 and count in (3, 4):
        raise ProductError(DISPLAY_PICTURE, permanent=True)
    numbers = [str(number + 1) for number in range(min(count, 1000))]
    if band:
        if band not in numbers:
            raise no_such_dataset(band, numbers)
        header = _laid_out(array.plane(axis, int(band) - 1), stated, fill, None)
        return replace(header, datasets=tuple(numbers))
    if count != 2 or array.dtype.kind not in "iuf" or stated.detected:
        raise MetadataError(
            f"holds {count} bands of {array.dtype.name}; give the number of one as dataset",
            missing=["dataset"],
        )

    def parts(window: Window) -> tuple[NDArray[Any], NDArray[Any]]:
        index: Index = (*window[:axis], slice(0, 2), *window[axis:])
        first, second = np.moveaxis(array.read(index), axis, 0)
        if stated.pixel_type is None and stated.kind != "raw":
            _require_signed(first)
        return first, second

    rows, cols = array.plane(axis, 0).shape
    return _complex((rows, cols), parts, array.dtype, stated, fill)


def _require_signed(first: NDArray[Any]) -> None:
    """Half of all I are negative. Amplitudes never are."""
    first = first[:: len(first) // 64 | 1]
    varied = np.count_nonzero(first[:, 1:] > first[:, :-1]) >= _ENOUGH_PX // 2
    if varied and not np.any(first < 0):
        raise MetadataError(
            "its first band is never negative, so the two do not look like I and Q; give "
            "pixel_type as complex or amplitude_phase, or the number of one band as dataset",
            missing=["pixel_type"],
        )


def _interleaved(array: Stored) -> _Parts:
    def parts(window: Window) -> tuple[NDArray[Any], NDArray[Any]]:
        values = array.read((window[0], slice(2 * window[1].start, 2 * window[1].stop)))
        return values[:, 0::2], values[:, 1::2]

    return parts


def _fields(array: Stored) -> _Parts:
    names = list(array.dtype.names or ())
    first, second = (name.lower()[:1] for name in names)
    if first in ("q", "p") or second == "r":
        names.reverse()

    def parts(window: Window) -> tuple[NDArray[Any], NDArray[Any]]:
        values = array.read(window)
        return values[names[0]], values[names[1]]

    return parts


def _complex(
    shape: tuple[int, int], parts: _Parts, part: np.dtype[Any], stated: Metadata, fill: float | None
) -> Header:
    bits = stated.adc_bits or 8 * part.itemsize
    zero = (2**bits - 1) / 2 if part.kind == "u" else 0

    def read(window: Window) -> NDArray[Any]:
        first, second = parts(window)
        if stated.pixel_type == "amplitude_phase":
            if np.any(np.abs(second[first > 0]) > 2.01 * math.pi):
                raise MetadataError("its phases exceed 2π, so they are not in radians")
            return from_polar(_without_fill(first, fill), second)
        pixels = _without_fill(from_parts(first, second), fill)
        return pixels - np.complex64(complex(zero, zero)) if zero else pixels

    return Header("", shape, read)


def _without_fill(values: NDArray[Any], fill: float | None) -> NDArray[Any]:
    """Zeros are left to the rule that tells a run of them from a lone one."""
    if not fill:
        return values
    marked = values.real == (values.real.dtype.type(fill) if values.dtype.kind in "fc" else fill)
    if values.dtype.kind == "c":
        marked &= (values.imag == values.real) | (values.imag == 0)
    return np.where(marked, np.float32(np.nan), values)


def _detected(array: Stored, stated: Metadata, fill: float | None) -> Header:
    rows, cols = array.shape
    eight_bit = array.dtype == np.uint8
    if eight_bit and not stated.detected:
        raise ProductError(DISPLAY_PICTURE, permanent=True)

    def read(window: Window) -> NDArray[Any]:
        if not stated.detected:
            raise MetadataError(
                f"holds real pixels ({array.dtype.name}); give pixel_type as amplitude, power or "
                "db, or as interleaved if I and Q alternate along each row",
                missing=["pixel_type"],
            )
        return amplitudes(_without_fill(array.read(window), fill), stated.pixel_type)

    warning = "Its pixels have only 8 bits. If they were stretched for display, levels are wrong."
    return Header(
        "",
        (rows, cols),
        read,
        detected=True,
        missing=() if stated.detected else ("pixel_type",),
        warnings=(warning,) if eight_bit else (),
    )


def amplitudes(values: NDArray[Any], pixel_type: str | None) -> NDArray[Any]:
    """Negative power becomes zero, and so shows that noise was subtracted. 0 dB is a zero too."""
    values = values.astype(np.result_type(values.dtype, np.float32), copy=False)
    if pixel_type == "db":
        return np.where(values == 0, 0, np.exp(values * (math.log(10) / 20)))
    positive: NDArray[Any] = np.maximum(values, 0)
    return np.sqrt(positive) if pixel_type == "power" else positive
