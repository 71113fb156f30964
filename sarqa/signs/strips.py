"""Sample an image in narrow strips that span it, and find the band that their spectra fill.

A strip must span the image, because a shorter one cannot resolve single pulses. Even and odd strips
form two halves. The ground and the noise differ between the halves, so whatever both show is the
radar's doing.
"""

import cmath
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from sarqa._arrays import row_medians, running_median
from sarqa.numerics import Doubles, Floats, Mask, Pixels, kernel
from sarqa.products import Image
from sarqa.products.blocks import ALL_VALID
from sarqa.products.raster import once_per_image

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
    _envelopes: dict[float, tuple[Doubles, Mask]] = field(default_factory=dict, init=False)

    @staticmethod
    def along(
        image: Image, axis: int, valid: Mask | None = None, longest_px: int | None = None
    ) -> "Strips":
        """Take strips whose lines run along an axis. `valid` replaces the image's own mask.

        With `longest_px`, only that much of the middle of each line is taken.
        """
        margin = max(image.shape[axis] - (longest_px or image.shape[axis]), 0) // 2
        if valid is None or valid is image.valid:
            return _own_strips(image, axis, margin)
        return _strips(image, axis, margin, valid)

    @cached_property
    def levelled(self) -> Pixels:
        """Every line has the same power here, so that no bright target dominates a spectrum."""
        gain = 1 / np.sqrt(np.where(self.line_power > 1e-30, self.line_power, np.inf))
        parts = self.pixels.view(np.float32) * gain[..., np.newaxis]
        return np.asarray(parts, np.float32).view(np.complex64)

    @cached_property
    def line_power(self) -> Floats:
        parts = self.pixels.view(np.float32)
        return np.asarray(np.vecdot(parts, parts) / self.pixels.shape[2])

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
        return halves(self.strip_power)

    @cached_property
    def strip_power(self) -> Floats:
        """This is the mean power spectrum of each strip."""
        return mean_power(self.spectra)

    def envelope_and_band(self, share: float) -> tuple[Doubles, Mask]:
        """Return the `envelope` of both halves' spectrum, and its bins that are `in_band`."""
        if share not in self._envelopes:
            smooth = envelope(self.power.mean(axis=0), share)
            self._envelopes[share] = smooth, in_band(smooth)
        return self._envelopes[share]

    def centred(self, spectra: np.ndarray) -> np.ndarray:
        first = (self.centre_bin - spectra.shape[-1] // 2) % spectra.shape[-1]
        return np.concatenate([spectra[..., first:], spectra[..., :first]], axis=-1)


@once_per_image
def _own_strips(image: Image, axis: int, margin: int) -> Strips:
    return _strips(image, axis, margin, ALL_VALID if image.valid is None else image.valid)


def _strips(image: Image, axis: int, margin: int, valid: Mask) -> Strips:
    length, width = image.shape[axis], image.shape[1 - axis]
    count = min(max(_SAMPLE_PX // (LINES * length), _MIN_STRIPS), width // LINES) // 2 * 2
    starts = ((np.arange(count) + 0.5) * width / count - LINES / 2).astype(np.intp)
    pixels = np.empty((count, LINES, length - 2 * margin), np.complex64)
    _copy_strips(image.pixels, valid, axis, starts, margin, pixels)
    # A file's scale may be too large or too small to be squared in single precision.
    parts = pixels.view(np.float32)
    parts /= max(parts.max(), -parts.min(), np.finfo(np.float32).tiny)
    return Strips(pixels, starts[:, np.newaxis] + np.arange(float(LINES)))


@kernel
def _copy_strips(
    pixels: Pixels, valid: Mask, axis: int, starts: NDArray[np.intp], margin: int, strips: Pixels
) -> None:
    count, _, length = strips.shape
    if axis:
        for line in range(count * LINES):
            row, out = starts[line // LINES] + line % LINES, strips[line // LINES, line % LINES]
            for col in range(length):
                is_valid = valid.size == 0 or valid[row, margin + col]
                out[col] = pixels[row, np.uint64(margin + col)] if is_valid else 0
        return
    # Rows and lines both lie a power of two apart, as a rule, and would push each other out of
    # the cache. So only as many rows are taken at a time as fill a cache line of each strip.
    for first in range(0, length, LINES):
        for line in range(count * LINES):
            col, out = starts[line // LINES] + line % LINES, strips[line // LINES, line % LINES]
            for row in range(first, min(first + LINES, length)):
                is_valid = valid.size == 0 or valid[margin + row, col]
                out[row] = pixels[np.uint64(margin + row), col] if is_valid else 0


def power_of(values: Pixels) -> Floats:
    return np.asarray(values.real**2 + values.imag**2, np.float32)


def mean_power(spectra: Pixels) -> Floats:
    """Return the mean power over each strip's lines."""
    parts = spectra.view(np.float32)
    sums: Floats = np.einsum("slk,slk->sk", parts, parts)
    return np.asarray((sums[:, 0::2] + sums[:, 1::2]) / spectra.shape[1])


def halves(by_strip: np.ndarray) -> np.ndarray:
    """Return the means over the even strips and over the odd ones."""
    pairs = by_strip.reshape(-1, 2, by_strip.shape[-1])
    return np.asarray(pairs.sum(axis=0, dtype=np.result_type(by_strip, np.float64)) / len(pairs))


def envelope(spectrum: Doubles, share: float) -> Doubles:
    """Return a running median over a share of the spectrum.

    A median follows any weighting and the band's edges, but passes over narrow holes and peaks.
    """
    step = max(len(spectrum) // _ENVELOPE_KNOTS, 1)
    if step == 1:
        return running_median(spectrum, int(len(spectrum) * share) | 1)
    knots = row_medians(spectrum[: len(spectrum) // step * step].reshape(-1, step))
    smooth = running_median(knots, int(len(knots) * share) | 1)
    positions = (np.arange(len(knots)) + 0.5) * step - 0.5
    return np.interp(np.arange(len(spectrum)), positions, smooth)


def in_band(smooth: Doubles) -> Mask:
    """Mark the bins of the band, apart from those near enough to its edge to be uncertain."""
    strong = smooth > _BAND_EDGE * smooth.max()
    return np.asarray(ndimage.minimum_filter1d(strong, len(smooth) // 32 | 3, mode="wrap"))
