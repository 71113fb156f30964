"""A noise floor that has risen over the radar's own earlier readings, on whatever ground.

Noise is the same everywhere, and ground is not. One high reading may be a dim field or a windy
lake. A run of them that agree from patch to patch, with nothing darker between them, is noise.
"""

import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

from sarqa.health.noise.reading import WORST_MNR_DB, NoiseReading
from sarqa.health.profile import RadarProfile, noise_limits
from sarqa.noise.limits import Limits, is_far_under
from sarqa.numerics import from_db, to_db

if TYPE_CHECKING:
    from sarqa.health.noise.channel import NoiseState

RUN_PATCHES = 5
"""The high readings of this many patches must agree."""
RUN_READINGS = 24
"""A run is sought among this many of the latest readings, however many products lie between."""

_MOST_JUST_WITHIN = 2
"""Near the limit, chance puts some readings under it. A run may pass over this many."""
_DARKER_DB = 1.5
"""A spot that is this much darker than a run's readings shows that they are not the noise."""
_TROUGHS_DB = 0.6
_DEEPER_THAN_USUAL_DB = 0.3
"""Waves put an image's darkest spots this far under its box, and further than is usual."""
_SCATTER_A_READING_DB = 0.09
_MOST_SCATTER_DB = 0.65
"""A few patches of ground can agree by chance, so a short run must agree more closely."""
_LEAST_SHADOWED = 2
_SCATTER_SHARE_WITHOUT_SHADOWS = 1 / 3
_LEAD_UP_READINGS = 2 * RUN_PATCHES
"""Noise that creeps is seen to rise before it crosses its limit, and ground is not."""
_OUTLIER_DB = 2.0
_MOST_OUTLIER_SHARE = 1 / 4
"""This share of a run may be dim ground that lies well over the noise."""


@dataclass(frozen=True)
class Step:
    """How a reading compares with the radar's healthy ones."""

    limits: Limits
    rise_db: float | None
    """The floor has risen by this much more than the range and a brighter scene explain.

    It is None if too few earlier readings have shown the radar within its limits.
    """
    agreeing_patches: int
    """The length of the run that the reading ends, or 0 if there is none."""


def find_step(
    reading: NoiseReading,
    past: "NoiseState",
    profile: RadarProfile,
    shadows_at: Sequence[datetime] = (),
) -> Step:
    """`shadows_at` holds the times of the latest images that had shadows."""
    learned = past.learned if reading.expected_db is None else None

    def limits_of(any_reading: NoiseReading) -> Limits:
        return noise_limits(profile, any_reading.expected_db, learned, any_reading.geometry_db)

    latest = [item for item in past.latest[-RUN_READINGS:] if limits_of(item).high_db < math.inf]
    known = {*past.first_since_acceptance, *past.first_since_maintenance, *latest}
    healthy = [earlier for earlier in known if _is_healthy(earlier, limits_of(earlier))]
    rises_db = sorted(_rise_db(earlier, reading, profile.mnr_db) for earlier in healthy)
    enough = profile.min_baseline_pairs
    rise_db = rises_db[-enough] if len(healthy) >= enough else None

    run = _high_run([*latest, reading], limits_of, past)
    # Shadows are filled by noise alone. Lakes and fields are not, so it takes more of them.
    shadowed = sum(at >= run[0].collected_at for at in shadows_at) if run else 0
    share = 1 if shadowed >= _LEAST_SHADOWED else _SCATTER_SHARE_WITHOUT_SHADOWS
    agreeing = 0
    if reading in run and not _has_waves(run, healthy) and (share == 1 or rise_db is not None):
        agreeing = _count_agreeing(_floors_over_limit_db(run, limits_of), share)
        lead_up = [*latest, reading][-_LEAD_UP_READINGS:]
        if not agreeing and _has_crept(_floors_over_limit_db(lead_up, limits_of)):
            agreeing = len(run)
    return Step(limits_of(reading), rise_db, agreeing)


def _count_agreeing(levels_db: Sequence[float], share: float) -> int:
    """Return how many of a run's latest levels agree, or 0 if too few do.

    Earlier levels may be left out only if all are lower, as on the way up. Otherwise some five of
    many dim fields would sooner or later agree. Each counts as a `share` of a reading.
    """
    for start in range(len(levels_db) - RUN_PATCHES + 1):
        latest = levels_db[start:]
        if max(levels_db[:start], default=-math.inf) >= min(latest):
            continue
        if _is_ramp(latest, share):
            return len(latest)
        kept = without_outliers(latest)
        if statistics.stdev(kept) <= _allowed_scatter_db(len(kept), share):
            return len(kept)
    return 0


def _is_healthy(reading: NoiseReading, limits: Limits) -> bool:
    false_low = is_far_under(reading.total_noise_db, limits.expected_db)
    return limits.verdict(reading.ner_db) in ("ok", "low") and not false_low


def _has_waves(run: Sequence[NoiseReading], healthy: Sequence[NoiseReading]) -> bool:
    """Noise is even. Waves too faint to show in one image still deepen the darkest spots of many.

    So does noise that varies across the swath, but then the healthy images show the same.
    """
    return _depth_db(run) > max(_TROUGHS_DB, _depth_db(healthy) + _DEEPER_THAN_USUAL_DB)


def _depth_db(readings: Sequence[NoiseReading]) -> float:
    depths_db = [
        reading.total_noise_db - reading.darkest_db
        for reading in readings
        if reading.darkest_db is not None
    ]
    return statistics.fmean(depths_db or [0.0])


def _rise_db(healthy: NoiseReading, now: NoiseReading, mnr_db: float | None) -> float:
    """A healthy floor is NER + MNR·σ̄0. Without a stated MNR, take the split that explains most."""
    pairs = (healthy.expected_db, now.expected_db), (healthy.geometry_db, now.geometry_db)
    shifts_db = [then - before for before, then in pairs if before is not None and then is not None]
    by_range = from_db(max(shifts_db, default=0))
    by_brightness = from_db(now.clutter_db - healthy.clutter_db)

    total = from_db(healthy.total_noise_db)
    worst_mnr_db = WORST_MNR_DB if mnr_db is None else mnr_db
    multiplicative = min(from_db(worst_mnr_db + healthy.clutter_db), total)
    explained = (total - multiplicative) * by_range + multiplicative * by_brightness
    if mnr_db is None:
        explained = max(explained, total * by_range)
    return now.total_noise_db - to_db(explained)


def _high_run(
    readings: Sequence[NoiseReading],
    limits_of: Callable[[NoiseReading], Limits],
    past: "NoiseState",
) -> list[NoiseReading]:
    """Return each patch's latest high reading since the noise was last seen to be lower.

    A reading that has a pair is left out, because the pair tells noise from ground more surely.
    """
    by_patch: dict[tuple[str, str], NoiseReading] = {}
    just_within = 0
    for reading in reversed(readings):
        limits = limits_of(reading)
        just_within += reading.ner_db <= limits.high_db
        if reading.ner_db <= limits.clear_db or just_within > _MOST_JUST_WITHIN:
            break
        if reading.ner_db > limits.high_db and reading.coherent_share is None:
            by_patch.setdefault((reading.scene_id, reading.patch_id), reading)
    run = list(by_patch.values())[::-1]
    if len(run) < RUN_PATCHES:
        return []

    # An image with no room for a reading still has small shadows, which wind and dim ground spare.
    limits = limits_of(run[-1])
    lowest_db = min(item.total_noise_db - limits_of(item).high_db for item in run[-RUN_PATCHES:])
    darker_db = max(lowest_db - _DARKER_DB, limits.clear_db - limits.high_db)
    darker = past.last_darker(darker_db)
    return [item for item in run if not darker or (item.collected_at, item.product_id) > darker]


def _floors_over_limit_db(
    readings: Sequence[NoiseReading], limits_of: Callable[[NoiseReading], Limits]
) -> list[float]:
    """Return each floor over its limit, as if all the scenes were equally bright.

    Subtracting a large MNR magnifies the scatter of the readings, so its usual part is put back.
    """
    limits = [from_db(limits_of(reading).high_db) for reading in readings]
    multiplicative = statistics.median(
        (from_db(reading.total_noise_db) - from_db(reading.ner_db)) / limit
        for reading, limit in zip(readings, limits, strict=True)
    )
    return [
        to_db((from_db(reading.ner_db) / limit + multiplicative) / (1 + multiplicative))
        for reading, limit in zip(readings, limits, strict=True)
    ]


def _has_crept(levels_db: Sequence[float]) -> bool:
    """Whether the levels rise along one line from within the limit."""
    return levels_db[0] <= 0 and _is_ramp(levels_db)


def _is_ramp(levels_db: Sequence[float], share: float = 1) -> bool:
    """Whether the levels rise along a line. Its slope uses up one of them."""
    count = len(levels_db) - 1
    slope, start = statistics.linear_regression(range(len(levels_db)), levels_db)
    misfits_db = [level - start - slope * index for index, level in enumerate(levels_db)]
    scatter_db = math.hypot(*misfits_db) / math.sqrt(count - 1)
    return count >= RUN_PATCHES and slope > 0 and scatter_db <= _allowed_scatter_db(count, share)


def _allowed_scatter_db(count: int, share: float) -> float:
    return min(share * _SCATTER_A_READING_DB * count, _MOST_SCATTER_DB)


def without_outliers(levels_db: Sequence[float]) -> Sequence[float]:
    """Leave out levels far over the rest, if they are few and the latest is not among them."""
    highest_db = statistics.median(levels_db) + _OUTLIER_DB
    kept = [level for level in levels_db if level <= highest_db]
    enough = len(kept) >= max((1 - _MOST_OUTLIER_SHARE) * len(levels_db), RUN_PATCHES)
    return kept if enough and levels_db[-1] <= highest_db else levels_db
