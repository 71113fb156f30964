"""Whether a radar's noise floor has moved.

Every reading is an upper bound, since dim ground can raise it. So the floor is high only after an
unbroken run of high readings that the ground does not explain. No terrain can lower a reading, so
a majority is enough to call it low.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Literal

from sarqa.health.learning import Learned, learn
from sarqa.health.profile import RadarProfile
from sarqa.health.reading import CLUTTER_SHARE, NoiseReading
from sarqa.health.trend import Sample, Trend, find_trend
from sarqa.noise.limits import Limits

NoiseState = Literal["ok", "high", "low", "unknown"]

RECENT_READINGS = 64

_RUN = 5
_RUN_WHEN_WARNED = 3
_RUN_WEIGHT = 3.0
_GROUND_LIKE_WEIGHT = 0.15
_LOW_READINGS = 3
_CHANGED_DB = 2.0
_SURE_PATCHES = 3
_KEPT_MINUTES = 180


@dataclass(frozen=True, kw_only=True)
class NoiseHistory:
    """Where the noise stands in one mode and polarization, since the last maintenance."""

    state: NoiseState = "unknown"
    floor_db: float | None = None
    """The lower envelope of the latest readings."""
    limits: Limits | None = None
    """What `floor_db` is held to."""
    evidence: tuple[str, ...] = ()
    """The products that the state rests on."""
    trend: Trend | None = None
    learned: Learned | None = None
    read_at: datetime | None = None
    cleared_at: datetime | None = None
    """When an image without a dark region last had a spot too dark for the floor to be high."""
    minute_floors: dict[int, float] = field(default_factory=dict)
    """The lowest excess of each minute, so that a slow trend shows at any rate of products."""

    @property
    def drifting(self) -> bool:
        return self.state in ("high", "low")


@dataclass(frozen=True)
class _Point:
    """A reading against its limits."""

    reading: NoiseReading
    limits: Limits
    level_db: float

    @property
    def excess_db(self) -> float:
        """Over the expectation, or over one tolerance under a plain maximum if that is lower."""
        under_limit = self.level_db - self.limits.high_db + self.limits.tolerance_db
        if self.limits.expected_db is None:
            return max(under_limit, 0)
        over_expected = self.level_db - self.limits.expected_db
        return under_limit if over_expected > 0 else over_expected


def follow_noise(
    history: NoiseHistory,
    recent: Sequence[NoiseReading],
    profile: RadarProfile,
    early: Sequence[NoiseReading] = (),
) -> NoiseHistory:
    """The history once its latest readings are taken into account. Readings are oldest first.

    `early` are its first ones, from which an expectation is learned if none is stated.
    """
    learned = history.learned or (learn(early) if profile.max_ner_db is None else None)
    history = replace(history, learned=learned)
    points = [point for reading in recent if (point := _point(reading, profile, learned))]
    if not points:
        return history

    state, deciding = _state(history, points)
    floor = min(deciding, key=lambda point: point.excess_db)
    history = replace(
        history,
        state=state,
        floor_db=floor.level_db,
        limits=floor.limits,
        evidence=tuple(point.reading.product_id for point in deciding),
        read_at=points[-1].reading.collected_at,
    )
    return _with_trend(history, points, profile.ner_tolerance_db)


def _point(reading: NoiseReading, profile: RadarProfile, learned: Learned | None) -> _Point | None:
    """None if the reading has no limits, or is no evidence."""
    expected_db = reading.expected_db
    unsure = False
    if expected_db is None and learned and profile.max_ner_db is None:
        expected_db = learned.at(reading.geometry_db)
        unsure = learned.patches < _SURE_PATCHES
    limits = Limits(expected_db, profile.ner_tolerance_db, profile.max_ner_db)

    verdict = limits.verdict(reading.ner_db)
    if verdict == "unknown":
        return None
    if verdict == "low" and unsure and reading.fall_db < _CHANGED_DB:
        return None  # A darker patch may only show that what was learned was dim ground.
    if verdict != "high":
        return _Point(reading, limits, reading.ner_db)
    if (reading.coherent_share or 0) > CLUTTER_SHARE:
        return None
    return _Point(reading, limits, reading.incoherent_db)


def _state(history: NoiseHistory, points: list[_Point]) -> tuple[NoiseState, list[_Point]]:
    """The state, and the points that decide it."""
    tolerance_db = points[-1].limits.tolerance_db
    latest = points[-_RUN:]
    run = _high_run(points, history.cleared_at)
    warned = history.trend is not None and history.trend.db_per_h > 0
    if len(run) >= (_RUN_WHEN_WARNED if warned else _RUN) and _weight(run) >= _RUN_WEIGHT:
        return "high", run
    low = [point for point in latest if point.excess_db < -tolerance_db]
    if len(low) >= _LOW_READINGS:
        return "low", low

    # A drift ends only well within the tolerance, so that hovering at its edge gives one alert.
    excess_db, near_db = [point.excess_db for point in latest], tolerance_db * 2 / 3
    if history.state == "high" and sum(abs(excess) <= near_db for excess in excess_db) < 2:
        return "high", latest
    if history.state == "low" and not -near_db <= min(excess_db) <= tolerance_db:
        return "low", latest
    within = [point for point in latest if abs(point.excess_db) <= tolerance_db]
    return ("ok", within) if within else ("unknown", latest)


def _high_run(points: list[_Point], cleared_at: datetime | None) -> list[_Point]:
    def high(point: _Point) -> bool:
        since = cleared_at is None or point.reading.collected_at > cleared_at
        return since and point.level_db > point.limits.high_db

    return list(itertools.takewhile(high, reversed(points)))[::-1]


def _weight(run: list[_Point]) -> float:
    """How many of a run's readings the ground cannot explain."""
    sure, doubtful = 0, {}
    for point in run:
        reading = point.reading
        ground_like = point.excess_db > reading.contrast_db  # Nearer the terrain than the noise.
        if reading.rise_db >= _CHANGED_DB or (
            reading.coherent_share is not None and not ground_like
        ):
            sure += 1
        else:  # Looking at the same ground again does not tell what it is.
            doubtful[reading.scene_id, reading.patch_id] = _GROUND_LIKE_WEIGHT if ground_like else 1
    return sure + math.fsum(doubtful.values())


def _with_trend(history: NoiseHistory, points: list[_Point], tolerance_db: float) -> NoiseHistory:
    samples: list[Sample] = [
        (point.reading.collected_at.timestamp() / 3600, point.excess_db)
        for point in points
        if abs(point.excess_db) <= tolerance_db + 1
    ]
    floors = dict(history.minute_floors)
    for hours, excess_db in samples:
        floors[int(hours * 60)] = min(excess_db, floors.get(int(hours * 60), excess_db))
    floors = dict(sorted(floors.items())[-_KEPT_MINUTES:])

    trend = None
    if not history.drifting:
        held = history.trend is not None
        slow = [(minute / 60, excess_db) for minute, excess_db in floors.items()]
        trend = find_trend(samples, tolerance_db, held=held)
        trend = trend or find_trend(slow, tolerance_db, held=held)
    return replace(history, trend=trend, minute_floors=floors)
