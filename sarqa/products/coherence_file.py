"""The radar's own CCD image."""

import math
import os
from pathlib import Path

import numpy as np

from sarqa.numerics import Floats
from sarqa.products._errors import ProductError
from sarqa.products._roots import ProductRoots
from sarqa.products.file import MAX_HELD_PIXELS
from sarqa.products.metadata import Metadata
from sarqa.products.readers import Header, read_file
from sarqa.products.readers.layout import choose
from sarqa.products.source import Source, blaming
from sarqa.products.tiles import Window, shape_of, whole

_ROUNDING = 1.01


class CoherenceFile:
    """Indexed with a window, it reads that much."""

    def __init__(self, path: str | os.PathLike[str], roots: ProductRoots | None = None) -> None:
        self._source = Source(path, roots)
        with blaming(self._source.path):
            found = read_file(self._source, Metadata())
            if isinstance(found, Header):
                raise ProductError(f"a product ({found.format}), not a CCD image")
            self._array = array = choose(found.arrays, Metadata()).squeezed()
            if len(array.shape) != 2 or array.dtype.kind not in "ufc" or not all(array.shape):
                raise ProductError(f"holds {array}, not a CCD image")
        self._fill_value = found.fill_value
        self.shape: tuple[int, int] = array.shape[0], array.shape[1]

    def __getitem__(self, window: Window) -> Floats:
        with blaming(self._source.path), np.errstate(over="ignore"):
            if math.prod(shape_of(window)) > MAX_HELD_PIXELS:
                raise ProductError(f"over the limit of {MAX_HELD_PIXELS:,} pixels in memory")
            values = stored = self._array.read(window)
            if values.dtype.kind == "u":
                values = values / np.float32(np.iinfo(values.dtype).max)
            coherence = np.asarray(
                np.abs(values) if values.dtype.kind == "c" else values, np.float32
            )
            if self._fill_value:
                coherence = np.where(stored == self._fill_value, np.float32(np.nan), coherence)
            if np.any((coherence < 0) | (coherence > _ROUNDING)):
                raise ProductError("not a CCD image: its values do not lie between 0 and 1")
        return np.minimum(coherence, np.float32(1))


def coherence_file(image: Path, coherence_path: str) -> Path:
    """A relative path starts from the image's folder."""
    return image.parent / coherence_path


def read_coherence(path: str | os.PathLike[str], *, roots: ProductRoots | None = None) -> Floats:
    """An array of coherence: from 0 to 1, complex, or over an unsigned integer's range."""
    file = CoherenceFile(path, roots)
    return file[whole(file.shape)]
