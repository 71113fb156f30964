"""What one product's noise does to its channel's history, allowing for MNR and for the gain."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Protocol

from sarqa.health import indicators
from sarqa.health.indicators import IndicatorReading
from sarqa.health.noise.drift import RECENT_READINGS, NoiseHistory, follow_noise
from sarqa.health.noise.learning import EARLY_READINGS, learn_across_maintenance
from sarqa.health.noise.reading import (
    SEPARATION_READINGS,
    NoiseReading,
    is_ground,
    separate,
    without_mnr,
)
from sarqa.health.product import Product
from sarqa.health.profile import RadarProfile, noise_limits
from sarqa.noise import NerResult, NoiseSeparation
from sarqa.noise.budget import geometry_term_db
from sarqa.noise.limits import is_far_under
from sarqa.noise.ner import clutter_db
from sarqa.products import Metadata

_GAIN_SHIFT_DB = 0.5
"""If ground or reflectors have moved this far along with the noise, the gain has drifted."""
_LATEST_REFLECTORS = 3
_REBUILT_READINGS = 20_000


class ChannelReadings(Protocol):
    """What the rules may ask about one channel. Readings are oldest first."""

    def latest(self, limit: int, *, with_ground: bool = False) -> Sequence[NoiseReading]:
        """Return the latest since the last maintenance."""

    def earliest(self, limit: int) -> Sequence[NoiseReading]:
        """Return the first since the last maintenance."""

    def earliest_since_acceptance(self, limit: int) -> Sequence[NoiseReading]:
        """Return the first since the radar was last accepted, whatever work was done since."""

    def calibrations(self, limit: int) -> Sequence[IndicatorReading]:
        """Return the latest calibration errors of reflectors since the last maintenance."""

    def patch_extremes_db(self, product: Product) -> tuple[float, float] | None:
        """Return the lowest and the highest reading that a product's patch has ever given."""


def noise_reading_of(product: Product, ner: NerResult) -> NoiseReading | None:
    """Return None unless the noise was measured, and may be held against the radar."""
    if not ner.trustworthy:
        return None
    if ner.ner_db is None or ner.total_noise_db is None or ner.contrast_db is None:
        return None
    darkest = (product.results.signs or {}).get("dark_db")
    return NoiseReading(
        product_id=product.product_id,
        scene_id=product.scene_id,
        patch_id=product.patch_id,
        collected_at=product.collected_at,
        ner_db=ner.ner_db,
        total_noise_db=ner.total_noise_db,
        clutter_db=clutter_db(ner.scene_mean_db, ner.total_noise_db),
        contrast_db=ner.contrast_db,
        expected_db=stated_ner_db(ner),
        geometry_db=geometry_term_db(Metadata.parse(product.metadata)),
        darkest_db=darkest.value if darkest else None,
    )


def take_reading(
    product: Product, ner: NerResult, coherent_share: float | None, stored: ChannelReadings
) -> NoiseReading | None:
    """Return a product's reading, with what its pair and its patch's past say of the ground."""
    reading = noise_reading_of(product, ner)
    if reading is None:
        return None
    ner_db = reading.ner_db
    lowest_db, highest_db = stored.patch_extremes_db(product) or (ner_db, ner_db)
    if is_far_under(lowest_db, reading.expected_db):
        lowest_db = _lowest_credible_db(product, ner_db, stored)
    return replace(
        reading,
        coherent_share=coherent_share,
        rise_db=max(ner_db - lowest_db, 0),
        fall_db=max(highest_db - ner_db, 0),
    )


def _lowest_credible_db(product: Product, ner_db: float, stored: ChannelReadings) -> float:
    """A reading that was far too low must not make the patch's later ones look like a rise."""
    levels_db = [
        reading.ner_db
        for reading in stored.latest(RECENT_READINGS, with_ground=True)
        if (reading.scene_id, reading.patch_id) == (product.scene_id, product.patch_id)
        and not reading.far_too_low
    ]
    return min(levels_db, default=ner_db)


def stated_ner_db(ner: NerResult) -> float | None:
    """Return the expected σ0, unless it was learned, which depends on the order of arrival."""
    if ner.expected_source == "history" or ner.expected_is_relative:
        return None
    return ner.expected_ner_db


def only_shows_ground(reading: NoiseReading, ner: NerResult) -> bool:
    """Such readings are kept from the drift rule, where many of them would hide all the others."""
    return is_ground(reading) and ner.verdict in ("high", "unknown")


def rules_out_high_noise(ner: NerResult, profile: RadarProfile) -> bool:
    """An image without a dark region can still have spots too dark for the floor to be high."""
    if not ner.trustworthy or ner.upper_bound_db is None:
        return False
    return noise_limits(profile, ner.expected_ner_db).verdict(ner.upper_bound_db) in ("ok", "low")


def clear_until(history: NoiseHistory, collected_at: datetime) -> NoiseHistory:
    """Note that the floor was not high at some time, so that earlier high readings do not count."""
    return replace(history, cleared_at=max(collected_at, history.cleared_at or collected_at))


def separate_latest(stored: ChannelReadings) -> NoiseSeparation | None:
    readings = stored.latest(SEPARATION_READINGS, with_ground=True)
    return separate([reading for reading in readings if not reading.far_too_low])


def update_history(
    before: NoiseHistory, stored: ChannelReadings, profile: RadarProfile
) -> NoiseHistory:
    """Follow the latest readings. Before an alert begins, see if something else explains it."""
    recent = stored.latest(RECENT_READINGS)
    early: Sequence[NoiseReading] = []
    if any(reading.expected_db is None for reading in recent):
        early = stored.earliest(EARLY_READINGS)
        if len(early) < EARLY_READINGS:
            before = _with_learned(before, early, stored, profile)
    after = follow_noise(before, recent, profile, early)

    if after.trend and not before.trend:
        # A drifting gain moves the noise with ground and reflectors, and has an alert of its own.
        shift_db = _calibration_shift_db(stored.calibrations(indicators.RECENT_READINGS))
        direction = math.copysign(1, after.trend.db_per_h)
        if max(direction * shift_db, direction * _ground_shift_db(recent)) > _GAIN_SHIFT_DB:
            after = replace(after, trend=None)

    drift_begins = after.drifting and not before.drifting
    trend_begins = after.trend is not None and before.trend is None
    if not (drift_begins or trend_begins) or profile.mnr_db is not None:
        return after
    separation = separate_latest(stored)
    if separation is None or separation.mnr_db is None:
        return after

    # A run of bright scenes lifts the readings of a healthy radar.
    additive = follow_noise(
        replace(before, learned=None, minute_floors={}),
        without_mnr(recent, separation.mnr_db),
        profile,
        without_mnr(early, separation.mnr_db),
    )
    if drift_begins and additive.state != after.state:
        after = replace(after, state="unknown" if additive.drifting else additive.state)
    if trend_begins and additive.trend is None:
        after = replace(after, trend=None)
    return after


def rebuilt_history(stored: ChannelReadings, profile: RadarProfile) -> NoiseHistory:
    """Return the history that a channel's readings give, whatever it was before."""
    readings, early = stored.latest(_REBUILT_READINGS), stored.earliest(EARLY_READINGS)
    history = NoiseHistory()
    if readings and all(reading.expected_db is not None for reading in readings):
        early = []
    else:
        history = _with_learned(history, early, stored, profile)
    for start in range(0, len(readings) - RECENT_READINGS, RECENT_READINGS):
        history = follow_noise(history, readings[start : start + RECENT_READINGS], profile, early)
    # A trend must pass the tests of a new one, in case reflectors or the MNR explain it.
    return update_history(replace(history, trend=None), stored, profile)


def _with_learned(
    history: NoiseHistory,
    early: Sequence[NoiseReading],
    stored: ChannelReadings,
    profile: RadarProfile,
) -> NoiseHistory:
    if profile.max_ner_db is not None:
        return history
    since_acceptance = stored.earliest_since_acceptance(EARLY_READINGS)
    return replace(history, learned=learn_across_maintenance(since_acceptance, early))


def _calibration_shift_db(calibrations: Sequence[IndicatorReading]) -> float:
    """Return how the reflectors' latest readings differ from their first, or 0 without any."""
    latest_first: dict[tuple[str, str, str], list[float]] = {}
    for reading in reversed(calibrations):
        reflector = reading.scene_id, reading.patch_id, reading.name
        latest_first.setdefault(reflector, []).append(reading.value or 0)
    shifts = [values[0] - values[-1] for values in latest_first.values() if len(values) > 1]
    return statistics.median(shifts[:_LATEST_REFLECTORS] or [0.0])


def _ground_shift_db(readings: Sequence[NoiseReading]) -> float:
    """Return how the patches' latest clutter differs from their median, or 0 without any."""
    by_patch: dict[tuple[str, str], list[float]] = {}
    for reading in readings:
        by_patch.setdefault((reading.scene_id, reading.patch_id), []).append(reading.clutter_db)
    shifts = [
        levels[-1] - statistics.median(levels) for levels in by_patch.values() if len(levels) > 1
    ]
    return statistics.median(shifts or [0.0])
