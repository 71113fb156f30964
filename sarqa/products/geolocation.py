"""Where an image's pixels lie on the Earth, and from where the radar saw them.

Points are Earth-fixed vectors in metres, and pixels are (row, col). Both lie along the last axis.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sarqa.numerics import Doubles
from sarqa.products.look import Look, dot, length, unit, up_at

LOOK_KEYS = ("grazing_deg", "bearing_deg", "slant_range_m")
_NEWTON_STEPS = 6
_MAX_EARTH_RADIUS_M = 6_400_000
_MIN_EARTH_RADIUS_M = 6_340_000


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
