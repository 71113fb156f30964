"""Estimating and removing a phase error across the azimuth aperture."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from sarqa.ccd._arrays import filled, ramp, rebuilt, valid_in_both
from sarqa.ccd._fringe import find_fringe
from sarqa.ccd._levels import unit_gain
from sarqa.ccd._spectrum import band_centre, frequencies
from sarqa.numerics import Doubles, Pixels
from sarqa.products import Image

_STRIP_LINES = 32
_PGA_LINES = 256
_PGA_ROUNDS = 12
_PGA_LEAST_WINDOW_PX = 8
_IN_BAND = 0.01


@dataclass(frozen=True, eq=False)
class Focused:
    image: Image
    phase_error_rad: Doubles
    """What was removed, for each bin of an FFT along azimuth."""
    rms_rad: float
    """Its size over the band, without the constant and the slope, which do not blur."""


def match_focus(reference: Image, repeat: Image) -> Focused:
    """Give the repeat the focus of a registered reference.

    The phase of their cross-spectrum, summed over range, is the difference of their phase errors.
    Unlike `autofocus`, this needs no point targets.
    """
    valid = valid_in_both(reference, repeat)
    range_axis = repeat.metadata.over(reference.metadata).range_axis or 0
    fringe = find_fringe(reference.pixels, repeat.pixels, valid)
    a, b = (
        _range_lines(filled(it, valid), range_axis) * unit_gain(it) for it in (reference, repeat)
    )
    # A phase error smears the fringe along azimuth, but leaves the one along range alone.
    a *= ramp(len(a), -fringe[range_axis])[:, np.newaxis]
    spectrum = fft.fft(b, axis=1)

    starts = np.arange(0, len(a), _STRIP_LINES)
    best = None
    for rate in {0.0, fringe[1 - range_axis]}:
        cross = spectrum * np.conj(fft.fft(a * ramp(a.shape[1], -rate), axis=1))
        # Each strip of range may have a phase of its own: take what the strips have in common.
        _, strength, common = np.linalg.svd(np.add.reduceat(cross, starts), full_matrices=False)
        if best is None or strength[0] > best[0]:
            best = strength[0], common[0]
    assert best is not None
    return _corrected(repeat, range_axis, np.angle(best[1]), np.abs(best[1]))


def autofocus(image: Image) -> Focused:
    """Phase gradient autofocus, which needs point-like targets.

    The brightest target of each range line is moved to its start and cut out with a window that
    narrows from round to round. The phase differences between neighbouring bins, summed over the
    lines, are the gradient of the error.
    """
    range_axis = image.metadata.range_axis or 0
    lines = _range_lines(filled(image, image.valid), range_axis) * unit_gain(image)
    size = lines.shape[1]
    weights = np.mean(np.abs(fft.fft(lines, axis=1)) ** 2, axis=0)
    order = np.argsort(frequencies(size, band_centre(lines)[1]))
    peaks = np.abs(lines).max(axis=1)
    brightest = np.argsort(peaks)[-min(_PGA_LINES, len(lines) // 4 + 1) :]
    spectrum = fft.fft(lines[brightest], axis=1)

    error, window = np.zeros(size), size / 2
    distance = np.abs(fft.fftfreq(size) * size)
    for _ in range(_PGA_ROUNDS):
        current = fft.ifft(spectrum * np.exp(-1j * error), axis=1)
        columns = (np.abs(current).argmax(axis=1)[:, np.newaxis] + np.arange(size)) % size
        targets = np.take_along_axis(current, columns, axis=1) * (distance <= window / 2)
        history = fft.fft(targets, axis=1)[:, order]
        gradient = np.angle(np.sum(history[:, 1:] * np.conj(history[:, :-1]), axis=0))
        error[order] += _without_line(np.concatenate([[0], np.cumsum(gradient)]), weights[order])
        window = max(0.75 * window, _PGA_LEAST_WINDOW_PX)
    return _corrected(image, range_axis, error, weights)


def _range_lines(pixels: Pixels, range_axis: int) -> Pixels:
    """With azimuth along each row."""
    return pixels.T if range_axis else pixels


def _corrected(image: Image, range_axis: int, error_rad: Doubles, weights: Doubles) -> Focused:
    lines = _range_lines(filled(image, image.valid), range_axis)
    correction = np.exp(-1j * error_rad).astype(np.complex64)
    pixels = _range_lines(fft.ifft(fft.fft(lines, axis=1) * correction, axis=1), range_axis)

    order = np.argsort(frequencies(len(error_rad), band_centre(lines)[1]))
    band = weights[order] * (weights[order] > _IN_BAND * weights.max())
    blurring = _without_line(np.unwrap(error_rad[order]), band)
    rms_rad = float(np.sqrt(np.sum(band * blurring**2) / (band.sum() or 1)))
    return Focused(rebuilt(image, pixels, image.valid), error_rad, rms_rad)


def _without_line(phase: Doubles, weights: Doubles) -> Doubles:
    design = np.stack([np.ones(len(phase)), np.linspace(-1, 1, len(phase))], axis=1)
    root = np.sqrt(weights / (weights.max() or 1))
    terms = np.linalg.lstsq(design * root[:, np.newaxis], phase * root)[0]
    return np.asarray(phase - design @ terms, dtype=np.float64)
