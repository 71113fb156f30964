"""The range and the angles at which a radar sees a point. All vectors are Earth-fixed."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from sarqa.numerics import Doubles

_WGS84_AXES_M = np.array([6_378_137.0, 6_378_137.0, 6_356_752.314])
_MEAN_EARTH_RADIUS_M = 6_371_000.0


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
        up = _up_at(point)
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
    nearby: Doubles, radar: Doubles, velocity: Doubles, slant_range_m: float, cos_cone: float
) -> Doubles:
    """Return the point on the ground that has this range and cone angle, or NaN if there is none.

    The ground is a sphere that is level at the point `nearby`, which also tells the side of the
    track.
    """
    to_centre = nearby - _MEAN_EARTH_RADIUS_M * _up_at(nearby) - radar
    distance_m = np.linalg.norm(to_centre)
    cos_off_nadir = (distance_m**2 + slant_range_m**2 - _MEAN_EARTH_RADIUS_M**2) / (
        2 * distance_m * slant_range_m
    )
    # The line of sight is resolved along the track, down from the track, and to its side.
    along = unit(velocity)
    nadir = to_centre / distance_m
    down = unit(nadir - (nadir @ along) * along)
    side = np.cross(along, down)
    side *= np.sign(side @ (nearby - radar))
    downward = (cos_off_nadir - cos_cone * (nadir @ along)) / (nadir @ down)
    sideways = np.sqrt(1 - cos_cone**2 - downward**2)
    point: Doubles = radar + slant_range_m * (cos_cone * along + downward * down + sideways * side)
    return point


def unit(vector: Doubles) -> Doubles:
    return np.asarray(vector / np.linalg.norm(vector), dtype=np.float64)


def _up_at(point: Doubles) -> Doubles:
    return unit(point / _WGS84_AXES_M**2)


def _angle_deg(cosine: Doubles) -> float:
    return float(np.degrees(np.arccos(np.clip(cosine, -1, 1))))
