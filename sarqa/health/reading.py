"""One product's noise, with what is known about the ground that it was read on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from sarqa.noise import NoiseSeparation, separate_noise
from sarqa.numerics import from_db, to_db

CLUTTER_SHARE = 0.4
"""A box with more of its power in common with the previous pass is ground."""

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
    """The scene's mean σ0, without its noise."""
    contrast_db: float
    expected_db: float | None = None
    """None if nobody stated one."""
    geometry_db: float | None = None
    """R³·cos ψ, if the product states its range."""
    coherent_share: float | None = None
    """Of the box's power, with the previous pass. None if there was no good pair to tell."""
    rise_db: float = 0.0
    """Over the lowest reading that the patch had given before."""
    fall_db: float = 0.0
    """Under the highest."""

    @property
    def incoherent_db(self) -> float:
        """Noise never repeats, so whatever did repeat is not part of it."""
        share = min(self.coherent_share or 0.0, 1 - _LEAST_ADDITIVE_SHARE)
        return min(self.ner_db, self.total_noise_db + to_db(1 - share))


def without_mnr(readings: Sequence[NoiseReading], mnr_db: float) -> list[NoiseReading]:
    """Subtract multiplicative noise, and drop the readings that are little else."""
    shares = (1 - from_db(mnr_db + it.clutter_db - it.total_noise_db) for it in readings)
    return [
        replace(reading, ner_db=reading.total_noise_db + to_db(additive))
        for reading, additive in zip(readings, shares, strict=True)
        if additive >= _LEAST_ADDITIVE_SHARE
    ]


def separate(readings: Sequence[NoiseReading]) -> NoiseSeparation | None:
    """NER and MNR from a history, oldest first. The NER is for the latest reading's geometry."""
    offsets_db = [0.0] * len(readings)
    for known in ([it.geometry_db for it in readings], [it.expected_db for it in readings]):
        levels = [level for level in known if level is not None]
        if len(levels) == len(readings):
            offsets_db = [level - levels[-1] for level in levels]
    return separate_noise(
        [it.total_noise_db for it in readings], [it.clutter_db for it in readings], offsets_db
    )
