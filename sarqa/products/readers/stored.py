"""Arrays as a file stores them, before their values are interpreted as pixels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarqa.numerics import Pixels
from sarqa.products._errors import ProductError
from sarqa.products.readers.bands import Band
from sarqa.products.source import Source
from sarqa.products.tiles import Window

Index = tuple[slice, ...]
"""A slice for every axis, each with an explicit start and stop."""

MAX_BANDS = 10_000


@dataclass(frozen=True, eq=False)
class StoredArray:
    """An array in a file. Nothing is loaded until `read` is called for a part of it."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Index], NDArray[Any]]
    """Reads the values as they are stored. `bands` says how to decode them."""
    bands: tuple[Band, ...] = (Band(),)
    """There is one for each plane along `band_axis`, or else a single one for the whole array."""
    band_axis: int | None = None
    """This is None if the array has no bands, or if its format does not say which axis has them."""

    def __str__(self) -> str:
        return f"{self.dtype.name} of shape {self.shape}"

    @property
    def band(self) -> Band:
        """What the file says about an array that has only one band."""
        return self.bands[0]

    def read_decoded(self, window: Window) -> NDArray[Any]:
        """Read the true values of an array that has only one band, with NaN for fill."""
        return self.band.decode(self.read(window), window)

    def with_bands(self, *bands: Band) -> "StoredArray":
        return replace(self, bands=bands)

    def transposed(self) -> "StoredArray":
        return StoredArray(self.shape[::-1], self.dtype, lambda index: self.read(index[::-1]).T)

    def plane(self, axis: int, position: int) -> "StoredArray":
        """Return the plane at one position along an axis. It has one axis fewer."""

        def read(index: Index) -> NDArray[Any]:
            return self.read((*index[:axis], slice(position, position + 1), *index[axis:])).squeeze(
                axis
            )

        bands, band_axis = self.bands, self.band_axis
        if band_axis == axis:
            bands, band_axis = (bands[min(position, len(bands) - 1)],), None
        elif band_axis is not None and band_axis > axis:
            band_axis -= 1
        shape = (*self.shape[:axis], *self.shape[axis + 1 :])
        return StoredArray(shape, self.dtype, read, bands, band_axis)

    def with_band_axis(self) -> "StoredArray":
        """Take the shortest axis of a 3-D array for its bands, unless the file has named one."""
        if self.band_axis is not None or len(self.shape) != 3:
            return self
        return replace(self, band_axis=min((2, 0, 1), key=self.shape.__getitem__))

    def planes(self) -> list["StoredArray"]:
        """Return an array for each band."""
        if self.band_axis is None:
            return [self]
        count = self.shape[self.band_axis]
        if count > MAX_BANDS:
            raise ProductError(
                f"too large: {count:,} bands are over the limit of {MAX_BANDS:,}", permanent=True
            )
        return [self.plane(self.band_axis, position) for position in range(count)]

    def squeezed(self) -> "StoredArray":
        """Drop axes of length one, but keep the two axes of the image."""
        if len(self.shape) == 3 and self.band_axis is not None:
            return self.plane(self.band_axis, 0) if self.shape[self.band_axis] == 1 else self
        if len(self.shape) > 2 and 1 in self.shape:
            return self.plane(self.shape.index(1), 0).squeezed()
        return self


@dataclass(frozen=True, eq=False)
class Contents:
    """The arrays in a file of a general format, of which one is to be chosen as the image."""

    format: str
    arrays: dict[str, StoredArray]
    """The key is the array's name, or "" if the format has no names."""
    sources: tuple[Source, ...] = ()
    """These are any other files that the arrays are read from."""
    warnings: tuple[str, ...] = ()


def stack_planes(planes: Sequence[StoredArray]) -> StoredArray:
    """Stack arrays of the same shape along a new first axis. Images become its bands."""
    first = planes[0]
    if any((plane.shape, plane.dtype.kind) != (first.shape, first.dtype.kind) for plane in planes):
        raise ProductError("its bands differ in size or in type", permanent=True)

    def read(index: Index) -> NDArray[Any]:
        return np.stack([plane.read(index[1:]) for plane in planes[index[0]]])

    shape = (len(planes), *first.shape)
    if len(first.shape) != 2:
        return StoredArray(shape, first.dtype, read, (first.band,))
    return StoredArray(shape, first.dtype, read, tuple(plane.band for plane in planes), 0)


def complex_pair_dtype(part: str) -> np.dtype[Any]:
    """Return a (real, imag) record type. It stands in for complex integers, which NumPy lacks."""
    return np.dtype([("real", part), ("imag", part)])


def from_parts(real: NDArray[Any], imag: NDArray[Any]) -> Pixels:
    pixels = np.empty(real.shape, dtype=np.complex64)
    pixels.real, pixels.imag = real, imag
    return pixels


def from_polar(amplitude: NDArray[Any], phase_rad: NDArray[Any]) -> Pixels:
    return from_parts(amplitude * np.cos(phase_rad), amplitude * np.sin(phase_rad))
