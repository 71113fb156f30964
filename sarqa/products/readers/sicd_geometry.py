"""Where a SICD lies, and the range and the angles at its middle.

A SICD states them for its scene centre point (SCP), which may lie kilometres outside a chip.
"""

import math
from contextlib import suppress
from dataclasses import astuple
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval, polyval2d
from numpy.typing import ArrayLike

from sarqa.numerics import Doubles
from sarqa.products._errors import ProductError
from sarqa.products.calibration import Surface
from sarqa.products.geolocation import (
    Geolocation,
    Look,
    dot,
    earth_fixed,
    ground_point,
    height_of,
    knots_of,
    length,
    unit,
)

_MAX_POLYNOMIAL_ORDER = 32

_LOOK_FIELDS = ("SlantRange", "GrazeAng", "SlopeAng", "AzimAng", "DopplerConeAng")
"""These are the SICD's names for the fields of `Look`, in the same order."""
_NEGLIGIBLE_OFFSET = 1e-4
"""An offset of this fraction of the range is worth 0.001 dB and 0.006°."""
_KNOTS = (17, 9)
_VECTORS = (
    "GeoData/SCP/ECF",
    "SCPCOA/ARPPos",
    "SCPCOA/ARPVel",
    "Grid/Row/UVectECF",
    "Grid/Col/UVectECF",
)


class SicdFields:
    """Namespaces are ignored, so that every SICD version is read the same way."""

    def __init__(self, root: Any) -> None:
        self._root = root

    def text(self, path: str) -> str | None:
        return (self._root.findtext(_in_any_namespace(path)) or "").strip() or None

    def number(self, path: str) -> float | None:
        text = self.text(path)
        if text is None:
            return None
        try:
            return float(text)
        except ValueError:
            raise ProductError(f"its SICD {path} is {text!r}, not a number") from None

    def required_number(self, path: str) -> float:
        number = self.number(path)
        if number is None:
            raise ProductError(f"its SICD metadata lacks {path}")
        return number

    def vector(self, path: str) -> Doubles | None:
        parts = [self.number(f"{path}/{axis}") for axis in "XYZ"]
        if None in parts:
            return None
        return np.array(parts, dtype=np.float64)

    def sorted_by_index(self, path: str) -> list[Any]:
        elements = self._root.iterfind(_in_any_namespace(path))
        return sorted(elements, key=lambda element: int(element.get("index", 0)))

    def corners_deg(self) -> list[tuple[float, float]]:
        """Return the latitude and longitude of each corner, clockwise from the first pixel."""
        corners = self._root.iterfind(_in_any_namespace("GeoData/ImageCorners/ICP"))
        return [
            (float(corner.findtext("{*}Lat")), float(corner.findtext("{*}Lon")))
            for corner in sorted(corners, key=lambda corner: corner.get("index", ""))
        ]

    def coefficients(self, path: str) -> Doubles | None:
        """Read a polynomial of two variables. One of a single variable has a single column."""
        terms = {
            (int(term.get("exponent1", 0)), int(term.get("exponent2", 0))): float(term.text)
            for term in self._root.iterfind(_in_any_namespace(f"{path}/Coef"))
        }
        if not terms:
            return None
        exponents = np.array(list(terms))
        if exponents.min() < 0 or exponents.max() > _MAX_POLYNOMIAL_ORDER:
            raise ProductError(f"its SICD {path} has an impossible exponent")
        coefficients = np.zeros(exponents.max(axis=0) + 1)
        coefficients[tuple(exponents.T)] = list(terms.values())
        return coefficients

    def surface(self, path: str) -> Surface | None:
        """Read a polynomial in metres from the scene centre point, which may be outside a chip."""
        coefficients = self.coefficients(path)
        if coefficients is None:
            return None
        return Surface(coefficients, self.scene_centre_pixel(), self.spacing_m())

    def first_pixel(self) -> tuple[float, float]:
        """Return where this image starts in the full image, from which it may have been cut."""
        return self._required_pair("ImageData/FirstRow", "ImageData/FirstCol")

    def scene_centre_pixel(self) -> tuple[float, float]:
        """Return the position of the scene centre point in this image's own pixels."""
        first_row, first_col = self.first_pixel()
        row, col = self._required_pair("ImageData/SCPPixel/Row", "ImageData/SCPPixel/Col")
        return row - first_row, col - first_col

    def spacing_m(self) -> tuple[float, float]:
        return self._required_pair("Grid/Row/SS", "Grid/Col/SS")

    def _required_pair(self, row_path: str, col_path: str) -> tuple[float, float]:
        return self.required_number(row_path), self.required_number(col_path)


def _in_any_namespace(path: str) -> str:
    return "/".join("{*}" + name for name in path.split("/"))


def look_at_middle(fields: SicdFields, shape: tuple[int, int]) -> dict[str, float]:
    """Return the values of `SCPCOA` that describe the look, moved to the middle of the image.

    They stay as stated if the SCP is at the middle, or the SICD lacks what it takes to move them.
    """
    stated = {name: fields.number(f"SCPCOA/{name}") for name in _LOOK_FIELDS}
    changes = np.zeros(len(_LOOK_FIELDS))
    with suppress(ProductError):
        middle_px = (np.array(shape) - 1) / 2 - fields.scene_centre_pixel()
        row_m, col_m = middle_px * fields.spacing_m()
        if math.hypot(row_m, col_m) > _NEGLIGIBLE_OFFSET * (stated["SlantRange"] or 0):
            changes = _change_from_scene_centre(fields, row_m, col_m)
    changes[~np.isfinite(changes)] = 0
    look = {
        name: value + float(change)
        for (name, value), change in zip(stated.items(), changes, strict=True)
        if value is not None
    }
    if "AzimAng" in look:
        look["AzimAng"] %= 360
    return look


def assumes_plane_waves(fields: SicdFields) -> bool:
    """Return whether the image's rows are lines of equal range, however far from the SCP."""
    return fields.text("ImageFormation/ImageFormAlgo") in ("PFA", "RGAZCOMP") and (
        fields.text("Grid/Type") == "RGAZIM"
    )


def geolocate(fields: SicdFields, shape: tuple[int, int]) -> Geolocation | None:
    """Project the image onto level ground at the SCP's height, or else take its stated corners."""
    with suppress(ProductError, TypeError, ValueError):
        return _projected(fields, shape) or _from_corners(fields, shape)
    return None


def _projected(fields: SicdFields, shape: tuple[int, int]) -> Geolocation | None:
    vectors = _read_vectors(fields)
    if not vectors:
        return None
    stated_m, found_m = fields.number("SCPCOA/SlantRange"), math.dist(vectors[0], vectors[1])
    if not math.isclose(stated_m or found_m, found_m, rel_tol=0.01):
        return None  # The vectors are placeholders.
    rows, cols = knots_of(shape, _KNOTS)
    pixels = np.stack(np.meshgrid(rows, cols, indexing="ij"), axis=-1)
    offsets_m = (pixels - fields.scene_centre_pixel()) * fields.spacing_m()
    points, radars, _ = _project(fields, vectors, offsets_m[..., :1], offsets_m[..., 1:])
    return Geolocation.of(rows, cols, points, np.broadcast_to(radars, points.shape))


def _from_corners(fields: SicdFields, shape: tuple[int, int]) -> Geolocation | None:
    corners = fields.corners_deg()
    grazing_deg, range_m = (fields.number(f"SCPCOA/{name}") for name in ("GrazeAng", "SlantRange"))
    if len(corners) != 4 or not (grazing_deg and range_m):
        return None
    table = np.array(corners)[[[0, 1], [3, 2]]]
    points = earth_fixed(table[..., 0], table[..., 1], fields.number("GeoData/SCP/LLH/HAE") or 0)
    return Geolocation.of_angles(*knots_of(shape, (2, 2)), points, grazing_deg, range_m, 0)


def _read_vectors(fields: SicdFields) -> list[Doubles]:
    """Return all of `_VECTORS`, or none."""
    vectors = [vector for vector in map(fields.vector, _VECTORS) if vector is not None]
    return vectors if len(vectors) == len(_VECTORS) else []


def _change_from_scene_centre(fields: SicdFields, row_m: float, col_m: float) -> Doubles:
    """Return how much each field of `Look` grows from the SCP to a pixel at this offset."""
    vectors = _read_vectors(fields)
    if not vectors:
        return np.zeros(len(_LOOK_FIELDS))
    at_centre = Look.at(*vectors[:3])
    at_middle = Look.at(*_project(fields, vectors, np.array([row_m]), np.array([col_m])))
    return np.subtract(astuple(at_middle), astuple(at_centre), dtype=np.float64)


def _project(
    fields: SicdFields, vectors: list[Doubles], row_m: Doubles, col_m: Doubles
) -> tuple[Doubles, Doubles, Doubles]:
    """Return the ground at offsets from the SCP, and the radar's position and velocity for it.

    A pixel's place in the image plane gives its range and cone angle, and those its place on the
    ground. The offsets end in an axis of size 1.
    """
    centre, radar, velocity, row_direction, col_direction = vectors
    looks_left = bool(np.cross(radar, velocity) @ (centre - radar) > 0)
    closest_times = fields.coefficients("RMA/INCA/TimeCAPoly")
    closest_m = fields.number("RMA/INCA/R_CA_SCP")
    times = fields.coefficients("Grid/TimeCOAPoly")
    track = _read_track(fields)
    if track and times is not None:
        radar, velocity = _radar_state(track, polyval2d(row_m, col_m, times))
    elif fields.text("CollectionInfo/RadarMode/ModeType") == "STRIPMAP":
        radar = radar + col_m * col_direction  # It moves along with the column.

    offset = row_m * row_direction + col_m * col_direction
    seen_from = radar, velocity
    range_m: Doubles
    if fields.text("Grid/Type") == "RGZERO" and track and closest_times is not None and closest_m:
        # A row is a range at closest approach, and a column is the time of that.
        seen_from = _radar_state(track, polyval(col_m, closest_times[:, 0]))
        range_m, cos_cone = closest_m + row_m, np.zeros(1)
    elif assumes_plane_waves(fields):
        range_m, cos_cone = _range_and_cone_by_plane_waves(centre - radar, offset, velocity)
    else:
        sight = centre + offset - radar
        range_m, cos_cone = length(sight), dot(unit(sight), unit(velocity))
    points = ground_point(*seen_from, range_m, cos_cone, height_of(centre), looks_left=looks_left)
    return points, radar, velocity


def _read_track(fields: SicdFields) -> list[Doubles]:
    """Return the polynomials of the radar's three coordinates over time, or none."""
    track = [fields.coefficients(f"Position/ARPPoly/{axis}") for axis in "XYZ"]
    polynomials = [coefficients[:, 0] for coefficients in track if coefficients is not None]
    return polynomials if len(polynomials) == 3 else []


def _radar_state(track: list[Doubles], time_s: ArrayLike) -> tuple[Doubles, Doubles]:
    times_s = np.asarray(time_s, dtype=np.float64)
    position = [polyval(times_s, polynomial) for polynomial in track]
    velocity = [polyval(times_s, polyder(polynomial)) for polynomial in track]
    return np.concatenate(position, axis=-1), np.concatenate(velocity, axis=-1)


def _range_and_cone_by_plane_waves(
    sight: Doubles, offset: Doubles, velocity: Doubles
) -> tuple[Doubles, Doubles]:
    """Return the range and the cosine of the cone angle, to first order in `offset`.

    `sight` leads from the radar to the SCP, and `offset` from there to the pixel.
    """
    direction, range_m = unit(sight), length(sight)
    along_m = dot(offset, direction)
    turn = (offset - along_m * direction) / range_m
    return range_m + along_m, dot(direction + turn, unit(velocity))
