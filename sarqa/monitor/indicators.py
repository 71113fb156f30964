"""Keeping the histories of the checks' indicators. The caller holds the radar's lock."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from sarqa.checks.check import CheckResult
from sarqa.checks.registry import GAUGES, each_result
from sarqa.health import RadarProfile
from sarqa.health.indicator_alerts import indicator_changes
from sarqa.health.indicators import RECENT_READINGS, follow_indicator, take_readings
from sarqa.health.product import Channel, Product
from sarqa.monitor import alerts
from sarqa.store import Transaction, indicators
from sarqa.store.fault_history import StoredFaultHistory


def record_checks(tx: Transaction, product: Product, profile: RadarProfile) -> Product:
    """Return the product with its results as they compare with its patch's past."""
    channel = Channel.of(product)
    first_readings = partial(indicators.first, tx, product)
    compared: dict[str, list[CheckResult]] = {}
    touched = []
    for check, measured in each_result(product.results.checks):
        result, readings = take_readings(check, measured, product, first_readings, profile)
        compared.setdefault(check.name, []).append(result)
        for reading in readings:
            indicators.add(tx, channel, reading)
            touched.append(reading.indicator)
    _follow(tx, channel, touched, profile)
    return replace(product, results=replace(product.results, checks=compared))


def restart_indicators(tx: Transaction, radar_id: str, profile: RadarProfile) -> None:
    """Start new histories after maintenance."""
    # The work may have been done some products ago, and those were compared with older ones.
    relative = [name for name, gauge in GAUGES.items() if gauge.past == "reference"]
    indicators.forget_values(tx, radar_id, relative)
    by_channel: dict[Channel, list[str]] = {}
    for state in indicators.states(tx, radar_id):
        by_channel.setdefault(state.channel(radar_id), []).append(state.indicator)
    for channel, known in by_channel.items():
        _follow(tx, channel, known, profile, maintained=True)


def _follow(
    tx: Transaction,
    channel: Channel,
    touched: Iterable[str],
    profile: RadarProfile,
    *,
    maintained: bool = False,
) -> None:
    before = indicators.states(tx, channel.radar_id)
    updated = []
    for indicator in dict.fromkeys(touched):
        readings = indicators.latest(tx, channel, indicator, RECENT_READINGS)
        state = follow_indicator(indicator, channel, readings, profile)
        indicators.save_state(tx, channel, state)
        updated.append(state)
    firing = StoredFaultHistory(tx, channel.radar_id).firing(channel.mode)
    changes = indicator_changes(channel, before, updated, maintained=maintained, firing=firing)
    alerts.apply(tx, changes)
