"""Find an image's band, and bring two images to a common spacing and a common band."""

import math
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from sarqa.ccd._arrays import filled_pixels, filtered, phase_ramp, with_pixels
from sarqa.ccd._fringe import aligned
from sarqa.numerics import Doubles, Pixels
from sarqa.products import Image, ProductError
from sarqa.products.file import MAX_PIXELS_IN_MEMORY
from sarqa.signs.aligned import Aligned
from sarqa.signs.strips import Strips, envelope
from sarqa.signs.sweep import find_sweep

_CENTRE_LINES = 64
_MIN_CORRELATION = 0.03
"""With less correlation between neighbours, the spectrum is too flat to have a centre."""
_SPACING_TOLERANCE = 1e-3
"""Two spacings count as equal if their relative difference is no larger."""
_SAME_BAND_COHERENCE = 0.985
"""Bands that allow this much coherence are not worth trimming."""
_ENVELOPE_SHARE = 1 / 12
_HIGHEST_OVER_ENVELOPE = 3.0
"""A narrow peak is cut off at this power, because it is interference and not part of the taper."""
_SPACING_KEYS = ("range_spacing_m", "azimuth_spacing_m")


def band_centre(pixels: Pixels) -> tuple[float, float]:
    """Return the centre of the band in cycles a pixel, along rows and columns.

    Headers often have it wrong, so it is always measured, from the phase between neighbours.
    """
    step = max(len(pixels) // _CENTRE_LINES, 1)
    lines, below = (pixels[start::step].astype(np.complex128) for start in (0, 1))
    power = np.vdot(lines, lines).real or 1
    centres = []
    for first, second in ((lines[: len(below)], below), (lines.ravel()[:-1], lines.ravel()[1:])):
        correlation = np.vdot(first, second) / power
        if abs(correlation) > _MIN_CORRELATION:
            centres.append(float(np.angle(correlation)) / (2 * math.pi))
        else:
            centres.append(0.0)
    return centres[0], centres[1]


def bin_frequencies(size: int, centre: float) -> Doubles:
    """Return the frequency of each FFT bin, taken within half a cycle of the band's centre."""
    return np.asarray((fft.fftfreq(size) - centre + 0.5) % 1 + centre - 0.5, dtype=np.float64)


def to_common_spacing(reference: Image, repeat: Image) -> tuple[Image, Image]:
    """Return both images with range along the repeat's range axis, and at the finer spacing."""
    range_axis = repeat.metadata.over(reference.metadata).range_axis or 0
    if reference.metadata.range_axis not in (None, range_axis):
        reference = _transposed(reference)
    for key, axis in zip(_SPACING_KEYS, (range_axis, 1 - range_axis), strict=True):
        reference_m = getattr(reference.metadata, key)
        repeat_m = getattr(repeat.metadata, key)
        if reference_m and repeat_m and abs(reference_m / repeat_m - 1) > _SPACING_TOLERANCE:
            if reference_m > repeat_m:
                reference = _upsampled(reference, axis, key, repeat_m)
            else:
                repeat = _upsampled(repeat, axis, key, reference_m)
    return reference, repeat


def trim_to_common_band(reference: Image, repeat: Image) -> tuple[Image, Image]:
    """Filter two registered images to the band that they share.

    The fringe rate is the offset between their apertures. Each image's own taper is measured from
    its spectrum and replaced by the minimum of the two tapers. The level of σ0 is preserved. If
    the bands already agree, the same two image objects are returned.
    """
    pair = in_common_band(aligned(reference, repeat))
    return pair.reference, pair.repeat


def in_common_band(pair: Aligned) -> Aligned:
    """Work like `trim_to_common_band`. If the bands already agree, the same pair is returned."""
    if not pair.has_strips:
        return pair
    reference, repeat, valid = pair.reference, pair.repeat, pair.valid
    pixels = [reference.pixels, repeat.pixels]
    trimmed = False
    for axis in (0, 1):
        strips = pair.strips(axis) if axis == pair.range_axis else pair.azimuth_strips
        tapers = list(map(_taper, strips, (0, pair.fringe[axis])))
        common = np.minimum(*tapers)
        same_band = np.dot(*tapers) >= _SAME_BAND_COHERENCE * math.prod(map(np.linalg.norm, tapers))
        if same_band or not common.any():
            continue
        if not trimmed:
            pixels = [filled_pixels(reference, valid), filled_pixels(repeat, valid)]
        trimmed = True
        band_shift = phase_ramp(repeat.shape[axis], pair.fringe[axis])
        pixels[1] = pixels[1] * np.expand_dims(band_shift, 1 - axis)
        for index, taper in enumerate(tapers):
            response = (
                common / np.maximum(taper, 1e-6) * np.linalg.norm(taper) / np.linalg.norm(common)
            )
            is_copy = pixels[index] is not reference.pixels
            pixels[index] = filtered(
                pixels[index], response.astype(np.float32), axis, overwrite=is_copy
            )
    if not trimmed:
        return pair
    return aligned(with_pixels(reference, pixels[0], valid), with_pixels(repeat, pixels[1], valid))


def _taper(strips: Strips, shift_cycles_per_px: float) -> Doubles:
    """Return the smoothed amplitude for each bin of an FFT, with a peak of 1, moved by a shift."""
    power = strips.power.mean(axis=0)
    power = np.minimum(power, _HIGHEST_OVER_ENVELOPE * envelope(power, _ENVELOPE_SHARE))
    size = len(power)
    smooth = ndimage.uniform_filter1d(power, size // 50 | 1, mode="wrap").clip(0)
    smooth = np.roll(smooth, strips.centre_bin - size // 2 + round(shift_cycles_per_px * size))
    return np.asarray(np.sqrt(smooth / (smooth.max() or 1)))


def _transposed(image: Image) -> Image:
    valid = None if image.valid is None else image.valid.T
    metadata = image.metadata.model_copy(
        update={"range_axis": 1 - (image.metadata.range_axis or 0)}
    )
    calibration = replace(image.calibration, scale=image.calibration.scale.transposed())
    return replace(
        with_pixels(image, image.pixels.T, valid), metadata=metadata, calibration=calibration
    )


def _upsampled(image: Image, axis: int, key: str, spacing_m: float) -> Image:
    """Upsample one axis to a whole number of pixels. Registration corrects the rounding later."""
    size = image.shape[axis]
    new_size = round(size * getattr(image.metadata, key) / spacing_m)
    if new_size * image.shape[1 - axis] > MAX_PIXELS_IN_MEMORY or new_size > 16 * size:
        raise ProductError(f"the images' {key} differ too much to compare them")
    sweep = find_sweep(image)
    pixels = filled_pixels(sweep.removed_from(image)[0] if sweep else image, image.valid)
    bins = np.round(bin_frequencies(size, band_centre(pixels)[axis]) * size).astype(np.intp)
    padded = np.zeros((image.shape[1 - axis], new_size), np.complex64)
    padded[:, bins] = np.moveaxis(fft.fft(pixels, axis=axis, norm="forward"), axis, 1)
    lines = fft.ifft(padded, axis=1, norm="forward")

    nearest = np.minimum(np.round(np.arange(new_size) * size / new_size).astype(np.intp), size - 1)
    valid = None if image.valid is None else image.valid.take(nearest, axis)
    if axis == 0:
        lines = lines.T
        zoom = (new_size / size, 1.0)
    else:
        zoom = (1.0, new_size / size)
    if sweep:
        rows, cols = np.indices(lines.shape, sparse=True)
        lines = lines * sweep.at(rows / zoom[0], cols / zoom[1])
    return replace(
        with_pixels(image, lines, valid),
        metadata=image.metadata.model_copy(update={key: spacing_m}),
        calibration=replace(image.calibration, scale=image.calibration.scale.regridded(zoom=zoom)),
    )
