"""A footprint: the outline of an image on the ground, as (longitude, latitude) in degrees.

Its edges are the shortest lines between its corners, so it may cross the antimeridian or hold a
pole. The ring is not closed, and may run either way round.
"""

import functools
import math
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
import shapely
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BeforeValidator, Field
from sarkit import wgs84

from sarqa.numerics import Doubles
from sarqa.products.fields import Number
from sarqa.products.geolocation import corners_of, up_at
from sarqa.products.text import JSON_DECODER, parsing_json

Corners = tuple[tuple[float, float], ...]
Locator = Callable[[Doubles], Doubles]
"""It takes rows of (row, col), and returns Earth-fixed points. What it cannot place is NaN."""

DECIMALS = 7
"""This is a centimetre on the ground."""
_MAX_CORNERS = 200
_MAX_REACH_KM = 3000
_MIN_AREA_M2 = 0.01
_STEPS_PER_SIDE = 8
_STRAIGHT_M = 10_000
"""A side of up to this length needs no corners between its ends."""
_FORM = "give the corners as longitude and latitude, as in 11.50 48.10, 11.51 48.10, 11.51 48.11"
_WKT = re.compile(r"(?:SRID=4326;)?\s*POLYGON\s*Z?\s*\(\s*\(([^()]*)\)\s*\)", re.IGNORECASE)


def points_of(corners: ArrayLike) -> Doubles:
    """Return the Earth-fixed points of (longitude, latitude), on the ellipsoid."""
    longitudes, latitudes = np.moveaxis(np.asarray(corners, dtype=np.float64), -1, 0)
    places = np.stack([latitudes, longitudes, np.zeros_like(latitudes)], axis=-1)
    return np.asarray(wgs84.geodetic_to_cartesian(places))


def degrees_of(points: Doubles) -> Doubles:
    """Return the (longitude, latitude) of Earth-fixed points."""
    return np.asarray(wgs84.cartesian_to_geodetic(points)[..., 1::-1])


def level_axes(point: Doubles) -> Doubles:
    """Return the directions east and north at a point. At a pole, longitude 0 sets them."""
    longitude = math.atan2(point[1], point[0])
    east = np.array([-math.sin(longitude), math.cos(longitude), 0])
    return np.array([east, np.cross(up_at(point), east)])


def on_level(points: Doubles) -> Doubles:
    """Return the metres east and north of some points' own centre."""
    centre = points.mean(axis=0)
    return np.asarray((points - centre) @ level_axes(centre).T)


def trace(locate: Locator, shape: tuple[int, int], first: ArrayLike = (0, 0)) -> Corners | None:
    """Return the footprint of the pixels from `first` on, or None if they are not on the Earth."""
    starts = corners_of(shape) + np.asarray(first)
    shares = np.arange(_STEPS_PER_SIDE)[:, np.newaxis, np.newaxis] / _STEPS_PER_SIDE
    pixels = (starts + shares * (np.roll(starts, -1, axis=0) - starts)).swapaxes(0, 1)
    sides = locate(pixels.reshape(-1, 2)).reshape(4, _STEPS_PER_SIDE, 3)
    kept = [
        side if math.dist(side[0], following[0]) > _STRAIGHT_M else side[:1]
        for side, following in zip(sides, np.roll(sides, -1, axis=0), strict=True)
    ]
    try:
        return _checked(tuple(map(tuple, degrees_of(np.vstack(kept)).tolist())))
    except ValueError:
        return None


def between_corners(corners: ArrayLike, shape: tuple[int, int]) -> Locator:
    """Place an image by four corners, which begin at its first pixel and run along that row."""
    first, end_of_row, last, end_of_col = points_of(corners)

    def locate(pixels: Doubles) -> Doubles:
        down, across = np.hsplit((pixels + 0.5) / shape, 2)
        above = first + across * (end_of_row - first)
        below = end_of_col + across * (last - end_of_col)
        return np.asarray(above + down * (below - above))

    return locate


def _as_pairs(value: Any) -> Any:
    """Take the corners out of text or a GeoJSON polygon, and drop their heights."""
    if isinstance(value, str):
        value = _parse_text(value.strip().replace("\N{MINUS SIGN}", "-"))
    if isinstance(value, Mapping):
        value = value.get("coordinates") if value.get("type") == "Polygon" else None
    if isinstance(value, list) and len(value) == 1:  # GeoJSON has a list of rings.
        (value,) = value
    if not isinstance(value, list | tuple) or not all(map(_is_position, value)):
        raise ValueError(_FORM)
    return [position[:2] for position in value]


def _is_position(value: object) -> bool:
    if not isinstance(value, list | tuple) or len(value) not in (2, 3):
        return False
    return not any(isinstance(number, bool | list) for number in value)


def _parse_text(text: str) -> Any:
    if text.startswith(("[", "{")):
        with parsing_json():
            return JSON_DECODER.decode(text)
    if polygon := _WKT.fullmatch(text):
        text = polygon[1]
    corners = [corner.strip() for corner in text.split(";" if ";" in text else ",")]
    # Between semicolons, a comma may part two numbers or be their decimal mark.
    words = [re.split(r",?\s+" if " " in corner else ",", corner) for corner in corners if corner]
    try:
        return [[float(word.replace(",", ".")) for word in corner] for corner in words]
    except ValueError:
        raise ValueError(_FORM) from None


@functools.lru_cache(256)  # A product's metadata are parsed several times in one job.
def _checked(given: Corners) -> Corners:
    """Return the corners in their stored form, which this would leave as it is."""
    for longitude, latitude in given:
        if not (abs(longitude) <= 360 and abs(latitude) <= 360):
            raise ValueError(f"{longitude:g} {latitude:g} is not in degrees; {_FORM}")
        if abs(latitude) > 90:
            raise ValueError(f"{latitude:g} cannot be a latitude; give the longitude first")
    rounded = [
        (round(math.remainder(longitude, 360), DECIMALS), round(latitude, DECIMALS))
        for longitude, latitude in given
    ]
    following = rounded[1:] + rounded[:1]
    corners = [one for one, other in zip(rounded, following, strict=True) if one != other]
    if len(corners) < 3:
        raise ValueError(f"needs three corners or more; {_FORM}")
    points = points_of(corners)
    if np.linalg.norm(points - points.mean(axis=0), axis=1).max() > 1000 * _MAX_REACH_KM:
        raise ValueError(f"reaches over {_MAX_REACH_KM:,} km from its centre; check its signs")
    level = on_level(points)
    # Four corners are often listed row by row, which would draw a bow tie.
    untangled = [[0, 1, 3, 2], [0, 2, 1, 3]] if len(corners) == 4 else []
    for order in (list(range(len(corners))), *untangled):
        polygon = shapely.polygons(level[order])
        if polygon.is_valid and polygon.area > _MIN_AREA_M2:
            return tuple(corners[index] for index in order)
    raise ValueError("its edges cross or enclose nothing; list the corners in turn round the image")


Footprint = Annotated[
    tuple[tuple[Number, Number], ...],
    Field(max_length=_MAX_CORNERS),
    AfterValidator(_checked),
    BeforeValidator(_as_pairs, json_schema_input_type=list[Any] | str | dict[str, Any]),
]
