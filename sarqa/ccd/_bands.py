"""Choose the few bands of a large pair on which a phase error is measured and repaired.

A band spans the image along the axis of the error, because a shorter line cannot resolve single
pulses. Dark ground has little to gain, so the bands lie closer together where the ground is lit,
and each counts for less there. Their gain is then that of the whole pair, on average.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from sarqa.ccd.figures import CoherenceEstimator
from sarqa.ccd.kernel import INVALID, LOW_SNR
from sarqa.signs.aligned import Aligned

_BANDS = 5
_LEAST_LINES = 64
_LEAST_WINDOWS = 4
"""A band is at least this many lines wide, and this many coherence windows."""
_DARK_DENSITY = 0.3
"""Dark ground gets this share of the bands that as much lit ground would."""


@dataclass(frozen=True, eq=False)
class Bands:
    pairs: list[Aligned]
    weights: list[float]
    offset: float
    """The pair's mean coherence exceeds the weighted sum of the bands' by this much."""

    @classmethod
    def of(cls, pair: Aligned, axis: int, meter: CoherenceEstimator) -> Self:
        """Cut bands that lie side by side along an axis. A small pair is its own only band."""
        side_px = meter.window_size(pair.reference.metadata, pair.repeat.metadata)[axis]
        windows = max(math.ceil(_LEAST_LINES / side_px), _LEAST_WINDOWS)
        is_large = pair.repeat.shape[axis] >= 2 * _BANDS * windows * side_px
        grid = meter.grid(pair) if is_large else None
        if grid is None or np.all(grid.classes == INVALID):
            return cls([pair], [1.0], 0.0)
        counts = np.count_nonzero(grid.classes != INVALID, axis=1 - axis)
        dark = np.count_nonzero(grid.classes == LOW_SNR, axis=1 - axis)
        sums = np.nansum(grid.coherence, axis=1 - axis)
        density = counts - (1 - _DARK_DENSITY) * dark
        shares = (np.arange(_BANDS) + 0.5) / _BANDS
        middles = np.searchsorted(density.cumsum(), shares * density.sum())

        pairs, weights, offset = [], [], sums.sum() / counts.sum()
        for first in (middles - windows // 2).clip(0, len(density) - windows).tolist():
            own = slice(first, first + windows)
            lines, whole = slice(own.start * side_px, own.stop * side_px), slice(None)
            pairs.append(pair.crop((whole, lines) if axis else (lines, whole)))
            stands_for = density.sum() / density[own].sum() / _BANDS
            weights.append(stands_for * counts[own].sum() / counts.sum())
            offset -= stands_for * sums[own].sum() / counts.sum()
        return cls(pairs, weights, offset)

    def coherence(self, of_each: Sequence[float]) -> float:
        """Return the whole pair's mean coherence after a repair, given the bands'."""
        return float(np.clip(self.offset + np.dot(self.weights, of_each), 0, 1))
