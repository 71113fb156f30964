"""The curves behind the signs of a fault, in the units in which they are drawn."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from sarqa.numerics import Doubles, Mask
from sarqa.pictures.drawings import Curve
from sarqa.products import Image
from sarqa.products.tiles import Window
from sarqa.signs.aligned import Aligned
from sarqa.signs.pair import in_stripmap_pulses
from sarqa.signs.phase import StripPair
from sarqa.signs.strips import MIN_SIDE_PX, Strips, envelope, in_band

_STRIP_LABELS = ("even strips", "odd strips")
_ENVELOPE_SHARE = 1 / 5
_SMOOTHED_BINS = 256
"""A smooth phase error is averaged down to about this many independent points."""
_MOST_DRIFT_PX = 32
_DRIFT_OVERSAMPLING = 8


def range_axis_of(image: Image) -> int:
    return image.metadata.range_axis or 0


def spectrum_over_envelope(strips: Strips) -> list[Curve]:
    """Return the power spectrum of each half of the strips, as a ratio to the envelope."""
    smooth, band = strips.envelope_and_band(_ENVELOPE_SHARE)
    return _halves(band, strips.power[:, band] / smooth[band])


def phase_curves(pair: StripPair, *, smooth: bool) -> list[Curve]:
    """Return the phase of each half's cross-spectrum. Only a smooth phase can be unwrapped."""
    band = _band_of(pair)
    if not smooth:
        return _halves(band, np.angle(pair.cross[:, band]))
    cross = ndimage.uniform_filter1d(pair.cross, len(band) // _SMOOTHED_BINS | 1, axis=1)[:, band]
    both = cross.sum(axis=0)
    phase = np.unwrap(np.angle(both))
    if len(phase) > 1:
        # A constant and a slope are only a shift of the image.
        bins = np.flatnonzero(band)
        phase -= np.polyval(np.polyfit(bins, phase, 1), bins)
    return _halves(band, phase + np.angle(cross * both.conj()))


def with_clearest_pulses(pair: Aligned) -> Aligned:
    """Return the pair as it is, or with stripmap's chirp if more of its error then shows."""

    def error_rad(view: Aligned) -> float:
        error, timing = view.azimuth.phase_error(), view.azimuth.timing_jitter()
        if error is None:
            return 0
        return math.hypot(error.smooth.value, error.rough.value, timing.value if timing else 0)

    return max([pair, *(view for view, _ in in_stripmap_pulses(pair, None))], key=error_rad)


def delay_curves(pair: Aligned) -> list[Curve]:
    """Return each pulse's phase in the upper half of the range band, less that in the lower half.

    A phase error is the same in both halves. A delay gives them opposite phases.
    """
    range_axis = pair.range_axis
    size = pair.repeat.shape[range_axis]
    centre_bin = Strips.along(pair.repeat, range_axis).centre_bin
    is_upper = (np.arange(size) - centre_bin) % size < size / 2
    lower, upper = (
        replace(
            pair,
            reference=_filtered(pair.reference, kept, range_axis),
            repeat=_filtered(pair.repeat, kept, range_axis),
        ).azimuth
        for kept in (~is_upper, is_upper)
    )
    # Each half has centred its azimuth spectrum for itself, perhaps on another bin.
    offset = lower.repeat.centre_bin - upper.repeat.centre_bin
    difference = upper.cross * np.roll(lower.cross, offset, axis=1).conj()
    band = _band_of(upper)
    return _halves(band, np.angle(difference[:, band]))


def look_correlation(strips: Strips) -> Curve:
    """Return the correlation between the textures of the two looks, against their shift."""
    half = strips.spectra.shape[-1] // 2
    # Slow changes give a broad peak, and the fastest hold only speckle.
    weights = np.sqrt(np.sin(2 * np.pi * fft.rfftfreq(half)).clip(0))
    lower, upper = (
        fft.rfft(np.abs(fft.ifft(strips.spectra[..., start : start + half]))) * weights
        for start in (0, half)
    )
    size = _DRIFT_OVERSAMPLING * half
    cross = (upper * lower.conj()).sum(axis=(0, 1))
    power = np.sqrt(np.sum(np.abs(lower) ** 2) * np.sum(np.abs(upper) ** 2)) or 1
    correlation = fft.fftshift(fft.irfft(cross, size, norm="forward")) / 2 / power
    shifts_px = fft.fftshift(fft.fftfreq(size)) * strips.spectra.shape[-1]
    near = np.abs(shifts_px) <= _MOST_DRIFT_PX
    return Curve("", shifts_px[near], correlation[near])


def most_different_halves(
    image: Image, range_axis: int, curve_of: Callable[[Window], Curve]
) -> list[Curve]:
    """Return a curve for each half of an image. It is cut along the axis where they differ more."""
    whole = slice(None)
    candidates = []
    for axis, labels in (
        (range_axis, ("first half in range", "second half")),
        (1 - range_axis, ("first half in azimuth", "second half")),
    ):
        half = image.shape[axis] // 2
        if half < MIN_SIDE_PX // 2:
            continue
        curves = []
        for label, span in zip(labels, (slice(0, half), slice(half, 2 * half)), strict=True):
            window = (span, whole) if axis == 0 else (whole, span)
            curves.append(replace(curve_of(window), label=label))
        if all(curve.x.size for curve in curves):
            candidates.append(curves)
    return max(candidates, key=lambda curves: _difference(*curves), default=[])


def _difference(first: Curve, second: Curve) -> float:
    return float(np.mean((first.y - np.interp(first.x, second.x, second.y)) ** 2))


def _band_of(pair: StripPair) -> Mask:
    return in_band(envelope(pair.weights, _ENVELOPE_SHARE))


def _halves(band: Mask, values: Doubles) -> list[Curve]:
    """Lay out both halves' values in the band, whose ends lie at 0 and 100."""
    bins = np.flatnonzero(band)
    if len(bins) < 2:
        return []
    position_pct = 100 * (bins - bins[0]) / (bins[-1] - bins[0])
    return [Curve(label, position_pct, y) for label, y in zip(_STRIP_LABELS, values, strict=True)]


def _filtered(image: Image, kept: Mask, axis: int) -> Image:
    """Return the image with only some of its frequencies along an axis."""
    pixels = image.pixels
    if image.valid is not None:
        pixels = np.where(image.valid, pixels, np.complex64(0))
    spectrum = fft.fft(pixels, axis=axis, norm="forward")
    spectrum *= np.expand_dims(kept, 1 - axis)
    return replace(image, pixels=fft.ifft(spectrum, axis=axis, norm="forward", overwrite_x=True))
