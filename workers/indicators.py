"""Histories of raw echoes, reflectors and texture. Each kind has one alert for a radar and mode."""

import statistics
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from sarqa.health import RadarProfile
from sarqa.health.indicators import (
    FIRST_READINGS,
    RECENT_READINGS,
    RULES,
    IndicatorReading,
    IndicatorState,
    follow_indicator,
    is_witnessed,
    usual_level,
)
from sarqa.health.summaries import indicator_ended_summary, indicator_summary
from sarqa.processor import Deviation, ReflectorResult, TextureComparison, TextureResult
from sarqa.processor.deviation import Indicator
from sarqa.processor.texture import FIGURES, compare_with
from sarqa.store import Transaction, alerts, evidence, indicators, products
from sarqa.store.alerts import Subject
from sarqa.store.products import Product
from sarqa.store.readings import Channel
from workers import announce
from workers.checks import Checks

_LATEST_REFLECTORS = 3


def record_checks(
    tx: Transaction, product: Product, checks: Checks, profile: RadarProfile
) -> dict[str, Any]:
    """Take them into the histories, and return what to store. The caller holds the radar's lock."""
    log, stored = _Log(tx, product), checks.stored()
    for deviation in checks.raw.deviations if checks.raw else ():
        log.add(log.reading(deviation.indicator, deviation), first=False)
    for reflector in checks.reflectors:
        log.add_reflector(reflector)
    if checks.texture:
        stored["texture"] |= asdict(log.add_texture(checks.texture, profile))
    _follow(tx, Channel.of(product), log.touched, profile)
    return stored


def restart_indicators(tx: Transaction, radar_id: str, profile: RadarProfile) -> None:
    """After maintenance. The caller holds the radar's lock."""
    indicators.forget_values(tx, radar_id, FIGURES)
    by_channel: dict[Channel, list[Indicator]] = {}
    for state in indicators.states(tx, radar_id):
        by_channel.setdefault(indicators.channel_of(radar_id, state), []).append(state.indicator)
    for channel, known in by_channel.items():
        _follow(tx, channel, known, profile, maintained=True)


def calibration_shift_db(tx: Transaction, channel: Channel) -> float:
    """How the reflectors' latest readings differ from their earlier ones. 0 if there are none."""
    by_reflector: dict[tuple[str, str, str], list[float]] = {}
    for it in indicators.latest(tx, channel, "calibration", RECENT_READINGS)[::-1]:
        by_reflector.setdefault((it.scene_id, it.patch_id, it.name), []).append(it.value or 0)
    shifts = [values[0] - values[-1] for values in by_reflector.values() if len(values) > 1]
    return statistics.median(shifts[:_LATEST_REFLECTORS] or [0.0])


@dataclass
class _Log:
    """Writes one product's readings."""

    tx: Transaction
    product: Product
    touched: list[Indicator] = field(default_factory=list)

    def reading(
        self, indicator: Indicator, deviation: Deviation | None, **more: Any
    ) -> IndicatorReading:
        return IndicatorReading(
            indicator=indicator,
            product_id=self.product.product_id,
            scene_id=self.product.scene_id,
            patch_id=self.product.patch_id,
            collected_at=self.product.collected_at,
            value=deviation.value if deviation else None,
            uncertainty=deviation.uncertainty if deviation else 0,
            **more,
        )

    def add(self, reading: IndicatorReading, *, first: bool) -> None:
        indicators.add(self.tx, Channel.of(self.product), reading, first=first)
        self.touched.append(reading.indicator)

    def add_reflector(self, result: ReflectorResult) -> None:
        clutter_db = result.target.clutter_db if result.target else None
        for deviation in result.deviations:
            first = indicators.first(self.tx, self.product, deviation.indicator, result.name)
            reading = self.reading(
                deviation.indicator, deviation, name=result.name, level=clutter_db
            )
            witnessed = replace(reading, witnessed=is_witnessed(reading, first))
            self.add(witnessed, first=len(first) < FIRST_READINGS)

    def add_texture(self, texture: TextureResult, profile: RadarProfile) -> TextureComparison:
        firsts = {it: indicators.first(self.tx, self.product, it) for it in FIGURES}
        usual = {indicator: usual_level(first) for indicator, first in firsts.items()}
        comparison = compare_with(usual, texture, profile)
        deviations = {it.indicator: it for it in comparison.deviations}
        for indicator, key in FIGURES.items():
            level = getattr(texture, key)
            reading = self.reading(indicator, deviations.get(indicator), level=level)
            self.add(reading, first=len(firsts[indicator]) < FIRST_READINGS)
        return comparison


def _follow(
    tx: Transaction,
    channel: Channel,
    touched: Iterable[Indicator],
    profile: RadarProfile,
    *,
    maintained: bool = False,
) -> None:
    radar_id, mode = channel.radar_id, channel.mode
    known = {
        (it.polarization or "", it.indicator): it
        for it in indicators.states(tx, radar_id)
        if (it.mode or "") == mode
    }
    changed = []
    for indicator in dict.fromkeys(touched):
        readings = indicators.latest(tx, channel, indicator, RECENT_READINGS)
        after = indicators.save_state(tx, channel, follow_indicator(indicator, readings, profile))
        before = known.get((channel.polarization, indicator))
        known[channel.polarization, indicator] = after
        if _side_out(before) != _side_out(after):
            changed.append(RULES[indicator].kind)

    for kind in dict.fromkeys(changed):
        subject = Subject(kind, radar_id, mode=mode)
        if out := [it for it in known.values() if it.out and RULES[it.indicator].kind == kind]:
            alert = alerts.latest(tx, subject, "firing") or alerts.create(tx, subject)
            cited = products.find(tx, [name for it in out for name in it.product_ids])
            evidence.cite(tx, alert, [it.id for it in cited.values()])
            announce.fire(tx, alert, indicator_summary(kind, radar_id, mode, out))
        elif firing := alerts.latest(tx, subject, "firing"):
            ending = indicator_ended_summary(radar_id, mode, maintained=maintained)
            announce.resolve(tx, firing, ending)


def _side_out(state: IndicatorState | None) -> str | None:
    return state.state if state and state.out else None
