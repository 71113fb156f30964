"""A radar's noise, laid out for its charts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from operator import attrgetter
from typing import Any

from sarqa.health import NoiseHistory, RadarProfile
from sarqa.health.overall import NoiseReport
from sarqa.noise import total_noise_db
from sarqa.noise.limits import Limits
from sarqa.store import Transaction, histories, maintenance, radars, readings
from sarqa.store.maintenance import Maintenance
from sarqa.store.readings import Channel
from sarqa.store.scenes import Scope
from service.web import axes
from service.web.axes import Axis

_COLUMN_PX = 3


@dataclass(frozen=True)
class Reading:
    product_id: str
    at: datetime
    ner_db: float
    limits: Limits
    ground: bool

    @property
    def mark(self) -> str:
        return "ground" if self.ground else self.limits.verdict(self.ner_db)


@dataclass(frozen=True, kw_only=True)
class NoiseChart:
    report: NoiseReport
    count: int
    x: Axis
    y: Axis
    readings: list[Reading]
    """The lowest and the highest of each narrow column, in order."""
    bands: list[tuple[float, float, Limits]]
    """From one x to another."""
    maintenance: list[tuple[float, Maintenance]]
    separation: "SeparationChart | None"


@dataclass(frozen=True)
class SeparationChart:
    x: Axis
    y: Axis
    points: list[tuple[float, float]]
    curve: list[tuple[float, float]]


def noise_charts(
    tx: Transaction, scope: Scope, reports: Sequence[NoiseReport], limit: int
) -> list[NoiseChart]:
    """One for each mode and polarization that has readings."""
    radar_id, charts = scope.radar_id, []
    profile, known = radars.profile(tx, radar_id), histories.noise(tx, radar_id)
    log = maintenance.search(tx, radar_id, cursor=None, limit=100).items
    since = maintenance.history_after(tx, radar_id)
    for report in reports:
        channel = Channel(radar_id, report.mode or "", report.polarization or "")
        if not (rows := readings.levels(tx, channel, scope.since, scope.until, limit)):
            continue
        x = axes.timeline(rows[0].collected_at, rows[-1].collected_at)
        shown = [_reading(row, known[channel], profile, since) for row in _thinned(rows, x)]
        limits = (level for it in shown for level in (it.limits.low_db - 1, it.limits.high_db + 1))
        marks = ((it.history_after or it.performed_at, it) for it in log)
        charts.append(
            NoiseChart(
                report=report,
                count=len(rows),
                x=x,
                y=axes.upright([*(it.ner_db for it in shown), *limits], least_span=8),
                readings=shown,
                bands=_bands(shown, x),
                maintenance=[
                    (x(at.timestamp()), it) for at, it in marks if x.low <= at.timestamp() <= x.high
                ],
                separation=_separation(tx, channel, report),
            )
        )
    return charts


def _thinned(rows: Sequence[Any], x: Axis) -> list[Any]:
    kept = []
    for _, column in groupby(rows, lambda row: x(row.collected_at.timestamp()) // _COLUMN_PX):
        by_level = sorted(column, key=attrgetter("ner_db"))
        kept += sorted({by_level[0], by_level[-1]}, key=attrgetter("collected_at"))
    return kept


def _reading(
    row: Any, history: NoiseHistory, profile: RadarProfile, since: datetime | None
) -> Reading:
    expected_db = row.expected_db
    if expected_db is None and history.learned and (since is None or row.collected_at > since):
        expected_db = history.learned.at(row.geometry_db)
    limits = Limits(expected_db, profile.ner_tolerance_db, profile.max_ner_db)
    return Reading(row.product_id, row.collected_at, row.ner_db, limits, row.clutter)


def _bands(shown: Sequence[Reading], x: Axis) -> list[tuple[float, float, Limits]]:
    runs = [(limits, next(run).at) for limits, run in groupby(shown, attrgetter("limits"))]
    edges = [x.start, *(x(at.timestamp()) for _, at in runs[1:]), x.end]
    return [
        (start, end, limits)
        for start, end, (limits, _) in zip(edges, edges[1:], runs, strict=False)
        if limits.high_db < math.inf
    ]


def _separation(tx: Transaction, channel: Channel, report: NoiseReport) -> SeparationChart | None:
    if report.ner_db is None or report.mnr_db is None:
        return None
    latest = readings.latest(tx, channel, readings.MOST_IN_USE, clutter=True)
    x = axes.level((it.clutter_db for it in latest), least_span=6)
    y = axes.upright((it.total_noise_db for it in latest), least_span=4)
    along = (x.low + (x.high - x.low) * step / 30 for step in range(31))
    return SeparationChart(
        x,
        y,
        [(x(it.clutter_db), y(it.total_noise_db)) for it in latest],
        [(x(it), y(total_noise_db(report.ner_db, report.mnr_db, it))) for it in along],
    )
