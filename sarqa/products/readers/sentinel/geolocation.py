"""Where each of a channel's images lies, from the annotation's geolocation grid."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
from scipy.constants import speed_of_light

from sarqa.numerics import Doubles
from sarqa.products.geolocation import Geolocation, earth_fixed
from sarqa.products.metadata import Metadata
from sarqa.products.outline import Outline
from sarqa.products.readers.sentinel import elements
from sarqa.products.readers.sentinel.annotation import IMAGE, Annotation, Area
from sarqa.products.readers.sentinel.geometry import read_identity
from sarqa.products.readers.sentinel.names import ImageName


def collector_of(annotation: Annotation) -> str | None:
    return (annotation.root.findtext("adsHeader/missionId") or "").strip() or None


def geolocate(annotation: Annotation, area: Area) -> Geolocation | None:
    return _Grid(annotation).over(area)


def outlines_of(annotation: Annotation, names: Sequence[ImageName]) -> Iterator[Outline]:
    """Outline some images of one channel. This reads none of their tables, and so is quick."""
    grid = _Grid(annotation)
    for name in names:
        area = annotation.area(name.swath, name.number)
        yield Outline(
            shape=area.shape,
            metadata=Metadata.parse(read_identity(annotation, name, area)),
            collector=collector_of(annotation),
            geolocation=grid.over(area),
            dataset=str(name),
        )


class _Grid:
    def __init__(self, annotation: Annotation) -> None:
        self._annotation = annotation
        self._lines: list[list[Any]] = []
        self._whole = None
        with suppress(elements.EntryError):
            self._lines = list(annotation.grid.values())
            if len({len(points) for points in self._lines}) == 1:
                self._whole = self._read()

    def over(self, area: Area) -> Geolocation | None:
        if self._whole is None:
            return None
        geolocation = self._whole.from_pixel(area.lines.start, area.samples.start)
        bursts = self._annotation.bursts_in(area)
        if len(bursts) == 1:
            # Bursts overlap, so the grid's line numbers do not run evenly over the ground.
            with suppress(elements.EntryError):
                rows = self._rows_since(bursts[0].start_time())
                if (np.diff(rows) > 0).all():
                    return replace(geolocation, rows=rows)
        return geolocation

    def _read(self) -> Geolocation | None:
        points = earth_fixed(*map(self._table, ("latitude", "longitude", "height")))
        return Geolocation.of_angles(
            self._table("line")[:, 0],
            self._table("pixel")[0],
            points,
            90 - self._table("incidenceAngle"),
            speed_of_light / 2 * self._table("slantRangeTime"),
            range_axis=1,
        )

    def _table(self, key: str) -> Doubles:
        return np.array([[elements.number(point, key) for point in line] for line in self._lines])

    def _rows_since(self, start: datetime) -> Doubles:
        interval_s = elements.positive(self._annotation.root, f"{IMAGE}/azimuthTimeInterval")
        times = (elements.time(line[len(line) // 2], "azimuthTime") for line in self._lines)
        return np.array([(time - start).total_seconds() / interval_s for time in times])
