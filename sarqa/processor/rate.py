"""The Doppler rate, which focuses an image: from the ephemeris, and from the echoes."""

import math

import numpy as np
from scipy import fft, ndimage
from scipy.constants import speed_of_light

from sarqa.numerics import Doubles, Pixels
from sarqa.processor.echoes import Echoes
from sarqa.processor.iq import IqStatistics, corrected_block
from sarqa.products import Metadata

EPHEMERIS_KEYS = ("velocity_m_per_s", "wavelength_m", "slant_range_m")

_MOST_PULSES, _MOST_RANGES = 2048, 2048
_LEAST_LOOK_PULSES = 32
_LOOK_SWEEP = 1 / 6
"""Of the PRF. With more, two looks in a row would see little of the same ground."""
_LEAST_SIGMAS, _ROUNDS, _SETTLED_BINS = 7, 8, 0.05


def ephemeris_rate(metadata: Metadata) -> float:
    """−2·V²·sin²(squint) / (λ·R), in Hz a second."""
    velocity, wavelength, slant_range = metadata.require(
        *EPHEMERIS_KEYS, to="predict the Doppler rate"
    )
    across = velocity * math.sin(math.radians(metadata.squint_deg or 90))
    return float(-2 * across**2 / (wavelength * slant_range))


def map_drift(echoes: Echoes, iq: IqStatistics, rate: float) -> tuple[float, float] | None:
    """The rate at mid-range and its uncertainty, starting from a guess.

    Looks that are focused with the wrong rate drift apart by the error times the time between
    them. None if the scene has too little contrast to show that.
    """
    metadata = echoes.source.metadata
    prf_hz, slant_range = metadata.require("prf_hz", "slant_range_m", to="follow map drift")
    pulses, ranges = window = (
        _middle(echoes.shape[0], _MOST_PULSES),
        _middle(echoes.shape[1], _MOST_RANGES),
    )
    sweep = _LOOK_SWEEP * prf_hz**2 / abs(rate) if rate else 0
    length = int(min((pulses.stop - pulses.start) / 2, sweep))
    if length < _LEAST_LOOK_PULSES or not iq.correctable:
        return None
    samples, valid = echoes.read(window)
    corrected = corrected_block(samples, valid, iq) / np.float32(iq.std_i)
    lines = _compressed(corrected[: len(samples) // length * length], metadata).T
    offsets_m = (np.r_[ranges] - echoes.shape[1] / 2) * (metadata.range_spacing_m or 0)
    times_s = (np.arange(lines.shape[1]) - lines.shape[1] / 2) / prf_hz
    curves = np.pi * np.outer(slant_range / (slant_range + offsets_m).clip(1), times_s**2)

    rate_a_bin = prf_hz / (2 * length) / (length / prf_hz)
    for _ in range(_ROUNDS):
        phases = (rate * curves).astype(np.float32)
        deramped = lines * (np.cos(phases) - 1j * np.sin(phases))
        drift, sigmas = _peak(_correlation(deramped.reshape(len(lines), -1, length)))
        rate += drift * rate_a_bin
        if abs(drift) < _SETTLED_BINS:
            found = sigmas > _LEAST_SIGMAS
            return (rate, (2 * _SETTLED_BINS + 8 / sigmas) * rate_a_bin) if found else None
    return None


def chirp(metadata: Metadata) -> Pixels | None:
    """The transmitted pulse, if the metadata give it."""
    rate, duration_s = metadata.chirp_rate_hz_per_s, metadata.chirp_duration_s
    if not (rate and duration_s and metadata.range_spacing_m):
        return None
    step_s = 2 * metadata.range_spacing_m / speed_of_light
    times_s = np.arange(min(duration_s / step_s, _MOST_RANGES)) * step_s - duration_s / 2
    return np.asarray(np.exp(1j * np.pi * rate * times_s**2), np.complex64)


def _middle(size: int, most: int) -> slice:
    return slice(start := max(size - most, 0) // 2, min(start + most, size))


def _compressed(samples: Pixels, metadata: Metadata) -> Pixels:
    if (pulse := chirp(metadata)) is None:
        return samples
    size = fft.next_fast_len(samples.shape[1] + len(pulse))
    matched = fft.ifft(fft.fft(samples, size) * fft.fft(pulse, size).conj())
    return np.asarray(matched[:, : samples.shape[1]], np.complex64)


def _correlation(looks: Pixels) -> Doubles:
    """Of each look's detail with the next one's. The beam's shape moves too, so it is taken out."""
    length = looks.shape[-1]
    tapered = looks * np.hanning(length + 1)[:-1].astype(np.float32)
    amplitudes = np.abs(fft.fft(tapered, 2 * length))
    smooth = ndimage.uniform_filter1d(amplitudes, length // 4 | 1, mode="wrap")
    spectra = fft.rfft((amplitudes - smooth) / (smooth + 1e-3 * smooth.mean() + 1e-30))
    cross = (spectra[:, 1:] * spectra[:, :-1].conj()).sum(axis=(0, 1), dtype=np.complex128)
    return np.asarray(fft.irfft(cross))


def _peak(correlation: Doubles) -> tuple[float, float]:
    """Its lag, and its height over what chance gives."""
    at = int(correlation.argmax())
    before, peak, after = correlation.take([at - 1, at, at + 1], mode="wrap")
    if not (bend := 2 * peak - before - after) > 0:
        return 0, 0
    middle = np.median(correlation)
    chance = 1.4826 * np.median(np.abs(correlation - middle))
    lag = math.remainder(at + (after - before) / (2 * bend), len(correlation))
    return lag, float((peak - middle) / max(chance, 1e-6 * bend))
