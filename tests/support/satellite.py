"""A satellite whose geometry is known in closed form, for the writers of vendors' products.

It flies north over the equator at time zero, and sees the middle of its scene at broadside.
"""

import math
from datetime import datetime, timedelta

import numpy as np

C = 299_792_458.0
EARTH_M = 6_378_137.0
ORBIT_M = EARTH_M + 500e3
SPEED_M_PER_S = 7600.0
RANGE_M = 600e3
GRAZING_DEG = math.degrees(
    math.asin((ORBIT_M**2 - EARTH_M**2 - RANGE_M**2) / (2 * EARTH_M * RANGE_M))
)
"""By the law of cosines, this is 54.9°."""
_GROUND_ANGLE_RAD = math.acos((ORBIT_M**2 + EARTH_M**2 - RANGE_M**2) / (2 * ORBIT_M * EARTH_M))
GROUND_SPEED_M_PER_S = SPEED_M_PER_S * EARTH_M / ORBIT_M * math.cos(_GROUND_ANGLE_RAD)


def utc(seconds):
    time = datetime.fromisoformat("2026-03-04T10:15:10") + timedelta(seconds=seconds)
    return time.isoformat(timespec="microseconds") + "Z"


def states():
    """Yield the time, the position and the velocity, for some seconds round the pass."""
    for seconds in np.arange(-6, 6.1, 0.5).tolist():
        angle = seconds * SPEED_M_PER_S / ORBIT_M
        position = [ORBIT_M * math.cos(angle), 0.0, ORBIT_M * math.sin(angle)]
        velocity = [-SPEED_M_PER_S * math.sin(angle), 0.0, SPEED_M_PER_S * math.cos(angle)]
        yield utc(seconds), position, velocity


def longitude_deg(side):
    """Return the longitude of the scene. To the right of the track is east."""
    return math.degrees(_GROUND_ANGLE_RAD) * {"right": 1, "left": -1}[side]


def doppler_rate_hz_per_s(frequency_hz):
    return -2 * SPEED_M_PER_S * GROUND_SPEED_M_PER_S * frequency_hz / (C * RANGE_M)


def to_xml(elements):
    """Write nested dictionaries as XML. A key may hold attributes, and a list repeats its key."""
    if not isinstance(elements, dict):
        return str(elements)
    parts = []
    for key, value in elements.items():
        for item in value if isinstance(value, list) else [value]:
            parts.append(f"<{key}>{to_xml(item)}</{key.split()[0]}>")
    return "".join(parts)
