"""Two faults of the receiver, which show in the phase history: a mirror ghost, and clipping.

Both need the image as it was formed. A patch that is cut from a larger image shows clipping only
faintly, and a ghost only if the patch holds the middle of that image.
"""

import math

import numpy as np
from scipy import fft

from sarqa.numerics import Floats, Mask, Pixels, kernel
from sarqa.products import Image
from sarqa.products.blocks import ALL_VALID
from sarqa.signs.sign import Estimate
from sarqa.signs.strips import envelope, in_band, power_of

_MIRROR_SIDE_PX = 128
_FOLDED_SIDES_PX = range(128, 63, -1)
_MIN_SAMPLES = 400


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
