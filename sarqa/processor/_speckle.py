"""Figures of the speckle alone, which the processor sets and the ground hardly moves.

All of them come from rectangles of four pixels. Let a and b be the sums of the power on the two
diagonals of a rectangle. Its imbalance is (a − b) / (a + b). The ground's brightness cancels in
that ratio, and so does an even slope of it. For independent pixels of L looks, a / (a + b) has a
Beta(2L, 2L) distribution, so the mean square of the imbalance is 1 / (4L + 1).
"""

import math
from dataclasses import dataclass

import numpy as np

from sarqa.numerics import Doubles, Floats, kernel

_BLOCK_PX = 8
_MIN_BLOCKS = 4
_NO_SPECKLE = 1e-10
"""A mean square imbalance under this is rounding error."""


@dataclass(frozen=True, kw_only=True)
class SpeckleSums:
    """These are sums over the blocks of one tile, so those of several tiles can be added."""

    blocks: int = 0
    adjacent: float = 0.0
    """This sums the mean square imbalance of squares of adjacent pixels."""
    tall: float = 0.0
    """This is the same for rectangles whose rows are two pixels apart."""
    wide: float = 0.0
    even_blocks: int = 0
    even_adjacent: float = 0.0
    even_level_db: float = 0.0

    def __add__(self, other: "SpeckleSums") -> "SpeckleSums":
        return SpeckleSums(**{key: value + vars(other)[key] for key, value in vars(self).items()})

    @property
    def sufficient(self) -> bool:
        return self.blocks >= _MIN_BLOCKS and self.even_adjacent < self.even_blocks

    def contrast(self) -> float:
        """Return 1 / √L, for the L independent looks that would give the same imbalance."""
        imbalance = self.even_adjacent / self.even_blocks
        return math.sqrt(4 * imbalance / (1 - imbalance))

    def grain(self, axis: int) -> float:
        """Return how much more pixels differ two apart than side by side, along one axis."""
        return (self.tall, self.wide)[axis] / self.adjacent

    def level_db(self) -> float:
        return self.even_level_db / self.even_blocks


def sum_speckle(amplitude: Floats) -> SpeckleSums:
    """Sum over the blocks that have speckle and no fill, and over the more even half of them.

    Evenness is judged on the means of a block's quarters. Those hardly depend on the differences
    between neighbours, so the choice does not favour blocks whose speckle happens to be weak.
    """
    imbalances, quarters = _measure_blocks(amplitude)
    usable = np.isfinite(imbalances).all(axis=1) & (imbalances[:, 0] > _NO_SPECKLE)
    usable &= (quarters > 0).all(axis=1)
    if not usable.any():
        return SpeckleSums()
    imbalances = imbalances[usable]
    quarters_db = 10 * np.log10(quarters[usable])
    unevenness_db = quarters_db.std(axis=1)
    even = unevenness_db <= np.median(unevenness_db)
    adjacent, tall, wide = imbalances.sum(axis=0).tolist()
    return SpeckleSums(
        blocks=len(imbalances),
        adjacent=adjacent,
        tall=tall,
        wide=wide,
        even_blocks=int(np.count_nonzero(even)),
        even_adjacent=float(imbalances[even, 0].sum()),
        even_level_db=float(quarters_db[even].mean(axis=1).sum()),
    )


@kernel
def _measure_blocks(amplitude: Floats) -> tuple[Doubles, Doubles]:
    """Return each block's three mean square imbalances, and the mean power of its quarters."""
    block_rows = max(amplitude.shape[0] - 2, 0) // _BLOCK_PX
    block_cols = max(amplitude.shape[1] - 2, 0) // _BLOCK_PX
    half = _BLOCK_PX // 2
    imbalances = np.zeros((block_rows * block_cols, 3))
    quarters = np.zeros((block_rows * block_cols, 4))
    for block in range(block_rows * block_cols):
        top, left = block // block_cols * _BLOCK_PX, block % block_cols * _BLOCK_PX
        for down in range(_BLOCK_PX):
            for across in range(_BLOCK_PX):
                row, col = top + down, left + across
                imbalances[block, 0] += _square_imbalance(amplitude, row, col, row + 1, col + 1)
                imbalances[block, 1] += _square_imbalance(amplitude, row, col, row + 2, col + 1)
                imbalances[block, 2] += _square_imbalance(amplitude, row, col, row + 1, col + 2)
                quarters[block, 2 * (down // half) + across // half] += amplitude[row, col] ** 2
    return imbalances / _BLOCK_PX**2, quarters / half**2


@kernel
def _square_imbalance(amplitude: Floats, top: int, left: int, bottom: int, right: int) -> float:
    falling = amplitude[top, left] ** 2 + amplitude[bottom, right] ** 2
    rising = amplitude[bottom, left] ** 2 + amplitude[top, right] ** 2
    if falling + rising == 0:
        return 0.0
    return float(((falling - rising) / (falling + rising)) ** 2)
