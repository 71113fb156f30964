"""The frame of a map: its projection, its graticule and its scale bar."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely

from sarqa.numerics import Doubles
from sarqa.products.footprint import degrees_of, level_axes, points_of
from sarqa.products.geolocation import up_at
from service.web.axes import multiples_between, round_step_up

WIDTH = 1000
"""Positions are in these units of the SVG, from its top left corner."""
_LEAST_HEIGHT, _MOST_HEIGHT = 360, 640
_FILLED_SHARE = 0.75
_EARTH_DIAMETER_M = 12_742_000
_LINE_SPACING = 170
_LINE_POINTS = 181
_CHARACTER_WIDTH, _LABEL_HEIGHT = 23, 42
"""A label takes this much room on a phone, where it is largest."""


@dataclass(frozen=True)
class Line:
    path: str
    label: str
    """It is blank if there is no room for it."""
    x: float
    y: float
    anchor: str


@dataclass(frozen=True, eq=False)
class Frame:
    """A stereographic map, which is true in shape everywhere. North is up at its centre."""

    centre: Doubles
    metres_per_unit: float = 1
    height: int = 0

    @classmethod
    def around(cls, points: Doubles) -> Self:
        rough = cls(points_of(degrees_of(points.mean(axis=0))))
        places = rough.project(points)
        middle = rough.unproject((places.min(axis=0) + places.max(axis=0)) / 2)
        # Near a pole, north turns as the centre moves. So the size is measured again.
        centre = points_of(middle)
        size_m = 2 * np.abs(cls(centre).project(points) - (WIDTH / 2, 0)).max(axis=0)
        width_m, height_m = (size_m / _FILLED_SHARE).tolist()
        step_m = max(width_m / WIDTH, height_m / _MOST_HEIGHT)
        return cls(centre, step_m, max(round(height_m / step_m), _LEAST_HEIGHT))

    def project(self, points: Doubles) -> Doubles:
        """Return the (x, y) of Earth-fixed points."""
        offsets = points - self.centre
        stretch = _EARTH_DIAMETER_M / (_EARTH_DIAMETER_M + offsets @ up_at(self.centre))
        level_m = offsets @ level_axes(self.centre).T * stretch[..., np.newaxis]
        return np.asarray(level_m / self._steps_m + self._middle)

    def unproject(self, places: Doubles) -> Doubles:
        """Return the (longitude, latitude) of (x, y), taking the Earth around for a sphere."""
        level_m = (places - self._middle) * self._steps_m
        squared = np.sum(level_m**2, axis=-1, keepdims=True) / _EARTH_DIAMETER_M**2
        drop = up_at(self.centre) * _EARTH_DIAMETER_M * squared
        return degrees_of(self.centre + (level_m @ level_axes(self.centre) - drop) / (1 + squared))

    def scale_bar(self) -> tuple[float, str]:
        """Return the length of a round distance at the map's centre, and its label."""
        length_m = round_step_up(self.metres_per_unit * WIDTH / 10)
        label = f"{length_m / 1000:,g} km" if length_m >= 1000 else f"{length_m:g} m"
        return round(length_m / self.metres_per_unit, 1), label

    @property
    def holds_pole(self) -> bool:
        return bool(np.abs(self._bounds_deg())[:, 1].max() == 90)

    def graticule(self) -> list[Line]:
        lines = []
        room = shapely.box(0, 0, WIDTH, self.height)
        for degrees, label, is_meridian in self._round_lines():
            whole = shapely.LineString(self.project(points_of(degrees)))
            for part in shapely.get_parts(shapely.clip_by_rect(whole, 0, 0, WIDTH, self.height)):
                places = shapely.get_coordinates(part)
                # A meridian is labelled at its outer end, which is the lower one away from a pole.
                outer = np.linalg.norm(places - self._middle * (1, 0.9), axis=1).argmax()
                x, y = places[outer if is_meridian else places[:, 0].argmin()].round().tolist()
                anchor = {0: "start", WIDTH: "end"}.get(x, "middle")
                y = y or _LABEL_HEIGHT
                width = _CHARACTER_WIDTH * len(label)
                left = x - width * {"start": 0, "middle": 0.5, "end": 1}[anchor]
                box = shapely.box(left, y - _LABEL_HEIGHT, left + width, y)
                path = svg_path(shapely.get_coordinates(part.simplify(0.2)))
                lines.append(Line(path, label if room.covers(box) else "", x, y, anchor))
                room = room.difference(box) if lines[-1].label else room
        return lines

    @property
    def _middle(self) -> Doubles:
        return np.array([WIDTH / 2, self.height / 2])

    @property
    def _steps_m(self) -> Doubles:
        return np.array([self.metres_per_unit, -self.metres_per_unit])

    def _round_lines(self) -> Iterator[tuple[Doubles, str, bool]]:
        """Yield the places along each parallel and meridian, its label, and which of them it is."""
        (west, south), (east, north) = self._bounds_deg()
        spacing_deg = math.degrees(2 * _LINE_SPACING * self.metres_per_unit / _EARTH_DIAMETER_M)
        step = round_step_up(spacing_deg * self.height / _MOST_HEIGHT)
        for latitude in multiples_between(
            step, max(south, step / 2 - 90), min(north, 90 - step / 2)
        ):
            along = np.linspace((west, latitude), (east, latitude), _LINE_POINTS)
            yield along, _label(latitude, step, "NS"), False
        step = (east - west) * _LINE_SPACING / WIDTH
        step = 30 if step > 10 else round_step_up(step)
        for longitude in multiples_between(step, west, min(east, west + 360 - step / 2)):
            along = np.linspace((longitude, south), (longitude, north), _LINE_POINTS)
            yield along, _label(math.remainder(longitude, 360), step, "EW"), True

    def _bounds_deg(self) -> tuple[Doubles, Doubles]:
        """Return the least and greatest longitude and latitude. The longitudes may pass ±180."""
        border = shapely.box(-10, -10, WIDTH + 10, self.height + 10).exterior.segmentize(10)
        degrees = self.unproject(shapely.get_coordinates(border))
        degrees[:, 0] = np.unwrap(degrees[:, 0], period=360)
        low, high = degrees.min(axis=0), degrees.max(axis=0)
        if abs(degrees[-1, 0] - degrees[0, 0]) < 180:
            return low, high
        # The border has gone round a pole.
        south, north = (low[1], 90) if self.centre[2] > 0 else (-90, high[1])
        return np.array([-180, south]), np.array([180, north])


def svg_path(places: Doubles) -> str:
    return "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in places.tolist())


def _label(degrees: float, step: float, sides: str) -> str:
    decimals = max(math.ceil(-math.log10(step) - 1e-9), 0)
    size = round(abs(degrees), decimals)
    return f"{size:.{decimals}f}°{'' if size in (0, 180) else sides[degrees < 0]}"
