"""Estimate and remove a phase error across the azimuth aperture."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sarqa.ccd._arrays import filled_pixels, filtered, phase_ramp, valid_in_both, with_pixels
from sarqa.ccd._fringe import find_fringe
from sarqa.ccd._spectrum import band_centre, bin_frequencies
from sarqa.ccd.figures import unit_gain
from sarqa.numerics import Doubles, Pixels, phasors
from sarqa.products import Image

_STRIP_LINES = 32
"""The cross-spectrum is summed over strips of this many range lines."""
_MOST_STRIPS = 16
_PGA_LINES = 256
"""Phase gradient autofocus (PGA) uses at most this many of the brightest range lines."""
_PGA_ROUNDS = 12
_PGA_MIN_WINDOW_PX = 8
_MIN_BAND_WEIGHT = 0.01
"""An FFT bin is in the band if it has more than this share of the strongest bin's weight."""


@dataclass(frozen=True, eq=False)
class Focused:
    image: Image
    phase_error_rad: Doubles
    """The phase error that was removed, for each bin of an FFT along azimuth."""
    rms_rad: float
    """The rms of that error over the band, without its constant and slope, which do not blur."""
    peak_share: float = 1.0
    """The error leaves a point this share of its amplitude, wherever it moves the point to."""


def match_focus(reference: Image, repeat: Image) -> Focused:
    """Give the repeat the focus of a registered reference.

    The phase of their cross-spectrum, summed over range, is the difference of their phase errors.
    Unlike `autofocus`, this needs no point targets.
    """
    valid = valid_in_both(reference, repeat)
    range_axis = repeat.metadata.over(reference.metadata).range_axis or 0
    fringe = find_fringe(reference.pixels, repeat.pixels, valid)
    lines = _sampled_strips(repeat.shape[range_axis])
    a, b = (_range_lines(image.pixels, range_axis)[lines] for image in (reference, repeat))
    if valid is not None:
        is_fill = ~np.moveaxis(valid, range_axis, 0)[lines]
        a[is_fill] = b[is_fill] = 0
    a, b = a * unit_gain(reference), b * unit_gain(repeat)
    # A phase error smears the fringe along azimuth, but leaves the one along range alone.
    a *= phasors(-fringe[range_axis] * lines)[:, np.newaxis]
    spectrum = fft.fft(b, axis=1)

    candidates = []
    for azimuth_rate in {0.0, fringe[1 - range_axis]}:
        cross = spectrum * np.conj(fft.fft(a * phase_ramp(a.shape[1], -azimuth_rate), axis=1))
        # Each strip of range may have a phase of its own. The SVD finds what they have in common.
        strips = [cross[top : top + _STRIP_LINES].sum(0) for top in range(0, len(a), _STRIP_LINES)]
        _, strength, common = np.linalg.svd(strips, full_matrices=False)
        candidates.append((strength[0], common[0]))
    _, strongest = max(candidates, key=lambda candidate: candidate[0])
    return _remove_phase_error(repeat, range_axis, np.angle(strongest), np.abs(strongest))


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
    order = np.argsort(bin_frequencies(size, band_centre(lines)[1]))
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
    return _remove_phase_error(image, range_axis, error_rad, weights)


def _sampled_strips(size: int) -> NDArray[np.intp]:
    """Return the range lines of evenly spread strips. A small image gives all of its lines."""
    if size <= _MOST_STRIPS * _STRIP_LINES:
        return np.arange(size)
    starts = np.linspace(0, size - _STRIP_LINES, _MOST_STRIPS).astype(np.intp)
    return np.add.outer(starts, np.arange(_STRIP_LINES)).ravel()


def _range_lines(pixels: Pixels, range_axis: int) -> Pixels:
    """Return the pixels with one range line in each row, so that azimuth runs along the row."""
    return pixels.T if range_axis else pixels


def _remove_phase_error(
    image: Image, range_axis: int, error_rad: Doubles, weights: Doubles
) -> Focused:
    axis = 1 - range_axis
    pixels = filled_pixels(image, image.valid)
    order = np.argsort(bin_frequencies(len(error_rad), band_centre(pixels)[axis]))
    correction = np.exp(-1j * error_rad).astype(np.complex64)
    pixels = filtered(pixels, correction, axis, overwrite=pixels is not image.pixels)

    band = weights[order] * (weights[order] > _MIN_BAND_WEIGHT * weights.max())
    blurring = _detrend(np.unwrap(error_rad[order]), band)
    rms_rad = float(np.sqrt(np.sum(band * blurring**2) / (band.sum() or 1)))
    response = np.abs(fft.ifft(band * correction[order], 8 * len(band), norm="forward"))
    peak_share = float(response.max() / (band.sum() or 1))
    return Focused(with_pixels(image, pixels, image.valid), error_rad, rms_rad, peak_share)


def _detrend(phase: Doubles, weights: Doubles) -> Doubles:
    """Subtract the straight line that fits the phase best, by weighted least squares."""
    design = np.stack([np.ones(len(phase)), np.linspace(-1, 1, len(phase))], axis=1)
    root_weights = np.sqrt(weights / (weights.max() or 1))
    terms = np.linalg.lstsq(design * root_weights[:, np.newaxis], phase * root_weights)[0]
    return np.asarray(phase - design @ terms, dtype=np.float64)
