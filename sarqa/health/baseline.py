"""How a patch usually behaves."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeVar

import numpy as np

from sarqa.ccd import CcdResult
from sarqa.ccd.result import Cause, SinglePass
from sarqa.health.profile import RadarProfile

_POWER_LOSS_DB = 3.0
_LEAST_SAG = 0.03


class PairFigures(NamedTuple):
    """As much of a pair as a baseline needs."""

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
_Figures = TypeVar("_Figures", bound=Figures)


@dataclass(frozen=True, kw_only=True)
class Baseline:
    """Means over some pairs of one patch, with sample standard deviations (0 for one pair)."""

    pairs: int
    mean_coherence: float
    mean_coherence_std: float
    high_snr_low_ccd_pct: float
    high_snr_low_ccd_pct_std: float
    low_snr_pct: float
    low_snr_pct_std: float

    @classmethod
    def of(cls, pairs: Sequence[Figures]) -> Self | None:
        """None if there are no pairs."""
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


def usual(pairs: Sequence[_Figures], profile: RadarProfile) -> list[_Figures]:
    """The pairs that show how a patch behaves.

    One that came before there was any history may turn out, beside good ones, not to.
    """
    good = [pair for pair in pairs if pair.single_pass == "ok"]
    if len(good) == len(pairs) or len(good) < max(len(pairs) / 2, 2):
        return list(pairs)
    baseline = Baseline.of(good)
    return [
        pair
        for pair in pairs
        if pair.single_pass == "ok" or not (baseline and deviation(pair, baseline, profile))
    ]


def deviation(pair: Figures, baseline: Baseline, profile: RadarProfile) -> tuple[Cause, str] | None:
    """The cause and a clause that says how, if the pair is clearly worse than a baseline."""
    if pair.mean_coherence >= baseline.mean_coherence:
        return None
    usually = f"the patch usually gives {baseline.mean_coherence:.2f}"
    cause = pair.cause or "unknown"
    brighter_pct = pair.high_snr_low_ccd_pct - baseline.high_snr_low_ccd_pct
    if brighter_pct > profile.share_threshold_pct:
        return cause, (
            f"{usually}, and {pair.high_snr_low_ccd_pct:.0f}% of it is bright but incoherent, "
            f"against a usual {baseline.high_snr_low_ccd_pct:.0f}%"
        )
    # Lost transmit power makes everything low-SNR, which looks natural in a single pass.
    dimmer = cause == "low_power" or (pair.brightness_change_db or 0.0) < -_POWER_LOSS_DB
    darker_pct = pair.low_snr_pct - baseline.low_snr_pct
    if dimmer and darker_pct + max(brighter_pct, 0) > profile.share_threshold_pct:
        return "low_power", (
            f"{usually}, and the image is dimmer: {pair.low_snr_pct:.0f}% of it is dark, against "
            f"a usual {baseline.low_snr_pct:.0f}%"
        )
    return None


def sag(pair: CcdResult, usual_pairs: Sequence[Figures], profile: RadarProfile) -> float | None:
    """How far a pair lies under a good patch's median, or 0 if that is within its scatter.

    None for a patch that is not known to be good.
    """
    if len(usual_pairs) < profile.min_baseline_pairs:
        return None
    median = statistics.median(it.mean_coherence for it in usual_pairs)
    if median < profile.required_coherence:
        return None
    scatter = 1.48 * statistics.median(abs(it.mean_coherence - median) for it in usual_pairs)
    drop = median - pair.mean_coherence
    return drop if drop > max(_LEAST_SAG, 2 * scatter) else 0.0
