"""Raw echoes, in memory or in a file, as pulses by range samples."""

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
    def _turned(self) -> bool:
        """A single line is one pulse, whichever way it lies."""
        rows, cols = self.source.shape
        return cols == 1 or (rows > 1 and self.source.metadata.range_axis != 1)

    @property
    def shape(self) -> tuple[int, int]:
        return self.source.shape[::-1] if self._turned else self.source.shape

    def read(self, window: Window) -> tuple[Pixels, Mask]:
        own = window[::-1] if self._turned else window
        source = self.source
        samples = source.pixels[own] if isinstance(source, Image) else source.samples(own)
        return with_validity(np.ascontiguousarray(samples.T if self._turned else samples))

    def blocks(self) -> Iterator[tuple[Pixels, Mask]]:
        return map(self.read, tiles(self.shape))


def with_validity(samples: Pixels) -> tuple[Pixels, Mask]:
    """Lost pulses and padding are not valid."""
    valid = find_valid(samples)
    return samples, np.ones(samples.shape, np.bool_) if valid is None else valid
