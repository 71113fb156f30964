"""Telling additive from multiplicative noise, over scenes of different brightness."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from sarqa.numerics import Doubles, Mask, to_db

MIN_READINGS = 10

_TRIALS = 300
_SURE_SHARE = 0.4
"""At least this share of the readings is taken to be noise, and not dim ground."""
_INLIER_SIGMAS = 3.5
_LEAST_SCATTER = 0.01
_LEAST_SPAN_DB = 3.0


@dataclass(frozen=True, kw_only=True)
class NoiseSeparation:
    """Estimates with 95% intervals. Where an interval reaches zero, only its top is known."""

    ner_db: float | None
    ner_interval_db: tuple[float | None, float | None]
    mnr_db: float | None
    mnr_interval_db: tuple[float | None, float | None]
    readings: int
    """How many readings the line rests on."""


def separate_noise(
    total_noise_db: ArrayLike, scene_db: ArrayLike, offset_db: ArrayLike = 0.0
) -> NoiseSeparation | None:
    """Fit total noise = NER·offset + MNR·σ̄0, leaving out readings that lie far off the line.

    `offset_db` is how each reading's NER is known to differ from the one sought, as it does with
    range. None if the readings are too few, or their scenes too alike.
    """
    total, scene, offset = np.broadcast_arrays(
        *(10 ** (np.asarray(db, np.float64) / 10) for db in (total_noise_db, scene_db, offset_db))
    )
    if total.size < MIN_READINGS or not _spread_out(scene / offset):
        return None
    terms = np.stack([offset, scene], axis=1)

    estimate, scatter = _least_quantile_line(terms, total)
    for _ in range(4):
        inliers: Mask = np.abs(_errors(terms @ estimate, total)) <= _INLIER_SIGMAS * scatter
        count = int(inliers.sum())
        if count < MIN_READINGS or not _spread_out((scene / offset)[inliers]):
            return None
        # Speckle errs in proportion to the level, so each reading counts relative to the line.
        line = terms[inliers] @ estimate
        design, observed = terms[inliers] / line[:, np.newaxis], total[inliers] / line
        inverse = np.linalg.pinv(design)
        estimate = inverse @ observed
        residual = float(np.linalg.norm(observed - design @ estimate))
        scatter = max(residual / math.sqrt(count - 2), _LEAST_SCATTER)

    reach = special.stdtrit(count - 2, 0.975) * scatter * np.linalg.norm(inverse, axis=1)
    low, high = ([_db(end) for end in estimate + sign * reach] for sign in (-1, 1))
    return NoiseSeparation(
        ner_db=None if low[0] is None else _db(estimate[0]),
        ner_interval_db=(low[0], high[0]),
        mnr_db=None if low[1] is None else _db(estimate[1]),
        mnr_interval_db=(low[1], high[1]),
        readings=count,
    )


def _least_quantile_line(terms: Doubles, total: Doubles) -> tuple[Doubles, float]:
    """Of the lines through two readings, the one that most others hug, and their scatter."""
    first, second = np.random.default_rng(0).integers(total.size, size=(2, _TRIALS))
    x, y = terms[:, 1] / terms[:, 0], total / terms[:, 0]
    run = x[second] - x[first]
    slope = np.maximum((y[second] - y[first]) / np.where(run == 0, np.inf, run), 0)
    lines = np.stack([np.maximum(y[first] - slope * x[first], 0), slope], axis=1)
    misses = np.quantile(np.abs(_errors(lines @ terms.T, total)), _SURE_SHARE, axis=1)
    # The best of many lines fits a small sample too well.
    scatter = misses.min() / special.ndtri(0.5 + _SURE_SHARE / 2) * (1 + 20 / total.size)
    return lines[misses.argmin()], max(float(scatter), _LEAST_SCATTER)


def _errors(line: Doubles, total: Doubles) -> Doubles:
    return np.asarray(np.log(total / np.maximum(line, total * 1e-9)))


def _spread_out(brightness: Doubles) -> bool:
    return to_db(float(brightness.max() / brightness.min())) >= _LEAST_SPAN_DB


def _db(power: float) -> float | None:
    return to_db(power) if power > 0 else None
