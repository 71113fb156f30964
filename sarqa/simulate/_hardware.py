"""Faults where they enter the hardware: in the antenna, and in the phase history.

The phase history of a spotlight radar that dechirps its echoes is the 2-D spectrum of its image.
Each row is one sample of fast time, and each column is one pulse. Both are in the FFT's order.
A stripmap radar samples the chirp itself, and sees each scatterer on pulses of its own.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special

from sarqa.numerics import Doubles, Floats, Pixels, from_db
from sarqa.simulate._fault import Fault
from sarqa.simulate._scene import white_noise

_IMAGE_BEAMWIDTHS = 0.5
"""The image spans this much of the one-way half-power beamwidth, in each axis."""
_TWO_WAY_LOSS_DB = 24.0
"""A Gaussian beam loses this much, times the square of the angle in beamwidths."""
_MOTION_CYCLES = np.array([0.7, 1.1, 1.7, 2.6])
"""Motion that is not measured has these numbers of cycles in an aperture."""


def pointing_gain(shape: tuple[int, ...], fault: Fault) -> Floats:
    """Return the two-way amplitude of the true beam, over that which the processor corrects for."""
    errors = (fault.elevation_pointing_beamwidths, fault.azimuth_pointing_beamwidths)
    down, across = map(_beam_gain, map(_across_image, shape), errors)
    return np.outer(down, across).astype(np.float32)


def _beam_gain(places: Doubles, error_beamwidths: float) -> Doubles:
    """`places` run from −1 to 1 over the image, or over the Doppler band."""
    angle = places * _IMAGE_BEAMWIDTHS / 2
    return 10 ** (-_TWO_WAY_LOSS_DB * ((angle - error_beamwidths) ** 2 - angle**2) / 20)


def phase_history(
    echo: Pixels,
    bands: tuple[float, float],
    noise_power: float,
    fault: Fault,
    rng: np.random.Generator,
) -> Pixels:
    """Return the phase history of a field of echoes and noise, as the faulty radar records it.

    `bands` are the shares of each axis of the spectrum that the radar fills. `noise_power` is that
    of a pixel on a healthy radar. The faults act in the order in which the signal meets them.
    """
    rows, cols = echo.shape
    # Both of these run from −1 to 1 over what the radar records.
    fast_time = 2 * fft.fftfreq(rows) / bands[0]
    slow_time = 2 * fft.fftfreq(cols) / bands[1]

    history = _transform(echo, slow_time, fault)
    _spoil_echoes(history, fast_time, slow_time, noise_power * echo.size, fault, rng)
    _spoil_samples(history, fast_time, slow_time, noise_power * echo.size, fault, rng)
    return history


def mispointed_in_doppler(echo: Pixels, band: float, error_beamwidths: float) -> Pixels:
    """In stripmap the beam sweeps over every place alike, so an error tilts the spectrum."""
    gain = _beam_gain(2 * fft.fftfreq(echo.shape[1]) / band, error_beamwidths)
    return np.asarray(fft.ifft(fft.fft(echo) * gain.astype(np.float32)), np.complex64)


def stripmap_spectrum(
    echo: Pixels,
    bands: tuple[float, float],
    aperture_px: float,
    noise_power: float,
    fault: Fault,
    rng: np.random.Generator,
) -> Pixels:
    """Return the 2-D spectrum of a patch that a faulty stripmap radar has recorded and focused.

    Each scatterer is spread over `aperture_px` pulses, and over a chirp in range. The patch is
    mirrored along the track, so that its neighbours send echoes too.
    """
    rows, cols = echo.shape
    frequency = 2 * fft.fftfreq(rows) / bands[0]
    patch = fft.ifft2(_transform(echo, 2 * fft.fftfreq(cols) / bands[1], fault))
    pulses = fft.next_fast_len(cols + math.ceil(aperture_px))
    strip = np.pad(patch, ((0, 0), (0, pulses - cols)), mode="symmetric")
    azimuth_chirp = phasor(np.pi * (aperture_px / bands[1] * fft.fftfreq(pulses) ** 2 % 2))
    range_chirp = phasor(np.pi * rows / 2 * fft.fftfreq(rows) ** 2)[:, np.newaxis]

    # The strip closes on itself, as far from the patch as can be.
    from_patch_px = (np.arange(pulses) + (pulses - cols) / 2) % pulses - pulses / 2
    history = fft.ifft(fft.fft2(strip, norm="ortho") * azimuth_chirp, norm="ortho")
    _spoil_echoes(history, frequency, 2 * from_patch_px / aperture_px, noise_power, fault, rng)
    samples = fft.ifft(history * range_chirp, axis=0, norm="ortho")
    in_band = replace(fault, spur_range_pct=(fault.spur_range_pct - 50) * bands[0] % 100)
    _spoil_samples(samples, np.zeros(rows), 2 * from_patch_px / pulses, noise_power, in_band, rng)
    matched = fft.fft2(samples) * range_chirp.conj() * azimuth_chirp.conj()
    return np.asarray(fft.fft(fft.ifft(matched)[:, :cols]), np.complex64)


def _spoil_echoes(
    history: Pixels,
    frequency: Doubles,
    slow_time: Doubles,
    noise_power: float,
    fault: Fault,
    rng: np.random.Generator,
) -> None:
    """Add the faults that act on each frequency of each pulse. `noise_power` is a sample's."""
    _add_phase_errors(history, frequency, slow_time, fault, rng)
    if fault.interference_to_noise_db is not None:
        power = noise_power * from_db(fault.interference_to_noise_db)
        _add_interference(history, frequency, power, fault, rng)


def _spoil_samples(
    samples: Pixels,
    fast_time: Doubles,
    slow_time: Doubles,
    noise_power: float,
    fault: Fault,
    rng: np.random.Generator,
) -> None:
    """Add the faults of the receiver and the recorder, which act on samples of time."""
    if fault.spur_to_noise_db is not None:
        power = noise_power * from_db(fault.spur_to_noise_db) / len(samples)
        _add_spur(samples, power, fault, rng)
    if fault.iq_gain_error_db or fault.iq_phase_error_deg:
        _unbalance(samples, fault)
    if fault.clipped_pct:
        _clip(samples, fast_time, slow_time, fault.clipped_pct)
    if fault.dropped_pulses_pct:
        _drop_pulses(samples, slow_time, fault, rng)


def phasor(phase_rad: ArrayLike) -> Pixels:
    """Return exp(j·phase). In single precision this is several times faster than `np.exp`."""
    phase = np.asarray(phase_rad, np.float32)
    result = np.empty(phase.shape, np.complex64)
    result.real = np.cos(phase)
    result.imag = np.sin(phase)
    return result


def _across_image(size: int) -> Doubles:
    """Return each pixel's position, from −1 at the first edge to 1 at the last."""
    return (2 * np.arange(size, dtype=np.float64) + 1) / size - 1


def _transform(echo: Pixels, slow_time: Doubles, fault: Fault) -> Pixels:
    """Return the 2-D spectrum, in which each scatterer has the defocus of its own place."""
    if not (fault.defocus_over_range_rad or fault.defocus_over_azimuth_rad):
        return np.asarray(fft.fft2(echo), np.complex64)
    rows, cols = echo.shape
    if fault.defocus_over_azimuth_rad:
        tones = -2 * np.pi * (np.outer(np.arange(cols), fft.fftfreq(cols)) % 1)
        errors = fault.defocus_over_azimuth_rad * np.outer(_across_image(cols), slow_time**2)
        range_lines = echo @ phasor(tones + errors)
    else:
        range_lines = fft.fft(echo, axis=1)
    range_lines *= phasor(
        fault.defocus_over_range_rad * np.outer(_across_image(rows), slow_time**2)
    )
    return np.asarray(fft.fft(range_lines, axis=0), np.complex64)


def _add_phase_errors(
    history: Pixels, fast_time: Doubles, slow_time: Doubles, fault: Fault, rng: np.random.Generator
) -> None:
    rows, cols = history.shape
    if fault.chirp_error_rad:
        history *= phasor(fault.chirp_error_rad * fast_time**2)[:, np.newaxis]
    if fault.phase_jitter_rad:
        history *= phasor(fault.phase_jitter_rad * rng.standard_normal(cols))
    if fault.vibration_rad:
        angle = np.pi * fault.vibration_cycles * slow_time + rng.uniform(0, 2 * np.pi)
        history *= phasor(fault.vibration_rad * np.sin(angle))
    if fault.motion_rad:
        sizes = 1 / _MOTION_CYCLES**2
        sizes *= fault.motion_rad * math.sqrt(2 / np.sum(sizes**2))
        starts = rng.uniform(0, 2 * np.pi, len(sizes))
        history *= phasor(np.sin(np.pi * np.outer(slow_time, _MOTION_CYCLES) + starts) @ sizes)
    if fault.timing_jitter_px:
        delays_px = rng.normal(0, fault.timing_jitter_px, cols)
        history *= phasor(-2 * np.pi * np.outer(fft.fftfreq(rows), delays_px))


def _add_interference(
    history: Pixels, fast_time: Doubles, power: float, fault: Fault, rng: np.random.Generator
) -> None:
    """Add noise to the samples at which the chirp sweeps through another transmitter's band.

    `power` is its mean over all the recorded samples.
    """
    distance_pct = np.abs(50 * (fast_time + 1) - fault.interference_frequency_pct)
    recorded = np.count_nonzero(np.abs(fast_time) <= 1)
    count = max(round(recorded * fault.interference_width_pct / 100), 1)
    samples = np.argsort(distance_pct)[:count]
    amplitude = math.sqrt(power * recorded / count)
    history[samples] += amplitude * white_noise(rng, (count, history.shape[1]))


def _add_spur(history: Pixels, power: float, fault: Fault, rng: np.random.Generator) -> None:
    """Add a tone in fast time, whose phase is not locked to the pulses."""
    rows, cols = history.shape
    range_px = round(fault.spur_range_pct / 100 * (rows - 1))
    tone = phasor(-2 * np.pi * fft.fftfreq(rows) * range_px)
    history += math.sqrt(power) * np.outer(tone, phasor(2 * np.pi * rng.random(cols)))


def _unbalance(history: Pixels, fault: Fault) -> None:
    skew_rad = math.radians(fault.iq_phase_error_deg)
    skewed = history.imag * math.cos(skew_rad) + history.real * math.sin(skew_rad)
    history.imag = skewed * math.sqrt(from_db(fault.iq_gain_error_db))


def _clip(history: Pixels, fast_time: Doubles, slow_time: Doubles, clipped_pct: float) -> None:
    """Limit I and Q at the level that this share of Gaussian samples would pass."""
    recorded = history[np.ix_(np.abs(fast_time) <= 1, np.abs(slow_time) <= 1)]
    deviation = math.sqrt(np.mean(np.abs(recorded) ** 2, dtype=np.float64) / 2)
    limit = deviation * float(special.ndtri(1 - clipped_pct / 200))
    history.real = np.clip(history.real, -limit, limit)
    history.imag = np.clip(history.imag, -limit, limit)


def _drop_pulses(
    history: Pixels, slow_time: Doubles, fault: Fault, rng: np.random.Generator
) -> None:
    """Put zeros in place of lost pulses, in bursts that lie at random and do not overlap."""
    in_order = np.argsort(slow_time)
    pulses = in_order[np.abs(slow_time[in_order]) <= 1]
    lost = max(round(len(pulses) * fault.dropped_pulses_pct / 100), 1)
    bursts = math.ceil(lost / fault.dropped_burst_pulses)
    places = rng.choice(len(pulses) - lost + bursts, bursts, replace=False)
    kept_before_burst = np.sort(places) - np.arange(bursts)
    kept_before_pulse = np.repeat(kept_before_burst, fault.dropped_burst_pulses)[:lost]
    history[:, pulses[kept_before_pulse + np.arange(lost)]] = 0
