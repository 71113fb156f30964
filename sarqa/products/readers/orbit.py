"""What an ephemeris says about the Doppler rate."""

import math

import numpy as np

from sarqa.numerics import Doubles

_EQUATOR_M, _POLE_M = 6_378_137.0, 6_356_752.314


def effective_velocity(
    times_s: Doubles,
    positions_m: Doubles,
    velocities_m_per_s: Doubles,
    at_s: float,
    slant_range_m: float,
    looks_left: bool,
) -> float | None:
    """The speed of a straight flight with the same range history. The vectors are Earth-fixed.

    V² = v·v + a·(radar − target), for a target at zero Doppler. None if there is none to be seen.
    """
    from scipy.interpolate import CubicSpline  # Slow to import, and only echoes have need of it.

    if not positions_m.shape == velocities_m_per_s.shape == (times_s.size, 3):
        return None
    try:
        position, motion = (CubicSpline(times_s, it) for it in (positions_m, velocities_m_per_s))
    except ValueError:
        return None
    if not times_s[0] <= at_s <= times_s[-1]:
        return None
    radar, velocity = position(at_s), motion(at_s)
    orbit_m = np.linalg.norm(radar)
    earth_m = orbit_m / np.linalg.norm(radar / (_EQUATOR_M, _EQUATOR_M, _POLE_M))
    right = np.cross(velocity, radar)
    down = np.cross(velocity, right)
    cosine = (orbit_m**2 + slant_range_m**2 - earth_m**2) / (2 * orbit_m * slant_range_m)
    if not 0 < cosine < 1:
        return None
    sine = math.sqrt(1 - cosine**2) * (-1 if looks_left else 1)
    sight = cosine * down / np.linalg.norm(down) + sine * right / np.linalg.norm(right)
    squared = velocity @ velocity - slant_range_m * motion(at_s, 1) @ sight
    return math.sqrt(squared) if squared > 0 else None
