"""The effective velocity, which sets the Doppler rate, from an ephemeris."""

import math

import numpy as np

from sarqa.numerics import Doubles

_EQUATORIAL_RADIUS_M = 6_378_137.0
_POLAR_RADIUS_M = 6_356_752.314


def effective_velocity(
    times_s: Doubles,
    positions_m: Doubles,
    velocities_m_per_s: Doubles,
    time_s: float,
    slant_range_m: float,
    looks_left: bool,
) -> float | None:
    """Return the speed of a straight flight that has the same range history as the orbit.

    V² = v·v + a·(radar − target), for a target at zero Doppler. The vectors are Earth-fixed. The
    result is None if the ephemeris is unusable or there is no such target at that range.
    """
    from scipy.interpolate import CubicSpline  # It is slow to import, and only echoes need it.

    if not positions_m.shape == velocities_m_per_s.shape == (times_s.size, 3):
        return None
    try:
        position_spline = CubicSpline(times_s, positions_m)
        velocity_spline = CubicSpline(times_s, velocities_m_per_s)
    except ValueError:
        return None
    if not times_s[0] <= time_s <= times_s[-1]:
        return None
    radar = position_spline(time_s)
    velocity = velocity_spline(time_s)
    orbit_radius_m = np.linalg.norm(radar)
    earth_radius_m = orbit_radius_m / np.linalg.norm(
        radar / (_EQUATORIAL_RADIUS_M, _EQUATORIAL_RADIUS_M, _POLAR_RADIUS_M)
    )
    right = np.cross(velocity, radar)
    down = np.cross(velocity, right)
    cos_look = (orbit_radius_m**2 + slant_range_m**2 - earth_radius_m**2) / (
        2 * orbit_radius_m * slant_range_m
    )
    if not 0 < cos_look < 1:
        return None
    sin_look = math.sqrt(1 - cos_look**2)
    if looks_left:
        sin_look = -sin_look
    downward = cos_look * down / np.linalg.norm(down)
    sideways = sin_look * right / np.linalg.norm(right)
    line_of_sight = downward + sideways
    speed_squared = velocity @ velocity - slant_range_m * velocity_spline(time_s, 1) @ line_of_sight
    return math.sqrt(speed_squared) if speed_squared > 0 else None
