"""Find roughly where one large image lies on another, from small overviews of both."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from sarqa.ccd._arrays import with_pixels
from sarqa.ccd._offsets import COARSE_SIDE, coarse_offset
from sarqa.ccd._overlap import Overlap, no_overlap_error
from sarqa.ccd._spectrum import to_common_spacing
from sarqa.numerics import Doubles
from sarqa.products import Image
from sarqa.products import tiles as tiling
from sarqa.products.raster import Raster, block_grid_shape, block_sums_by_tile
from sarqa.products.tiles import Window

_MARGIN_SHARE = 1 / 16
"""The margin as a share of a tile's side. It covers what 3° of rotation adds from tile to tile."""


@dataclass(frozen=True, eq=False)
class Placement:
    """Where the repeat lies on the reference.

    The two are compared on a common grid, which has the repeat's axes and the finer spacing.
    Shifts are in pixels of that grid, and each zoom scales an image's own pixels to it.
    """

    shift_px: Doubles
    reference_shape: tuple[int, int]
    """The reference's size along the repeat's axes. The zooms follow those axes too."""
    transposed: bool
    reference_zoom: Doubles
    repeat_zoom: Doubles

    @classmethod
    def of(cls, reference: Raster, repeat: Raster, overlap: Overlap | None) -> Self:
        """If no offset of the overviews stands out, the headers' `overlap` gives it."""
        sizes = (*reference.shape, *repeat.shape)
        block_px = min(math.ceil(max(sizes) / COARSE_SIDE), max(min(sizes) // 8, 1))
        overviews = _overview(reference, block_px), _overview(repeat, block_px)
        aligned = to_common_spacing(*overviews)
        transposed = aligned[0].metadata.range_axis != reference.metadata.range_axis
        axis_order = -1 if transposed else 1
        rows, cols = reference.shape[::axis_order]
        shift_px = np.zeros(2)
        if coarse := coarse_offset(*aligned):
            offset, _ = coarse
            shift_px = -offset * block_px
        elif overlap:
            if overlap.gap_m > 0:
                raise no_overlap_error()
            shift_px = np.array(overlap.shift_px(reference.metadata, repeat.metadata))
        return cls(
            shift_px=shift_px,
            reference_shape=(rows, cols),
            transposed=transposed,
            reference_zoom=np.divide(aligned[0].shape, overviews[0].shape[::axis_order]),
            repeat_zoom=np.divide(aligned[1].shape, overviews[1].shape),
        )

    def locate(self, window: Window, shift_px: Doubles) -> tuple[Window, Doubles]:
        """Return the part of the reference that shows a window of the repeat, with a margin.

        Also return the origin offset: the window's start minus that part's start, on the common
        grid. A window beyond the reference gets a strip of its edge, which will not match.
        """
        start, stop = np.array([(span.start, span.stop) for span in window]).T * self.repeat_zoom
        margin = _MARGIN_SHARE * tiling.TILE_SIDE_PX
        shape = np.array(self.reference_shape)
        first = np.floor((start - shift_px - margin) / self.reference_zoom).clip(0, shape - 1)
        end = np.ceil((stop - shift_px + margin) / self.reference_zoom).clip(first + 1, shape)
        rows, cols = map(slice, first.astype(int).tolist(), end.astype(int).tolist())
        if self.transposed:
            rows, cols = cols, rows
        return (rows, cols), start - first * self.reference_zoom


def _overview(raster: Raster, block_px: int) -> Image:
    """Return an image with one pixel for each block: the block's root mean square amplitude."""
    amplitude = np.zeros(block_grid_shape(raster.shape, (block_px, block_px)))
    for place, blocks in block_sums_by_tile(raster, (block_px, block_px)):
        amplitude[place] = np.sqrt(blocks.power) / block_px * (blocks.pixels == block_px**2)
    blank = Image.from_array(np.ones((1, 1), np.complex64), raster.metadata)
    return with_pixels(blank, amplitude, amplitude > 0)
