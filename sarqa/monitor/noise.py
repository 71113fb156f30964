"""Keeping each channel's noise history. The caller of each function holds the radar's lock."""

from collections.abc import Callable
from dataclasses import replace

from sarqa.health import NoiseHistory, RadarProfile
from sarqa.health.alerts import Author
from sarqa.health.noise.alerts import trend_change, trend_changes
from sarqa.health.noise.update import (
    clear_until,
    only_shows_ground,
    rebuilt_history,
    rules_out_high_noise,
    take_reading,
    update_history,
)
from sarqa.health.product import Channel, Product
from sarqa.monitor import alerts
from sarqa.noise import NerResult
from sarqa.store import Transaction, histories, readings
from sarqa.store.fault_history import StoredFaultHistory
from sarqa.store.readings import StoredReadings


def record_noise(
    tx: Transaction,
    product: Product,
    ner: NerResult,
    coherent_share: float | None,
    profile: RadarProfile,
) -> None:
    channel = Channel.of(product)
    if reading := take_reading(product, ner, coherent_share, StoredReadings(tx, channel)):
        readings.add(tx, channel, reading, ground=only_shows_ground(reading, ner))
        _follow(tx, channel, profile)
    elif rules_out_high_noise(ner, profile):
        _change(tx, channel, lambda history: clear_until(history, product.collected_at))


def revise_noise(
    tx: Transaction, product: Product, coherent_share: float | None, profile: RadarProfile
) -> None:
    """A product may be judged on another pair than the one that its reading was taken with."""
    ner, channel = product.results.ner, Channel.of(product)
    if ner is None or ner.box is None:
        return
    reading = readings.of_product(tx, product.product_id)
    if reading and reading.coherent_share != coherent_share:
        reading = replace(reading, coherent_share=coherent_share)
        readings.add(tx, channel, reading, ground=only_shows_ground(reading, ner))
        _follow(tx, channel, profile)


def rebuild_noise(tx: Transaction, radar_id: str, profile: RadarProfile) -> None:
    """Make the histories anew from their readings, after some were taken out or left behind."""
    for channel in histories.noise(tx, radar_id):
        stored = StoredReadings(tx, channel)
        if readings.any_of(tx, channel):
            histories.save_noise(tx, channel, rebuilt_history(stored, profile))
        else:
            histories.drop_noise(tx, channel)


def review_trends(tx: Transaction, radar_id: str, author: Author) -> None:
    """Fire or resolve each mode's warning as its histories now ask."""
    known = histories.noise(tx, radar_id)
    firing = StoredFaultHistory(tx, radar_id).firing()
    warned = {alert.mode for alert in firing if alert.kind == "ner_trend"}
    creeping = {channel.mode for channel, history in known.items() if history.trend}
    for mode in sorted(warned ^ creeping):
        of_mode = {channel: history for channel, history in known.items() if channel.mode == mode}
        alerts.apply(tx, [trend_change(radar_id, mode, of_mode)], author)


def forget_trends(tx: Transaction, radar_id: str, mode: str) -> None:
    """Let the next reading that shows a trend fire a new warning."""
    for channel, history in histories.noise(tx, radar_id, mode).items():
        histories.save_noise(tx, channel, replace(history, trend=None))


def _follow(tx: Transaction, channel: Channel, profile: RadarProfile) -> None:
    stored = StoredReadings(tx, channel)
    _change(tx, channel, lambda history: update_history(history, stored, profile))


def _change(
    tx: Transaction, channel: Channel, rule: Callable[[NoiseHistory], NoiseHistory]
) -> None:
    known = histories.noise(tx, channel.radar_id, channel.mode)
    after = rule(known.get(channel, NoiseHistory()))
    histories.save_noise(tx, channel, after)
    alerts.apply(tx, trend_changes(channel, known, after))
