"""How a patch usually behaves."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from sarqa.ccd import CcdResult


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
    def of(cls, pairs: Sequence[CcdResult]) -> Self | None:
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
