"""Array types, decibel conversions and the decorator that compiles kernels."""

import math
from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

Pixels = NDArray[np.complex64]
Mask = NDArray[np.bool_]
Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]

_Function = TypeVar("_Function", bound=Callable[..., object])


def kernel(function: _Function) -> _Function:
    """Compile a hot loop with numba.

    Kernels use one thread, because the workers already run as parallel processes. Sums may be
    reordered so that they vectorise, but NaN and infinity keep their meaning: both mark invalid
    pixels. A kernel may call only kernels of its own module, since numba's cache does not notice
    edits to other files.
    """
    compiler = numba.njit(
        cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz"}
    )
    return cast(_Function, compiler(function))


def phasors(cycles: ArrayLike) -> Pixels:
    """Return e^(2πi·cycles). It is several times as fast as NumPy's complex exponential."""
    turns = np.asarray(cycles)
    angle = (turns - np.rint(turns)).astype(np.float32) * np.float32(2 * np.pi)
    values = np.empty(angle.shape, np.complex64)
    values.real, values.imag = np.cos(angle), np.sin(angle)
    return values


def to_db(power: float) -> float:
    return 10 * math.log10(power) if power > 0 else -math.inf


def from_db(level_db: float) -> float:
    return math.pow(10, level_db / 10)
