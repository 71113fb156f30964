"""Arrays as a file holds them, before anything is known of what their values mean."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarqa.numerics import Pixels
from sarqa.products._errors import ProductError
from sarqa.products.source import Source

Index = tuple[slice, ...]
"""A slice for every axis, each with its start and its stop."""


@dataclass(frozen=True, eq=False)
class Stored:
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Index], NDArray[Any]]

    def __str__(self) -> str:
        return f"{self.dtype.name} of shape {self.shape}"

    def transposed(self) -> "Stored":
        return Stored(self.shape[::-1], self.dtype, lambda index: self.read(index[::-1]).T)

    def plane(self, axis: int, at: int) -> "Stored":
        """With one axis fewer."""

        def read(index: Index) -> NDArray[Any]:
            return self.read((*index[:axis], slice(at, at + 1), *index[axis:])).squeeze(axis)

        return Stored((*self.shape[:axis], *self.shape[axis + 1 :]), self.dtype, read)

    def squeezed(self) -> "Stored":
        """Without axes of one element, as far as that leaves two."""
        if len(self.shape) > 2 and 1 in self.shape:
            return self.plane(self.shape.index(1), 0).squeezed()
        return self


@dataclass(frozen=True, eq=False)
class Contents:
    """What a format that only holds arrays returns."""

    format: str
    arrays: dict[str, Stored]
    """By name, which is empty if the format has no names."""
    fill_value: float | None = None
    sources: tuple[Source, ...] = ()
    """Any other files that go into it."""


def stacked(planes: Sequence[Stored]) -> Stored:
    """Along a new first axis."""
    first = planes[0]
    if any((it.shape, it.dtype.kind) != (first.shape, first.dtype.kind) for it in planes):
        raise ProductError("its bands differ in size or in type", permanent=True)

    def read(index: Index) -> NDArray[Any]:
        return np.stack([plane.read(index[1:]) for plane in planes[index[0]]])

    return Stored((len(planes), *first.shape), first.dtype, read)


def pair_of(part: str) -> np.dtype[Any]:
    """Complex integers, which NumPy does not have."""
    return np.dtype([("real", part), ("imag", part)])


def from_parts(real: NDArray[Any], imag: NDArray[Any]) -> Pixels:
    pixels = np.empty(real.shape, dtype=np.complex64)
    pixels.real, pixels.imag = real, imag
    return pixels


def from_polar(amplitude: NDArray[Any], phase_rad: NDArray[Any]) -> Pixels:
    return from_parts(amplitude * np.cos(phase_rad), amplitude * np.sin(phase_rad))
