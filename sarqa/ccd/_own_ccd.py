"""Map the CCD image that the radar itself made onto the pixels of its product."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sarqa.ccd.figures import format_shape
from sarqa.numerics import Floats
from sarqa.products import ProductError
from sarqa.products.coherence_file import CoherenceFile
from sarqa.products.tiles import Window


@dataclass(frozen=True, eq=False)
class OwnCcd:
    """The radar's own CCD image. Index it with a window of the product to get one value a pixel."""

    image: Floats | CoherenceFile
    looks: tuple[int, int]
    """How many rows and columns of the product each pixel of the CCD image covers."""

    @classmethod
    def of(cls, coherence: ArrayLike | CoherenceFile | None, shape: tuple[int, int]) -> Self | None:
        if coherence is None:
            return None
        image: Floats | CoherenceFile
        if isinstance(coherence, CoherenceFile):
            image = coherence
        else:
            image = np.asarray(coherence, np.float32)
        if len(image.shape) != 2 or not all(image.shape):
            raise ProductError("a CCD image is a 2-D array")
        looks = []
        for product_size, ccd_size in zip(shape, image.shape, strict=True):
            factor = max(round(product_size / ccd_size), 1)
            if abs(ccd_size * factor - product_size) >= factor:
                raise ProductError(
                    f"the CCD image ({format_shape(image.shape)}) does not cover the product "
                    f"({format_shape(shape)})"
                )
            looks.append(factor)
        return cls(image, (looks[0], looks[1]))

    def __getitem__(self, window: Window) -> Floats:
        rows, cols = (
            np.minimum(np.r_[span] // factor, ccd_size - 1)
            for span, factor, ccd_size in zip(window, self.looks, self.image.shape, strict=True)
        )
        part = self.image[int(rows[0]) : int(rows[-1]) + 1, int(cols[0]) : int(cols[-1]) + 1]
        return np.ascontiguousarray(part[np.ix_(rows - rows[0], cols - cols[0])], dtype=np.float32)
