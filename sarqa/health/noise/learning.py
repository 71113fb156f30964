"""The noise to expect of a radar that nobody has stated an NER for."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from sarqa.health.noise.reading import NoiseReading
from sarqa.noise.limits import is_far_under

EARLY_READINGS = 50
"""Only the first readings are learned from, so that a slow drift cannot drag the NER along."""

_LEAST_READINGS = 8
_LEAST_AGREEING = 5
_AGREEMENT_DB = 1.5
_STEADY_DB = 0.6


@dataclass(frozen=True)
class Learned:
    ner_db: float
    geometry_db: float | None
    """`ner_db` holds at this range and grazing."""
    patches: int
    """The NER rests on this many patches. If they are few, they might all be dim ground."""

    def at(self, geometry_db: float | None) -> float:
        """Return the NER at another range and grazing, by the radar equation."""
        return self.ner_db + _shift_db(self.geometry_db, geometry_db)


def learn(early: Sequence[NoiseReading]) -> Learned | None:
    """Return the lower envelope of the first readings, as soon as enough of them agree on it."""
    early = early[:EARLY_READINGS]
    levels = _credible_levels_db(early)
    floors = [
        level + reading.total_noise_db - reading.ner_db
        for level, reading in zip(levels, early, strict=True)
    ]
    for count in range(_LEAST_READINGS, len(early) + 1):
        # The very lowest may be one badly calibrated product.
        anchor = sorted(range(count), key=levels.__getitem__)[1]
        # Subtracting a large MNR scatters readings whose floors agree, so either may agree.
        agreeing = [
            n
            for n in range(count)
            if any(abs(either[n] - either[anchor]) <= _AGREEMENT_DB for either in (levels, floors))
        ]
        if len(agreeing) >= _LEAST_AGREEING:
            patches = {(early[n].scene_id, early[n].patch_id) for n in agreeing}
            ner_db = statistics.median(levels[n] for n in agreeing)
            return Learned(ner_db, early[0].geometry_db, len(patches))
    return None


def learn_across_maintenance(
    since_acceptance: Sequence[NoiseReading], since_maintenance: Sequence[NoiseReading]
) -> Learned | None:
    """Maintenance may lower the learned NER. Only a person can accept a higher one."""
    accepted, new = learn(since_acceptance), learn(since_maintenance)
    if accepted and new and new.at(accepted.geometry_db) < accepted.ner_db:
        return new
    return accepted or new


def _credible_levels_db(early: Sequence[NoiseReading]) -> list[float]:
    """Return each reading at the first one's geometry, or infinity if it must not be learned.

    Fill, denoising or a fault of gain puts a reading far under the stated NER, or under its patch's
    steady earlier ones. If it were learned, the healthy radar would later read high. Water that
    calms down is not steady before it does, so it counts.
    """
    levels_db = []
    by_patch: dict[tuple[str, str], list[float]] = {}
    for reading in early:
        before_db = by_patch.setdefault((reading.scene_id, reading.patch_id), [])
        level_db = reading.ner_db - _shift_db(early[0].geometry_db, reading.geometry_db)
        steady = len(before_db) > 1 and max(before_db) - min(before_db) <= _STEADY_DB
        if reading.far_too_low or (steady and is_far_under(level_db, min(before_db))):
            levels_db.append(math.inf)
        else:
            levels_db.append(level_db)
            before_db.append(level_db)
    return levels_db


def _shift_db(from_geometry_db: float | None, to_geometry_db: float | None) -> float:
    if from_geometry_db is None or to_geometry_db is None:
        return 0.0
    return to_geometry_db - from_geometry_db
