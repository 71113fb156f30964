"""Whether a radar's noise floor has moved.

Every reading is an upper bound, since dim ground can raise it. So the floor is high only after an
unbroken run of high readings that the ground does not explain. No terrain can lower a reading, so
a majority is enough to call it low. That state blames nobody: fill and denoising lower it too.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Literal

import numpy as np

from sarqa.health.noise.reading import Learned, NoiseReading, is_ground
from sarqa.health.profile import RadarProfile, noise_limits
from sarqa.noise.limits import Limits
from sarqa.numerics import Doubles

Sample = tuple[float, float]
"""A sample is a time in hours, and the noise's excess over the expected NER in dB."""

_WINDOWS = (12, 24, 48, 96, 180)
"""A trend is sought over each of these numbers of the latest samples."""
_QUARTERS = 4
_LEAST_CHANGE_DB = 1.0
_LEAST_SIGMAS = 8.0
"""A change must be this many times the scatter of a quarter's mean."""
_LEAST_STEP_SHARE = 0.15
"""Each quarter must carry some of the change, or it is a step and not a trend."""
_FLIGHT_H = 3.0

FloorState = Literal["ok", "high", "low", "unknown"]

RECENT_READINGS = 64

_HIGH_RUN = 5
_HIGH_RUN_AFTER_WARNING = 3
_LEAST_RUN_WEIGHT = 3.0
"""At least this many readings of a high run must be ones that the ground cannot explain."""
_GROUND_LIKE_WEIGHT = 0.15
_LEAST_LOW_READINGS = 3
_PATCH_CHANGE_DB = 2.0
"""A reading this far from its patch's earlier ones shows a change of the radar."""
_LEAST_LEARNED_PATCHES = 3
_SAME_DB = 0.5
_KEPT_MINUTES = 180


@dataclass(frozen=True)
class Trend:
    db_per_h: float
    excess_db: float
    hours_left: float
    """At this rate, the floor leaves its tolerance after so many hours."""


def find_trend(
    samples: Sequence[Sample], tolerance_db: float, *, already_warned: bool
) -> Trend | None:
    """Find a trend over any recent stretch of the samples, which are oldest first.

    A trend needs less evidence to last than to begin, so that its warning does not flap.
    """
    if len(samples) < _WINDOWS[0]:
        return None
    # Most of the time the floor is near its expectation, and there is nothing to fit.
    if all(abs(excess_db) < tolerance_db / 6 for _, excess_db in samples[-_WINDOWS[0] :]):
        return None
    series = np.array(samples)
    for size in sorted({min(size, len(series)) for size in _WINDOWS}, reverse=True):
        if trend := _trend(series[-size:], series[:-size, 1], tolerance_db, already_warned):
            return trend
    return None


def _trend(
    window: Doubles, before: Doubles, tolerance_db: float, already_warned: bool
) -> Trend | None:
    quarters = np.array_split(window, _QUARTERS)
    hours = np.array([quarter[:, 0].mean() for quarter in quarters])
    # A quarter's floor is its lower quartile, because dim ground can only raise a reading.
    floors = np.array([np.sort(quarter[:, 1])[(len(quarter) - 1) // 4] for quarter in quarters])
    span_h, change_db = hours[-1] - hours[0], floors[-1] - floors[0]
    sign = math.copysign(1, change_db)
    leniency = 2 if already_warned else 1
    if span_h <= 0 or sign * floors[-1] < tolerance_db / 3 / leniency:
        return None

    steps = np.diff(window[:, 1])
    scatter_db = 1.05 * np.median(np.abs(steps - np.median(steps)))
    needed_db = max(
        _LEAST_CHANGE_DB, _LEAST_SIGMAS * scatter_db / math.sqrt(len(window) / _QUARTERS)
    )
    if abs(change_db) < needed_db / leniency:
        return None
    rate = _slope(window)
    if not sign * rate > 0:
        return None
    excess_db = float(floors[-1] + rate * (window[-1, 0] - hours[-1]))
    trend = Trend(rate, excess_db, max(tolerance_db - sign * excess_db, 0) / abs(rate))
    if already_warned:
        return trend

    gradual = (np.diff(floors) / change_db).min() >= _LEAST_STEP_SHARE
    # Noise that swings to the same level on every pass follows the ground.
    new = not before.size or sign * floors[-1] > np.quantile(sign * before, 0.9)
    soon = trend.hours_left <= max(_FLIGHT_H, 3 * span_h)
    return trend if gradual and new and soon else None


def _slope(window: Doubles) -> float:
    """Return the median slope between all pairs of samples, which a few dim fields do not move."""
    hours, excess_db = (np.subtract.outer(column, column) for column in window.T)
    return float(np.median(excess_db[hours > 0] / hours[hours > 0]))


@dataclass(frozen=True, kw_only=True)
class NoiseHistory:
    """Where the noise stands in one mode and polarization, since the last maintenance."""

    state: FloorState = "unknown"
    floor_db: float | None = None
    """This is the noise as the latest readings show it, or None if they may all be dim ground."""
    limits: Limits | None = None
    """`floor_db` is held to these limits."""
    evidence: tuple[str, ...] = ()
    """The state rests on these products."""
    trend: Trend | None = None
    read_at: datetime | None = None
    cleared_at: datetime | None = None
    """At this time, an image without a dark region had a spot too dark for a high floor."""
    minute_floors: dict[int, float] = field(default_factory=dict)
    """Each minute's lowest excess is kept, so that a slow trend shows at any rate of products."""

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
        """The excess is counted from the expected NER, or from one tolerance under the maximum.

        Whichever of those is lower applies.
        """
        over_allowed = self.level_db - self.limits.high_db + self.limits.tolerance_db
        if self.limits.expected_db is None:
            return max(over_allowed, 0)
        over_expected = self.level_db - self.limits.expected_db
        return over_allowed if over_expected > 0 else over_expected


def follow_floor(
    history: NoiseHistory,
    recent: Sequence[NoiseReading],
    learned: Learned | None,
    profile: RadarProfile,
) -> NoiseHistory:
    """Return the history with its latest readings taken into account. Readings are oldest first."""
    points = list(filter(None, (_point(reading, profile, learned) for reading in recent)))
    if not points:
        return history

    state, deciding = _state(history, points)
    history = replace(
        history,
        state=state,
        evidence=tuple(point.reading.product_id for point in deciding),
        read_at=points[-1].reading.collected_at,
    )
    history = _with_trend(history, points, profile.ner_tolerance_db)
    floor = _floor_now(history, points)
    if floor is None:
        return replace(history, floor_db=None, limits=points[-1].limits)
    return replace(history, floor_db=floor.level_db, limits=floor.limits)


def _floor_now(history: NoiseHistory, points: list[_Point]) -> _Point | None:
    """Return the lowest of the latest readings. If the noise has moved, only the newest."""
    latest = [point for point in points if not point.reading.may_be_ground][-_HIGH_RUN:]
    if not latest:
        return None
    newest, tolerance_db = latest[-1], latest[-1].limits.tolerance_db
    if history.trend or newest.excess_db > tolerance_db:
        latest = [point for point in latest if abs(point.excess_db - newest.excess_db) <= _SAME_DB]
    elif history.state != "low":
        latest = [point for point in latest if point.excess_db >= -tolerance_db] or latest
    return min(latest, key=lambda point: point.excess_db)


def _point(reading: NoiseReading, profile: RadarProfile, learned: Learned | None) -> _Point | None:
    """Return None if the reading has no limits, or is no evidence."""
    limits = noise_limits(profile, reading.expected_db, learned, reading.geometry_db)
    verdict = limits.verdict(reading.ner_db)
    if verdict == "unknown":
        return None
    if verdict == "low" and reading.expected_db is None and learned:
        # A darker patch may only show that what was learned was dim ground.
        unsure = learned.patches < _LEAST_LEARNED_PATCHES
        if unsure and reading.fall_db < _PATCH_CHANGE_DB:
            return None
    if verdict != "high":
        return _Point(reading, limits, reading.ner_db)
    if is_ground(reading):
        return None
    return _Point(reading, limits, reading.incoherent_db)


def _state(history: NoiseHistory, points: list[_Point]) -> tuple[FloorState, list[_Point]]:
    """Return the state, and the points that decide it."""
    tolerance_db = points[-1].limits.tolerance_db
    latest = points[-_HIGH_RUN:]
    run = _high_run(points, history.cleared_at)
    warned = history.trend is not None and history.trend.db_per_h > 0
    needed = _HIGH_RUN_AFTER_WARNING if warned else _HIGH_RUN
    if len(run) >= needed and _weight(run) >= _LEAST_RUN_WEIGHT:
        return "high", run
    low = [point for point in latest if point.excess_db < -tolerance_db]
    if len(low) >= _LEAST_LOW_READINGS:
        return "low", low

    # A drift ends only well within the tolerance, so that hovering at its edge gives one alert.
    excess_db = [point.excess_db for point in latest]
    near_db = tolerance_db * 2 / 3
    if history.state == "high" and sum(abs(excess) <= near_db for excess in excess_db) < 2:
        return "high", latest
    if history.state == "low" and not -near_db <= min(excess_db) <= tolerance_db:
        return "low", latest
    within = [point for point in latest if abs(point.excess_db) <= tolerance_db]
    if within:
        return "ok", within
    return "unknown", latest


def _high_run(points: list[_Point], cleared_at: datetime | None) -> list[_Point]:
    def high(point: _Point) -> bool:
        since = cleared_at is None or point.reading.collected_at > cleared_at
        return since and point.level_db > point.limits.high_db

    return list(itertools.takewhile(high, reversed(points)))[::-1]


def _weight(run: list[_Point]) -> float:
    """Count the readings of a run that the ground cannot explain."""
    sure, doubtful = 0, {}
    for point in run:
        reading = point.reading
        # A level that is nearer the terrain's than the expected noise is like ground.
        ground_like = point.excess_db > reading.contrast_db
        incoherent = reading.coherent_share is not None
        if reading.rise_db >= _PATCH_CHANGE_DB or (incoherent and not ground_like):
            sure += 1
        else:  # Looking at the same ground again does not tell what it is.
            doubtful[reading.scene_id, reading.patch_id] = _GROUND_LIKE_WEIGHT if ground_like else 1
    return sure + math.fsum(doubtful.values())


def _with_trend(history: NoiseHistory, points: list[_Point], tolerance_db: float) -> NoiseHistory:
    samples: list[Sample] = [
        (point.reading.collected_at.timestamp() / 3600, excess_db)
        for point in points
        if abs(excess_db := point.excess_db) <= tolerance_db + 1
    ]
    floors = dict(history.minute_floors)
    for hours, excess_db in samples:
        floors[int(hours * 60)] = min(excess_db, floors.get(int(hours * 60), excess_db))
    floors = dict(sorted(floors.items())[-_KEPT_MINUTES:])

    trend = None
    if not history.drifting and not _is_changing_range(points):
        already_warned = history.trend is not None
        slow = [(minute / 60, excess_db) for minute, excess_db in floors.items()]
        trend = find_trend(samples, tolerance_db, already_warned=already_warned)
        trend = trend or find_trend(slow, tolerance_db, already_warned=already_warned)
    return replace(history, trend=trend, minute_floors=floors)


def _is_changing_range(points: list[_Point]) -> bool:
    """The error of a learned NER grows as the range leaves that at which it was learned."""
    latest = [point.reading for point in points[-_WINDOWS[0] :]]
    terms_db = [
        item.geometry_db for item in latest if item.expected_db is None and item.geometry_db
    ]
    half = len(terms_db) // 2
    moved_db = np.median(terms_db[-half:]) - np.median(terms_db[:half]) if half else 0
    return bool(abs(moved_db) > _LEAST_CHANGE_DB)
