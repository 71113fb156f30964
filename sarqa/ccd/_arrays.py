"""Small steps between images and bare arrays, shared by registration, trimming and focus."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from sarqa.numerics import Mask, Pixels
from sarqa.products import Image


def valid_in_both(reference: Image, repeat: Image) -> Mask | None:
    if reference.valid is None:
        return repeat.valid
    return reference.valid if repeat.valid is None else reference.valid & repeat.valid


def filled(image: Image, valid: Mask | None, fill: float = 0) -> Pixels:
    """The pixels, with `fill` wherever they are not valid. Not a copy if all of them are."""
    return image.pixels if valid is None else np.where(valid, image.pixels, np.complex64(fill))


def rebuilt(image: Image, pixels: ArrayLike, valid: Mask | None) -> Image:
    """An image with other pixels, laid out as the kernels need them."""
    return replace(
        image,
        pixels=np.ascontiguousarray(pixels, dtype=np.complex64),
        valid=None if valid is None or valid.all() else np.ascontiguousarray(valid),
    )


def ramp(size: int, cycles_per_px: ArrayLike) -> Pixels:
    """e^(2πi·rate·n) for n < size, along a last axis."""
    cycles = np.multiply.outer(cycles_per_px, np.arange(size))
    return np.asarray(np.exp(2j * np.pi * cycles), dtype=np.complex64)
