"""Turning plain arrays into pixels: choosing the image's array, and finding its I and Q."""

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
from sarqa.products.readers.stored import (
    Contents,
    Index,
    StoredArray,
    from_parts,
    from_polar,
    stack_planes,
)
from sarqa.products.tiles import Window

_PartsReader = Callable[[Window], tuple[NDArray[Any], NDArray[Any]]]
"""A function that reads a window as two real arrays: I and Q, or amplitude and phase."""

_IMAGINARY_NAMES = {"i": "q", "re": "im", "real": "imag"}
_REAL_NAME = re.compile(r"(?<![a-z])(real|re|i)(?![a-z])", re.IGNORECASE)
_MAX_NAMES_LISTED = 12
_MIN_SIGN_TEST_PX = 256
"""It takes about this many varying pixels to conclude that a band is never negative."""
DISPLAY_PICTURE = "an 8-bit display picture; the checks need the complex or the detected image"


def header_of(contents: Contents, stated: Metadata) -> Header:
    arrays = _with_iq_pairs(contents.arrays)
    array = choose_array(arrays, stated).squeezed()
    fill_value = contents.fill_value if stated.fill_value is None else stated.fill_value
    arrays_have_names = len(contents.arrays) > 1 or "" not in contents.arrays
    if arrays_have_names:
        header = _array_header(array, stated, fill_value, band=None)
        names = tuple(_image_arrays(arrays))
    else:
        header = _array_header(array, stated, fill_value, band=stated.dataset)
        names = header.datasets
    return replace(header, format=contents.format, datasets=names, sources=contents.sources)


def choose_array(arrays: Mapping[str, StoredArray], stated: Metadata) -> StoredArray:
    """Return the array that `dataset` or `polarization` names, or else the only possible image."""
    if "" in arrays:
        return arrays[""]
    images = _image_arrays(arrays)
    if stated.dataset:
        if name := _find_name(stated.dataset, arrays):
            return arrays[name]
        raise no_such_dataset_error(stated.dataset, list(images or arrays))
    if stated.polarization:
        name = _find_name(stated.polarization, images)
        if name:
            return arrays[name]
    of_stated_type = {
        name: array for name, array in images.items() if _is_complex(array) != stated.detected
    }
    echo_lines = {
        name: array for name, array in arrays.items() if _is_complex(array) and array.shape
    }
    candidates = of_stated_type or images or echo_lines
    if not candidates:
        raise ProductError("holds no array that could be an image", permanent=True)
    if len(candidates) == 1:
        return next(iter(candidates.values()))
    raise MetadataError(
        f"holds several images ({_format_names(list(candidates))}); name one with dataset",
        missing=["dataset"],
    )


def no_such_dataset_error(name: str, known: list[str]) -> MetadataError:
    return MetadataError(
        f"has no dataset {name!r}, only {_format_names(known)}", missing=["dataset"]
    )


def _format_names(names: list[str]) -> str:
    text = ", ".join(names[:_MAX_NAMES_LISTED])
    if len(names) > _MAX_NAMES_LISTED:
        text += f" and {len(names) - _MAX_NAMES_LISTED} more"
    return text


def _find_name(wanted: str, arrays: Mapping[str, StoredArray]) -> str | None:
    """Return the name that equals `wanted`, or else the only one that ends with it, in any case."""
    wanted = wanted.strip("/")
    if wanted in arrays:
        return wanted
    ending = re.compile(rf"(^|[/.]){re.escape(wanted)}$", re.IGNORECASE)
    matches = list(filter(ending.search, arrays))
    return matches[0] if len(matches) == 1 else None


def _image_arrays(arrays: Mapping[str, StoredArray]) -> dict[str, StoredArray]:
    return {
        name: array
        for name, array in arrays.items()
        if sum(size > 3 for size in array.shape) >= 2
        and (array.dtype.kind in "iuf" or _is_complex(array))
    }


def _is_complex(array: StoredArray) -> bool:
    in_bands = array.dtype.kind in "if" and len(array.shape) == 3 and 2 in array.shape
    return array.dtype.kind == "c" or _has_two_numeric_fields(array.dtype) or in_bands


def _has_two_numeric_fields(dtype: np.dtype[Any]) -> bool:
    return len(dtype.names or ()) == 2 and all(dtype[field].kind in "iuf" for field in (0, 1))


def _with_iq_pairs(arrays: Mapping[str, StoredArray]) -> dict[str, StoredArray]:
    """Add a two-band array for each pair of arrays named like I and Q, or real and imag."""
    paired = dict(arrays)
    by_lower_case = {name.lower(): name for name in arrays}
    for name, first in arrays.items():
        for part in _REAL_NAME.finditer(name):
            other = name[: part.start()] + _IMAGINARY_NAMES[part[0].lower()] + name[part.end() :]
            partner = by_lower_case.get(other.lower())
            if partner and first.dtype.kind in "iuf" and arrays[partner].shape == first.shape:
                paired[f"{name}+{partner}"] = stack_planes([first, arrays[partner]])
    return paired


def _array_header(
    array: StoredArray, stated: Metadata, fill_value: float | None, band: str | None
) -> Header:
    """Make the header of one array, according to its shape, its type and `pixel_type`."""
    has_fields = _has_two_numeric_fields(array.dtype)
    is_real = array.dtype.kind in "iuf"
    usable = has_fields or is_real or array.dtype.kind == "c"
    if usable and len(array.shape) == 1 and not is_real:  # One line of echoes.
        line = StoredArray(
            (1, *array.shape), array.dtype, lambda index: array.read(index[1:])[np.newaxis]
        )
        header = _array_header(line, stated, fill_value, band=None)
        return replace(header, metadata={"kind": "raw", "range_axis": 1})
    if not usable or len(array.shape) not in (2, 3):
        raise ProductError(f"holds {array}, not a 2-D image", permanent=True)
    if len(array.shape) == 3:
        return _banded_header(array, stated, fill_value, band)
    if is_real and stated.pixel_type != "interleaved":
        return _detected_header(array, stated, fill_value)

    rows, cols = array.shape
    if is_real:
        if cols % 2:
            raise MetadataError(f"its {cols} columns cannot be pairs of I and Q")
        return _complex_header(
            (rows, cols // 2), _interleaved_reader(array), array.dtype, stated, fill_value
        )
    if has_fields:
        return _complex_header(
            (rows, cols), _fields_reader(array), array.dtype[0], stated, fill_value
        )
    return Header("", (rows, cols), lambda window: _fill_to_nan(array.read(window), fill_value))


def _banded_header(
    array: StoredArray, stated: Metadata, fill_value: float | None, band: str | None
) -> Header:
    """Make the header of a 3-D array, from the chosen band or from two bands as complex pixels."""
    axis = min((2, 0, 1), key=array.shape.__getitem__)
    band_count = array.shape[axis]
    if array.dtype == np.uint8 and band_count in (3, 4):
        raise ProductError(DISPLAY_PICTURE, permanent=True)
    band_numbers = [str(number + 1) for number in range(min(band_count, 1000))]
    if band:
        if band not in band_numbers:
            raise no_such_dataset_error(band, band_numbers)
        header = _array_header(array.plane(axis, int(band) - 1), stated, fill_value, band=None)
        return replace(header, datasets=tuple(band_numbers))
    if band_count != 2 or array.dtype.kind not in "iuf" or stated.detected:
        raise MetadataError(
            f"holds {band_count} bands of {array.dtype.name}; give the number of one as dataset",
            missing=["dataset"],
        )

    def read_parts(window: Window) -> tuple[NDArray[Any], NDArray[Any]]:
        index: Index = (*window[:axis], slice(0, 2), *window[axis:])
        first, second = np.moveaxis(array.read(index), axis, 0)
        if stated.pixel_type is None and stated.kind != "raw":
            _require_negative_values(first)
        return first, second

    rows, cols = array.plane(axis, 0).shape
    return _complex_header((rows, cols), read_parts, array.dtype, stated, fill_value)


def _require_negative_values(band: NDArray[Any]) -> None:
    """Refuse a band with no negative values. Half of all I are negative, but no amplitude is."""
    band = band[:: len(band) // 64 | 1]
    varied = np.count_nonzero(band[:, 1:] > band[:, :-1]) >= _MIN_SIGN_TEST_PX // 2
    if varied and not np.any(band < 0):
        raise MetadataError(
            "its first band is never negative, so the two do not look like I and Q; give "
            "pixel_type as complex or amplitude_phase, or the number of one band as dataset",
            missing=["pixel_type"],
        )


def _interleaved_reader(array: StoredArray) -> _PartsReader:
    def read_parts(window: Window) -> tuple[NDArray[Any], NDArray[Any]]:
        values = array.read((window[0], slice(2 * window[1].start, 2 * window[1].stop)))
        return values[:, 0::2], values[:, 1::2]

    return read_parts


def _fields_reader(array: StoredArray) -> _PartsReader:
    names = list(array.dtype.names or ())
    first_initial, second_initial = (name.lower()[:1] for name in names)
    # The order is reversed if Q or the phase comes first, or if the real part comes second.
    if first_initial in ("q", "p") or second_initial == "r":
        names.reverse()

    def read_parts(window: Window) -> tuple[NDArray[Any], NDArray[Any]]:
        values = array.read(window)
        return values[names[0]], values[names[1]]

    return read_parts


def _complex_header(
    shape: tuple[int, int],
    read_parts: _PartsReader,
    part_dtype: np.dtype[Any],
    stated: Metadata,
    fill_value: float | None,
) -> Header:
    bits = stated.adc_bits or 8 * part_dtype.itemsize
    zero_level = (2**bits - 1) / 2 if part_dtype.kind == "u" else 0

    def read(window: Window) -> NDArray[Any]:
        first, second = read_parts(window)
        if stated.pixel_type == "amplitude_phase":
            if np.any(np.abs(second[first > 0]) > 2.01 * math.pi):
                raise MetadataError("its phases exceed 2π, so they are not in radians")
            return from_polar(_fill_to_nan(first, fill_value), second)
        pixels = _fill_to_nan(from_parts(first, second), fill_value)
        if zero_level:
            pixels = pixels - np.complex64(complex(zero_level, zero_level))
        return pixels

    return Header("", shape, read)


def _fill_to_nan(values: NDArray[Any], fill_value: float | None) -> NDArray[Any]:
    """Replace the fill value by NaN.

    A fill value of zero is left to `find_valid`, which tells a run of zeros from a single one.
    """
    if not fill_value:
        return values
    if values.dtype.kind in "fc":
        is_fill = values.real == values.real.dtype.type(fill_value)
    else:
        is_fill = values == fill_value
    if values.dtype.kind == "c":
        is_fill &= (values.imag == values.real) | (values.imag == 0)
    return np.where(is_fill, np.float32(np.nan), values)


def _detected_header(array: StoredArray, stated: Metadata, fill_value: float | None) -> Header:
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
        return to_amplitudes(_fill_to_nan(array.read(window), fill_value), stated.pixel_type)

    warning = "Its pixels have only 8 bits. If they were stretched for display, levels are wrong."
    return Header(
        "",
        (rows, cols),
        read,
        detected=True,
        missing=() if stated.detected else ("pixel_type",),
        warnings=(warning,) if eight_bit else (),
    )


def to_amplitudes(values: NDArray[Any], pixel_type: str | None) -> NDArray[Any]:
    """Convert detected pixels to amplitudes.

    Negative power becomes zero, which later shows that noise was subtracted. Exactly 0 dB becomes
    zero too.
    """
    values = values.astype(np.result_type(values.dtype, np.float32), copy=False)
    if pixel_type == "db":
        return np.where(values == 0, 0, np.exp(values * (math.log(10) / 20)))
    result: NDArray[Any] = np.maximum(values, 0)
    if pixel_type == "power":
        result = np.sqrt(result)
    return result
