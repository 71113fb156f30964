"""Reading the CCD (coherence) image that the radar made itself."""

import math
import os
from pathlib import Path

import numpy as np

from sarqa.numerics import Floats
from sarqa.products._errors import ProductError
from sarqa.products._roots import ProductRoots
from sarqa.products.file import MAX_PIXELS_IN_MEMORY
from sarqa.products.metadata import Metadata
from sarqa.products.readers import Header, read_file
from sarqa.products.readers.layout import choose_array
from sarqa.products.source import Source, as_product_error
from sarqa.products.tiles import Window, full_window, window_shape

_MAX_STORED_COHERENCE = 1.01
"""Rounding may leave a stored coherence slightly above 1."""


class CoherenceFile:
    """A CCD image on disk. Indexing it with a window reads only that window."""

    def __init__(self, path: str | os.PathLike[str], roots: ProductRoots | None = None) -> None:
        self._source = Source(path, roots)
        with as_product_error(self._source.path):
            contents = read_file(self._source, Metadata())
            if isinstance(contents, Header):
                raise ProductError(f"a product ({contents.format}), not a CCD image")
            array = choose_array(contents.arrays, Metadata()).squeezed()
            if len(array.shape) != 2 or array.dtype.kind not in "ufc" or not all(array.shape):
                raise ProductError(f"holds {array}, not a CCD image")
        self._array = array
        self._fill_value = contents.fill_value
        self.shape: tuple[int, int] = array.shape[0], array.shape[1]

    def __getitem__(self, window: Window) -> Floats:
        with as_product_error(self._source.path), np.errstate(over="ignore"):
            if math.prod(window_shape(window)) > MAX_PIXELS_IN_MEMORY:
                raise ProductError(f"over the limit of {MAX_PIXELS_IN_MEMORY:,} pixels in memory")
            values = stored = self._array.read(window)
            if values.dtype.kind == "u":
                values = values / np.float32(np.iinfo(values.dtype).max)
            elif values.dtype.kind == "c":
                values = np.abs(values)
            coherence = np.asarray(values, np.float32)
            if self._fill_value:
                coherence = np.where(stored == self._fill_value, np.float32(np.nan), coherence)
            if np.any((coherence < 0) | (coherence > _MAX_STORED_COHERENCE)):
                raise ProductError("not a CCD image: its values do not lie between 0 and 1")
        return np.minimum(coherence, np.float32(1))


def resolve_coherence_path(image: Path, coherence_path: str) -> Path:
    """Return the path of an image's CCD file. A relative path starts from the image's folder."""
    return image.parent / coherence_path


def read_coherence(path: str | os.PathLike[str], *, roots: ProductRoots | None = None) -> Floats:
    """Read a CCD image as coherence from 0 to 1.

    The file may hold real values from 0 to 1, complex values, or unsigned integers whose full range
    stands for 0 to 1.
    """
    file = CoherenceFile(path, roots)
    return file[full_window(file.shape)]
