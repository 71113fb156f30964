"""One product's noise, with what is known about the ground that it was read on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from sarqa.noise import NoiseSeparation, separate_noise
from sarqa.noise.limits import is_far_under
from sarqa.numerics import from_db, to_db

SEPARATION_READINGS = 500
"""NER and MNR are told apart over this many readings. No rule looks further back."""
BEST_MNR_DB = -25.0
WORST_MNR_DB = -15.0
"""If no MNR is stated, it is taken to lie between these two."""

_CLUTTER_SHARE = 0.4
"""A box that has more than this share of its power in common with the pass before is ground."""
_LEAST_ADDITIVE_SHARE = 0.1


@dataclass(frozen=True, kw_only=True)
class NoiseReading:
    product_id: str
    scene_id: str
    patch_id: str
    collected_at: datetime
    ner_db: float
    total_noise_db: float
    clutter_db: float
    """This is the scene's mean σ0, without its noise."""
    contrast_db: float
    expected_db: float | None = None
    """This is None if nobody stated an NER."""
    geometry_db: float | None = None
    """This is R³·cos ψ, if the product states its range."""
    coherent_share: float | None = None
    """This share of the box's power repeats from the pass before. It takes a good pair to tell."""
    darkest_db: float | None = None
    """This is the level of the image's darkest spots, which are far smaller than the box."""
    rise_db: float = 0.0
    """The reading lies this far over the lowest in its patch's baseline."""
    fall_db: float = 0.0
    """The reading lies this far under the highest in its patch's baseline."""
    only_ground: bool = False
    """It shows ground and is not low. Many such readings would hide all the others from a rule."""

    @property
    def far_too_low(self) -> bool:
        """Such a reading is fill, denoising, bad metadata or a fault, but not the healthy noise."""
        return is_far_under(self.total_noise_db, self.expected_db)

    @property
    def incoherent_db(self) -> float:
        """Noise never repeats, so whatever did repeat is not part of it."""
        share = min(self.coherent_share or 0.0, 1 - _LEAST_ADDITIVE_SHARE)
        return min(self.ner_db, self.total_noise_db + to_db(1 - share))


def is_ground(reading: NoiseReading) -> bool:
    return (reading.coherent_share or 0) > _CLUTTER_SHARE


def without_mnr(readings: Sequence[NoiseReading], mnr_db: float) -> list[NoiseReading]:
    """Subtract multiplicative noise, and drop the readings that are little else."""
    kept = []
    for reading in readings:
        additive_share = 1 - from_db(mnr_db + reading.clutter_db - reading.total_noise_db)
        if additive_share >= _LEAST_ADDITIVE_SHARE:
            kept.append(replace(reading, ner_db=reading.total_noise_db + to_db(additive_share)))
    return kept


def separate(readings: Sequence[NoiseReading]) -> NoiseSeparation | None:
    """Fit NER and MNR to readings, oldest first. The NER is for the latest reading's geometry."""
    offsets_db = (
        _from_latest([reading.expected_db for reading in readings])
        or _from_latest([reading.geometry_db for reading in readings])
        or [0.0] * len(readings)
    )
    return separate_noise(
        [reading.total_noise_db for reading in readings],
        [reading.clutter_db for reading in readings],
        offsets_db,
    )


def _from_latest(levels_db: Sequence[float | None]) -> list[float] | None:
    """Return each level less the last one, or None if any is unknown."""
    known = [level for level in levels_db if level is not None]
    if len(known) < len(levels_db):
        return None
    return [level - known[-1] for level in known]
