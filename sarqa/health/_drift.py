"""Whether a radar's noise floor has moved."""

from collections.abc import Sequence
from typing import Literal

NoiseState = Literal["ok", "high", "low", "unknown"]

DRIFT_READINGS = 5
"""How many of the latest readings decide."""
_LOW_READINGS = 3
_RETURN_SHARE = 2 / 3
"""A drift ends only within this share of the tolerance, so that hovering gives one alert."""


def follow_noise(state: NoiseState, excess_db: Sequence[float], tolerance_db: float) -> NoiseState:
    """The next state, given readings of measured minus expected NER, oldest first.

    Every reading is an upper bound, since dim ground can raise it. So the floor is high only if
    all recent readings are. No terrain can lower one, so a majority is enough to call it low.
    """
    recent = sorted(excess_db[-DRIFT_READINGS:])
    if len(recent) == DRIFT_READINGS and recent[0] > tolerance_db:
        return "high"
    if sum(reading < -tolerance_db for reading in recent) >= _LOW_READINGS:
        return "low"

    near_db = tolerance_db * _RETURN_SHARE
    if state == "high":
        return "ok" if sum(abs(reading) <= near_db for reading in recent) >= 2 else state
    if state == "low":
        return "ok" if recent and -near_db <= recent[0] <= tolerance_db else state
    return "ok" if any(abs(reading) <= tolerance_db for reading in recent) else "unknown"
