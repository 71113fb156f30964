"""The radar's own CCD image."""

import math
from pathlib import Path

import numpy as np

from sarqa._numerics import Floats
from sarqa.products._errors import ProductError
from sarqa.products._file import MAX_PIXELS, blaming, require_plain_file
from sarqa.products._readers import first_bytes, npy, tiff
from sarqa.products._roots import ProductRoots

_ROUNDING = 1.01


def coherence_file(image: Path, coherence_path: str) -> Path:
    """A relative path starts from the image's folder."""
    return image.parent / coherence_path


def read_coherence(path: Path, *, roots: ProductRoots | None = None) -> Floats:
    """A `.npy` or TIFF of coherence: from 0 to 1, complex, or over an unsigned integer's range."""
    target = roots.confine(path) if roots else path
    with blaming(path):
        require_plain_file(target)
        start = first_bytes(target)
        reader = next((it for it in (npy, tiff) if start.startswith(it.SIGNATURES)), None)
        if reader is None:
            raise ProductError("a CCD image must be a .npy or a TIFF file")
        header = reader.read_header(target, _require_numbers)
        values = header.read_pixels()
        if values.dtype.kind == "u":
            values = values / np.float32(np.iinfo(values.dtype).max)
        with np.errstate(over="ignore"):
            coherence = np.asarray(
                np.abs(values) if values.dtype.kind == "c" else values, np.float32
            )
        if np.any((coherence < 0) | (coherence > _ROUNDING)):
            raise ProductError("not a CCD image: its values do not lie between 0 and 1")
    return np.minimum(coherence, np.float32(1))


def _require_numbers(shape: tuple[int, ...], dtype: np.dtype[np.generic]) -> tuple[int, int]:
    if len(shape) != 2 or dtype.kind not in "ufc" or math.prod(shape) > MAX_PIXELS:
        raise ProductError(f"holds {dtype.name} of shape {shape}, not a CCD image")
    return shape[0], shape[1]
