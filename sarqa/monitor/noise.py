"""Keeping each channel's noise history. The caller of each function holds the radar's lock."""

from collections.abc import Callable

from sarqa.health import NoiseHistory, RadarProfile
from sarqa.health.noise.alerts import trend_changes
from sarqa.health.noise.update import (
    clear_until,
    only_shows_ground,
    rules_out_high_noise,
    take_reading,
    update_history,
)
from sarqa.health.product import Channel, Product
from sarqa.monitor import alerts
from sarqa.noise import NerResult
from sarqa.store import Transaction, histories, readings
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


def restart_noise(tx: Transaction, radar_id: str, profile: RadarProfile) -> None:
    """Start new histories after maintenance."""
    channels = list(histories.noise(tx, radar_id))
    for channel in channels:
        _change(tx, channel, lambda _: NoiseHistory(), maintained=True)
    for channel in channels:  # The work may have been done some products ago.
        _follow(tx, channel, profile)


def _follow(tx: Transaction, channel: Channel, profile: RadarProfile) -> None:
    stored = StoredReadings(tx, channel)
    _change(tx, channel, lambda history: update_history(history, stored, profile))


def _change(
    tx: Transaction,
    channel: Channel,
    rule: Callable[[NoiseHistory], NoiseHistory],
    *,
    maintained: bool = False,
) -> None:
    known = histories.noise(tx, channel.radar_id, channel.mode)
    after = rule(known.get(channel, NoiseHistory()))
    histories.save_noise(tx, channel, after)
    alerts.apply(tx, trend_changes(channel, known, after, maintained=maintained))
