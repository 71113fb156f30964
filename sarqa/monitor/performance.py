"""Acceptance, comparisons and statistics of stored products. All of them read the summaries."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

from sarqa.features import FEATURES, with_telemetry
from sarqa.health.performance.acceptance import Acceptance, accept
from sarqa.health.performance.comparison import Comparison, compare
from sarqa.health.performance.figures import BEST_FIRST, Basis, Channel, Figures
from sarqa.health.performance.summary import Moments, Totals, added
from sarqa.health.performance.watch import BETWEEN_FLIGHTS
from sarqa.health.reading import EARLIEST, LATEST
from sarqa.store import Database, events, radars, summaries
from sarqa.store.scenes import Scope
from sarqa.store.summaries import Summary

GroupKey = Literal["radar_id", "mode", "polarization", "flight_id", "day", "month"]

_A_DAY_OF_FLYING = timedelta(days=1)
_INSTANT = timedelta(microseconds=1)


@dataclass(frozen=True, kw_only=True)
class Group:
    """Some checked products. What is None does not narrow them."""

    radar_id: str | None = None
    mode: str | None = None
    polarization: str | None = None
    flight_id: str | None = None
    since: datetime | None = None
    until: datetime | None = None

    def summaries(self, database: Database) -> list[Summary]:
        with database.read() as tx:
            known = [radar.radar_id for radar in radars.list_all(tx)]
        return [
            summary
            for radar_id in known
            if self.radar_id in (None, radar_id)
            for summary in summaries.within(database, self.scope(radar_id))
            if self.mode in (None, summary.key.mode)
            and self.polarization in (None, summary.key.polarization)
        ]

    def figures(self, database: Database) -> dict[Channel, list[Figures]]:
        return summaries.samples(database, self.summaries(database))

    def scope(self, radar_id: str) -> Scope:
        return Scope(radar_id, since=self.since, until=self.until, flight_id=self.flight_id)


@dataclass(frozen=True, kw_only=True)
class Statistic:
    """One feature over one group of products. A key that is not grouped by is None."""

    radar_id: str | None = None
    """The group's radar."""
    mode: str | None = None
    """The group's mode."""
    polarization: str | None = None
    """The group's polarization."""
    flight_id: str | None = None
    """The group's flight."""
    day: str | None = None
    """The group's day in UTC, such as 2026-03-04."""
    month: str | None = None
    """The group's month in UTC, such as 2026-03."""
    feature: str
    """The feature's name."""
    unit: str
    """The feature's unit."""
    basis: Basis
    """Only the best basis that there is counts: `reflectors`, `products` or `uncalibrated`."""
    count: int
    """The number of readings."""
    mean: float
    """Their plain mean."""
    std: float | None
    """Their standard deviation, if there are several."""
    min: float
    """The lowest reading."""
    max: float
    """The highest reading."""
    trend_per_day: float | None
    """The slope of the least-squares line through them, if they were flown at several times."""


def statistics(
    database: Database, group: Group, names: Collection[str], group_by: Sequence[GroupKey]
) -> list[Statistic]:
    """With no `names`, give every feature that was measured."""
    parts = defaultdict(list)
    for summary in group.summaries(database):
        slot = summary.key.slot.date().isoformat()
        keys = summary.key._asdict() | {"day": slot, "month": slot[:7]}
        parts[tuple(keys[name] for name in group_by)].append(summary.totals)
    found = []
    for values, part in parts.items():
        keys = {key: value or None for key, value in zip(group_by, values, strict=True)}
        totals = added(part)
        wanted = names or [feature.name for feature in with_telemetry(totals)]
        for name in (name for name in wanted if name in totals):
            basis, moments = best_of(totals, name)
            found.append(
                Statistic(
                    **keys,
                    feature=name,
                    unit=FEATURES[name].unit,
                    basis=basis,
                    count=moments.size,
                    mean=moments.mean,
                    std=moments.std,
                    min=moments.low,
                    max=moments.high,
                    trend_per_day=moments.trend_per_day,
                )
            )
    return found


def best_of(totals: Totals, name: str) -> tuple[Basis, Moments]:
    return next((basis, totals[name][basis]) for basis in BEST_FIRST if basis in totals[name])


def acceptance(database: Database, radar_id: str, chosen: Sequence[Summary]) -> Acceptance:
    """Hold some of a radar's products to the requirements that its profile has now."""
    with database.read() as tx:
        requirements = radars.profile(tx, radar_id).requirements
    channels = summaries.samples(database, chosen) if requirements else {}
    return accept(requirements, channels or {Channel(radar_id, "", ""): []})


def comparison(database: Database, before: Group, after: Group) -> Comparison:
    return compare(before.figures(database), after.figures(database))


def latest_flight(database: Database, radar_id: str) -> list[Summary]:
    """Return the summaries since the last long pause, change of flight or maintenance."""
    with database.read() as tx:
        since = (events.maintained_at(tx, radar_id) or EARLIEST) + _INSTANT
        span = summaries.span(tx, Scope(radar_id, since=since))
    if span is None:
        return []
    found = summaries.within(database, Scope(radar_id, since=max(_day_before(span[1]), since)))
    for index in reversed(range(1, len(found))):
        earlier, later = found[index - 1 : index + 1]
        is_paused = later.first_at - earlier.last_at >= BETWEEN_FLIGHTS
        if is_paused or earlier.key.flight_id != later.key.flight_id:
            return found[index:]
    return found


def around_maintenance(
    database: Database, radar_id: str, maintenance_id: str
) -> tuple[Group, Group] | None:
    """Return the last day of flying before an entry and the first after it, if there is the entry.

    Neither reaches past other work. A longer time before it would mostly show the healthy radar,
    and not the fault that was mended.
    """
    with database.read() as tx:
        entries = events.all_maintenance(tx, radar_id)
        starts = {
            entry.maintenance_id: (entry.history_after or EARLIEST) + _INSTANT for entry in entries
        }
        if (at := starts.get(maintenance_id)) is None:
            return None
        since = max((start for start in starts.values() if start < at), default=None)
        until = min((start for start in starts.values() if start > at), default=None)
        if span := summaries.span(tx, Scope(radar_id, since=since, until=at)):
            since = max(_day_before(span[1]), since or EARLIEST)
        if span := summaries.span(tx, Scope(radar_id, since=at, until=until)):
            until = min(span[0] + min(_A_DAY_OF_FLYING, LATEST - span[0]), until or LATEST)
    return (
        Group(radar_id=radar_id, since=since, until=at),
        Group(radar_id=radar_id, since=at, until=until),
    )


def _day_before(time: datetime) -> datetime:
    return time - min(_A_DAY_OF_FLYING, time - EARLIEST)
