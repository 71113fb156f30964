"""When readings of raw echoes, reflectors or texture add up to a fault."""

import math
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from sarqa.health.alerts import AlertKind
from sarqa.processor import ProcessorThresholds
from sarqa.processor.deviation import GAUGES, Indicator, Side

RECENT_READINGS = 40
FIRST_READINGS = 3
"""Of a reflector or a patch: what its later ones are compared with."""

_WITNESSED_WEIGHT = 1.5
_STILL_OUT = 0.8
"""Of the tolerance, so that a value on the limit does not fire again and again."""


@dataclass(frozen=True, kw_only=True)
class IndicatorReading:
    indicator: Indicator
    product_id: str
    scene_id: str
    patch_id: str
    name: str = ""
    """Of a reflector."""
    collected_at: datetime
    value: float | None
    """None for a texture that has nothing before it."""
    uncertainty: float = 0.0
    level: float | None = None
    """The texture's own figure, or the σ0 around a reflector."""
    witnessed: bool = False
    """Its own past shows that the radar has changed, and not the reflector."""


@dataclass(frozen=True)
class Rule:
    """It fires when the readings that are out weigh `needed`, among the latest `among`."""

    kind: AlertKind
    needed: int
    among: int
    cleared_at: int
    most_from_one: float = math.inf
    """The weight that one reflector or patch can have, since the trouble may be its own."""


_IQ, _DOPPLER = Rule("iq_imbalance", 1, 3, 0), Rule("doppler_error", 2, 3, 0)
_FOCUS, _TEXTURE = Rule("focus_loss", 3, 4, 2, 2), Rule("texture_change", 5, 6, 2, 2)
RULES: dict[Indicator, Rule] = {
    "iq_gain": _IQ,
    "iq_phase": _IQ,
    "iq_bias": _IQ,
    "saturation": Rule("adc_saturation", 3, 4, 1),
    "doppler_centroid": _DOPPLER,
    "doppler_rate": _DOPPLER,
    "calibration": Rule("calibration_drift", 3, 4, 2, 2),
    "range_width": _FOCUS,
    "azimuth_width": _FOCUS,
    "contrast": _TEXTURE,
    "entropy": _TEXTURE,
    "homogeneity": _TEXTURE,
    "looks": _TEXTURE,
}
INDICATOR_KINDS = tuple(dict.fromkeys(rule.kind for rule in RULES.values()))


@dataclass(frozen=True, kw_only=True)
class IndicatorState:
    """One indicator in one mode and polarization, since the last maintenance."""

    indicator: Indicator
    mode: str | None = None
    polarization: str | None = None
    state: Side
    """`unknown` also while most readings are out, but too few or all of one reflector."""
    value: float | None
    """The median of the latest readings, or of those that are out."""
    tolerance: float
    product_ids: tuple[str, ...] = ()
    """Those that are out, while it is `high` or `low`."""

    @property
    def out(self) -> bool:
        return self.state in ("high", "low")


def follow_indicator(
    indicator: Indicator, readings: Sequence[IndicatorReading], thresholds: ProcessorThresholds
) -> IndicatorState:
    """Replay the readings in the order flown, so that their order of arrival does not matter."""
    gauge, rule = GAUGES[indicator], RULES[indicator]
    tolerance = gauge.tolerance(thresholds)

    def side(reading: IndicatorReading, share: float = 1) -> Side:
        if reading.value is None:
            return "unknown"
        return gauge.side(reading.value, reading.uncertainty, share * tolerance)

    telling = [reading for reading in readings if side(reading) != "unknown"]
    state: Side = "ok"
    latest: list[IndicatorReading] = []
    out: list[IndicatorReading] = []
    for reading in telling:
        latest = [*latest, reading][-rule.among :]
        out = [it for it in latest if state != "ok" and side(it, _STILL_OUT) == state]
        if _weight(out, math.inf) <= rule.cleared_at:
            state, out = "ok", []
        alike = [it for it in latest if side(it) == side(reading) != "ok"]
        if _weight(alike, rule.most_from_one) >= rule.needed:
            state, out = side(reading), alike

    if state == "ok" and 2 * sum(side(it) == "ok" for it in latest) < max(len(latest), 1):
        state = "unknown"
    return IndicatorState(
        indicator=indicator,
        state=state,
        value=statistics.median(it.value or 0 for it in out or latest) if latest else None,
        tolerance=tolerance,
        product_ids=tuple(dict.fromkeys(it.product_id for it in out)),
    )


def is_witnessed(reading: IndicatorReading, first: Sequence[IndicatorReading]) -> bool:
    """A reflector can be knocked askew, but that does not dim the ground around it alike."""
    values = [it.value for it in first if it.value is not None]
    if not values or reading.value is None:
        return False
    change = reading.value - statistics.median(values)
    if abs(change) < abs(reading.value) / 2:
        return False
    if reading.indicator != "calibration":
        return True
    usual_db = usual_level(first)
    if usual_db is None or reading.level is None:
        return False
    return abs(reading.level - usual_db - change) < abs(change) / 2


def usual_level(first: Sequence[IndicatorReading]) -> float | None:
    levels = [it.level for it in first if it.level is not None]
    return statistics.median(levels) if levels else None


def _weight(readings: Sequence[IndicatorReading], most_from_one: float) -> float:
    alone = Counter((it.scene_id, it.patch_id, it.name) for it in readings if not it.witnessed)
    witnessed = sum(it.witnessed for it in readings)
    return _WITNESSED_WEIGHT * witnessed + sum(min(it, most_from_one) for it in alone.values())
