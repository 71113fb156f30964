"""The radar's own CCD image."""

import math
import os
from pathlib import Path

import numpy as np

from sarqa._numerics import Floats
from sarqa.products._errors import ProductError
from sarqa.products._file import MAX_HELD_PIXELS
from sarqa.products._readers import npy, tiff
from sarqa.products._roots import ProductRoots
from sarqa.products._source import Source, blaming
from sarqa.products._tiles import Window, shape_of, whole

_ROUNDING = 1.01


class CoherenceFile:
    """Indexed with a window, it reads that much."""

    def __init__(self, path: str | os.PathLike[str], roots: ProductRoots | None = None) -> None:
        self._source = Source(path, roots)
        with blaming(self._source.path):
            start = self._source.start
            reader = next((it for it in (npy, tiff) if start.startswith(it.SIGNATURES)), None)
            if reader is None:
                raise ProductError("a CCD image must be a .npy or a TIFF file")
            self._header = reader.read_header(self._source, _require_numbers)
        self.shape: tuple[int, int] = self._header.shape

    def __getitem__(self, window: Window) -> Floats:
        with blaming(self._source.path), np.errstate(over="ignore"):
            if math.prod(shape_of(window)) > MAX_HELD_PIXELS:
                raise ProductError(f"over the limit of {MAX_HELD_PIXELS:,} pixels in memory")
            values = self._header.read(window)
            if values.dtype.kind == "u":
                values = values / np.float32(np.iinfo(values.dtype).max)
            coherence = np.asarray(
                np.abs(values) if values.dtype.kind == "c" else values, np.float32
            )
            if np.any((coherence < 0) | (coherence > _ROUNDING)):
                raise ProductError("not a CCD image: its values do not lie between 0 and 1")
        return np.minimum(coherence, np.float32(1))


def coherence_file(image: Path, coherence_path: str) -> Path:
    """A relative path starts from the image's folder."""
    return image.parent / coherence_path


def read_coherence(path: str | os.PathLike[str], *, roots: ProductRoots | None = None) -> Floats:
    """A `.npy` or TIFF of coherence: from 0 to 1, complex, or over an unsigned integer's range."""
    file = CoherenceFile(path, roots)
    return file[whole(file.shape)]


def _require_numbers(shape: tuple[int, ...], dtype: np.dtype[np.generic]) -> tuple[int, int]:
    if len(shape) != 2 or dtype.kind not in "ufc" or not all(shape):
        raise ProductError(f"holds {dtype.name} of shape {shape}, not a CCD image")
    return shape[0], shape[1]
