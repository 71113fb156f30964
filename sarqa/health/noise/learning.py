"""The noise to expect of a radar that nobody has stated an NER for."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from sarqa.health.noise.reading import NoiseReading

EARLY_READINGS = 50
"""Only the first readings are learned from, so that a slow drift cannot drag the NER along."""

_LEAST_READINGS = 8
_LEAST_AGREEING = 5
_AGREEMENT_DB = 1.5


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
    for count in range(_LEAST_READINGS, len(early) + 1):
        origin_db = early[0].geometry_db
        levels = [
            reading.ner_db - _shift_db(origin_db, reading.geometry_db) for reading in early[:count]
        ]
        anchor_db = sorted(levels)[1]  # The very lowest may be one badly calibrated product.
        agreeing = [n for n, level in enumerate(levels) if abs(level - anchor_db) <= _AGREEMENT_DB]
        if len(agreeing) >= _LEAST_AGREEING:
            patches = {(early[n].scene_id, early[n].patch_id) for n in agreeing}
            return Learned(statistics.median(levels[n] for n in agreeing), origin_db, len(patches))
    return None


def _shift_db(from_geometry_db: float | None, to_geometry_db: float | None) -> float:
    if from_geometry_db is None or to_geometry_db is None:
        return 0.0
    return to_geometry_db - from_geometry_db
