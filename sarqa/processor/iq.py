"""The two channels of the receiver, after Lee et al., "Evaluation of SAR image quality"."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sarqa.numerics import Doubles, Mask, Pixels
from sarqa.processor.echoes import Echoes
from sarqa.products import ProductError
from sarqa.products.file import require_raster
from sarqa.products.raster import Raster
from sarqa.result import Result

_DEAD_CHANNEL_DB = 60
"""A channel this much weaker than the other is dead."""
_MIN_COSINE = 1e-3
"""If the cosine of the non-orthogonality is no larger, one channel is a copy of the other."""


@dataclass(frozen=True, kw_only=True)
class IqStatistics(Result):
    """Levels are in the samples' own unit."""

    samples: int
    """The number of complex samples that were measured."""
    bias_i: float
    """The mean of the in-phase (I) channel."""
    bias_q: float
    """The mean of the quadrature (Q) channel."""
    std_i: float
    """The standard deviation of the I channel."""
    std_q: float
    """The standard deviation of the Q channel."""
    gain_imbalance: float | None
    """The ratio σI/σQ. It is None if a channel is dead."""
    non_orthogonality_deg: float | None
    """The arcsine of the correlation of I and Q."""
    saturation_pct: float
    """The share of values at the converter's limits, as the mean of the shares in I and in Q."""
    saturation_i_pct: float
    """The share of the I values that lie at the converter's limits."""
    saturation_q_pct: float
    """The share of the Q values that lie at the converter's limits."""

    @property
    def gain_db(self) -> float:
        if self.gain_imbalance is not None:
            return 20 * math.log10(self.gain_imbalance)
        if self.std_i >= self.std_q:
            return _DEAD_CHANNEL_DB
        return -_DEAD_CHANNEL_DB

    @property
    def correctable(self) -> bool:
        """Whether `correct_iq` can work. It cannot if a channel is dead or a copy of the other."""
        angle_deg = self.non_orthogonality_deg
        return angle_deg is not None and math.cos(math.radians(angle_deg)) > _MIN_COSINE


def measure_iq(echoes: Raster) -> IqStatistics:
    """Measure the bias, imbalance and saturation of I and Q.

    Raises `ProductError` if there is no valid sample.
    """
    require_raster(echoes)
    count = 0
    origin = None
    sums = np.zeros(2)
    products = np.zeros((2, 2))
    saturation = _SaturationCounter(), _SaturationCounter()
    for samples, valid in Echoes(echoes).blocks():
        values = samples[valid]
        if not values.size:
            continue
        channels = np.array([values.real, values.imag], np.float64)
        for counter, channel in zip(saturation, channels, strict=True):
            counter.add(channel)
        # With the first sample as the origin, a stuck channel has a variance of exactly zero.
        if origin is None:
            origin = channels[:, :1].copy()
        channels -= origin
        count += values.size
        sums += channels.sum(axis=1)
        products += channels @ channels.T
    if origin is None:
        raise ProductError("holds no data: every sample is zero or NaN")

    covariance = products / count - np.outer(sums, sums) / count**2
    bias_i, bias_q = map(float, origin[:, 0] + sums / count)
    std_i, std_q = map(float, np.sqrt(covariance.diagonal().clip(0)))
    gain_imbalance = None
    non_orthogonality_deg = None
    both_alive = min(std_i, std_q) > max(std_i, std_q) * 10 ** (-_DEAD_CHANNEL_DB / 20)
    if both_alive:
        gain_imbalance = std_i / std_q
        correlation = np.clip(covariance[0, 1] / (std_i * std_q), -1, 1)
        non_orthogonality_deg = math.degrees(math.asin(correlation))
    saturation_i_pct, saturation_q_pct = (100 * counter.count() / count for counter in saturation)
    return IqStatistics(
        samples=count,
        bias_i=bias_i,
        bias_q=bias_q,
        std_i=std_i,
        std_q=std_q,
        gain_imbalance=gain_imbalance,
        non_orthogonality_deg=non_orthogonality_deg,
        saturation_pct=(saturation_i_pct + saturation_q_pct) / 2,
        saturation_i_pct=saturation_i_pct,
        saturation_q_pct=saturation_q_pct,
    )


def correct_iq(samples: ArrayLike, statistics: IqStatistics) -> Pixels:
    """Remove the biases, give Q the same gain as I, and make Q orthogonal to I.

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


def correct_block(samples: Pixels, valid: Mask, statistics: IqStatistics) -> Pixels:
    """Return the samples with I and Q corrected, and with zero for those that are not valid."""
    return np.where(valid, correct_iq(np.where(valid, samples, 0), statistics), 0)


class _SaturationCounter:
    """Counts the values of one channel that are at the converter's upper or lower limit.

    A file seldom states the limits. An extreme value is taken for one if it occurs clearly more
    often than the value next to it.
    """

    def __init__(self) -> None:
        # The first counts the highest values, and the second the lowest, with their sign reversed.
        self._extremes: tuple[Counter[float], Counter[float]] = Counter(), Counter()

    def add(self, values: Doubles) -> None:
        for counts, signed in zip(self._extremes, (values, -values), strict=True):
            highest = signed.max()
            second_highest = signed.max(where=signed < highest, initial=-np.inf)
            for level in (highest, second_highest):
                counts[level] += int(np.count_nonzero(signed == level))

    def count(self) -> int:
        total = 0
        for counts in self._extremes:
            at_highest, at_second = (counts[level] for level in sorted(counts, reverse=True)[:2])
            if at_second and at_highest - at_second > 2 * math.sqrt(at_highest + at_second):
                total += at_highest
        return total
