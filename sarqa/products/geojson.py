"""A footprint as a geometry of RFC 7946, whose edges are straight in longitude and latitude."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry.polygon import orient

from sarqa.products.footprint import DECIMALS, degrees_of, points_of

_Position = Sequence[float]

_MAX_STEP_DEG = 0.25
"""Over this much longitude, a straight edge leaves the true one by under 0.06% of its length."""
_LEAST_STEP_M = 0.05
"""An edge through a pole jumps in longitude, however short it is."""


def geometry_of(corners: Sequence[_Position]) -> dict[str, Any]:
    """Return a counter-clockwise Polygon, or a MultiPolygon if the antimeridian cuts it."""
    path = _with_curves(corners)
    # From the corner nearest to a pole, the way to that pole crosses no edge.
    start = max(range(len(path)), key=lambda index: abs(path[index][1]))
    ring = _unwrapped([*path[start:], *path[: start + 1]])
    if abs(ring[-1][0] - ring[0][0]) > 180:  # It has gone round a pole.
        pole = math.copysign(90, ring[0][1])
        ring += [(ring[-1][0], pole), (ring[0][0], pole), ring[0]]
    elif len(path) == len(corners) and all(abs(longitude) <= 180 for longitude, _ in ring):
        # Nearly all footprints end here, and are spared the slow cutting.
        return {"type": "Polygon", "coordinates": [ring if _area(ring) > 0 else ring[::-1]]}

    parts = [[list(orient(part).exterior.coords)] for part in _cut(shapely.Polygon(ring))]
    if len(parts) == 1:
        return {"type": "Polygon", "coordinates": parts[0]}
    return {"type": "MultiPolygon", "coordinates": parts}


def _edges(corners: Sequence[_Position]) -> Iterator[tuple[_Position, _Position]]:
    return itertools.pairwise([*corners, corners[0]])


def _with_curves(corners: Sequence[_Position]) -> Sequence[_Position]:
    """Halve the edges until straight lines follow their curves."""
    if all(abs(end[0] - start[0]) <= _MAX_STEP_DEG for start, end in _edges(corners)):
        return corners
    degrees, points = np.array(corners), points_of(corners)
    while True:
        steps_deg = (np.roll(degrees[:, 0], -1) - degrees[:, 0] + 180) % 360 - 180
        steps = np.roll(points, -1, axis=0) - points
        is_long = np.linalg.norm(steps, axis=1) > _LEAST_STEP_M
        curved = np.flatnonzero((np.abs(steps_deg) > _MAX_STEP_DEG) & is_long)
        if not curved.size:
            return list(degrees.tolist())
        middles = points[curved] + steps[curved] / 2
        points = np.insert(points, curved + 1, middles, axis=0)
        degrees = np.insert(degrees, curved + 1, degrees_of(middles), axis=0)


def _unwrapped(path: Sequence[_Position]) -> list[tuple[float, float]]:
    """Let the longitudes run on beyond ±180, so that they never jump."""
    ring, previous = [], path[0][0]
    for longitude, latitude in path:
        previous = longitude + 360 * round((previous - longitude) / 360)
        ring.append((round(previous, DECIMALS), round(latitude, DECIMALS)))
    return ring


def _area(ring: Sequence[_Position]) -> float:
    """It is positive if the ring runs counter-clockwise."""
    offsets = [(x - ring[0][0], y - ring[0][1]) for x, y in ring]
    return sum(x * next_y - next_x * y for (x, y), (next_x, next_y) in _edges(offsets)) / 2


def _cut(polygon: Any) -> list[Any]:
    """Move each part that lies beyond ±180 back by a turn, and join those that then meet."""
    polygon, world = shapely.make_valid(polygon), shapely.box(-180, -90, 180, 90)
    turned = [translate(polygon, 360 * turns).intersection(world) for turns in (-1, 0, 1)]
    areas = [part for part in shapely.get_parts(shapely.get_parts(turned)) if part.area]
    joined = shapely.union_all(areas, grid_size=10**-DECIMALS)
    return [part for part in shapely.get_parts(joined) if part.area]
