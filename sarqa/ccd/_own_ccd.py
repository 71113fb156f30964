"""Laying the radar's own CCD image on its product's pixels."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sarqa.ccd.figures import size_of
from sarqa.numerics import Floats
from sarqa.products import ProductError
from sarqa.products.coherence_file import CoherenceFile
from sarqa.products.tiles import Window


@dataclass(frozen=True, eq=False)
class OwnCcd:
    """Indexed with a window of the product. A multi-looked image is coarser by whole factors."""

    image: Floats | CoherenceFile
    looks: tuple[int, int]

    @classmethod
    def of(cls, coherence: ArrayLike | CoherenceFile | None, shape: tuple[int, int]) -> Self | None:
        if coherence is None:
            return None
        image = (
            coherence if isinstance(coherence, CoherenceFile) else np.asarray(coherence, np.float32)
        )
        if len(image.shape) != 2 or not all(image.shape):
            raise ProductError("a CCD image is a 2-D array")
        sizes = list(zip(shape, image.shape, strict=True))
        down, across = looks = [max(round(size / own), 1) for size, own in sizes]
        if any(abs(own * n - size) >= n for (size, own), n in zip(sizes, looks, strict=True)):
            raise ProductError(
                f"the CCD image ({size_of(image.shape)}) does not cover the product "
                f"({size_of(shape)})"
            )
        return cls(image, (down, across))

    def __getitem__(self, window: Window) -> Floats:
        rows, cols = (
            np.minimum(np.r_[span] // n, own - 1)
            for span, n, own in zip(window, self.looks, self.image.shape, strict=True)
        )
        part = self.image[int(rows[0]) : int(rows[-1]) + 1, int(cols[0]) : int(cols[-1]) + 1]
        return np.ascontiguousarray(part[np.ix_(rows - rows[0], cols - cols[0])], dtype=np.float32)
