"""Raw echoes, in memory or in a file, read with one row for each pulse."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sarqa.numerics import Mask, Pixels
from sarqa.products import Image, ProductError
from sarqa.products.raster import Raster
from sarqa.products.tiles import Window, tiles
from sarqa.products.validity import find_valid


@dataclass(frozen=True)
class Echoes:
    source: Raster

    def __post_init__(self) -> None:
        if self.source.metadata.detected:
            raise ProductError("holds a detected image, not raw echoes", permanent=True)

    @property
    def _transposed(self) -> bool:
        """Whether the source has a column for each pulse. A single line is always one pulse."""
        rows, cols = self.source.shape
        return cols == 1 or (rows > 1 and self.source.metadata.range_axis != 1)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of pulses and of range samples."""
        if self._transposed:
            return self.source.shape[::-1]
        return self.source.shape

    def read(self, window: Window) -> tuple[Pixels, Mask]:
        if self._transposed:
            samples = self._read_source(window[::-1]).T
        else:
            samples = self._read_source(window)
        return with_valid_mask(np.ascontiguousarray(samples))

    def blocks(self) -> Iterator[tuple[Pixels, Mask]]:
        return map(self.read, tiles(self.shape))

    def _read_source(self, window: Window) -> Pixels:
        if isinstance(self.source, Image):
            return self.source.pixels[window]
        return self.source.samples(window)


def with_valid_mask(samples: Pixels) -> tuple[Pixels, Mask]:
    """Return the samples with a mask of the valid ones. Lost pulses and padding are not valid."""
    valid = find_valid(samples)
    if valid is None:
        valid = np.ones(samples.shape, np.bool_)
    return samples, valid
