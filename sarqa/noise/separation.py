"""Separate additive from multiplicative noise, using scenes of different brightness."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from sarqa.numerics import Doubles, Mask, to_db

MIN_READINGS = 10

_TRIALS = 300
"""The first estimate is the best of this many lines through two random readings."""
_MIN_INLIER_SHARE = 0.4
"""At least this share of the readings is taken to be noise, and not dim ground."""
_INLIER_SIGMAS = 3.5
_MIN_SCATTER = 0.01
"""The relative scatter of the readings about the line is taken to be at least this."""
_MIN_SPAN_DB = 3.0
"""The brightest and the darkest scene must differ by this much."""


@dataclass(frozen=True, kw_only=True)
class NoiseSeparation:
    """Estimates of NER and MNR, with 95% intervals.

    If an interval reaches zero power, its lower end and the estimate are None.
    """

    ner_db: float | None
    ner_interval_db: tuple[float | None, float | None]
    mnr_db: float | None
    mnr_interval_db: tuple[float | None, float | None]
    readings: int
    """The number of readings that the fit used."""


def separate_noise(
    total_noise_db: ArrayLike, scene_db: ArrayLike, offset_db: ArrayLike = 0.0
) -> NoiseSeparation | None:
    """Fit total noise = NER·offset + MNR·σ̄0, leaving out readings that lie far off the line.

    `offset_db` is the known difference between each reading's NER and the NER to estimate, for
    example because of range. Return None if the readings are too few, or their scenes too alike.
    """
    total, scene, offset = np.broadcast_arrays(
        *(10 ** (np.asarray(db, np.float64) / 10) for db in (total_noise_db, scene_db, offset_db))
    )
    if total.size < MIN_READINGS or not _spans_enough(scene / offset):
        return None
    terms = np.stack([offset, scene], axis=1)

    estimate, scatter = _least_quantile_line(terms, total)
    for _ in range(4):
        inliers: Mask = np.abs(_log_residuals(terms @ estimate, total)) <= _INLIER_SIGMAS * scatter
        count = int(inliers.sum())
        if count < MIN_READINGS or not _spans_enough((scene / offset)[inliers]):
            return None
        # The error from speckle is proportional to the level, so divide each reading by the line.
        line = terms[inliers] @ estimate
        design = terms[inliers] / line[:, np.newaxis]
        observed = total[inliers] / line
        inverse = np.linalg.pinv(design)
        estimate = inverse @ observed
        residual = float(np.linalg.norm(observed - design @ estimate))
        scatter = max(residual / math.sqrt(count - 2), _MIN_SCATTER)

    half_width = special.stdtrit(count - 2, 0.975) * scatter * np.linalg.norm(inverse, axis=1)
    ner_db, ner_interval_db = _estimate_in_db(estimate[0], half_width[0])
    mnr_db, mnr_interval_db = _estimate_in_db(estimate[1], half_width[1])
    return NoiseSeparation(
        ner_db=ner_db,
        ner_interval_db=ner_interval_db,
        mnr_db=mnr_db,
        mnr_interval_db=mnr_interval_db,
        readings=count,
    )


def _estimate_in_db(
    power: float, half_width: float
) -> tuple[float | None, tuple[float | None, float | None]]:
    """Return an estimate and its interval. The estimate is None if the interval reaches zero."""
    low_db, high_db = _db_or_none(power - half_width), _db_or_none(power + half_width)
    if low_db is None:
        return None, (None, high_db)
    return _db_or_none(power), (low_db, high_db)


def _least_quantile_line(terms: Doubles, total: Doubles) -> tuple[Doubles, float]:
    """Try lines through two readings. Return the one that fits the rest best, and the scatter."""
    first, second = np.random.default_rng(0).integers(total.size, size=(2, _TRIALS))
    x, y = terms[:, 1] / terms[:, 0], total / terms[:, 0]
    dx = x[second] - x[first]
    slope = np.maximum((y[second] - y[first]) / np.where(dx == 0, np.inf, dx), 0)
    lines = np.stack([np.maximum(y[first] - slope * x[first], 0), slope], axis=1)
    residuals = np.quantile(
        np.abs(_log_residuals(lines @ terms.T, total)), _MIN_INLIER_SHARE, axis=1
    )
    # The best of many lines fits a small sample too well, so its scatter is scaled up.
    scatter = residuals.min() / special.ndtri(0.5 + _MIN_INLIER_SHARE / 2) * (1 + 20 / total.size)
    return lines[residuals.argmin()], max(float(scatter), _MIN_SCATTER)


def _log_residuals(line: Doubles, total: Doubles) -> Doubles:
    return np.asarray(np.log(total / np.maximum(line, total * 1e-9)))


def _spans_enough(brightness: Doubles) -> bool:
    return to_db(float(brightness.max() / brightness.min())) >= _MIN_SPAN_DB


def _db_or_none(power: float) -> float | None:
    return to_db(power) if power > 0 else None
