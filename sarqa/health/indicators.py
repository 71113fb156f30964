"""When the readings of a check's indicators add up to a fault. Each check's gauges say how."""

import math
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal, Protocol

from sarqa.checks.check import Check, CheckResult, CheckResults, Gauge, GaugeValue, Result
from sarqa.checks.registry import GAUGES, each_result
from sarqa.features import FEATURES, Side
from sarqa.health.profile import RadarProfile

if TYPE_CHECKING:
    from sarqa.health.reading import Reading

    IndicatorName = str
else:  # The API documents the names, which come from the checks.
    IndicatorName = Literal[*GAUGES]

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
    same_in_every_patch: bool = False
    """The name means one object, as a surveyed reflector's does in images that overlap."""
    collected_at: datetime
    value: float | None
    uncertainty: float = 0.0
    level: float | None = None
    suspect: str | None = None
    confirmed: bool = False
    """The first readings of the same reflector or patch show that the radar has changed."""
    first: bool = False
    """It is one of those first readings, so retention keeps it."""

    @property
    def source(self) -> tuple[str, ...]:
        """Readings of one source may share a trouble of its own."""
        if self.same_in_every_patch:
            return (self.name,)
        return self.scene_id, self.patch_id, self.name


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
    suspect: str | None = None
    """What would explain that, if those products can tell."""

    @property
    def out_of_tolerance(self) -> bool:
        return self.state in ("high", "low")


def describe_suspect(states: Sequence[IndicatorState]) -> str:
    """Return a space and a sentence, or nothing. The shortest clause leaves the least open."""
    suspect = min(filter(None, (state.suspect for state in states)), key=len, default=None)
    return f" It looks as if {suspect}." if suspect else ""


class FirstReadings(Protocol):
    def __call__(
        self, indicator: str, name: str, *, across_maintenance: bool
    ) -> Sequence[IndicatorReading]:
        """Return the first readings of an indicator and a result's name on a product's patch."""


def take_readings(
    product: "Reading", first_readings: FirstReadings, profile: RadarProfile
) -> tuple[CheckResults, tuple[IndicatorReading, ...]]:
    """Compare a product's results with its patch's past, and take a reading for each gauge."""
    compared: dict[str, tuple[CheckResult, ...]] = {}
    taken = []
    for check, measured in each_result(product.checks):
        result, readings = _compare(check, measured, product, first_readings, profile)
        compared[check.name] = (*compared.get(check.name, ()), result)
        taken += readings
    return compared, tuple(taken)


def _compare(
    check: Check[Result],
    result: Result,
    product: "Reading",
    first_readings: FirstReadings,
    profile: RadarProfile,
) -> tuple[Result, list[IndicatorReading]]:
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
            same_in_every_patch=found.same_in_every_patch,
            collected_at=product.collected_at,
            value=found.value,
            uncertainty=found.uncertainty,
            level=found.level,
            suspect=found.suspect,
        )
        if gauge.indicator in past:
            first = past[gauge.indicator]
            confirmed = _is_confirmed(gauge, found, first)
            reading = replace(reading, confirmed=confirmed, first=len(first) < FIRST_READINGS)
        readings.append(reading)
    return result, readings


@dataclass(frozen=True)
class Tally:
    """Where one indicator stands in one channel."""

    side: Side = "ok"
    latest: tuple[IndicatorReading, ...] = ()
    outside: tuple[IndicatorReading, ...] = ()
    """While the side is `high` or `low`, these of the latest readings are out of tolerance."""

    def after(self, newest: IndicatorReading, profile: RadarProfile) -> "Tally":
        rule, newest_side = GAUGES[newest.indicator].rule, side_of(newest, profile)
        if newest_side == "unknown":
            return self
        latest = (*self.latest, newest)[-rule.among :]
        alike = tuple(item for item in latest if side_of(item, profile) == newest_side != "ok")
        if _weight(alike, rule.most_from_one) >= rule.needed:
            return Tally(newest_side, latest, alike)
        outside = tuple(
            item for item in latest if side_of(item, profile, _STILL_OUT_SHARE) == self.side != "ok"
        )
        if _weight(outside, math.inf) <= rule.resolves_at:
            return Tally("ok", latest)
        return Tally(self.side, latest, outside)

    def state(
        self, indicator: str, mode: str, polarization: str, profile: RadarProfile
    ) -> IndicatorState:
        within = sum(side_of(reading, profile) == "ok" for reading in self.latest)
        in_doubt = self.side == "ok" and 2 * within < max(len(self.latest), 1)
        values = [reading.value or 0 for reading in self.outside or self.latest]
        return IndicatorState(
            indicator=indicator,
            mode=mode or None,
            polarization=polarization or None,
            state="unknown" if in_doubt else self.side,
            value=statistics.median(values) if values else None,
            tolerance=FEATURES[indicator].tolerance(profile),
            product_ids=tuple(dict.fromkeys(reading.product_id for reading in self.outside)),
            suspect=next((item.suspect for item in self.outside[::-1] if item.suspect), None),
        )


def side_of(reading: IndicatorReading, profile: RadarProfile, share: float = 1) -> Side:
    if reading.value is None:
        return "unknown"
    feature = FEATURES[reading.indicator]
    return feature.side(reading.value, reading.uncertainty, share * feature.tolerance(profile))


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
    by_source = Counter(reading.source for reading in readings if not reading.confirmed)
    unconfirmed = sum(min(count, most_from_one) for count in by_source.values())
    return _CONFIRMED_WEIGHT * confirmed + unconfirmed
