"""Turning a plain array into pixels: complex ones, I and Q in some layout, or detected ones."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarqa.numerics import Mask
from sarqa.products._errors import MetadataError, ProductError
from sarqa.products.metadata import Metadata
from sarqa.products.readers import detected, iq
from sarqa.products.readers.bands import Band, decode_parts
from sarqa.products.readers.byte_order import require_unswapped_floats
from sarqa.products.readers.header import Header
from sarqa.products.readers.probe import is_varied
from sarqa.products.readers.selection import (
    choose_array,
    choose_bands,
    has_two_numeric_fields,
    images_in_bands,
    refuse_cross_term,
)
from sarqa.products.readers.stored import Contents, Index, StoredArray, from_polar, stack_planes
from sarqa.products.tiles import Window, require_within_limits

DISPLAY_PICTURE = "an 8-bit display picture; the checks need the complex or the detected image"

_PartsReader = Callable[[Window], tuple[NDArray[Any], NDArray[Any]]]
"""A function that reads a window as two real arrays: I and Q, or amplitude and phase."""

_PART_INITIALS = ("ri", "iq", "ap", "mp")
"""The fields of one complex number start with these letters, as real and imag do."""


def header_of(contents: Contents, stated: Metadata) -> Header:
    choice = choose_array(contents.arrays, stated)
    array = choice.array
    name = choice.name or (array.band.name if len(array.shape) == 2 else "")
    warnings = refuse_cross_term(name, stated)
    if stated.fill_value is not None:
        array = array.with_bands(*(band.with_fill(stated.fill_value) for band in array.bands))
    header = _array_header(array, stated, choice.band)
    return replace(
        header,
        format=contents.format,
        datasets=choice.names or header.datasets,
        dataset="/".join(filter(None, (choice.name, header.dataset))),
        sources=contents.sources,
        locate=header.locate or array.band.locate,
        warnings=(*contents.warnings, *warnings, *header.warnings),
    )


def _array_header(array: StoredArray, stated: Metadata, band: str | None = None) -> Header:
    """Make the header of one array, according to its shape, its type and `pixel_type`."""
    has_fields = has_two_numeric_fields(array.dtype)
    is_real = array.dtype.kind in "iuf"
    usable = has_fields or is_real or array.dtype.kind == "c"
    if usable and len(array.shape) == 1 and not is_real:  # One line of echoes.
        line = replace(
            array, shape=(1, *array.shape), read=lambda index: array.read(index[1:])[np.newaxis]
        )
        header = _array_header(line, stated.model_copy(update={"kind": "raw"}))
        return replace(header, metadata={"kind": "raw", "range_axis": 1})
    if not usable or len(array.shape) not in (2, 3):
        raise ProductError(f"holds {array}, not a 2-D image", permanent=True)
    if not all(array.shape):
        raise ProductError("holds no pixels")
    if len(array.shape) == 3:
        return _banded_header(array.with_band_axis(), stated, band)
    if has_fields:
        return _fields_header(array, stated, band)
    if is_real and stated.pixel_type == "interleaved":
        return _interleaved_header(array, stated)
    if is_real:
        return _detected_header(array, stated)

    rows, cols = array.shape
    coding = array.band.keeping_zeros()

    def read(window: Window) -> NDArray[Any]:
        stored = array.read(window)
        require_unswapped_floats(stored)
        return coding.decode(stored, window)

    return Header("", (rows, cols), read, dict(coding.metadata))


def _banded_header(array: StoredArray, stated: Metadata, band: str | None) -> Header:
    """Make the header of a 3-D array, from the chosen band or from two bands as complex pixels."""
    planes = array.planes()
    require_within_limits(planes[0].shape, raw=stated.kind == "raw")
    is_picture = array.dtype == np.uint8 and len(planes) in (3, 4) and not array.band.is_scaled
    if is_picture:
        raise ProductError(DISPLAY_PICTURE, permanent=True)
    images = images_in_bands(planes, stated, band)
    positions = choose_bands(planes, images, stated, band)
    warnings = refuse_cross_term(planes[positions[0]].band.name, stated)
    if len(positions) == 1:
        header = _array_header(planes[positions[0]], stated)
    elif len(planes) == 2 and positions == (0, 1):
        header = _two_band_header(array, stated)  # Bands that are interleaved are read only once.
    else:
        header = _two_band_header(stack_planes([planes[place] for place in positions]), stated)
    datasets = tuple(str(image[0] + 1) for image in images)
    warnings += header.warnings
    return replace(header, datasets=datasets, dataset=str(positions[0] + 1), warnings=warnings)


def _two_band_header(array: StoredArray, stated: Metadata) -> Header:
    first, second = array.planes()
    axis = array.band_axis or 0

    def read_parts(window: Window) -> tuple[NDArray[Any], NDArray[Any]]:
        index: Index = (*window[:axis], slice(0, 2), *window[axis:])
        parts = np.moveaxis(array.read(index), axis, 0)
        return parts[0], parts[1]

    header = _complex_header(
        first.shape, read_parts, array.dtype, (first.band, second.band), stated
    )
    is_declared = first.band.metadata.get("pixel_type") == "complex"
    if is_declared or stated.kind == "raw" or stated.pixel_type == "amplitude_phase":
        return header
    return _confirmed_as_iq(header, stated)


def _confirmed_as_iq(header: Header, stated: Metadata) -> Header:
    """Refuse two bands whose values are not those of I and Q. If the user says so, only warn."""
    pixels = iq.probe_pixels(header.read, header.shape)
    if stated.pixel_type == "complex":
        reason = iq.reason_against_iq(pixels)
        if reason is None:
            return header
        warning = f"Its pixel_type is complex, but its bands do not look like I and Q: {reason}."
        return replace(header, warnings=(warning,))
    if iq.is_enough(pixels):
        _require_iq(pixels)
        return header

    def read_and_confirm(window: Window) -> NDArray[Any]:
        """The probe found only fill, so any data must be judged when they are read."""
        pixels = header.read(window)
        rows_with_data = np.flatnonzero(is_varied(pixels).any(axis=1))
        _require_iq(pixels[rows_with_data[:: len(rows_with_data) // 256 | 1]])
        return pixels

    return replace(header, read=read_and_confirm)


def _require_iq(pixels: NDArray[Any]) -> None:
    if reason := iq.reason_against_iq(pixels):
        raise MetadataError(
            f"its two bands do not look like I and Q: {reason}. If they are images such as VV and "
            "VH, give one's number as dataset, and pixel_type as amplitude, power or db. "
            "Otherwise give pixel_type as complex or amplitude_phase",
            missing=["pixel_type"],
        )


def _interleaved_header(array: StoredArray, stated: Metadata) -> Header:
    rows, cols = array.shape
    if cols % 2:
        raise MetadataError(f"its {cols} columns cannot be pairs of I and Q")

    def columns_of_parts(window: Window) -> Window:
        return window[0], slice(2 * window[1].start, 2 * window[1].stop)

    def read_parts(window: Window) -> tuple[NDArray[Any], NDArray[Any]]:
        values = array.read(columns_of_parts(window))
        return values[:, 0::2], values[:, 1::2]

    def read_mask(window: Window) -> Mask:
        valid = np.all([mask(columns_of_parts(window)) > 0 for mask in array.band.masks], axis=0)
        return np.asarray(valid[:, 0::2] & valid[:, 1::2])

    band = array.band
    if band.masks:
        band = replace(band, masks=(read_mask,))
    header = _complex_header((rows, cols // 2), read_parts, array.dtype, (band, band), stated)
    if locate := band.locate:
        return replace(header, locate=lambda pixels: locate(pixels * (1, 2) + (0, 0.5)))
    return header


def _fields_header(array: StoredArray, stated: Metadata, band: str | None) -> Header:
    """Make the header of an array of records. Two fields with other names are two bands."""
    names = list(array.dtype.names or ())
    initials = "".join(name.lower()[:1] for name in names)
    if initials[::-1] in _PART_INITIALS:
        names.reverse()
    elif initials not in _PART_INITIALS:
        return _banded_header(stack_planes([_field(array, name) for name in names]), stated, band)

    def read_parts(window: Window) -> tuple[NDArray[Any], NDArray[Any]]:
        values = array.read(window)
        return values[names[0]], values[names[1]]

    return _complex_header(array.shape, read_parts, array.dtype[0], (array.band,) * 2, stated)


def _field(array: StoredArray, name: str) -> StoredArray:
    band = replace(array.band, name=name)
    return StoredArray(
        array.shape, array.dtype[name], lambda index: array.read(index)[name], (band,)
    )


def _complex_header(
    shape: tuple[int, ...],
    read_parts: _PartsReader,
    part_dtype: np.dtype[Any],
    bands: tuple[Band, Band],
    stated: Metadata,
) -> Header:
    is_polar = stated.pixel_type == "amplitude_phase"
    if part_dtype.kind == "u" and not is_polar:
        bits = stated.adc_bits or 8 * part_dtype.itemsize
        bands = _around_middle(bands[0], bits), _around_middle(bands[1], bits)
    bands = bands[0].keeping_zeros(), bands[1].keeping_zeros()

    def read(window: Window) -> NDArray[Any]:
        first, second = read_parts(window)
        require_unswapped_floats(first)
        if not is_polar:
            return decode_parts(first, second, bands, window)
        amplitude, phase = bands[0].decode(first, window), bands[1].decode(second, window)
        if np.any(np.abs(phase[amplitude > 0]) > 2.01 * math.pi):
            raise MetadataError("its phases exceed 2π, so they are not in radians")
        return from_polar(amplitude, phase)

    return Header("", (shape[0], shape[1]), read, dict(bands[0].metadata))


def _around_middle(band: Band, bits: int) -> Band:
    """Put zero in the middle of an unsigned range, unless the file states an offset."""
    if band.offset:
        return band
    return replace(band, offset=-band.scale * (2**bits - 1) / 2)


def _detected_header(array: StoredArray, stated: Metadata) -> Header:
    rows, cols = array.shape
    band = array.band
    pixel_type = stated.pixel_type or band.metadata.get("pixel_type")
    is_known = pixel_type in ("amplitude", "power", "db")
    is_picture = array.dtype == np.uint8 and not band.is_scaled
    if is_picture and not is_known:
        raise ProductError(DISPLAY_PICTURE, permanent=True)
    if pixel_type != "db":
        band = band.keeping_zeros()

    def read_values(window: Window) -> NDArray[Any]:
        stored = array.read(window)
        require_unswapped_floats(stored)
        return band.decode(stored, window)

    def read(window: Window) -> NDArray[Any]:
        if not is_known:
            raise MetadataError(
                f"holds real pixels ({array.dtype.name}); give pixel_type as amplitude, power or "
                "db, or as interleaved if I and Q alternate along each row",
                missing=["pixel_type"],
            )
        values = read_values(window)
        # A window may hold only a lake, so it takes the whole image to refuse.
        if detected.reason_against(str(pixel_type), values):
            detected.require_possible(str(pixel_type), read_values, array.shape)
        return detected.to_amplitudes(values, str(pixel_type))

    warning = "Its pixels have only 8 bits. If they were stretched for display, levels are wrong."
    return Header(
        "",
        (rows, cols),
        read,
        dict(band.metadata),
        detected=True,
        missing=() if is_known else ("pixel_type",),
        warnings=(warning,) if is_picture else (),
    )
