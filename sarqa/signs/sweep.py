"""Measure how the centre of an image's band moves over the image, and take that sweep out.

In a TOPS burst, and in a spotlight image that was not formed by polar format, the Doppler centroid
moves along azimuth, often by several times the sampling rate. Such an image has a band that can be
filtered, interpolated or inspected only once the sweep is taken out, which is called deramping.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage

from sarqa.numerics import Doubles, Pixels, kernel, phasors
from sarqa.products import Image
from sarqa.products.raster import Raster, once_per_image
from sarqa.signs.cut import Complexes
from sarqa.signs.strips import MIN_SIDE_PX, Strips

_CHIP_PX = 192
_MIN_STATED_RATIO = 1.15
"""If both axes are oversampled more nearly alike than this, the spectra cannot tell them apart."""
_MIN_MEASURED_RATIO = 1.1
_AXIS_NAMES = ("rows", "columns")

_SAMPLE_PX = 1 << 15
_MIN_LINES = 16
_MIN_SIDE_PX = 32
_PADDING = 4
_MIN_GAIN_OVER_CHANCE = 30.0
"""A sweep must add this many times the power of chance to the correlation between neighbours."""
_MIN_GAIN = 1.05
"""It must also raise that correlation by this factor, as a sweep of 0.17 cycles a pixel does."""
_LOCAL_PX = 48
_STEADY_SHARE = 0.8
"""If one rate explains less than this share of the local correlations, there are several bursts."""


def axis_warnings(raster: Raster) -> list[str]:
    """Return a warning if the spectra contradict the range axis, or else if it was assumed."""
    metadata = raster.metadata
    if metadata.kind == "raw":
        return []
    range_axis = metadata.range_axis or 0
    if reason := _contradiction(raster, range_axis):
        return [
            f"The {_AXIS_NAMES[range_axis]} are taken for range, but {reason}. "
            f"Should range_axis be {1 - range_axis}?"
        ]
    if metadata.range_axis is None:
        return ["No range_axis is given, so the rows are taken for range."]
    return []


def _contradiction(raster: Raster, range_axis: int) -> str | None:
    if raster.metadata.detected or min(raster.shape) < MIN_SIDE_PX:
        return None
    rows, cols = (
        slice(max(size - _CHIP_PX, 0) // 2, (size + _CHIP_PX) // 2) for size in raster.shape
    )
    chip = raster.crop((rows, cols))
    return _doppler_in_range(chip, range_axis) or _swapped_bands(chip, range_axis)


def _doppler_in_range(chip: Image, range_axis: int) -> str | None:
    sweep = find_axis_sweep(chip, range_axis)
    if sweep and np.ptp(sweep.centres) > 0.5 and not find_axis_sweep(chip, 1 - range_axis):
        return "the band's centre sweeps along them, as a Doppler centroid does along azimuth"
    return None


def _swapped_bands(chip: Image, range_axis: int) -> str | None:
    """A band fills a share of its spectrum that is proportional to spacing over resolution."""
    stated = chip.metadata
    if not (stated.range_spacing_m and stated.range_resolution_m):
        return None
    if not (stated.azimuth_spacing_m and stated.azimuth_resolution_m):
        return None
    in_range = stated.range_spacing_m / stated.range_resolution_m
    expected = math.log(in_range / (stated.azimuth_spacing_m / stated.azimuth_resolution_m))
    if abs(expected) < math.log(_MIN_STATED_RATIO):
        return None
    steady = deramped(chip)
    shares = [_filled_share(steady, axis) for axis in (range_axis, 1 - range_axis)]
    if not all(shares):
        return None
    measured = math.log(shares[0] / shares[1])
    clear = abs(measured) > max(math.log(_MIN_MEASURED_RATIO), abs(expected) / 2)
    if clear and measured * expected < 0:
        return (
            f"the band fills {shares[0]:.0%} of the spectrum along them and {shares[1]:.0%} across "
            "them, which fits the stated resolutions and spacings only the other way round"
        )
    return None


def _filled_share(image: Image, axis: int) -> float:
    """Return the width of a flat band that is equivalent to the spectrum along an axis."""
    smooth, _ = Strips.along(image, axis).envelope_and_band(1 / 8)
    return float(smooth.mean() ** 2 / np.mean(smooth**2)) if smooth.any() else 0.0


@dataclass(frozen=True, eq=False)
class Sweep:
    """A phase of row_cycles[row] + col_cycles[col] + cross_rate · row · col, in cycles."""

    row_cycles: Doubles
    col_cycles: Doubles
    cross_rate: float

    def at(self, rows: ArrayLike, cols: ArrayLike) -> Pixels:
        """Return the phasors at any positions, whole or not. The two arrays are broadcast."""
        cycles = self.cross_rate * np.asarray(rows, np.float64) * np.asarray(cols)
        for table, positions in ((self.row_cycles, rows), (self.col_cycles, cols)):
            cycles += np.interp(np.asarray(positions, np.float64), np.arange(len(table)), table)
        return phasors(cycles)

    def removed_from(self, *images: Image) -> list[Image]:
        by_row, by_col = (phasors(-cycles) for cycles in (self.row_cycles, self.col_cycles))
        steps = np.exp(-2j * np.pi * self.cross_rate * np.arange(len(by_col)))
        return [
            replace(
                image, pixels=_turned(np.ascontiguousarray(image.pixels), by_row, by_col, steps)
            )
            for image in images
        ]

    def rate(self, axis: int) -> float:
        """Return how far the band's centre usually moves from pixel to pixel along an axis."""
        return float(np.median(np.diff((self.row_cycles, self.col_cycles)[axis], 2)))

    def reversed(self) -> "Sweep":
        return Sweep(-self.row_cycles, -self.col_cycles, -self.cross_rate)


@kernel
def _turned(pixels: Pixels, by_row: Pixels, by_col: Pixels, steps: Complexes) -> Pixels:
    """Return pixels[r, c] · by_row[r] · by_col[c] · steps[c]ʳ, which takes no sine for a pixel."""
    if pixels.shape != (len(by_row), len(by_col)):
        raise ValueError("the sweep is that of an image of another shape")
    turned = np.empty_like(pixels)
    turns = by_col.astype(np.complex128)  # Double precision keeps the powers on the unit circle.
    for row in range(len(by_row)):
        line, out = pixels[row], turned[row]
        for col in range(len(by_col)):
            out[col] = line[col] * (by_row[row] * np.complex64(turns[col]))
            turns[col] *= steps[col]
    return turned


@dataclass(frozen=True, eq=False)
class AxisSweep:
    """How the centre of the band along one axis moves."""

    centres: Doubles
    """This is the centre between each two neighbours of the first line, in cycles a pixel."""
    rate_across: float
    """The centre moves by this much from one line to the next."""


@once_per_image
def find_sweep(image: Image) -> Sweep | None:
    """Return None if the band stands still, or has no centre that could be followed."""
    found = [find_axis_sweep(image, axis) for axis in (0, 1)]
    if not any(found):
        return None
    # The phase has one cross term, which the sweeps along both axes show.
    cross_rate = float(np.mean([sweep.rate_across for sweep in found if sweep]))
    tables = []
    for axis, sweep in enumerate(found):
        cycles = np.zeros(image.shape[axis])
        if sweep:
            middle_line = image.shape[1 - axis] / 2
            cycles[1:] = np.cumsum(sweep.centres + (sweep.rate_across - cross_rate) * middle_line)
        tables.append(cycles)
    return Sweep(tables[0], tables[1], cross_rate)


def deramped(image: Image) -> Image:
    sweep = find_sweep(image)
    return sweep.removed_from(image)[0] if sweep else image


@once_per_image
def find_axis_sweep(image: Image, axis: int) -> AxisSweep | None:
    """The phase from each pixel to the next is the band's centre, so a sweep makes it a tone."""
    if min(image.shape) < _MIN_SIDE_PX:
        return None
    lines_apart = max(image.shape[1 - axis] // max(_SAMPLE_PX // image.shape[axis], _MIN_LINES), 1)
    steps = _phase_steps(image, axis, lines_apart)
    if _stands_still(steps):
        return None
    rate_across, rate_along = _strongest_tone(steps)
    positions = np.arange(steps.shape[1])
    centres = rate_along * positions
    aligned = phasors(-rate_across * np.arange(len(steps))) @ steps * phasors(-centres)

    chance = np.count_nonzero(steps)
    still, swept = abs(steps.sum()), abs(aligned.sum())
    if swept**2 - still**2 <= _MIN_GAIN_OVER_CHANCE * chance or swept < _MIN_GAIN * still:
        return None
    local = ndimage.uniform_filter1d(aligned, _LOCAL_PX)
    chance_power = chance / len(positions) / _LOCAL_PX
    if swept < _STEADY_SHARE * np.sqrt(np.maximum(np.abs(local) ** 2 - chance_power, 0)).sum():
        centres = centres + np.unwrap(np.angle(local)) / (2 * np.pi)
    else:
        centres = centres + np.angle(aligned.sum()) / (2 * np.pi)
    # The centre is known only to within whole cycles. It is taken to be near zero in the middle.
    return AxisSweep(centres - round(centres[len(centres) // 2]), rate_across / lines_apart)


def _phase_steps(image: Image, axis: int, lines_apart: int) -> Pixels:
    """Return the phase from each pixel to the next along some lines, as phasors. Fill gives 0."""

    def sampled(values: np.ndarray) -> np.ndarray:
        # Columns are gathered row by row, in the order of memory, and only then turned.
        lines = values[::lines_apart] if axis else values[:, ::lines_apart].copy().T
        return np.ascontiguousarray(lines)

    lines = sampled(image.pixels)
    amplitude = np.abs(lines)
    usable = np.isfinite(amplitude) & (amplitude > 1e-37)
    if image.valid is not None:
        usable &= sampled(image.valid)
    if not usable.all():
        lines, amplitude = np.where(usable, lines, 0), np.where(usable, amplitude, 1)
    unit = lines * (1 / amplitude)
    return np.asarray(unit[:, 1:] * unit[:, :-1].conj())


def _stands_still(steps: Pixels) -> bool:
    """Recognise the usual image quickly: its quarters agree on a clear centre."""
    middle_row, middle_col = ((size + 1) // 2 for size in steps.shape)
    parts = [
        complex(quarter.sum())
        for half in (steps[:middle_row], steps[middle_row:])
        for quarter in (half[:, :middle_col], half[:, middle_col:])
    ]
    total = abs(sum(parts))
    return total > 0.15 * steps.size and total > 0.99 * sum(map(abs, parts))


def _strongest_tone(values: Pixels) -> tuple[float, float]:
    """Return the frequency of the spectrum's peak, in cycles a row and cycles a column."""
    shape = [fft.next_fast_len(_PADDING * size) for size in values.shape]
    amplitude = np.abs(fft.fft2(values, shape))
    row, col = np.unravel_index(amplitude.argmax(), amplitude.shape)
    rates = []
    for cut, peak in ((amplitude[:, col], row), (amplitude[row], col)):
        before, middle, after = cut.take([peak - 1, peak, peak + 1], mode="wrap")
        offset = (after - before) / (2 * (2 * middle - before - after) or 1)
        rates.append(float(fft.fftfreq(len(cut))[peak] + offset / len(cut)))
    return rates[0], rates[1]
