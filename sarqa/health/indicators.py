"""When the readings of a check's indicators add up to a fault. Each check's gauges say how."""

import math
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal, Protocol

from sarqa.checks.check import Check, Result
from sarqa.checks.gauge import Gauge, GaugeValue
from sarqa.checks.registry import GAUGES
from sarqa.health.product import Channel, Product
from sarqa.health.profile import RadarProfile
from sarqa.processor.deviation import Side

if TYPE_CHECKING:
    IndicatorName = str
else:  # The API documents the names, which come from the checks.
    IndicatorName = Literal[*GAUGES]

RECENT_READINGS = 40
FIRST_READINGS = 3
"""The later readings of a reflector or a patch are compared with this many of its first ones."""

_CONFIRMED_WEIGHT = 1.5
_STILL_OUT_SHARE = 0.8
"""An alert lasts while readings exceed this share of the tolerance, so that it does not flap."""


@dataclass(frozen=True, kw_only=True)
class IndicatorReading:
    indicator: str
    product_id: str
    scene_id: str
    patch_id: str
    name: str = ""
    """This tells apart several results of one product, such as its reflectors."""
    collected_at: datetime
    value: float | None
    uncertainty: float = 0.0
    level: float | None = None
    confirmed: bool = False
    """The first readings of the same reflector or patch show that the radar has changed."""
    first: bool = False
    """It is one of those first readings, so retention keeps it."""


@dataclass(frozen=True, kw_only=True)
class IndicatorState:
    """One indicator in one mode and polarization, since the last maintenance."""

    indicator: IndicatorName
    """The quantity that is followed."""
    mode: str | None = None
    """The mode of the readings, or None if their products state none."""
    polarization: str | None = None
    """The polarization of the readings, or None if their products state none."""
    state: Side
    """This is also `unknown` while most readings are out of tolerance, but too few to blame."""
    value: float | None
    """This is the median of the latest readings, or of those that are out of tolerance."""
    tolerance: float
    """The limit for `value`, in the same unit."""
    product_ids: tuple[str, ...] = ()
    """While the state is `high` or `low`, these products are out of tolerance."""

    @property
    def out_of_tolerance(self) -> bool:
        return self.state in ("high", "low")

    def channel(self, radar_id: str) -> Channel:
        return Channel(radar_id, self.mode or "", self.polarization or "")


class FirstReadings(Protocol):
    def __call__(
        self, indicator: str, name: str, *, across_maintenance: bool
    ) -> Sequence[IndicatorReading]:
        """Return the first readings of an indicator and a result's name on a product's patch."""


def take_readings(
    check: Check[Result],
    result: Result,
    product: Product,
    first_readings: FirstReadings,
    profile: RadarProfile,
) -> tuple[Result, list[IndicatorReading]]:
    """Compare a result with its patch's past, and return it with a reading for each gauge."""
    name = check.name_of(result)
    # Work on the radar must not make a fault usual. A warning may be about an intended change.
    past = {
        gauge.indicator: first_readings(
            gauge.indicator, name, across_maintenance=gauge.alert.severity == "critical"
        )
        for gauge in check.gauges
        if gauge.past != "unused" and (gauge.past != "reference" or gauge.read(result))
    }
    if check.compare:
        usual = {indicator: _usual_level(first) for indicator, first in past.items()}
        result = check.compare(result, usual, profile)

    readings = []
    for gauge in check.gauges:
        found = gauge.read(result)
        if found is None:
            continue
        reading = IndicatorReading(
            indicator=gauge.indicator,
            product_id=product.product_id,
            scene_id=product.scene_id,
            patch_id=product.patch_id,
            name=name,
            collected_at=product.collected_at,
            value=found.value,
            uncertainty=found.uncertainty,
            level=found.level,
        )
        if gauge.indicator in past:
            first = past[gauge.indicator]
            confirmed = _is_confirmed(gauge, found, first)
            reading = replace(reading, confirmed=confirmed, first=len(first) < FIRST_READINGS)
        readings.append(reading)
    return result, readings


def follow_indicator(
    indicator: str, channel: Channel, readings: Sequence[IndicatorReading], profile: RadarProfile
) -> IndicatorState:
    """Replay the readings in the order flown, so that their order of arrival does not matter."""
    quantity, rule = GAUGES[indicator].quantity, GAUGES[indicator].rule
    tolerance = quantity.tolerance(profile)

    def side(reading: IndicatorReading, share: float = 1) -> Side:
        if reading.value is None:
            return "unknown"
        return quantity.side(reading.value, reading.uncertainty, share * tolerance)

    state: Side = "ok"
    latest: list[IndicatorReading] = []
    outside: list[IndicatorReading] = []
    for newest in readings:
        newest_side = side(newest)
        if newest_side == "unknown":
            continue
        latest = [*latest, newest][-rule.among :]
        if state == newest_side == "ok":
            continue
        if state != "ok":
            outside = [reading for reading in latest if side(reading, _STILL_OUT_SHARE) == state]
        if _weight(outside, math.inf) <= rule.resolves_at:
            state, outside = "ok", []
        alike = [reading for reading in latest if side(reading) == newest_side != "ok"]
        if _weight(alike, rule.most_from_one) >= rule.needed:
            state, outside = newest_side, alike

    within = sum(side(reading) == "ok" for reading in latest)
    if state == "ok" and 2 * within < max(len(latest), 1):
        state = "unknown"
    values = [reading.value or 0 for reading in outside or latest]
    return IndicatorState(
        indicator=indicator,
        mode=channel.mode or None,
        polarization=channel.polarization or None,
        state=state,
        value=statistics.median(values) if values else None,
        tolerance=tolerance,
        product_ids=tuple(dict.fromkeys(reading.product_id for reading in outside)),
    )


def _is_confirmed(gauge: Gauge[Any], found: GaugeValue, first: Sequence[IndicatorReading]) -> bool:
    """Whether most of a value is a change since the first readings, and not the target's own."""
    first_values = [reading.value for reading in first if reading.value is not None]
    if gauge.past == "reference" or not first_values or found.value is None:
        return False
    change = found.value - statistics.median(first_values)
    if abs(change) < abs(found.value) / 2:
        return False
    if gauge.past == "confirms":
        return True
    usual_level = _usual_level(first)
    if usual_level is None or found.level is None:
        return False
    return abs(found.level - usual_level - change) < abs(change) / 2


def _usual_level(first: Sequence[IndicatorReading]) -> float | None:
    levels = [reading.level for reading in first if reading.level is not None]
    return statistics.median(levels) if levels else None


def _weight(readings: Sequence[IndicatorReading], most_from_one: float) -> float:
    confirmed = sum(reading.confirmed for reading in readings)
    by_source = Counter(
        (reading.scene_id, reading.patch_id, reading.name)
        for reading in readings
        if not reading.confirmed
    )
    unconfirmed = sum(min(count, most_from_one) for count in by_source.values())
    return _CONFIRMED_WEIGHT * confirmed + unconfirmed
