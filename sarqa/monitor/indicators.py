"""Keeping the histories of the checks' indicators. The caller holds the radar's lock."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial

from sarqa.checks.check import CheckResult
from sarqa.checks.registry import each_result
from sarqa.health import RadarProfile
from sarqa.health.alerts import Author
from sarqa.health.indicator_alerts import indicator_changes, reviewed_indicator_changes
from sarqa.health.indicators import (
    RECENT_READINGS,
    IndicatorReading,
    IndicatorState,
    follow_indicator,
    take_readings,
)
from sarqa.health.product import Channel, Product
from sarqa.monitor import alerts
from sarqa.store import Transaction, indicators, patches, products
from sarqa.store.fault_history import StoredFaultHistory


def record_checks(tx: Transaction, product: Product, profile: RadarProfile) -> Product:
    """Return the product with its results as they compare with its patch's past."""
    product, readings = _take_readings(tx, product, profile)
    if any(reading.first for reading in readings) and indicators.any_later(tx, product):
        retake_readings(tx, product, product.collected_at, profile)
    channel = Channel.of(product)
    before = indicators.states(tx, channel.radar_id)
    touched = dict.fromkeys(reading.indicator for reading in readings)
    updated = [_follow(tx, channel, indicator, profile, before) for indicator in touched]
    firing = StoredFaultHistory(tx, channel.radar_id).firing(channel.mode)
    alerts.apply(tx, indicator_changes(channel, before, updated, firing=firing))
    return product


def retake_readings(
    tx: Transaction, member: Product, since: datetime, profile: RadarProfile
) -> None:
    """Compare a series' results from a time on again, because its first readings have changed."""
    for product in patches.checked_from(tx, member, since):
        products.set_checks(tx, _take_readings(tx, product, profile)[0])


def review_indicators(
    tx: Transaction, radar_id: str, profile: RadarProfile, author: Author
) -> None:
    """Follow every indicator again, and fire or resolve each alert as the states now ask."""
    by_mode: dict[str, list[IndicatorState]] = {}
    for state in indicators.states(tx, radar_id):
        channel = state.channel(radar_id)
        by_mode.setdefault(channel.mode, []).append(_follow(tx, channel, state.indicator, profile))
    history = StoredFaultHistory(tx, radar_id)
    for mode, states in by_mode.items():
        firing = history.firing(mode)
        alerts.apply(tx, reviewed_indicator_changes(radar_id, mode, states, firing), author)


def _take_readings(
    tx: Transaction, product: Product, profile: RadarProfile
) -> tuple[Product, list[IndicatorReading]]:
    first_readings = partial(indicators.first, tx, product)
    compared: dict[str, list[CheckResult]] = {}
    taken = []
    for check, measured in each_result(product.results.checks):
        result, readings = take_readings(check, measured, product, first_readings, profile)
        compared.setdefault(check.name, []).append(result)
        taken += readings
    indicators.add(tx, Channel.of(product), *taken)
    return replace(product, results=replace(product.results, checks=compared)), taken


def _follow(
    tx: Transaction,
    channel: Channel,
    indicator: str,
    profile: RadarProfile,
    stored: Sequence[IndicatorState] = (),
) -> IndicatorState:
    readings = indicators.latest(tx, channel, indicator, RECENT_READINGS)
    state = follow_indicator(indicator, channel, readings, profile)
    if state not in stored:
        indicators.save_state(tx, channel, state)
    return state
