"""The CF conventions of netCDF and HDF5: packed values, fill, and coordinates."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarqa.numerics import Doubles
from sarqa.products._errors import ProductError
from sarqa.products.readers import georeference
from sarqa.products.readers.bands import Band, parse_number
from sarqa.products.readers.stored import StoredArray

Attribute = str | NDArray[Any] | None
_AttributeOfVariable = Callable[[str], Attribute]

_NETCDF_DEFAULT_FILL = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
"""netCDF leaves these in what was never written. Bytes have none, since they use every value."""
_COORDINATE_WORDS = {"degrees_north", "degrees_east", "latitude", "longitude", "dimension_scale"}
_AXIS_OF_UNITS = {"degrees_east": "longitude", "degrees_north": "latitude"}
_AXES = ("longitude", "latitude", "projection_x_coordinate", "projection_y_coordinate")
_KNOTS = 7


def apply(
    arrays: Mapping[str, StoredArray], attribute: Callable[[str, str], Attribute], *, netcdf: bool
) -> dict[str, StoredArray]:
    """Return the variables, each with its scale, fill and place, but without the coordinates.

    `attribute` takes the name of a variable and a key.
    """
    images = [name for name, array in arrays.items() if _may_hold_pixels(array)]
    coordinates = {
        word.rpartition("/")[2]
        for name in images
        for word in _text(attribute(name, "coordinates")).split()
    }
    variables, axes = dict(arrays), _find_axes(arrays, attribute)
    for name in images:
        own = partial(attribute, name)
        if name.rpartition("/")[2] in coordinates or _is_coordinate_or_flags(own):
            del variables[name]
        else:
            array = unpacked(arrays[name], own, netcdf=netcdf)
            mapping, crs = _text(own("grid_mapping")), ""
            if mapping in arrays:
                crs = _text(attribute(mapping, "crs_wkt")) or _text(
                    attribute(mapping, "spatial_ref")
                )
            locate = partial(_locate, axes, crs, array.shape[-2:]) if axes else None
            variables[name] = array.with_bands(replace(array.band, locate=locate))
    return variables


def _find_axes(
    arrays: Mapping[str, StoredArray], attribute: Callable[[str, str], Attribute]
) -> dict[str, StoredArray]:
    """Return the coordinates by their standard names, or none if the file has several grids."""
    axes = {}
    for name, array in arrays.items():
        own = partial(attribute, name)
        kind = _AXIS_OF_UNITS.get(_text(own("units")), _text(own("standard_name")))
        if kind in _AXES and len(array.shape) in (1, 2):
            if kind in axes:
                return {}
            with suppress(ProductError):
                axes[kind] = unpacked(array, own, netcdf=False)
    return axes


def _locate(
    axes: Mapping[str, StoredArray], crs: str, shape: tuple[int, ...], pixels: Doubles
) -> Doubles:
    """Coordinates are given for each pixel, or else y for each row and x for each column."""
    if crs and "projection_x_coordinate" in axes:
        x, y = axes["projection_x_coordinate"], axes["projection_y_coordinate"]
    else:
        crs, x, y = georeference.WGS84, axes["longitude"], axes["latitude"]
    if not (x.shape == y.shape == shape or y.shape + x.shape == shape):
        raise ValueError("the coordinates are those of another image")
    rows, cols = (np.linspace(0, size - 1, _KNOTS, dtype=int) for size in shape)
    if len(x.shape) == 1:
        xs, ys = np.meshgrid(_values(x)[cols], _values(y)[rows])
    else:
        xs, ys = (np.array([_values(axis, row)[cols] for row in rows]) for axis in (x, y))
    centres = np.meshgrid(rows + 0.5, cols + 0.5, indexing="ij")
    controls = np.stack([*centres, xs, ys], axis=-1).reshape(-1, 4)
    return georeference.by_control_points(crs, controls[np.isfinite(controls).all(axis=1)], pixels)


def _values(axis: StoredArray, *row: int) -> NDArray[Any]:
    """Read a list of coordinates, or one row of a table of them."""
    window: Any = (*(slice(start, start + 1) for start in row), slice(0, axis.shape[-1]))
    return axis.read_decoded(window).ravel()


def _may_hold_pixels(array: StoredArray) -> bool:
    return len(array.shape) >= 2 or array.dtype.kind in "cV"


def _is_coordinate_or_flags(attribute: _AttributeOfVariable) -> bool:
    words = {_text(attribute(key)).lower() for key in ("units", "standard_name", "CLASS")}
    return bool(words & _COORDINATE_WORDS) or attribute("flag_meanings") is not None


def unpacked(array: StoredArray, attribute: _AttributeOfVariable, *, netcdf: bool) -> StoredArray:
    scale = _single_number(attribute, "scale_factor", 1)
    offset = _single_number(attribute, "add_offset", 0)
    if scale == 0:
        raise ProductError("it states a scale_factor of 0, which would leave no data")
    fill_values = _numbers(attribute, "_FillValue")
    default_fill = _NETCDF_DEFAULT_FILL.get(array.dtype.str[1:])
    if netcdf and default_fill and not fill_values:
        fill_values = [default_fill]
    fill_values += _numbers(attribute, "missing_value")
    low, high = _valid_range(attribute)

    # The type of a limit says whether it is a stored value or a true one.
    limits = [attribute(key) for key in ("valid_range", "valid_min", "valid_max")]
    has_float_limits = any(np.asarray(limit).dtype.kind == "f" for limit in limits)
    if has_float_limits and array.dtype.kind in "iu":
        low, high = sorted((limit - offset) / scale for limit in (low, high))
        low, high = low - 0.5, high + 0.5  # Packing rounds a value that is at a limit.
    if array.dtype.kind == "i" and _text(attribute("_Unsigned")).lower() == "true":
        span = 256**array.dtype.itemsize
        array = _as_unsigned(array)
        fill_values = [value % span for value in fill_values]
        if not has_float_limits:
            low, high = (limit + span if limit < 0 else limit for limit in (low, high))

    band = Band(scale=scale, offset=offset, fill_values=(*array.band.fill_values, *fill_values))
    if math.isfinite(low) or math.isfinite(high):
        band = replace(band, valid_range=(low, high))
    return array.with_bands(band)


def _valid_range(attribute: _AttributeOfVariable) -> tuple[float, float]:
    both = _numbers(attribute, "valid_range")
    if len(both) == 2:
        return both[0], both[1]
    low = _single_number(attribute, "valid_min", -math.inf)
    return low, _single_number(attribute, "valid_max", math.inf)


def _as_unsigned(array: StoredArray) -> StoredArray:
    dtype = np.dtype(f"u{array.dtype.itemsize}")
    return replace(array, dtype=dtype, read=lambda index: array.read(index).astype(dtype))


def _text(value: Attribute) -> str:
    return value if isinstance(value, str) else ""


def _numbers(attribute: _AttributeOfVariable, key: str) -> list[float]:
    value = attribute(key)
    if value is None:
        return []
    if isinstance(value, str):
        return [parse_number(word, key) for word in value.replace(", ", " ").split()]
    return [float(number) for number in value.real[:16]]


def _single_number(attribute: _AttributeOfVariable, key: str, default: float) -> float:
    numbers = set(_numbers(attribute, key))
    if len(numbers) > 1:
        raise ProductError(f"one of its variables has several values of {key}", permanent=True)
    return numbers.pop() if numbers else default
