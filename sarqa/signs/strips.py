"""Sample an image in narrow strips that span it, and find the band that their spectra fill.

A strip must span the image, because a shorter one cannot resolve single pulses. Even and odd strips
form two halves. The ground and the noise differ between the halves, so whatever both show is the
radar's doing.
"""

import cmath
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import fft, ndimage

from sarqa.numerics import Doubles, Floats, Mask, Pixels
from sarqa.products import Image

LINES = 8
"""A strip is this many lines wide."""
MIN_SIDE_PX = 32
"""A smaller image has no signs that rest on strips."""

_SAMPLE_PX = 1 << 16
_MIN_STRIPS = 4
_BAND_EDGE = 0.1
"""A frequency is in the band if its envelope exceeds this share of the highest."""
_MIN_CORRELATION = 0.03
"""With less correlation between neighbours, the spectrum is too flat to have a centre."""
_ENVELOPE_KNOTS = 128


@dataclass(frozen=True, eq=False)
class Strips:
    pixels: Pixels
    """The axes are the strip, the line, and the position along the line. Fill is zero."""
    lines: Doubles
    """This is each line's position across the image."""

    @classmethod
    def along(
        cls, image: Image, axis: int, valid: Mask | None = None, longest_px: int | None = None
    ) -> Self:
        """Take strips whose lines run along an axis. `valid` replaces the image's own mask.

        With `longest_px`, only that much of the middle of each line is taken.
        """
        length, width = image.shape[axis], image.shape[1 - axis]
        count = min(max(_SAMPLE_PX // (LINES * length), _MIN_STRIPS), width // LINES) // 2 * 2
        starts = ((np.arange(count) + 0.5) * width / count - LINES / 2).astype(int)
        lines = starts[:, np.newaxis] + np.arange(LINES)
        margin = max(length - (longest_px or length), 0) // 2
        along = slice(margin, length - margin)

        def take(values: np.ndarray) -> np.ndarray:
            by_line = values if axis == 1 else values.T
            return np.stack([by_line[start : start + LINES, along] for start in starts])

        pixels = np.ascontiguousarray(take(image.pixels))
        valid = image.valid if valid is None else valid
        if valid is not None:
            pixels[~take(valid)] = 0
        # A file's scale may be too large or too small to be squared in single precision.
        parts = pixels.view(np.float32)
        parts /= max(parts.max(), -parts.min(), np.finfo(np.float32).tiny)
        return cls(pixels, lines.astype(np.float64))

    @cached_property
    def levelled(self) -> Pixels:
        """Every line has the same power here, so that no bright target dominates a spectrum."""
        parts = self.pixels.view(np.float32)
        power = np.einsum("slk,slk->sl", parts, parts) / self.pixels.shape[2]
        gain = 1 / np.sqrt(np.where(power > 1e-30, power, np.inf))
        levelled: Floats = parts * gain[..., np.newaxis].astype(np.float32)
        return levelled.view(np.complex64)

    @cached_property
    def centre_bin(self) -> int:
        """The middle of the band lies at this bin of an FFT. Headers often state it wrongly."""
        samples = self.levelled.ravel()
        correlation = np.vdot(samples[:-1], samples[1:]) / samples.size
        if abs(correlation) < _MIN_CORRELATION:
            return 0
        length: int = self.pixels.shape[2]
        return round(cmath.phase(correlation) / cmath.tau * length)

    @cached_property
    def spectra(self) -> Pixels:
        """These are the levelled lines' spectra, in order of frequency, with the band centred."""
        return self.centred(fft.fft(self.levelled, norm="ortho"))

    @cached_property
    def power(self) -> Doubles:
        """This is the mean power spectrum of each half."""
        return halves(mean_power(self.spectra))

    def centred(self, spectra: np.ndarray) -> np.ndarray:
        return np.roll(spectra, spectra.shape[-1] // 2 - self.centre_bin, axis=-1)


def power_of(values: Pixels) -> Floats:
    return np.asarray(values.real**2 + values.imag**2, np.float32)


def mean_power(spectra: Pixels) -> Floats:
    """Return the mean power over each strip's lines."""
    parts = spectra.view(np.float32)
    sums: Floats = np.einsum("slk,slk->sk", parts, parts)
    return np.asarray((sums[:, 0::2] + sums[:, 1::2]) / spectra.shape[1])


def halves(by_strip: np.ndarray) -> np.ndarray:
    """Return the means over the even strips and over the odd ones."""
    precise = by_strip.astype(np.result_type(by_strip, np.float64))
    return np.stack([precise[0::2].mean(axis=0), precise[1::2].mean(axis=0)])


def envelope(spectrum: Doubles, share: float) -> Doubles:
    """Return a running median over a share of the spectrum.

    A median follows any weighting and the band's edges, but passes over narrow holes and peaks.
    """
    step = max(len(spectrum) // _ENVELOPE_KNOTS, 1)
    knots = np.median(spectrum[: len(spectrum) // step * step].reshape(-1, step), axis=1)
    smooth = ndimage.median_filter(knots, int(len(knots) * share) | 1, mode="wrap")
    positions = (np.arange(len(knots)) + 0.5) * step - 0.5
    return np.interp(np.arange(len(spectrum)), positions, smooth)


def in_band(smooth: Doubles) -> Mask:
    """Mark the bins of the band, apart from those near enough to its edge to be uncertain."""
    strong = smooth > _BAND_EDGE * smooth.max()
    return np.asarray(ndimage.minimum_filter1d(strong, len(smooth) // 32 | 3, mode="wrap"))
