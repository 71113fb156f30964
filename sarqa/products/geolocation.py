"""Where an image's pixels lie on the Earth, and from where the radar saw them.

Points are Earth-fixed vectors in metres, and pixels are (row, col). Both lie along the last axis.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sarqa.numerics import Doubles

_WGS84_AXES_M = np.array([6_378_137.0, 6_378_137.0, 6_356_752.314])
_RADIUS_ROUNDS = 4
"""The Earth's radius depends on the point, so that is found this many times."""

LOOK_KEYS = ("grazing_deg", "bearing_deg", "slant_range_m")
_NEWTON_STEPS = 6
_MAX_EARTH_RADIUS_M = 6_400_000
_MIN_EARTH_RADIUS_M = 6_340_000


@dataclass(frozen=True)
class Look:
    slant_range_m: float
    grazing_deg: float
    slope_deg: float
    """The angle between the ground and the plane of the track and the line of sight."""
    bearing_deg: float
    """The direction from the point to the radar, clockwise from north."""
    cone_deg: float
    """The angle from the track to the line of sight. Broadside is 90 on either side."""

    @classmethod
    def at(cls, point: Doubles, radar: Doubles, velocity: Doubles) -> Self:
        """Return the look at a point. A value that the vectors leave undefined is NaN."""
        up = up_at(point)
        east = unit(np.cross((0, 0, 1), up))
        to_radar = unit(radar - point)
        slant_plane_normal = unit(np.cross(to_radar, velocity))
        bearing_rad = math.atan2(to_radar @ east, to_radar @ np.cross(up, east))
        return cls(
            slant_range_m=float(np.linalg.norm(radar - point)),
            grazing_deg=90 - _angle_deg(to_radar @ up),
            slope_deg=_angle_deg(abs(slant_plane_normal @ up)),
            bearing_deg=math.degrees(bearing_rad) % 360,
            cone_deg=_angle_deg(-to_radar @ unit(velocity)),
        )


def ground_point(
    radar: Doubles,
    velocity: Doubles,
    slant_range_m: Doubles | float,
    cos_cone: Doubles | float,
    height_m: float,
    *,
    looks_left: bool,
) -> Doubles:
    """Return the point at a height that has this range and cone angle, or NaN if there is none.

    It works on arrays of vectors too. Arrays of ranges and cosines then end in an axis of size 1.
    """
    # The line of sight is resolved along the track, down from the track, and to its side.
    along, nadir = unit(velocity), -unit(radar)
    down = unit(nadir - dot(nadir, along) * along)
    side = np.cross(along, down) * (1 if looks_left else -1)
    distance_m = length(radar)
    point = radar
    for _ in range(_RADIUS_ROUNDS):
        radius_m = _ellipsoid_radius_m(point) + height_m
        cos_off_nadir = (distance_m**2 + slant_range_m**2 - radius_m**2) / (
            2 * distance_m * slant_range_m
        )
        downward = (cos_off_nadir - cos_cone * dot(nadir, along)) / dot(nadir, down)
        sideways = np.sqrt(1 - cos_cone**2 - downward**2)
        point = radar + slant_range_m * (cos_cone * along + downward * down + sideways * side)
    return point


def height_of(point: Doubles) -> float:
    """Return a point's height above the ellipsoid."""
    return float(np.linalg.norm(point) - _ellipsoid_radius_m(point)[0])


def earth_fixed(
    latitude_deg: Doubles, longitude_deg: Doubles, height_m: Doubles | float
) -> Doubles:
    north, east = np.radians(latitude_deg), np.radians(longitude_deg)
    up = np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)
    outwards = up * _WGS84_AXES_M**2
    return np.asarray(outwards / np.sqrt(dot(outwards, up)) + np.expand_dims(height_m, -1) * up)


def latitude_and_longitude_deg(point: Doubles) -> tuple[float, float]:
    x, y, z = up_at(point)
    return math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x))


def dot(first: Doubles, second: Doubles) -> Doubles:
    """Return the scalar products along the last axis, which is kept with a size of 1."""
    return np.asarray(np.sum(first * second, axis=-1, keepdims=True))


def length(vectors: Doubles) -> Doubles:
    return np.asarray(np.sqrt(dot(vectors, vectors)))


def unit(vectors: Doubles) -> Doubles:
    return np.asarray(vectors / length(vectors), dtype=np.float64)


def up_at(points: Doubles) -> Doubles:
    return unit(points / _WGS84_AXES_M**2)


def _ellipsoid_radius_m(points: Doubles) -> Doubles:
    scaled = unit(points) / _WGS84_AXES_M
    return np.asarray(1 / length(scaled))


def _angle_deg(cosine: Doubles) -> float:
    return float(np.degrees(np.arccos(np.clip(cosine, -1, 1))))


@dataclass(frozen=True, eq=False)
class Geolocation:
    """A table over some rows and columns. It is interpolated, and extended beyond its edges."""

    rows: Doubles
    cols: Doubles
    points: Doubles
    radars: Doubles
    """The radar was here when it saw each point."""

    @classmethod
    def of(cls, rows: Doubles, cols: Doubles, points: Doubles, radars: Doubles) -> Self | None:
        """Return None for a table that is not of a piece of ground, as a placeholder is not."""
        if min(len(rows), len(cols)) < 2 or not all((np.diff(k) > 0).all() for k in (rows, cols)):
            return None
        radii_m = np.linalg.norm(points, axis=-1)
        on_earth = ((radii_m > _MIN_EARTH_RADIUS_M) & (radii_m < _MAX_EARTH_RADIUS_M)).all()
        sides = unit(points[-1, 0] - points[0, 0]), unit(points[0, -1] - points[0, 0])
        has_area = np.linalg.norm(np.cross(*sides)) > 0.1
        is_seen = (dot(unit(radars - points), up_at(points)) > 0).all()
        return cls(rows, cols, points, radars) if on_earth and has_area and is_seen else None

    @classmethod
    def of_angles(
        cls,
        rows: Doubles,
        cols: Doubles,
        points: Doubles,
        grazing_deg: ArrayLike,
        slant_range_m: ArrayLike,
        range_axis: int,
    ) -> Self | None:
        """The radar is taken to look along the image's range axis."""
        if min(len(rows), len(cols)) < 2:
            return None
        up, outwards = up_at(points), np.gradient(points, axis=range_axis)
        away = unit(outwards - dot(outwards, up) * up)
        grazing_rad = np.radians(grazing_deg)[..., np.newaxis]
        to_radar = np.sin(grazing_rad) * up - np.cos(grazing_rad) * away
        return cls.of(rows, cols, points, points + np.expand_dims(slant_range_m, -1) * to_radar)

    def from_pixel(self, row: float, col: float) -> Self:
        """Return the geolocation of a crop whose first pixel is (row, col) of this image."""
        return replace(self, rows=self.rows - row, cols=self.cols - col)

    def point_at(self, pixels: ArrayLike) -> Doubles:
        return self._interpolate(self.points, pixels)

    def look_at(self, pixel: ArrayLike) -> dict[str, float]:
        """Return the metadata keys that describe how the radar saw a pixel."""
        point, radar = self.point_at(pixel), self._interpolate(self.radars, pixel)
        look = Look.at(point, radar, velocity=np.cross(radar - point, point))
        return {key: getattr(look, key) for key in LOOK_KEYS}

    def moved(
        self, values: Mapping[str, Any], start: ArrayLike, end: ArrayLike
    ) -> dict[str, float]:
        """Return those of the look's keys that are stated for one pixel, as they are at another."""
        before, after = self.look_at(start), self.look_at(end)
        moved = {
            key: values[key] + after[key] - before[key]
            for key in LOOK_KEYS
            if values.get(key) is not None
        }
        if "bearing_deg" in moved:
            moved["bearing_deg"] %= 360
        return moved

    def axes_at(self, pixels: ArrayLike) -> Doubles:
        """Return a matrix whose columns are the step of one row, that of one column, and layover.

        Layover is the direction along which points of different heights fall into the same pixel.
        """
        point = self.point_at(pixels)
        steps = [self.point_at(np.add(pixels, step)) - point for step in np.eye(2)]
        up, to_radar = up_at(point), unit(self._interpolate(self.radars, pixels) - point)
        return np.stack([*steps, unit(up - dot(up, to_radar) * to_radar)], axis=-1)

    def pixel_of(self, points: Doubles) -> Doubles:
        """Return the pixel into which each point falls, whatever its height. It may be outside."""
        pixels = np.full((*points.shape[:-1], 2), (self.rows.mean(), self.cols.mean()))
        for _ in range(_NEWTON_STEPS):
            ground, radars = self.point_at(pixels), self._interpolate(self.radars, pixels)
            missed, sight = points - ground, unit(ground - radars)
            # Layover follows a circle around the radar, so it is the ranges that must agree.
            further_m = length(points - radars) - length(ground - radars)
            missed += (further_m - dot(missed, sight)) * sight
            step = (np.linalg.pinv(self.axes_at(pixels)) @ missed[..., np.newaxis])[..., :2, 0]
            pixels += step
            if np.abs(step).max() < 0.05:
                break
        return pixels

    def _interpolate(self, table: Doubles, pixels: ArrayLike) -> Doubles:
        at = np.asarray(pixels, dtype=np.float64)
        (row, down), (col, across) = (
            _between(self.rows, at[..., 0]),
            _between(self.cols, at[..., 1]),
        )
        above, below = (
            table[line, col] + across * (table[line, col + 1] - table[line, col])
            for line in (row, row + 1)
        )
        return np.asarray(above + down * (below - above))


def centre_of(shape: tuple[int, int]) -> Doubles:
    return (np.array(shape, dtype=np.float64) - 1) / 2


def corners_of(shape: tuple[int, int]) -> Doubles:
    """Return the outer corners of an image's pixels."""
    rows, cols = shape
    return np.array([(0, 0), (0, cols), (rows, cols), (rows, 0)], dtype=np.float64) - 0.5


def knots_of(shape: tuple[int, int], counts: tuple[int, int]) -> tuple[Doubles, Doubles]:
    """Return evenly spread rows and columns for a table."""
    rows, cols = (
        np.linspace(0, max(size - 1, 1), n) for size, n in zip(shape, counts, strict=True)
    )
    return rows, cols


def _between(knots: Doubles, positions: Doubles) -> tuple[Any, Doubles]:
    """Return the knot before each position, and how far that lies towards the next."""
    index = np.clip(np.searchsorted(knots, positions) - 1, 0, len(knots) - 2)
    share = (positions - knots[index]) / (knots[index + 1] - knots[index])
    return index, np.expand_dims(share, -1)
