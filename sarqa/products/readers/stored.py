"""Arrays as a file stores them, before their values are interpreted as pixels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarqa.numerics import Pixels
from sarqa.products._errors import ProductError
from sarqa.products.source import Source

Index = tuple[slice, ...]
"""A slice for every axis, each with an explicit start and stop."""


@dataclass(frozen=True, eq=False)
class StoredArray:
    """An array in a file. Nothing is loaded until `read` is called for a part of it."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Index], NDArray[Any]]

    def __str__(self) -> str:
        return f"{self.dtype.name} of shape {self.shape}"

    def transposed(self) -> "StoredArray":
        return StoredArray(self.shape[::-1], self.dtype, lambda index: self.read(index[::-1]).T)

    def plane(self, axis: int, position: int) -> "StoredArray":
        """Return the plane at one position along an axis. It has one axis fewer."""

        def read(index: Index) -> NDArray[Any]:
            return self.read((*index[:axis], slice(position, position + 1), *index[axis:])).squeeze(
                axis
            )

        return StoredArray((*self.shape[:axis], *self.shape[axis + 1 :]), self.dtype, read)

    def squeezed(self) -> "StoredArray":
        """Drop axes of length one, but keep at least two axes."""
        if len(self.shape) > 2 and 1 in self.shape:
            return self.plane(self.shape.index(1), 0).squeezed()
        return self


@dataclass(frozen=True, eq=False)
class Contents:
    """The arrays in a file whose format has no SAR metadata."""

    format: str
    arrays: dict[str, StoredArray]
    """The key is the array's name, or "" if the format has no names."""
    fill_value: float | None = None
    sources: tuple[Source, ...] = ()
    """These are any other files that the arrays are read from."""


def stack_planes(planes: Sequence[StoredArray]) -> StoredArray:
    """Stack arrays of the same shape along a new first axis."""
    first = planes[0]
    if any((plane.shape, plane.dtype.kind) != (first.shape, first.dtype.kind) for plane in planes):
        raise ProductError("its bands differ in size or in type", permanent=True)

    def read(index: Index) -> NDArray[Any]:
        return np.stack([plane.read(index[1:]) for plane in planes[index[0]]])

    return StoredArray((len(planes), *first.shape), first.dtype, read)


def complex_pair_dtype(part: str) -> np.dtype[Any]:
    """Return a (real, imag) record type. It stands in for complex integers, which NumPy lacks."""
    return np.dtype([("real", part), ("imag", part)])


def from_parts(real: NDArray[Any], imag: NDArray[Any]) -> Pixels:
    pixels = np.empty(real.shape, dtype=np.complex64)
    pixels.real, pixels.imag = real, imag
    return pixels


def from_polar(amplitude: NDArray[Any], phase_rad: NDArray[Any]) -> Pixels:
    return from_parts(amplitude * np.cos(phase_rad), amplitude * np.sin(phase_rad))
