"""Faults that show in the phase history: dropped pulses, interference, a ghost and clipping.

The last two need the image as it was formed. A patch that is cut from a larger image shows clipping
only faintly, and a ghost only if the patch holds the middle of that image.
"""

import math

import numpy as np
from scipy import fft, ndimage

from sarqa._arrays import median
from sarqa.numerics import Doubles, Floats, Mask, Pixels, kernel, to_db
from sarqa.products import Image
from sarqa.products.blocks import ALL_VALID
from sarqa.signs.sign import Estimate
from sarqa.signs.strips import Strips, envelope, in_band, power_of

_MIN_BINS = 12
_HOLES_ENVELOPE = 1 / 6
_ENDS_SHARE = 0.11
"""A narrow gap between the band's ends would pass for a hole, so this much of each is left out."""
_PEAK_ENVELOPE = 1 / 4
_HIGHEST_RATIO = 1.6
"""Ratios are cut off here, because a glint on the ground makes a peak but never a hole."""
_BURST_RATIO = 3.0
"""A pulse that is this much stronger than the envelope holds interference, and is left out."""
_LEAST_BURST_BINS = 6
"""A healthy radar has a stray pulse or two, which show where the ground is dark."""
_LEAST_BURST_STRIPS = 4
_HOLE_RATIO = 0.6
_NOTCH_SHARE = 0.8

_MIRROR_SIDE_PX = 128
_FOLDED_SIDES_PX = range(128, 63, -1)
_MIN_SAMPLES = 400


def measure_holes(azimuth: Strips) -> Estimate | None:
    """Return the rms unevenness that both halves show, in per cent of the mean.

    If a share p of the pulses is dropped, that is √(p / (1 − p)).
    """
    ratios = _over_envelope(azimuth, _HOLES_ENVELOPE, _ENDS_SHARE)
    if ratios is None:
        return None
    ratios = np.minimum(ratios[:, ratios.min(axis=0) < _BURST_RATIO], _HIGHEST_RATIO)
    first, second = ratios / ratios.mean(axis=1, keepdims=True) - 1
    variance = float(np.mean(first * second))
    # Neighbouring bins are not independent if the ground is uneven, so half of them count.
    sigma = float(np.std(first - second) ** 2 / 2 / math.sqrt(len(first) / 2))
    share = Estimate.root_of(variance, sigma)
    return Estimate(100 * share.value, 100 * share.sigma)


def find_notch(azimuth: Strips) -> Estimate | None:
    """Return where in the band, in per cent, one hole lies that is nearly all of the unevenness."""
    ratios = _over_envelope(azimuth, _HOLES_ENVELOPE)
    if ratios is None:
        return None
    is_hole = ratios.max(axis=0) < _HOLE_RATIO
    if not is_hole.any():
        return None
    holes, _ = ndimage.label(is_hole)
    lack = np.prod(np.maximum(1 - ratios, 0), axis=0)
    largest = holes == 1 + np.bincount(holes, lack)[1:].argmax()
    if lack[largest].sum() < _NOTCH_SHARE * lack[holes > 0].sum():
        return None
    return Estimate(100 * float(np.flatnonzero(largest).mean()) / len(holes))


def measure_peak(strips: Strips) -> Estimate | None:
    """Return the height over the envelope of the highest peak that both halves show."""
    ratios = _over_envelope(strips, _PEAK_ENVELOPE)
    if ratios is None:
        return None
    scatter = median(np.abs(ratios[0] - ratios[1]))
    return Estimate(to_db(max(float(ratios.min(axis=0).max()), 1)), to_db(1 + scatter / 2))


def measure_peak_width(strips: Strips) -> Estimate | None:
    """Count the bins in which a clear peak has half of its height. A pure tone fills one or two."""
    ratios = _over_envelope(strips, _PEAK_ENVELOPE)
    if ratios is None or ratios.min(axis=0).max() < _HIGHEST_RATIO:
        return None
    excess = ratios.mean(axis=0) - 1
    return Estimate(float(np.count_nonzero(excess > excess.max() / 2)))


def measure_bursts(pulses: Strips) -> Estimate | None:
    """Return how far the strongest pulses stand over those around them, in nearly every strip.

    Another radar's pulses fall on all ranges. A ship or a turbine lifts only its own strips.
    """
    power = pulses.strip_power[pulses.strip_power.any(axis=1)]
    if len(power) < _LEAST_BURST_STRIPS:
        return None
    shared = np.sort(power, axis=0)[len(power) // 4].astype(np.float64)
    band = in_band(envelope(shared, _PEAK_ENVELOPE))
    if band.sum() < _MIN_BINS:
        return None
    # Dropped pulses would pull a median down, and make peaks of those that are left.
    around = ndimage.percentile_filter(shared, 75, int(len(shared) * _PEAK_ENVELOPE), mode="wrap")
    ratios = np.sort(shared[band] / around[band])
    return Estimate(to_db(max(float(ratios[-_LEAST_BURST_BINS]), 1)))


def _over_envelope(strips: Strips, share: float, ends_share: float = 0) -> Doubles | None:
    smooth, band = strips.envelope_and_band(share)
    if ends_share:
        band = band & (np.abs(np.linspace(-0.5, 0.5, len(smooth))) <= 0.5 - ends_share)
    power = strips.power.compress(band, axis=1)
    if power.shape[1] < _MIN_BINS or not power.any(axis=1).all():
        return None
    return np.asarray(power / smooth[band])


def mirror_correlation(image: Image) -> np.ndarray:
    """Return |Σ z(x)·z(c − x)| for each c, over the middle of the image, using phase alone."""
    rows, cols = (
        slice(max(size - _MIRROR_SIDE_PX, 0) // 2, (size + _MIRROR_SIDE_PX) // 2)
        for size in image.shape
    )
    pixels = image.pixels[rows, cols]
    amplitude = np.abs(pixels)
    usable = np.isfinite(amplitude) & (amplitude > 1e-37)
    if image.valid is not None:
        usable &= image.valid[rows, cols]
    phasors = np.divide(pixels, amplitude, out=np.zeros_like(pixels), where=usable)
    return np.asarray(np.abs(fft.ifft2(fft.fft2(phasors) ** 2)) / max(usable.sum(), 1))


def measure_mirror(image: Image) -> Estimate | None:
    """If I and Q are out of balance, each scatterer has a conjugate ghost opposite to it."""
    correlation = mirror_correlation(image)
    chance = math.sqrt(np.mean(correlation**2))
    if not chance:
        return None
    # The highest of many chance values lies near chance·√ln n, which is taken out.
    excess = correlation.max() ** 2 - chance**2 * math.log(correlation.size)
    return Estimate(math.sqrt(max(excess, 0)), chance)


def phase_history(image: Image) -> Pixels | None:
    """Return samples of the image's spectrum, within the band and without the weighting."""
    folded = _folded(image)
    spectrum = fft.fft2(folded / (np.abs(folded).max() or 1))
    for axis in (0, 1):
        smooth = envelope(power_of(spectrum).mean(axis=1 - axis, dtype=np.float64), 1 / 8)
        band = in_band(smooth)
        if band.sum() ** 2 < _MIN_SAMPLES:
            return None
        weighting = np.sqrt(smooth[band], dtype=np.float32)
        spectrum = spectrum.compress(band, axis) / np.expand_dims(weighting, 1 - axis)
    return spectrum


def measure_kurtosis(image: Image) -> Estimate | None:
    """Return E|h|⁴ / (E|h|²)². It is 2 for the echoes of ground, and nearer 1 if they clip."""
    history = phase_history(image)
    if history is None:
        return None
    power = power_of(history).astype(np.float64)
    return Estimate(float(np.mean(power**2) / power.mean() ** 2), 2 / math.sqrt(power.size))


def _folded(image: Image) -> Pixels:
    """Add up the image's tiles. The sum's spectrum holds samples of the image's own."""
    rows, cols = map(_tile_side, image.shape)
    valid = ALL_VALID if image.valid is None else image.valid
    return _add_tiles(image.pixels.view(np.float32), valid, rows, cols).view(np.complex64)


def _tile_side(size: int) -> int:
    """The samples are exact if the tile's side divides the image's, so such a side is sought."""
    if size <= _FOLDED_SIDES_PX[0]:
        return size
    return min(_FOLDED_SIDES_PX, key=lambda side: size % side > 0)


@kernel
def _add_tiles(iq: Floats, valid: Mask, rows: int, cols: int) -> Floats:
    total = np.zeros((rows, 2 * cols), np.float32)
    for row in range(iq.shape[0]):
        for start in range(0, iq.shape[1], 2 * cols):
            part, sums = iq[row, start : start + 2 * cols], total[row % rows]
            if valid.size:
                part_valid = valid[row, start // 2 :]
                for index in range(part.size):
                    sums[index] += part[index] if part_valid[index // 2] else 0
            else:
                for index in range(part.size):
                    sums[index] += part[index]
    return total
