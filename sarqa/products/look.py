"""The range and the angles at which a radar sees a point. All vectors are Earth-fixed."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from sarqa.numerics import Doubles

_WGS84_AXES_M = np.array([6_378_137.0, 6_378_137.0, 6_356_752.314])
_RADIUS_ROUNDS = 4
"""The Earth's radius depends on the point, so that is found this many times."""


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
