"""Two images on one grid, and the sums and transforms of them that several measurements share."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sarqa.numerics import Mask
from sarqa.products import Image
from sarqa.products.tiles import Window
from sarqa.signs.measure import RANGE_LINE_PX
from sarqa.signs.pair_blocks import PairBlocks
from sarqa.signs.phase import StripPair
from sarqa.signs.strips import MIN_SIDE_PX, Strips


@dataclass(frozen=True, eq=False)
class Aligned:
    reference: Image
    repeat: Image
    valid: Mask | None
    """This marks what is valid in both. It is None if all is."""
    fringe: tuple[float, float]
    """This is the rate of their difference in phase, in cycles a pixel along rows and columns."""
    _blocks: dict[tuple[int, int], PairBlocks] = field(default_factory=dict, init=False)

    @property
    def range_axis(self) -> int:
        return self.repeat.metadata.over(self.reference.metadata).range_axis or 0

    @property
    def has_strips(self) -> bool:
        return min(self.repeat.shape) >= MIN_SIDE_PX

    @cached_property
    def azimuth_strips(self) -> list[Strips]:
        return self.strips(1 - self.range_axis)

    @cached_property
    def azimuth(self) -> StripPair:
        return self._paired(self.azimuth_strips, 1 - self.range_axis)

    @cached_property
    def across_range(self) -> StripPair:
        return self._paired(self.strips(self.range_axis, RANGE_LINE_PX), self.range_axis)

    def strips(self, axis: int, longest_px: int | None = None) -> list[Strips]:
        """Return the reference's strips and the repeat's."""
        images = self.reference, self.repeat
        return [Strips.along(image, axis, self.valid, longest_px) for image in images]

    def _paired(self, strips: list[Strips], axis: int) -> StripPair:
        return StripPair.of(strips[0], strips[1], (self.fringe[1 - axis], self.fringe[axis]))

    def blocks(self, size: tuple[int, int]) -> PairBlocks:
        if size not in self._blocks:
            self._blocks[size] = self.some_blocks(size, np.arange(self.repeat.shape[0] // size[0]))
        return self._blocks[size]

    def some_blocks(self, size: tuple[int, int], rows: NDArray[np.intp]) -> PairBlocks:
        """`rows` chooses some rows of blocks."""
        return PairBlocks.of(self.reference, self.repeat, self.valid, self.fringe, size, rows)

    def crop(self, window: Window) -> Self:
        return replace(
            self,
            reference=self.reference.crop(window),
            repeat=self.repeat.crop(window),
            valid=None if self.valid is None else np.ascontiguousarray(self.valid[window]),
        )
