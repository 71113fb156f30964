"""Roughly where one large image lies on another, found from small pictures of both."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from sarqa.ccd._arrays import rebuilt
from sarqa.ccd._offsets import COARSE_SIDE, coarse_offset
from sarqa.ccd._spectrum import on_one_spacing
from sarqa.numerics import Doubles
from sarqa.products import Image
from sarqa.products import tiles as tiling
from sarqa.products.raster import Raster, block_count, blocks_of
from sarqa.products.tiles import Window

_MARGIN = 1 / 16
"""Of a tile's side: as far as 3° of rotation moves the ground between one tile and the next."""


@dataclass(frozen=True, eq=False)
class Placement:
    """Shifts are on the grid that the two are compared on: the repeat's, at the finer spacing."""

    shift_px: Doubles
    reference_shape: tuple[int, int]
    """Along the repeat's axes, as are the zooms."""
    transposed: bool
    reference_zoom: Doubles
    repeat_zoom: Doubles

    @classmethod
    def of(cls, reference: Raster, repeat: Raster) -> Self:
        sizes = (*reference.shape, *repeat.shape)
        block = min(math.ceil(max(sizes) / COARSE_SIDE), max(min(sizes) // 8, 1))
        small = _overview(reference, block), _overview(repeat, block)
        aligned = on_one_spacing(*small)
        transposed = aligned[0].metadata.range_axis != reference.metadata.range_axis
        order = -1 if transposed else 1
        rows, cols = reference.shape[::order]
        coarse = coarse_offset(*aligned)
        return cls(
            shift_px=-coarse[0] * block if coarse else np.zeros(2),
            reference_shape=(rows, cols),
            transposed=transposed,
            reference_zoom=np.divide(aligned[0].shape, small[0].shape[::order]),
            repeat_zoom=np.divide(aligned[1].shape, small[1].shape),
        )

    def locate(self, window: Window, shift_px: Doubles) -> tuple[Window, Doubles]:
        """The part of the reference that shows a window of the repeat, with a margin.

        Also how much further into its image the window starts than that part does. A window
        beyond the reference gets a strip of its edge, which will not match.
        """
        start, stop = np.array([(it.start, it.stop) for it in window]).T * self.repeat_zoom
        margin = _MARGIN * tiling.TILE_SIDE
        last = np.array(self.reference_shape)
        first = np.floor((start - shift_px - margin) / self.reference_zoom).clip(0, last - 1)
        after = np.ceil((stop - shift_px + margin) / self.reference_zoom).clip(first + 1, last)
        rows, cols = map(slice, first.astype(int).tolist(), after.astype(int).tolist())
        return (cols, rows) if self.transposed else (
            rows,
            cols,
        ), start - first * self.reference_zoom


def _overview(raster: Raster, block: int) -> Image:
    """A pixel for each block, with the block's root mean square amplitude."""
    amplitude = np.zeros(block_count(raster.shape, (block, block)))
    for place, blocks in blocks_of(raster, (block, block)):
        amplitude[place] = np.sqrt(blocks.power) / block * (blocks.pixels == block**2)
    blank = Image.from_array(np.ones((1, 1), np.complex64), raster.metadata)
    return rebuilt(blank, amplitude, amplitude > 0)
