"""The focus of one image, by map drift. It needs texture on the ground, but no point target.

Each half of the band gives an image of its own, called a look. A phase error a·f² puts the two
looks a·(f₂ − f₁)/π pixels apart, where f₁ and f₂ are their mean frequencies.
"""

import math

import numpy as np
from scipy import fft

from sarqa.numerics import Doubles, Floats
from sarqa.signs.sign import Estimate
from sarqa.signs.strips import Strips, power_of

_PARTS = 3
"""Defocus is also measured in this many parts along each axis, since it may vary."""
_BUSIEST_PARTS = 2
_MIN_PART_SAMPLES = 32
_MIN_PEAK_SIGMAS = 7.0
_MAX_SIGMA_RAD = 0.15
_MAX_RELATIVE_SIGMA = 0.15
_MIN_PARTS_MEASURED = 4


def measure_defocus(strips: Strips) -> Estimate | None:
    """Return the rms quadratic phase error: the whole image's, or most parts' if that is larger."""
    spectra, weights = strips.spectra, strips.power.mean(axis=0)
    half = len(weights) // 2
    if not (weights[:half].any() and weights[half : 2 * half].any()):
        return None
    rad_per_sample = _rad_per_sample(weights[: 2 * half])
    parts = max(min(_PARTS, half // _MIN_PART_SAMPLES), 1)
    looks = np.abs(fft.ifft(spectra[..., : 2 * half].reshape(*spectra.shape[:2], 2, half)))
    textures = _texture_spectra(looks, parts)
    lower, upper = textures[:, :, 0], textures[:, :, 1]
    # The axes are now the strip, the line, the part along it, and the frequency of the texture.
    products = upper * lower.conj()
    cross, chance = products.sum(axis=1), power_of(products).sum(axis=1)
    starts = np.arange(_PARTS) * len(cross) // _PARTS
    cross, chance = (
        np.add.reduceat(sums, starts).reshape(-1, sums.shape[-1]) for sums in (cross, chance)
    )

    # One bright vehicle on the move could outweigh all the rest, so the busiest parts are left out.
    quieter = np.argsort(chance.sum(axis=1))[: max(len(chance) - _BUSIEST_PARTS, 1)]
    whole, *local = _drifts(
        np.concatenate([cross[quieter].sum(axis=0, keepdims=True), cross]),
        np.concatenate([chance[quieter].sum(axis=0, keepdims=True), chance]),
        half // parts,
    )

    def precise(drift: Estimate) -> bool:
        return drift.sigma <= max(
            _MAX_SIGMA_RAD / rad_per_sample, _MAX_RELATIVE_SIGMA * drift.value
        )

    found = [whole] if whole and precise(whole) else []
    measured = [drift for drift in local if drift and precise(drift)]
    if len(measured) >= _MIN_PARTS_MEASURED:
        # The lower median ignores the parts in which something on the ground was moving.
        measured.sort(key=lambda drift: drift.value)
        found.append(measured[(len(measured) - 1) // 2])
    if not found:
        return None
    drift = max(found, key=lambda drift: drift.value - drift.sigma)
    return Estimate(drift.value * rad_per_sample, drift.sigma * rad_per_sample)


def _rad_per_sample(weights: Doubles) -> float:
    """Return the rms phase error that moves the looks one of their samples (two pixels) apart."""
    frequency = np.arange(len(weights)) / len(weights)
    shares = weights / weights.sum()
    moments = (shares * frequency).reshape(2, -1).sum(axis=1)
    lower, upper = moments / shares.reshape(2, -1).sum(axis=1)
    squared = (frequency - moments.sum()) ** 2
    spread = math.sqrt(shares @ (squared - shares @ squared) ** 2)
    return float(2 * math.pi / (upper - lower) * spread)


def _texture_spectra(look: Floats, parts: int) -> np.ndarray:
    """Cut each line of a look into parts, and transform the changes from sample to sample."""
    length = look.shape[-1] // parts
    cut = look[..., : parts * length].reshape(*look.shape[:-1], parts, length)
    spectra = fft.rfft(cut)
    # Slow changes give a broad peak, and the fastest hold only speckle.
    frequency = fft.rfftfreq(length)
    return np.asarray(spectra * np.sqrt(np.sin(2 * np.pi * frequency).clip(0), dtype=np.float32))


def _drifts(cross: np.ndarray, chance: Floats, length: int) -> list[Estimate | None]:
    """Return the size of the shift, in samples, at the peak of each row's correlation."""
    fine = 8
    omega = 2 * np.pi * fft.rfftfreq(length)
    correlation = fft.irfft(cross, fine * length, norm="forward") / 2
    peaks = correlation.argmax(axis=1)
    shifts = fft.fftfreq(fine * length)[peaks] * length
    aligned = cross * np.exp(1j * omega * shifts[:, np.newaxis])
    curvature = aligned.real @ omega**2
    # Lines that touch are not independent, which about doubles the variances.
    clear = aligned.real.sum(axis=1) > _MIN_PEAK_SIGMAS * np.sqrt(chance.sum(axis=1) / 2)
    scatter = np.sqrt(aligned.imag**2 @ omega**2)
    slope = aligned.imag @ omega
    drifts: list[Estimate | None] = []
    for index, shift in enumerate(shifts):
        if clear[index] and curvature[index] > 0:
            refined = shift - slope[index] / curvature[index]
            drifts.append(Estimate(abs(float(refined)), float(scatter[index] / curvature[index])))
        else:
            drifts.append(None)
    return drifts
