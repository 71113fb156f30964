"""Array helpers that registration, trimming and focusing share."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from sarqa.numerics import Mask, Pixels, phasors
from sarqa.products import Image


def valid_in_both(reference: Image, repeat: Image) -> Mask | None:
    if reference.valid is None:
        return repeat.valid
    if repeat.valid is None:
        return reference.valid
    return reference.valid & repeat.valid


def filled_pixels(image: Image, valid: Mask | None, fill: float = 0) -> Pixels:
    """Return the pixels with `fill` where they are invalid. Without a mask, no copy is made."""
    if valid is None:
        return image.pixels
    pixels = image.pixels.copy()
    np.copyto(pixels, fill, where=~valid)
    return pixels


def with_pixels(image: Image, pixels: ArrayLike, valid: Mask | None) -> Image:
    """Return the image with other pixels, stored contiguously as the kernels need them."""
    return replace(
        image,
        pixels=np.ascontiguousarray(pixels, dtype=np.complex64),
        valid=None if valid is None or valid.all() else np.ascontiguousarray(valid),
    )


def filtered(pixels: Pixels, response: NDArray[Any], axis: int, *, overwrite: bool) -> Pixels:
    """Multiply the spectrum along an axis by a response for each bin of its FFT."""
    spectrum = fft.fft(pixels, axis=axis, overwrite_x=overwrite)
    spectrum *= np.expand_dims(response, 1 - axis)
    return np.asarray(fft.ifft(spectrum, axis=axis, overwrite_x=True))


def phase_ramp(size: int, cycles_per_px: ArrayLike) -> Pixels:
    """Return e^(2πi·cycles_per_px·n) for n < size, along a new last axis."""
    return phasors(np.multiply.outer(cycles_per_px, np.arange(size)))
