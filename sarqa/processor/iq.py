"""The two channels of the receiver, after Lee et al., "Evaluation of SAR image quality"."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sarqa.numerics import Doubles, Mask, Pixels
from sarqa.processor.echoes import Echoes
from sarqa.products import ProductError
from sarqa.products.raster import Raster

_DEAD_DB = 60
"""A channel this much weaker than the other is dead."""
_LEAST_COSINE = 1e-3


@dataclass(frozen=True, kw_only=True)
class IqStatistics:
    """Levels are in the samples' own unit."""

    samples: int
    bias_i: float
    bias_q: float
    std_i: float
    std_q: float
    gain_imbalance: float | None
    """σI/σQ. None if a channel is dead."""
    non_orthogonality_deg: float | None
    """The arcsine of the correlation of I and Q."""
    saturation_pct: float
    """The mean of the next two."""
    saturation_i_pct: float
    saturation_q_pct: float

    @property
    def gain_db(self) -> float:
        if self.gain_imbalance is not None:
            return 20 * math.log10(self.gain_imbalance)
        return _DEAD_DB if self.std_i >= self.std_q else -_DEAD_DB

    @property
    def correctable(self) -> bool:
        """Not if one channel is dead, or a copy of the other."""
        angle_deg = self.non_orthogonality_deg
        return angle_deg is not None and math.cos(math.radians(angle_deg)) > _LEAST_COSINE


def measure_iq(echoes: Raster) -> IqStatistics:
    """Raises `ProductError` if there is no sample."""
    count, origin, sums, products = 0, None, np.zeros(2), np.zeros((2, 2))
    rails = _Rails(), _Rails()
    for samples, valid in Echoes(echoes).blocks():
        if not (kept := samples[valid]).size:
            continue
        channels = np.array([kept.real, kept.imag], np.float64)
        for rail, channel in zip(rails, channels, strict=True):
            rail.add(channel)
        origin = channels[:, :1].copy() if origin is None else origin
        channels -= origin  # So that a stuck channel has no spread at all.
        count += kept.size
        sums += channels.sum(axis=1)
        products += channels @ channels.T
    if origin is None:
        raise ProductError("holds no data: every sample is zero or NaN")

    covariance = products / count - np.outer(sums, sums) / count**2
    bias_i, bias_q = map(float, origin[:, 0] + sums / count)
    std_i, std_q = map(float, np.sqrt(covariance.diagonal().clip(0)))
    alive = min(std_i, std_q) > max(std_i, std_q) * 10 ** (-_DEAD_DB / 20)
    correlation = np.clip(covariance[0, 1] / (std_i * std_q), -1, 1) if alive else 0
    at_rails_i, at_rails_q = (100 * rail.count() / count for rail in rails)
    return IqStatistics(
        samples=count,
        bias_i=bias_i,
        bias_q=bias_q,
        std_i=std_i,
        std_q=std_q,
        gain_imbalance=std_i / std_q if alive else None,
        non_orthogonality_deg=math.degrees(math.asin(correlation)) if alive else None,
        saturation_pct=(at_rails_i + at_rails_q) / 2,
        saturation_i_pct=at_rails_i,
        saturation_q_pct=at_rails_q,
    )


def correct_iq(samples: ArrayLike, statistics: IqStatistics) -> Pixels:
    """Remove the biases, and give Q the gain of I and a right angle to it.

    Q ← (Q·σI/σQ − I·sin φ) / cos φ.
    """
    if not statistics.correctable:
        raise ProductError("one of I and Q is dead or repeats the other, so it cannot be corrected")
    values = np.asarray(samples, np.complex64)
    angle = math.radians(statistics.non_orthogonality_deg or 0)
    corrected = values - np.complex64(complex(statistics.bias_i, statistics.bias_q))
    corrected.imag *= statistics.std_i / statistics.std_q / math.cos(angle)
    corrected.imag -= corrected.real * math.tan(angle)
    return corrected


def corrected_block(samples: Pixels, valid: Mask, statistics: IqStatistics) -> Pixels:
    """What is not valid becomes zero."""
    return np.where(valid, correct_iq(np.where(valid, samples, 0), statistics), 0)


class _Rails:
    """A file seldom says where they are. They show as extreme values that are piled up."""

    def __init__(self) -> None:
        self._ends: tuple[Counter[float], Counter[float]] = Counter(), Counter()

    def add(self, values: Doubles) -> None:
        for counts, outward in zip(self._ends, (values, -values), strict=True):
            last = outward.max()
            for level in (last, outward.max(where=outward < last, initial=-np.inf)):
                counts[level] += int(np.count_nonzero(outward == level))

    def count(self) -> int:
        total = 0
        for counts in self._ends:
            last, before = (counts[level] for level in sorted(counts, reverse=True)[:2])
            if before and last - before > 2 * math.sqrt(last + before):
                total += last
        return total
