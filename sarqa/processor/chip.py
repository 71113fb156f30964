"""A small piece of an image around a point, and its values between the pixels."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sarqa.numerics import Doubles, Mask
from sarqa.products import Image, Metadata, ProductError
from sarqa.products.raster import Raster
from sarqa.products.sampling import in_file_axes
from sarqa.products.tiles import clipped

STEPS = 32
"""To a pixel, along a cut."""

_USUAL_CELL_PX = 1.25

Point = tuple[float, float]


def cell_px(metadata: Metadata) -> Point:
    """The stated resolution along rows and columns, as far as it is credible."""

    def along(resolution_m: float | None, spacing_m: float | None) -> float:
        stated = resolution_m / spacing_m if resolution_m and spacing_m else _USUAL_CELL_PX
        return min(max(stated, 0.9), 16)

    return in_file_axes(
        metadata,
        along(metadata.range_resolution_m, metadata.range_spacing_m),
        along(metadata.azimuth_resolution_m, metadata.azimuth_spacing_m),
    )


@dataclass(frozen=True, eq=False)
class Chip:
    """Places are in its own pixels. Fill is zero."""

    image: Image
    corner: tuple[int, int]
    centre: tuple[int, int]

    @classmethod
    def around(cls, raster: Raster, at: Point, reach_px: Point) -> Self:
        if not all(-0.5 <= it < size - 0.5 for it, size in zip(at, raster.shape, strict=True)):
            place = "{:g},{:g} lies outside its {} × {} pixels".format(*at, *raster.shape)
            raise ProductError(place, permanent=True)
        (row, col), (down, across) = map(round, at), map(math.ceil, reach_px)
        wanted = np.s_[row - down : row + down + 1, col - across : col + across + 1]
        rows, cols = window = clipped(wanted, raster.shape)
        corner = rows.start, cols.start
        return cls(raster.crop(window), corner, (row - corner[0], col - corner[1]))

    @cached_property
    def valid(self) -> Mask:
        return np.ones(self.image.shape, np.bool_) if self.image.valid is None else self.image.valid

    @cached_property
    def pixels(self) -> NDArray[np.complex128]:
        return np.where(self.valid, self.image.pixels, 0).astype(np.complex128)

    @cached_property
    def power(self) -> Doubles:
        return np.asarray(np.abs(self.pixels) ** 2)

    def in_image(self, place: Point) -> Point:
        return place[0] + self.corner[0], place[1] + self.corner[1]

    def peak(self) -> tuple[Point, float]:
        """The highest power within a pixel of the centre, and its place."""
        row, col = map(float, self.centre)
        for reach in (1, 1 / 8):
            rows, cols = (
                np.clip(it + np.linspace(-reach, reach, 17), 0, size - 1)
                for it, size in zip((row, col), self.image.shape, strict=True)
            )
            power = self._power(self._waves(0, rows) @ self._spectrum @ self._waves(1, cols).T)
            down, across = np.unravel_index(power.argmax(), power.shape)
            row, col = float(rows[down]), float(cols[across])
        return (row, col), float(power.max())

    def cut(self, axis: int, through: Point) -> tuple[Doubles, int]:
        """The power along an axis in `STEPS` to a pixel, and the index of the point in it."""
        size, other = self.image.shape[axis], 1 - axis
        across = self._waves(other, np.array([through[other]]))[0]
        line = np.moveaxis(self._spectrum, other, -1) @ across
        index = math.floor(through[axis] * STEPS)
        padded = np.zeros(size * STEPS, np.complex128)
        padded[self._bins[axis]] = line * self._waves(axis, np.r_[through[axis] - index / STEPS])[0]
        fine = self._power(fft.ifft(padded, norm="forward"))[: (size - 1) * STEPS + 1]
        return fine, index

    @cached_property
    def _spectrum(self) -> NDArray[np.complex128]:
        """A detected image has lost its phase, but its power is still band-limited."""
        values = self.power if self.image.metadata.detected else self.pixels
        return np.asarray(fft.fft2(values, norm="forward"))

    def _power(self, values: NDArray[np.complex128]) -> Doubles:
        return values.real.clip(0) if self.image.metadata.detected else np.abs(values) ** 2

    def _waves(self, axis: int, places: Doubles) -> NDArray[np.complex128]:
        return np.exp(2j * np.pi * np.outer(places, self._bins[axis]) / self.image.shape[axis])

    @cached_property
    def _bins(self) -> list[NDArray[np.int64]]:
        lines = self.pixels[:, self.centre[1]], self.pixels[self.centre[0]]
        return [
            band_bins(len(line), 0 if self.image.metadata.detected else band_centre(line, at))
            for line, at in zip(lines, self.centre, strict=True)
        ]


def band_bins(size: int, centre: int) -> NDArray[np.int64]:
    """The frequency of each bin of a DFT, taken as the alias that is nearest the band's centre."""
    return (np.arange(size) - centre + size // 2) % size - size // 2 + centre


def band_centre(line: NDArray[np.complex128], peak: int) -> int:
    """In bins. Vendors state it wrongly, so it is measured.

    The phase step between neighbours shows it, unless the band fills the spectrum. Then it is
    the one that interpolates the highest peak.
    """
    size, spectrum = len(line), fft.fft(line)
    step = np.vdot(line[:-1], line[1:]) / (np.vdot(line, line).real or 1)
    centres = np.unique(np.linspace(0, size, 64, endpoint=False).astype(int))
    bins = np.array([band_bins(size, centre) for centre in centres])
    places = peak + np.linspace(-0.5, 0.5, 9)
    heights = np.abs(np.exp(2j * np.pi * np.multiply.outer(places, bins) / size) @ spectrum)
    agreement = 1 + (step * np.exp(-2j * np.pi * centres / size)).real
    return int(centres[np.argmax(heights.max(axis=0) * agreement)])
