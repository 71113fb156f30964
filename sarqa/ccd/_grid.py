"""The grid of a pair: those of its coherence windows that lie side by side.

They hold each pixel once, and each is a window like any other. So their means are those of all the
windows, apart from a chance error that falls with their number.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sarqa.ccd.kernel import COHERENT, HIGH_SNR_LOW_CCD, INVALID, LOW_SNR
from sarqa.numerics import Doubles
from sarqa.signs.aligned import Aligned


@dataclass(frozen=True, eq=False)
class Grid:
    coherence: Doubles
    classes: NDArray[np.uint8]
    levels: list[Doubles]
    """These are each image's, in multiples of its dark threshold."""

    @classmethod
    def of(
        cls,
        pair: Aligned,
        window: tuple[int, int],
        weights: Sequence[Doubles],
        low_coherence: float,
    ) -> Self:
        """`weights` turn each image's power into its level, with a row for each equal strip."""
        blocks = pair.blocks(window)
        coherence = blocks.coherence()
        rows, cols = (
            np.arange(count) * side + side // 2
            for count, side in zip(coherence.shape, window, strict=True)
        )
        levels = [
            power
            * (weight[:, cols] / math.prod(window))[rows * len(weight) // pair.repeat.shape[0]]
            for power, weight in zip(
                (blocks.reference_power, blocks.repeat_power), weights, strict=True
            )
        ]
        classes = np.full(coherence.shape, HIGH_SNR_LOW_CCD, np.uint8)
        classes[np.minimum(*levels) < 1] = LOW_SNR
        classes[coherence >= low_coherence] = COHERENT
        classes[np.isnan(coherence)] = INVALID
        return cls(coherence, classes, levels)

    def totals(self) -> tuple[Doubles, Doubles, Doubles]:
        """Return each class's count and summed coherence, and the summed levels, as `scan` does."""
        counts, sums = np.zeros((2, 4))
        for kind in (COHERENT, LOW_SNR, HIGH_SNR_LOW_CCD):
            members = self.coherence[self.classes == kind]
            counts[kind], sums[kind] = members.size, members.sum()
        is_valid = self.classes != INVALID
        return counts, sums, np.array([level.sum(where=is_valid) for level in self.levels])
