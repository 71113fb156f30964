"""What every reader returns, and the checks that readers share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarqa._numerics import Doubles, Pixels
from sarqa.products._errors import ProductError
from sarqa.products._surface import Surface
from sarqa.products._tiles import Window

Layout = Callable[[tuple[int, ...], np.dtype[Any]], tuple[int, int]]
"""Gives the rows and columns of an array that it accepts, and raises for any other."""


@dataclass(frozen=True, eq=False)
class Header:
    """What a file says about itself, and a way to its pixels."""

    format: str
    shape: tuple[int, int]
    read: Callable[[Window], NDArray[Any]]
    metadata: dict[str, object] = field(default_factory=dict)
    sigma0_scale: Surface | None = None
    noise_power_db: Surface | None = None
    valid_polygon: Doubles | None = None
    """(row, col) vertices around the valid pixels."""
    warnings: tuple[str, ...] = ()


def require_complex(shape: tuple[int, ...], dtype: np.dtype[Any]) -> tuple[int, int]:
    """The rows and columns of a complex image; an error that says what else it is otherwise."""
    if len(shape) == 2 and dtype.kind == "c":
        return shape[0], shape[1]
    cause = f"holds {dtype.name} of shape {shape}, not a 2-D complex image"
    if dtype == np.uint8 and len(shape) in (2, 3):
        cause = "an 8-bit display picture; the checks need the complex image"
    elif len(shape) == 2 and dtype.kind in "fiu":
        cause = f"holds real pixels ({dtype.name}); the checks need complex ones"
    raise ProductError(cause, permanent=True)


def as_complex(values: NDArray[Any]) -> NDArray[Any]:
    """Pairs of integers become complex numbers. Any other array is left as it is."""
    if not values.dtype.names:
        return values
    parts = np.ascontiguousarray(values).view(values.dtype[0])
    return parts.astype(np.float32).view(np.complex64)


def from_parts(real: NDArray[Any], imag: NDArray[Any]) -> Pixels:
    pixels = np.empty(real.shape, dtype=np.complex64)
    pixels.real, pixels.imag = real, imag
    return pixels
