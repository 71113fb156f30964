"""A radar's noise, laid out for its charts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from operator import attrgetter

from sarqa.health import RadarProfile
from sarqa.health.noise.reading import SEPARATION_READINGS, Learned, NoiseReading
from sarqa.health.profile import noise_limits
from sarqa.health.reading import EARLIEST
from sarqa.health.status import NoiseReport
from sarqa.monitor.status import current_state
from sarqa.noise import total_noise_db
from sarqa.noise.limits import Limits
from sarqa.store import Transaction, events, history, radars
from sarqa.store.checkpoints import ChannelPast
from sarqa.store.events import Maintenance
from sarqa.store.scenes import Scope
from sarqa.store.series import Mode
from service.web import axes
from service.web.axes import Axis

_COLUMNS = 280
_CURVE_STEPS = 30


@dataclass(frozen=True)
class Reading:
    product_id: str
    collected_at: datetime
    ner_db: float
    limits: Limits
    ground: bool
    """The dark region showed ground, and not noise."""

    @property
    def mark(self) -> str:
        """Return the name of the symbol that the chart draws for the reading."""
        if self.ground:
            return "ground"
        return self.limits.verdict(self.ner_db)


@dataclass(frozen=True)
class SeparationChart:
    """Total noise against the scene's brightness, with the curve of the fitted NER and MNR."""

    x: Axis
    y: Axis
    points: list[tuple[float, float]]
    curve: list[tuple[float, float]]


@dataclass(frozen=True, kw_only=True)
class NoiseChart:
    report: NoiseReport
    count: int
    x: Axis
    y: Axis
    readings: list[Reading]
    """Only the lowest and the highest reading of each narrow column are drawn."""
    bands: list[tuple[float, float, Limits]]
    """Each band shows the limits that hold from one x to another."""
    maintenance: list[tuple[float, Maintenance]]
    separation: SeparationChart | None

    @property
    def shows_a_change(self) -> bool:
        """A radar can be paged for noise on images that give no reading of the NER."""
        outside = any(reading.mark in ("high", "low") for reading in self.readings)
        return outside or self.report.trend_db_per_h is not None


def noise_charts(
    tx: Transaction, scope: Scope, reports: Sequence[NoiseReport], limit: int
) -> list[NoiseChart]:
    """Return a chart for each mode and polarization that has readings."""
    radar_id = scope.radar_id
    profile = radars.profile(tx, radar_id)
    maintenance_log = events.search_maintenance(tx, radar_id, cursor=None, limit=100).items
    maintained_at = events.maintained_at(tx, radar_id) or EARLIEST
    charts = []
    for report in reports:
        past = ChannelPast(tx, Mode(radar_id, report.mode or ""), report.polarization or "")
        levels = history.noise_between(past, scope.since, scope.until, limit)
        if not levels:
            continue
        x = axes.timeline(levels[0].collected_at, levels[-1].collected_at)
        learned = current_state(tx, past.mode).channels[past.polarization].noise.learned
        shown = [
            _reading(level, learned, profile, maintained_at)
            for level in _column_extremes(levels, x)
        ]
        charts.append(
            NoiseChart(
                report=report,
                count=len(levels),
                x=x,
                y=_level_axis(shown),
                readings=shown,
                bands=_bands(shown, x),
                maintenance=_maintenance_marks(maintenance_log, x),
                separation=_separation_chart(past, maintained_at, report),
            )
        )
    return charts


def _column_extremes(levels: Sequence[NoiseReading], x: Axis) -> list[NoiseReading]:
    """Return the lowest and the highest reading of each narrow column of the chart."""
    extremes = []
    width = (x.end - x.start) / _COLUMNS
    for _, column in groupby(levels, lambda level: x(level.collected_at.timestamp()) // width):
        by_level = sorted(column, key=attrgetter("ner_db"))
        extremes += sorted({by_level[0], by_level[-1]}, key=attrgetter("collected_at"))
    return extremes


def _reading(
    level: NoiseReading, learned: Learned | None, profile: RadarProfile, maintained_at: datetime
) -> Reading:
    if level.collected_at <= maintained_at:
        learned = None  # The NER was learned after the maintenance, so it does not apply.
    limits = noise_limits(profile, level.expected_db, learned, level.geometry_db)
    return Reading(level.product_id, level.collected_at, level.ner_db, limits, level.only_ground)


def _level_axis(shown: Sequence[Reading]) -> Axis:
    levels_db = []
    for reading in shown:
        levels_db += [reading.ner_db, reading.limits.low_db - 1, reading.limits.high_db + 1]
    return axes.vertical(levels_db, min_span=8)


def _bands(shown: Sequence[Reading], x: Axis) -> list[tuple[float, float, Limits]]:
    runs = [
        (limits, next(run).collected_at) for limits, run in groupby(shown, attrgetter("limits"))
    ]
    edges = [x.start, *(x(began_at.timestamp()) for _, began_at in runs[1:]), x.end]
    return [
        (start, end, limits)
        for start, end, (limits, _) in zip(edges, edges[1:], runs, strict=False)
        if limits.high_db < math.inf
    ]


def _maintenance_marks(log: Sequence[Maintenance], x: Axis) -> list[tuple[float, Maintenance]]:
    marks = []
    for entry in log:
        at_s = (entry.history_after or entry.performed_at).timestamp()
        if x.low <= at_s <= x.high:
            marks.append((x(at_s), entry))
    return marks


def _separation_chart(
    past: ChannelPast, maintained_at: datetime, report: NoiseReport
) -> SeparationChart | None:
    if report.ner_db is None or report.mnr_db is None:
        return None
    latest = past.latest_noise(maintained_at, SEPARATION_READINGS)
    x = axes.horizontal((reading.clutter_db for reading in latest), min_span=6)
    y = axes.vertical((reading.total_noise_db for reading in latest), min_span=4)
    curve = []
    for step in range(_CURVE_STEPS + 1):
        clutter_db = x.low + (x.high - x.low) * step / _CURVE_STEPS
        curve.append((x(clutter_db), y(total_noise_db(report.ner_db, report.mnr_db, clutter_db))))
    points = [(x(reading.clutter_db), y(reading.total_noise_db)) for reading in latest]
    return SeparationChart(x, y, points, curve)
