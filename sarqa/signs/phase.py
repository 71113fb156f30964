"""The phase error between two registered images, from their cross-spectrum.

The cross-spectrum, summed over the lines, has the difference of the two images' phase errors as its
phase. Change on the ground only adds noise to it. Each error is the covariance of the two halves
of the strips, so noise adds nothing to it on average.
"""

import math
import statistics
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sarqa._arrays import median, quantile
from sarqa.numerics import Doubles, Floats, Pixels, kernel, phasors
from sarqa.signs.sign import Estimate
from sarqa.signs.strips import LINES, Strips, halves, mean_power

Complexes = NDArray[np.complex128]

_FLATTEN_PX = 16
_FLATTEN_COHERENCE = 0.2
"""With less coherence than this, the local phase of a strip is mostly chance."""
_BRIGHT_QUANTILE = 0.85
_DARK_SHARE = 0.2
"""A strip is dark if it has less than this share of the power of the bright strips."""
_MIN_COMMON_SIGMAS = 6.0
"""Two images must have this much in common, or they show nothing about phase."""
_MAX_SINE_VARIANCE = 0.47
"""The variance of sin φ tends to 0.5, so errors over about 1.2 rad cannot be told apart."""
_LARGE_SINE_VARIANCE = 0.1
_LARGE_SIGMAS = 4.0
_LEAST_FOCUSED_SHARE = 0.02
_PARTS = 4
_MIN_PART_PX = 48
_MAX_PART_PX = 160
_MIN_PARTS_MEASURED = 4


@dataclass(frozen=True)
class PhaseError:
    smooth: Estimate
    """This part is smooth or periodic, so it blurs a point or gives it paired echoes."""
    rough: Estimate
    """This part is independent from pulse to pulse, so it spreads a point along the whole line."""


@dataclass(frozen=True, eq=False)
class StripPair:
    """The same strips of two images. The reference has been given the repeat's local phase."""

    reference: Pixels
    repeat: Strips

    @classmethod
    def of(cls, reference: Strips, repeat: Strips, fringe: tuple[float, float]) -> Self:
        """`fringe` is the rate of the pair's fringe across the lines and along them."""
        length = repeat.pixels.shape[2]
        pixels = reference.levelled * phasors(-fringe[0] * repeat.lines)[..., np.newaxis]
        pixels *= phasors(-fringe[1] * np.arange(length))

        # Relief bends the fringes, which would smear the cross-spectrum.
        starts = np.arange(0, length - _FLATTEN_PX + 1, _FLATTEN_PX)
        blocks = np.add.reduceat(_sum_over_lines(repeat.levelled, pixels.conj()), starts, axis=1)
        local = blocks.copy()
        local[:, 1:] += blocks[:, :-1]
        local[:, :-1] += blocks[:, 1:]
        coherence = np.abs(local).sum(axis=1) / (3 * LINES * length)
        phase = np.angle(local) * (coherence > _FLATTEN_COHERENCE)[:, np.newaxis]
        factors = np.exp(1j * phase) * _brightness_weights(repeat)[:, np.newaxis]
        block = np.minimum(np.arange(length) // _FLATTEN_PX, len(starts) - 1)
        pixels *= factors.astype(np.complex64).take(block, axis=1)[:, np.newaxis]
        return cls(pixels, repeat)

    @cached_property
    def _conjugate_spectra(self) -> Pixels:
        return self.repeat.centred(fft.fft(self.reference, norm="ortho")).conj()

    @cached_property
    def weights(self) -> Doubles:
        reference = mean_power(self._conjugate_spectra).mean(axis=0, dtype=np.float64)
        return _floored(np.sqrt(reference * self.repeat.power.mean(axis=0)))

    @cached_property
    def cross(self) -> Complexes:
        """This is the cross-spectrum of each half, without the phase that a shift gives."""
        cross = halves(_sum_over_lines(self.repeat.spectra, self._conjugate_spectra)) / LINES
        return np.asarray(cross * _alignment(cross.sum(axis=0)))

    @cached_property
    def _common(self) -> float | None:
        common, sigma = _covariance(self.cross / np.sqrt(self.weights))
        return float(common) if common > _MIN_COMMON_SIGMAS * sigma else None

    def phase_error(self) -> PhaseError | None:
        if self._common is None:
            return None
        cross, quadratic_rad = self.cross, 0.0
        sines = cross.imag / np.sqrt(self.weights * self._common)
        total, sigma = map(float, _covariance(sines))
        if _is_large(total, sigma):
            cross, quadratic_rad = _without_quadratic(cross, self.weights)
            sines = cross.imag / np.sqrt(self.weights * self._common)
            total, sigma = map(float, _covariance(sines))
        rough = min(_white_part(sines), max(total, 0))
        variance = _phase_variance(total)
        if _is_large(total, sigma):
            # The sine hides large errors, but they leave only e^(−σ²) of the power in the peak.
            focused = np.prod(cross.real.sum(axis=1)) / self.weights.sum() / self._common
            variance = max(variance, -math.log(max(focused, _LEAST_FOCUSED_SHARE)))
        # Both parts are scaled alike, so that a large error keeps its character.
        scale = variance / total if total > 0 else 1.0
        return PhaseError(
            smooth=Estimate.root_of((total - rough) * scale + quadratic_rad**2, sigma * scale),
            rough=Estimate.root_of(rough * scale, sigma * scale),
        )

    def highest_phase_variance(self) -> float:
        """Return a bound on the variance of a small phase error, or infinity if there is none."""
        if self._common is None:
            return math.inf
        scaled = self.cross / np.sqrt(self.weights * self._common)
        variance, sigma = map(float, _covariance(scaled.imag))
        # A pulse of the opposite phase has no sine, but costs as much as a variance of 4 would.
        opposite_share = float(_covariance(np.minimum(scaled.real, 0))[0])
        return _phase_variance(max(variance, 0) + 3 * sigma) + 4 * opposite_share

    def timing_jitter(self) -> Estimate | None:
        """Return the rms phase error that a delay of each pulse gives across the pulse's band.

        A delayed pulse correlates with the slope of the reference across the lines.
        """
        if self._common is None:
            return None
        lines = self.repeat.levelled
        step = np.exp(1j * np.angle(np.vdot(lines[:, :-1], lines[:, 1:]))).astype(np.complex64)
        conjugates = self._conjugate_spectra
        slope = conjugates[:, 2:] * step - conjugates[:, :-2] * step.conjugate()
        slope_power = np.vdot(slope, slope).real / slope.size
        if not slope_power:
            return None
        cross = halves((self.repeat.spectra[:, 1:-1] * slope).mean(axis=1))
        scaled = cross / np.sqrt(self.weights * self._common * slope_power)
        return Estimate.root_of(_white_part(scaled), float(_covariance(scaled)[1]))

    def local_phase_error(self) -> Estimate | None:
        """Return the median phase error of parts of the image, since errors may cancel overall."""
        strips, _, length = self.reference.shape
        parts = min(_PARTS, length // _MIN_PART_PX)
        if parts < 2:
            return None
        step_px = length // parts
        part_px = min(step_px, _MAX_PART_PX)
        used = slice((step_px - part_px) // 2, (step_px + part_px) // 2)
        reference, repeat = (
            fft.fft(
                pixels[..., : parts * step_px].reshape(strips, LINES, parts, step_px)[..., used]
            )
            for pixels in (self.reference, self.repeat.levelled)
        )
        starts = sorted({part * strips // _PARTS for part in range(_PARTS)})

        def by_part(values: np.ndarray) -> np.ndarray:
            """The result's axes are the half, the part and the frequency. Halves share strips."""
            sums = np.add.reduceat(values.reshape(strips, 2, LINES // 2, -1).sum(axis=2), starts)
            sums = sums.swapaxes(0, 1).reshape(2, -1, part_px)
            return np.roll(sums, round(part_px * (0.5 - self.repeat.centre_bin / length)), axis=-1)

        cross = by_part(repeat * reference.conj()).astype(np.complex128)
        weights = _floored(np.abs(cross).mean(axis=(0, 1)))
        cross *= _alignment(cross.sum(axis=0)) / np.sqrt(weights)
        common, chance = _covariance(cross)
        measured = common > _MIN_COMMON_SIGMAS / 2 * chance
        if measured.sum() < _MIN_PARTS_MEASURED:
            return None
        variance, sigma = (sums[measured] / common[measured] for sums in _covariance(cross.imag))
        middle = statistics.median_low(variance.tolist())
        error = median(sigma) * math.sqrt(math.pi / 2 / measured.sum())
        return Estimate.root_of(_phase_variance(middle), error)


@kernel
def _sum_over_lines(first: Pixels, second: Pixels) -> Pixels:
    """Return the product of two sets of strips, summed over each strip's lines."""
    strips, lines, length = first.shape
    sums = np.zeros((strips, length), np.complex64)
    for strip in range(strips):
        for line in range(lines):
            a, b, total = first[strip, line], second[strip, line], sums[strip]
            for index in range(length):
                total[index] += a[index] * b[index]
    return sums


def _brightness_weights(strips: Strips) -> Floats:
    """Give dark strips less weight, in proportion to their power.

    They hold mostly the sidelobes of bright ground, which many strips share. If that ground
    changes, both halves show the same change, and it would pass for the radar's jitter.
    """
    power = strips.line_power.sum(axis=1)
    full_weight_from = _DARK_SHARE * quantile(power, _BRIGHT_QUANTILE) + 1e-30
    return np.asarray(np.minimum(power / full_weight_from, 1), np.float32)


def _floored(weights: Doubles) -> Doubles:
    """Keep bins outside the band, which hold no signal, from being given any weight."""
    return np.asarray(weights + 0.02 * weights.max() + 1e-30)


def _covariance(both: np.ndarray) -> tuple[Doubles, Doubles]:
    """Return Σ first·second* over the last axis, and its standard deviation from noise."""
    first, second = both
    noise = np.abs(first - second) ** 2 / 2
    # The square of a noisy power overstates the square of its mean.
    return np.vecdot(second, first).real, np.sqrt(np.vecdot(noise, noise) / 2)


def _is_large(sine_variance: float, sigma: float) -> bool:
    return sine_variance > max(_LARGE_SINE_VARIANCE, _LARGE_SIGMAS * sigma)


def _white_part(both: np.ndarray) -> float:
    """Return the part of the halves' covariance that is spread evenly over all delays.

    A smooth or periodic error gathers at a few delays, which are left out.
    """
    first, second = fft.fft(both, norm="ortho")
    shared = (first * second.conj()).real
    size = np.abs(first) ** 2 + np.abs(second) ** 2
    even = size <= 7 * median(size)
    return max(float(shared[even].mean()) * len(shared), 0.0)


def _phase_variance(sine_variance: float) -> float:
    """A normal phase with variance σ² has E sin²φ = (1 − e^(−2σ²)) / 2."""
    return -math.log(1 - 2 * min(sine_variance, _MAX_SINE_VARIANCE)) / 2


def _alignment(cross: Complexes) -> Complexes:
    """Return the phase ramp and constant that make each cross-spectrum most nearly real."""
    size = cross.shape[-1]
    correlation = np.abs(fft.fft(cross.astype(np.complex64), fft.next_fast_len(4 * size)))
    bins = np.arange(size) - size / 2
    slope = 2 * np.pi * correlation.argmax(axis=-1, keepdims=True) / correlation.shape[-1]
    for refine in (True, False):
        ramp = np.exp(-1j * slope * bins)
        ramp *= np.exp(-1j * np.angle((cross * ramp).sum(axis=-1, keepdims=True)))
        if refine:
            aligned = cross * ramp
            step = aligned.imag @ bins / (np.abs(aligned) @ bins**2 + 1e-30)
            slope = slope + step[..., np.newaxis]
    return np.asarray(ramp)


def _without_quadratic(cross: Complexes, weights: Doubles) -> tuple[Complexes, float]:
    """Remove a quadratic phase if that focuses the pair. Also return its rms value."""
    total, size = cross.sum(axis=0), cross.shape[1]
    lag = max(size // 8, 1)
    # The product of a chirp with a shifted copy of itself is a tone.
    tone = np.abs(fft.fft(total[lag:] * total[:-lag].conj(), 16 * size))
    rate = np.pi * fft.fftfreq(len(tone))[tone.argmax()] / lag
    bins = np.arange(size) - np.average(np.arange(size), weights=weights)
    phase = rate * (bins**2 - np.average(bins**2, weights=weights))
    focused = cross * np.exp(-1j * phase)
    focused *= _alignment(focused.sum(axis=0))
    if focused.real.sum() < 1.05 * cross.real.sum():
        return cross, 0.0
    return focused, math.sqrt(np.average(phase**2, weights=weights))
