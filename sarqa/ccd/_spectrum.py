"""Where an image's band lies, and bringing two images to one grid and one band."""

import math
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from sarqa.ccd._arrays import filled, ramp, rebuilt, valid_in_both
from sarqa.ccd._fringe import find_fringe
from sarqa.numerics import Doubles, Pixels
from sarqa.products import Image, ProductError
from sarqa.products.file import MAX_HELD_PIXELS

_SAMPLE_LINES = 128
_LEAST_CORRELATION = 0.03
"""A flatter spectrum has no centre to speak of."""
_SAME_SPACING = 1e-3
_SAME_BAND = 0.985
"""Bands that allow this much coherence are not worth trimming."""
_SPACING_KEYS = ("range_spacing_m", "azimuth_spacing_m")


def band_centre(pixels: Pixels) -> tuple[float, float]:
    """In cycles a pixel, along rows and columns, from the phase between neighbours.

    Headers often have it wrong, so it is always measured.
    """
    centres = []
    for axis in (0, 1):
        lines = _sample_lines(pixels, axis).astype(np.complex128)
        correlation = np.vdot(lines[:, :-1], lines[:, 1:]) / (np.vdot(lines, lines).real or 1)
        clear = abs(correlation) > _LEAST_CORRELATION
        centres.append(float(np.angle(correlation)) / (2 * math.pi) if clear else 0.0)
    return centres[0], centres[1]


def frequencies(size: int, centre: float) -> Doubles:
    """Those of an FFT's bins, each taken within half a cycle of the band's centre."""
    return np.asarray((fft.fftfreq(size) - centre + 0.5) % 1 + centre - 0.5, dtype=np.float64)


def on_one_spacing(reference: Image, repeat: Image) -> tuple[Image, Image]:
    """Both with range along the repeat's axis, and at the finer of their spacings."""
    range_axis = repeat.metadata.over(reference.metadata).range_axis or 0
    if reference.metadata.range_axis not in (None, range_axis):
        reference = _transposed(reference)
    for key, axis in zip(_SPACING_KEYS, (range_axis, 1 - range_axis), strict=True):
        first, second = getattr(reference.metadata, key), getattr(repeat.metadata, key)
        if first and second and abs(first / second - 1) > _SAME_SPACING:
            if first > second:
                reference = _upsampled(reference, axis, key, second)
            else:
                repeat = _upsampled(repeat, axis, key, first)
    return reference, repeat


def trim_to_common_band(reference: Image, repeat: Image) -> tuple[Image, Image]:
    """Keep what two registered images' apertures share. If that is all, they are returned as is.

    The fringe rate is the offset between the apertures. Each image's own taper, as its spectrum
    shows it, is divided out, and one that fits under both is put on. σ0 keeps its level.
    """
    valid = valid_in_both(reference, repeat)
    fringe = find_fringe(reference.pixels, repeat.pixels, valid)
    pixels = [filled(reference, valid), filled(repeat, valid)]
    trimmed = False
    for axis in (0, 1):
        shift = ramp(repeat.shape[axis], fringe[axis])
        tapers = [
            _taper(_sample_lines(pixels[0], axis)),
            _taper(_sample_lines(pixels[1], axis) * shift),
        ]
        common = np.minimum(*tapers)
        if (
            np.dot(*tapers) >= _SAME_BAND * math.prod(map(np.linalg.norm, tapers))
            or not common.any()
        ):
            continue
        trimmed = True
        pixels[1] = pixels[1] * np.expand_dims(shift, 1 - axis)
        for index, taper in enumerate(tapers):
            response = (
                common / np.maximum(taper, 1e-6) * np.linalg.norm(taper) / np.linalg.norm(common)
            )
            spectrum = fft.fft(pixels[index], axis=axis)
            spectrum *= np.expand_dims(response.astype(np.float32), 1 - axis)
            pixels[index] = np.asarray(fft.ifft(spectrum, axis=axis, overwrite_x=True))
    if not trimmed:
        return reference, repeat
    return rebuilt(reference, pixels[0], valid), rebuilt(repeat, pixels[1], valid)


def _sample_lines(pixels: Pixels, axis: int) -> Pixels:
    """Some of the lines that run along an axis, as rows."""
    lines = pixels if axis == 1 else pixels.T
    return lines[:: max(len(lines) // _SAMPLE_LINES, 1)]


def _taper(lines: Pixels) -> Doubles:
    """The smoothed amplitude spectrum, with a peak of 1. A bright line counts as any other."""
    power = np.square(np.abs(fft.fft(lines, axis=1)), dtype=np.float64)
    totals = power.sum(axis=1, keepdims=True)
    mean = np.sum(power / np.where(totals > 0, totals, 1), axis=0)
    smooth = ndimage.uniform_filter1d(mean, len(mean) // 50 | 1, mode="wrap").clip(0)
    return np.asarray(np.sqrt(smooth / (smooth.max() or 1)))


def _transposed(image: Image) -> Image:
    valid = None if image.valid is None else image.valid.T
    metadata = image.metadata.model_copy(
        update={"range_axis": 1 - (image.metadata.range_axis or 0)}
    )
    calibration = replace(image.calibration, scale=image.calibration.scale.transposed())
    return replace(
        rebuilt(image, image.pixels.T, valid), metadata=metadata, calibration=calibration
    )


def _upsampled(image: Image, axis: int, key: str, spacing_m: float) -> Image:
    """To a whole number of pixels. The warp takes up the fraction of one that is left."""
    size = image.shape[axis]
    finer = round(size * getattr(image.metadata, key) / spacing_m)
    if finer * image.shape[1 - axis] > MAX_HELD_PIXELS or finer > 16 * size:
        raise ProductError(f"the images' {key} differ too much to compare them")
    pixels = filled(image, image.valid)
    bins = np.round(frequencies(size, band_centre(pixels)[axis]) * size).astype(np.intp)
    padded = np.zeros((image.shape[1 - axis], finer), np.complex64)
    padded[:, bins] = np.moveaxis(fft.fft(pixels, axis=axis, norm="forward"), axis, 1)
    lines = fft.ifft(padded, axis=1, norm="forward")

    nearest = np.minimum(np.round(np.arange(finer) * size / finer).astype(np.intp), size - 1)
    valid = None if image.valid is None else image.valid.take(nearest, axis)
    zoom = (finer / size, 1.0) if axis == 0 else (1.0, finer / size)
    return replace(
        rebuilt(image, lines if axis else lines.T, valid),
        metadata=image.metadata.model_copy(update={key: spacing_m}),
        calibration=replace(image.calibration, scale=image.calibration.scale.regridded(zoom=zoom)),
    )
