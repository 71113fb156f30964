"""What a file says about a band's stored values: their scale, their fill and their mask."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sarqa.numerics import Mask, Pixels
from sarqa.products._errors import ProductError
from sarqa.products.footprint import Locator
from sarqa.products.tiles import Window

MaskReader = Callable[[Window], NDArray[Any]]
"""A function that reads a window of a mask. A pixel is valid where the mask is above zero."""

_MIN_UNUSUAL_FILL = 999
"""I or Q alone may equal a smaller fill value by chance, so then both of them must equal it."""
_MIN_ROUNDED_FILL = 1e30
"""A fill value as large as this is near the end of its type, and headers round it."""


@dataclass(frozen=True, eq=False)
class Band:
    """A true value is `scale` · stored + `offset`. Fill is compared with the stored value."""

    name: str = ""
    scale: float = 1.0
    offset: float = 0.0
    is_logarithm: bool = False
    """If this is set, the true value is 10 to the power of the scaled value."""
    fill_values: tuple[float, ...] = ()
    valid_range: tuple[float, float] | None = None
    masks: tuple[MaskReader, ...] = ()
    is_alpha: bool = False
    """An alpha band is no image. It is the mask of the other bands."""
    metadata: Mapping[str, object] = field(default_factory=dict)
    locate: Locator | None = None

    def __post_init__(self) -> None:
        if not (math.isfinite(self.scale) and math.isfinite(self.offset)):
            raise ProductError(f"it states a scale of {self.scale} and an offset of {self.offset}")

    @property
    def is_scaled(self) -> bool:
        return (self.scale, self.offset) != (1, 0) or self.is_logarithm

    def with_fill(self, value: float | None) -> Self:
        """Return the band with one more fill value, if one is given."""
        return self if value is None else replace(self, fill_values=(*self.fill_values, value))

    def keeping_zeros(self) -> Self:
        """Return the band without a fill value of zero, if a stored zero is a true zero.

        `find_valid` then tells a run of zeros, which is fill, from a single one, which is data.
        """
        if self.offset or self.is_logarithm or 0 not in self.fill_values:
            return self
        return replace(self, fill_values=tuple(filter(None, self.fill_values)))

    def decode(self, stored: NDArray[Any], window: Window) -> NDArray[Any]:
        """Return the true values of a window, with NaN where the file declares no data."""
        if stored.dtype.names:
            real, imag = stored.dtype.names
            return decode_parts(stored[real], stored[imag], (self, self), window)
        if not (self.is_scaled or self.fill_values or self.valid_range or self.masks):
            return stored
        if stored.dtype.kind == "c":
            return decode_parts(stored.real, stored.imag, (self, self), window)
        invalid = _is_any_of(stored, self.fill_values) | _is_outside(stored, self.valid_range)
        for read_mask in self.masks:
            invalid |= ~(read_mask(window) > 0)
        return np.where(invalid, np.float32(np.nan), self.scaled(stored))

    def scaled(self, stored: NDArray[Any]) -> NDArray[Any]:
        if not self.is_scaled:
            return stored
        values = stored.astype(np.result_type(stored.dtype, np.float32))
        values *= self.scale
        values += self.offset
        return 10**values if self.is_logarithm else values


def decode_parts(
    real: NDArray[Any], imag: NDArray[Any], bands: tuple[Band, Band], window: Window
) -> Pixels:
    """Return the complex pixels of stored I and Q, with NaN where the file declares no data."""
    pixels = np.empty(real.shape, dtype=np.complex64)
    pixels.real, pixels.imag = bands[0].scaled(real), bands[1].scaled(imag)
    if bands[0].fill_values:
        # GDAL writes the fill of a complex band into the real part only.
        imag_is_fill = _is_any_of(imag, (0, *bands[1].fill_values))
        pixels[_is_any_of(real, bands[0].fill_values) & imag_is_fill] = np.nan
    for part, band in zip((real, imag), bands, strict=True):
        unusual = [value for value in band.fill_values if abs(value) >= _MIN_UNUSUAL_FILL]
        if unusual or band.valid_range:
            pixels[_is_any_of(part, unusual) | _is_outside(part, band.valid_range)] = np.nan
    for read_mask in dict.fromkeys(bands[0].masks + bands[1].masks):
        pixels[~(read_mask(window) > 0)] = np.nan
    return pixels


def stated_scale(scale: float) -> float:
    """Check an image's own scale. A mosaic's source may have one of 0, which makes a constant."""
    if scale == 0:
        raise ProductError("it states a scale of 0, which would leave no data")
    return scale


def parse_number(text: str, what: str) -> float:
    """Parse a number in a header. Programs write a decimal comma in some locales."""
    try:
        return float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise ProductError(f"its {what} is {text.strip()[:40]!r}, not a number") from None


def _is_any_of(stored: NDArray[Any], fill_values: Iterable[float]) -> Mask:
    found = np.zeros(stored.shape, np.bool_)
    for value in fill_values:
        if stored.dtype.kind == "f" and _MIN_ROUNDED_FILL < abs(value) < math.inf:
            found |= np.abs(stored / np.float64(value) - 1) < 1e-5
        else:
            found |= stored == float(value)  # A Python float takes the precision of the array.
    return found


def _is_outside(stored: NDArray[Any], valid_range: tuple[float, float] | None) -> Mask:
    if valid_range is None:
        return np.zeros(stored.shape, np.bool_)
    return (stored < valid_range[0]) | (stored > valid_range[1])
