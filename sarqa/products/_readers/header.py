"""What every reader returns, and the checks that readers share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarqa._numerics import Doubles, Pixels
from sarqa.products._errors import ProductError
from sarqa.products._surface import Surface

Layout = Callable[[tuple[int, ...], np.dtype[Any]], tuple[int, int]]
"""Gives the rows and columns of an array that it accepts, and raises for any other."""


@dataclass(frozen=True, eq=False)
class Header:
    """What a file says about itself, and a way to its pixels."""

    format: str
    shape: tuple[int, int]
    read_pixels: Callable[[], NDArray[Any]]
    metadata: dict[str, object] = field(default_factory=dict)
    sigma0_scale: Surface | None = None
    noise_power_db: Surface | None = None
    valid_polygon: Doubles | None = None
    """(row, col) vertices around the valid pixels."""
    warnings: tuple[str, ...] = ()


def require_size(path: Path, needed: int) -> None:
    """Refuse a cut file before anything is allocated on its header's word."""
    if (size := path.stat().st_size) < needed:
        raise ProductError(f"truncated: it has {size:,} of the {needed:,} bytes that it declares")


def require_complex(shape: tuple[int, ...], dtype: np.dtype[Any]) -> tuple[int, int]:
    """The rows and columns of a complex image; an error that says what else it is otherwise."""
    if len(shape) == 2 and dtype.kind == "c":
        return shape[0], shape[1]
    if dtype == np.uint8 and len(shape) in (2, 3):
        raise ProductError("an 8-bit display picture; the checks need the complex image")
    if len(shape) == 2 and dtype.kind in "fiu":
        raise ProductError(f"holds real pixels ({dtype.name}); the checks need complex ones")
    raise ProductError(f"holds {dtype.name} of shape {shape}, not a 2-D complex image")


def from_parts(real: NDArray[Any], imag: NDArray[Any]) -> Pixels:
    pixels = np.empty(real.shape, dtype=np.complex64)
    pixels.real, pixels.imag = real, imag
    return pixels
