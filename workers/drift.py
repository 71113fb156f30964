"""Noise histories and their alerts: one of each kind for a radar and mode."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from sarqa.health import NoiseHistory, NoiseReading, RadarProfile, follow_noise
from sarqa.health.alerts import AlertKind
from sarqa.health.drift import RECENT_READINGS
from sarqa.health.learning import EARLY_READINGS
from sarqa.health.reading import CLUTTER_SHARE, separate, without_mnr
from sarqa.health.summaries import drift_summary, noise_ended_summary, trend_summary
from sarqa.noise import NerResult, NoiseSeparation
from sarqa.noise.budget import geometry_db_of
from sarqa.noise.limits import Limits
from sarqa.noise.ner import clutter_db
from sarqa.products import Metadata
from sarqa.store import Transaction, alerts, evidence, histories, products, readings
from sarqa.store.alerts import Subject
from sarqa.store.products import Product
from sarqa.store.readings import Channel
from workers import announce
from workers.indicators import calibration_shift_db

_SHARED_SHIFT_DB = 0.5


def record_noise(
    tx: Transaction,
    product: Product,
    ner: NerResult,
    coherent_share: float | None,
    profile: RadarProfile,
) -> None:
    """Take a product's noise into its radar's history. The caller holds the radar's lock."""
    if not ner.trustworthy:
        return
    channel = Channel.of(product)
    if reading := _reading(tx, product, ner, coherent_share):
        clutter = (coherent_share or 0) > CLUTTER_SHARE and ner.verdict in ("high", "unknown")
        readings.add(tx, channel, reading, clutter=clutter)
        _update(tx, channel, partial(_follow, tx, channel, profile))
        return

    limits = Limits(ner.expected_ner_db, profile.ner_tolerance_db, profile.max_ner_db)
    if ner.upper_bound_db is not None and limits.verdict(ner.upper_bound_db) in ("ok", "low"):
        at = product.collected_at
        _update(tx, channel, lambda old: replace(old, cleared_at=max(at, old.cleared_at or at)))


def restart_histories(tx: Transaction, radar_id: str, profile: RadarProfile) -> None:
    """After maintenance. The caller holds the radar's lock."""
    channels = list(histories.noise(tx, radar_id))
    for channel in channels:
        _update(tx, channel, lambda _: NoiseHistory(), maintained=True)
    for channel in channels:  # The work may have been done some products ago.
        _update(tx, channel, partial(_follow, tx, channel, profile))


def separation(tx: Transaction, channel: Channel) -> NoiseSeparation | None:
    return separate(readings.latest(tx, channel, readings.MOST_IN_USE, clutter=True))


def _reading(
    tx: Transaction, product: Product, ner: NerResult, coherent_share: float | None
) -> NoiseReading | None:
    if ner.ner_db is None or ner.total_noise_db is None or ner.contrast_db is None:
        return None
    lowest_db, highest_db = readings.patch_extremes(tx, product) or (ner.ner_db, ner.ner_db)
    return NoiseReading(
        product_id=product.product_id,
        scene_id=product.scene_id,
        patch_id=product.patch_id,
        collected_at=product.collected_at,
        ner_db=ner.ner_db,
        total_noise_db=ner.total_noise_db,
        clutter_db=clutter_db(ner.scene_mean_db, ner.total_noise_db),
        contrast_db=ner.contrast_db,
        expected_db=None if ner.expected_source == "history" else ner.expected_ner_db,
        geometry_db=geometry_db_of(Metadata.parse(product.metadata)),
        coherent_share=coherent_share,
        rise_db=max(ner.ner_db - lowest_db, 0),
        fall_db=max(highest_db - ner.ner_db, 0),
    )


def _follow(
    tx: Transaction, channel: Channel, profile: RadarProfile, before: NoiseHistory
) -> NoiseHistory:
    recent = readings.latest(tx, channel, RECENT_READINGS)
    unstated = any(reading.expected_db is None for reading in recent)
    early = readings.earliest(tx, channel, EARLY_READINGS) if unstated else []
    after = follow_noise(before, recent, profile, early)

    if (trend := after.trend) and not before.trend:
        # A drifting gain moves the noise with the reflectors, and has an alert of its own.
        along_db = calibration_shift_db(tx, channel) * math.copysign(1, trend.db_per_h)
        after = replace(after, trend=None) if along_db > _SHARED_SHIFT_DB else after
    drifts, warns = after.drifting and not before.drifting, after.trend and not before.trend
    fit = separation(tx, channel) if (drifts or warns) and profile.mnr_db is None else None
    if fit is None or fit.mnr_db is None:
        return after
    # Before paging anyone: a run of bright scenes lifts the readings of a healthy radar.
    additive = follow_noise(
        replace(before, learned=None, minute_floors={}),
        without_mnr(recent, fit.mnr_db),
        profile,
        without_mnr(early, fit.mnr_db),
    )
    if drifts and additive.state != after.state:
        after = replace(after, state="unknown" if additive.drifting else additive.state)
    return replace(after, trend=additive.trend and after.trend) if warns else after


def _update(
    tx: Transaction,
    channel: Channel,
    change: Callable[[NoiseHistory], NoiseHistory],
    *,
    maintained: bool = False,
) -> None:
    """Change one channel's history, and tell the crew if that changes an alert."""
    known = histories.noise(tx, channel.radar_id, channel.mode)
    before = known.get(channel, NoiseHistory())
    known[channel] = after = change(before)
    histories.save_noise(tx, channel, after)

    radar_id, mode = channel.radar_id, channel.mode
    by_polarization = {it.polarization: history for it, history in known.items()}

    def announce_change(kind: AlertKind, summary: str | None, cited: Sequence[Product]) -> None:
        subject = Subject(kind, radar_id, mode=mode)
        alert = alerts.latest(tx, subject, "firing") or alerts.create(tx, subject)
        if cited:
            evidence.cite(tx, alert, (it.id for it in cited))
        if summary:
            announce.fire(tx, alert, summary)
        else:
            ending = noise_ended_summary(kind, radar_id, mode, after, maintained=maintained)
            announce.resolve(tx, alert, ending)

    if after.state != before.state and (after.drifting or before.drifting):
        cited = _evidence(tx, after) if after.drifting else []
        patch_ids = list(dict.fromkeys(product.patch_id for product in cited))
        summary = drift_summary(radar_id, mode, by_polarization, patch_ids)
        announce_change("ner_drift", summary, cited)
    if bool(after.trend) != bool(before.trend):
        cited = _evidence(tx, after) if after.trend else []
        announce_change("ner_trend", trend_summary(radar_id, mode, by_polarization), cited)


def _evidence(tx: Transaction, history: NoiseHistory) -> list[Product]:
    found = products.find(tx, history.evidence)
    return [found[product_id] for product_id in history.evidence if product_id in found]
