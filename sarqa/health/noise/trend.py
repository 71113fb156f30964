"""A steady creep of the noise floor, caught before it crosses the tolerance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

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
    series = np.array(samples)
    # Most of the time the floor is near its expectation, and there is nothing to fit.
    if np.abs(series[-_WINDOWS[0] :, 1]).max() < tolerance_db / 6:
        return None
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
