"""How a patch usually behaves, and how a pair departs from that."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from sarqa.causes import Cause
from sarqa.ccd import CcdResult
from sarqa.ccd.result import SinglePass
from sarqa.health.profile import RadarProfile

_POWER_LOSS_DB = 3.0
"""An image that is this much dimmer than its reference may have lost transmit power."""


class PairFigures(NamedTuple):
    """The figures of a pair that a baseline needs."""

    mean_coherence: float
    high_snr_low_ccd_pct: float
    low_snr_pct: float
    single_pass: SinglePass
    cause: Cause | None
    brightness_change_db: float | None

    @classmethod
    def of(cls, pair: CcdResult) -> Self:
        return cls._make(getattr(pair, name) for name in cls._fields)


Figures = CcdResult | PairFigures


@dataclass(frozen=True, kw_only=True)
class Baseline:
    """Means over some pairs of one patch, with sample standard deviations (0 for one pair)."""

    pairs: int
    """The number of pairs that the baseline rests on."""
    mean_coherence: float
    """The mean of the pairs' mean coherences."""
    mean_coherence_std: float
    """The standard deviation of the pairs' mean coherences."""
    high_snr_low_ccd_pct: float
    """The mean share of the patch that is bright but incoherent."""
    high_snr_low_ccd_pct_std: float
    """The standard deviation of the share that is bright but incoherent."""
    low_snr_pct: float
    """The mean share of the patch that is dark and incoherent."""
    low_snr_pct_std: float
    """The standard deviation of the share that is dark and incoherent."""

    @classmethod
    def of(cls, pairs: Sequence[Figures]) -> Self | None:
        """Return None if there are no pairs."""
        if not pairs:
            return None
        figures = np.array(
            [(pair.mean_coherence, pair.high_snr_low_ccd_pct, pair.low_snr_pct) for pair in pairs]
        )
        mean = figures.mean(axis=0).tolist()
        std = figures.std(axis=0, ddof=min(len(pairs) - 1, 1)).tolist()
        return cls(
            pairs=len(pairs),
            mean_coherence=mean[0],
            mean_coherence_std=std[0],
            high_snr_low_ccd_pct=mean[1],
            high_snr_low_ccd_pct_std=std[1],
            low_snr_pct=mean[2],
            low_snr_pct_std=std[2],
        )


def usual_pairs(pairs: Sequence[PairFigures], profile: RadarProfile) -> list[PairFigures]:
    """Return the pairs that show how a patch usually behaves.

    A poor pair can enter the baseline while the patch has no history. It is left out once most of
    the patch's pairs are good and it is clearly worse than they are.
    """
    good = [pair for pair in pairs if pair.single_pass == "ok"]
    if len(good) == len(pairs) or len(good) < max(len(pairs) / 2, 2):
        return list(pairs)
    baseline = Baseline.of(good)
    assert baseline is not None
    return [
        pair
        for pair in pairs
        if pair.single_pass == "ok" or find_deviation(pair, baseline, profile) is None
    ]


def usual_baseline(pairs: Sequence[PairFigures], profile: RadarProfile) -> Baseline | None:
    return Baseline.of(usual_pairs(pairs, profile))


def find_deviation(pair: Figures, baseline: Baseline, profile: RadarProfile) -> str | None:
    """If a pair is clearly worse than a baseline, return a clause that says how."""
    if pair.mean_coherence >= baseline.mean_coherence:
        return None
    usually = f"the patch usually gives {baseline.mean_coherence:.2f}"
    more_bright_pct = pair.high_snr_low_ccd_pct - baseline.high_snr_low_ccd_pct
    if more_bright_pct > profile.share_threshold_pct:
        return (
            f"{usually}, and {pair.high_snr_low_ccd_pct:.0f}% of it is bright but incoherent, "
            f"against a usual {baseline.high_snr_low_ccd_pct:.0f}%"
        )
    # Lost transmit power makes everything low-SNR, which looks natural in a single pass.
    dimmer = pair.cause == "low_power" or (pair.brightness_change_db or 0.0) < -_POWER_LOSS_DB
    more_dark_pct = pair.low_snr_pct - baseline.low_snr_pct
    if dimmer and more_dark_pct + max(more_bright_pct, 0) > profile.share_threshold_pct:
        return (
            f"{usually}, and the image is dimmer: {pair.low_snr_pct:.0f}% of it is dark, against "
            f"a usual {baseline.low_snr_pct:.0f}%"
        )
    return None
