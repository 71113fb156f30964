"""Estimate and remove a phase error across the azimuth aperture."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from sarqa.ccd._arrays import filled_pixels, filtered, phase_ramp, with_pixels
from sarqa.ccd._cross_spectrum import BLOCK_PX, STRIP_LINES, strongest_common
from sarqa.ccd._fringe import aligned
from sarqa.ccd._spectrum import band_centre, bin_frequencies
from sarqa.numerics import Doubles, Pixels, phasors
from sarqa.products import Image
from sarqa.signs.aligned import Aligned
from sarqa.signs.pair_blocks import unit_gain

_MOST_STRIPS = 16
_PGA_LINES = 256
"""Phase gradient autofocus (PGA) uses at most this many of the brightest range lines."""
_PGA_ROUNDS = 12
_PGA_MIN_WINDOW_PX = 8
_MIN_BAND_WEIGHT = 0.01
"""An FFT bin is in the band if it has more than this share of the strongest bin's weight."""


@dataclass(frozen=True, eq=False)
class Blur:
    phase_error_rad: Doubles
    """The phase error, for each bin of an FFT along azimuth."""
    rms_rad: float
    """The rms of that error over the band, without its constant and slope, which do not blur."""
    peak_share: float
    """The error leaves a point this share of its amplitude, wherever it moves the point to."""

    def removed_from(self, image: Image, range_axis: int) -> Image:
        pixels = filled_pixels(image, image.valid)
        correction = phasors(-self.phase_error_rad / (2 * np.pi))
        pixels = filtered(pixels, correction, 1 - range_axis, overwrite=pixels is not image.pixels)
        return with_pixels(image, pixels, image.valid)


@dataclass(frozen=True, eq=False)
class Focused(Blur):
    image: Image
    """The blur has been removed from it."""


def match_focus(reference: Image, repeat: Image) -> Focused:
    """Give the repeat the focus of a registered reference.

    The phase of their cross-spectrum, summed over range, is the difference of their phase errors.
    Unlike `autofocus`, this needs no point targets.
    """
    pair = aligned(reference, repeat)
    blur = find_blur([pair], pair.range_axis)
    return Focused(**vars(blur), image=blur.removed_from(repeat, pair.range_axis))


def find_blur(bands: Sequence[Aligned], range_axis: int) -> Blur:
    """Return the repeat's phase error against the reference, from some bands of their range."""
    strips = _MOST_STRIPS if len(bands) == 1 else 1
    sampled = [_sampled_lines(band, range_axis, strips) for band in bands]
    a, b = map(np.concatenate, zip(*sampled, strict=True))
    a *= unit_gain(bands[0].reference)
    b *= unit_gain(bands[0].repeat)
    centre = band_centre(b)[1]
    spectra = fft.fft(b, overwrite_x=True)
    # A phase error smears the fringe along azimuth, but leaves the one along range alone.
    rates = {0.0, bands[0].fringe[1 - range_axis]}
    common = strongest_common((a * phase_ramp(a.shape[1], -rate) for rate in rates), spectra)
    return _blur_of(np.angle(common), np.abs(common), centre)


def _sampled_lines(band: Aligned, range_axis: int, strips: int) -> tuple[Pixels, Pixels]:
    """Return evenly spread strips of both images, without fill and without the fringe in range."""
    size = band.repeat.shape[range_axis]
    lines = np.arange(size // BLOCK_PX * BLOCK_PX or size)
    if size > strips * STRIP_LINES:
        starts = (2 * np.arange(strips) + 1) * size // (2 * strips) - STRIP_LINES // 2
        lines = np.add.outer(starts, np.arange(STRIP_LINES)).ravel()
    a, b = (
        _range_lines(image.pixels, range_axis)[lines] for image in (band.reference, band.repeat)
    )
    if band.valid is not None:
        is_fill = ~np.moveaxis(band.valid, range_axis, 0)[lines]
        a[is_fill] = b[is_fill] = 0
    a *= phasors(-band.fringe[range_axis] * lines)[:, np.newaxis]
    return a, b


def autofocus(image: Image) -> Focused:
    """Focus one image by phase gradient autofocus, which needs point-like targets.

    The brightest target of each range line is moved to its start and cut out with a window that
    narrows from round to round. The phase differences between neighbouring bins, summed over the
    lines, are the gradient of the error.
    """
    range_axis = image.metadata.range_axis or 0
    lines = _range_lines(filled_pixels(image, image.valid), range_axis) * unit_gain(image)
    size = lines.shape[1]
    weights = np.mean(np.abs(fft.fft(lines, axis=1)) ** 2, axis=0)
    centre = band_centre(lines)[1]
    order = np.argsort(bin_frequencies(size, centre))
    peaks = np.abs(lines).max(axis=1)
    brightest = np.argsort(peaks)[-min(_PGA_LINES, len(lines) // 4 + 1) :]
    spectrum = fft.fft(lines[brightest], axis=1)

    error_rad = np.zeros(size)
    window_px = size / 2
    distance = np.abs(fft.fftfreq(size) * size)
    for _ in range(_PGA_ROUNDS):
        current = fft.ifft(spectrum * np.exp(-1j * error_rad), axis=1)
        columns = (np.abs(current).argmax(axis=1)[:, np.newaxis] + np.arange(size)) % size
        targets = np.take_along_axis(current, columns, axis=1) * (distance <= window_px / 2)
        phase_history = fft.fft(targets, axis=1)[:, order]
        gradient = np.angle(np.sum(phase_history[:, 1:] * np.conj(phase_history[:, :-1]), axis=0))
        phase = np.concatenate([[0], np.cumsum(gradient)])
        error_rad[order] += _detrend(phase, weights[order])
        window_px = max(0.75 * window_px, _PGA_MIN_WINDOW_PX)
    blur = _blur_of(error_rad, weights, centre)
    return Focused(**vars(blur), image=blur.removed_from(image, range_axis))


def _range_lines(pixels: Pixels, range_axis: int) -> Pixels:
    """Return the pixels with one range line in each row, so that azimuth runs along the row."""
    return pixels.T if range_axis else pixels


def _blur_of(error_rad: Doubles, weights: Doubles, centre: float) -> Blur:
    order = np.argsort(bin_frequencies(len(error_rad), centre))
    band = weights[order] * (weights[order] > _MIN_BAND_WEIGHT * weights.max())
    blurring = _detrend(np.unwrap(error_rad[order]), band)
    rms_rad = float(np.sqrt(np.sum(band * blurring**2) / (band.sum() or 1)))
    response = np.abs(
        fft.ifft(band * np.exp(-1j * error_rad[order]), 8 * len(band), norm="forward")
    )
    peak_share = float(response.max() / (band.sum() or 1))
    return Blur(error_rad, rms_rad, peak_share)


def _detrend(phase: Doubles, weights: Doubles) -> Doubles:
    """Subtract the straight line that fits the phase best, by weighted least squares."""
    design = np.stack([np.ones(len(phase)), np.linspace(-1, 1, len(phase))], axis=1)
    root_weights = np.sqrt(weights / (weights.max() or 1))
    terms = np.linalg.lstsq(design * root_weights[:, np.newaxis], phase * root_weights)[0]
    return np.asarray(phase - design @ terms, dtype=np.float64)
