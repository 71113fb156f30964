"""What can be wrong with a simulated radar, and the small errors that every healthy one has."""

import math
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

_WANDER_PERIODS_HOURS = (5.0, 24.0, 170.0)


@dataclass(frozen=True, kw_only=True)
class Fault:
    """What is wrong with the radar while it makes one image."""

    noise_rise_db: float = 0.0
    power_loss_db: float = 0.0
    defocus_rad: float = 0.0
    """The quadratic phase error at the ends of the aperture."""
    shift_px: tuple[float, float] = (0.0, 0.0)
    """The misregistration in range and in azimuth."""
    rotation_deg: float = 0.0
    warp_px: float = 0.0
    """The amplitude of a smooth misregistration, as from relief with two hills across the image."""
    grazing_offset_deg: float = 0.0
    """An error in the flight track, as is `bearing_offset_deg`.

    It moves the aperture over the scene's spectrum, and the metadata state the changed angle.
    """
    bearing_offset_deg: float = 0.0
    phase_noise_rad: float = 0.0
    """A random phase error. It is independent at each pixel, so no correction can undo it."""
    calibration_db: float = 0.0
    """A change of the receiver's gain that the metadata do not know of."""

    # These act in the antenna or in the phase history of a `Radar`. A `Stripmap` has none of them.
    chirp_error_rad: float = 0.0
    """This is the quadratic phase error at the ends of the range band."""
    defocus_over_range_rad: float = 0.0
    """This defocus is added at the image's far edge, and taken away at its near edge."""
    defocus_over_azimuth_rad: float = 0.0
    """This defocus is added at the image's last azimuth, and taken away at its first."""
    motion_rad: float = 0.0
    """This is the rms of a slow, random phase error along the track. Autofocus can remove it."""
    vibration_rad: float = 0.0
    """This is the amplitude of a sinusoidal phase error, which starts anew in each image."""
    vibration_cycles: float = 8.0
    """This is the number of its cycles in the aperture."""
    phase_jitter_rad: float = 0.0
    """This is the standard deviation of a phase error that is new on each pulse."""
    timing_jitter_px: float = 0.0
    """This is the standard deviation of each pulse's delay, in range pixels."""
    dropped_pulses_pct: float = 0.0
    dropped_burst_pulses: int = 1
    """The pulses are lost in runs of this length."""
    interference_to_noise_db: float | None = None
    """This is the power of narrow-band interference, over the healthy noise of the whole band."""
    interference_frequency_pct: float = 65.0
    """This is where it lies in the range band, from the lower end."""
    interference_width_pct: float = 2.0
    spur_to_noise_db: float | None = None
    """This is the power of a spur, over the healthy noise of one range line."""
    spur_range_pct: float = 40.0
    """This is where its line lies in the image, or in stripmap its tone in the band."""
    iq_gain_error_db: float = 0.0
    """This is the gain of Q over I that the processor leaves uncorrected. It gives a ghost."""
    iq_phase_error_deg: float = 0.0
    """This is the error of their right angle that the processor leaves uncorrected."""
    clipped_pct: float = 0.0
    """This share of the I and Q values is at the converter's limits."""
    elevation_pointing_beamwidths: float = 0.0
    """The antenna points this far beyond the middle of the image, in one-way beamwidths."""
    azimuth_pointing_beamwidths: float = 0.0

    # A processor corrects or estimates these, so only raw echoes show them.
    iq_bias: tuple[float, float] = (0.0, 0.0)
    """The biases of I and Q, in steps of the converter."""
    q_gain_db: float = 0.0
    quadrature_deg: float = 0.0
    """How far Q is rotated from a right angle, towards I."""
    doppler_centroid_hz: float = 0.0
    """How far the beam lies from where the metadata say."""
    doppler_rate_pct: float = 0.0
    """How much higher the true rate is than the one that the stated velocity gives."""

    def __post_init__(self) -> None:
        shares_pct = (
            "dropped_pulses_pct",
            "interference_frequency_pct",
            "interference_width_pct",
            "spur_range_pct",
            "clipped_pct",
        )
        for name in shares_pct:
            if not 0 <= getattr(self, name) <= 100:
                raise ValueError(f"{name} must be from 0 to 100")
        if self.dropped_burst_pulses < 1:
            raise ValueError("dropped_burst_pulses must be at least 1")


@dataclass(frozen=True, kw_only=True)
class Imperfections:
    """Each is a standard deviation. Multiplicative noise and ambiguities belong to the `Radar`."""

    track_error_deg: float = 0.05
    """This is the error of each pass in grazing and in bearing. The metadata state both angles."""
    shift_px: float = 0.7
    """This is each product's misregistration in each axis, unless the flight is `coregistered`."""
    phase_jitter_rad: float = 0.04
    defocus_rad: float = 0.1
    """Autofocus leaves this much quadratic phase at the ends of the aperture."""
    motion_rad: float = 0.0
    """The navigation leaves this slow phase error, before any autofocus."""
    calibration_wander_db: float = 0.2
    """Half of its variance drifts over hours and days, and the other half is new on each pass."""
    range_between_patches_pct: float = 8.0
    range_between_passes_pct: float = 1.0

    @classmethod
    def none(cls) -> Self:
        """Return those of a perfect radar."""
        return cls(**{field.name: 0.0 for field in fields(cls)})


def with_imperfections(
    fault: Fault,
    imperfections: Imperfections,
    *,
    seed: int,
    pass_number: int,
    patch_number: int,
    hours: float,
) -> Fault:
    """Return the sum of a fault and of the healthy errors of one product."""
    grazing, bearing, gain = np.random.default_rng([seed, 4, pass_number]).normal(size=3).tolist()
    product_rng = np.random.default_rng([seed, 5, pass_number, patch_number])
    range_shift, azimuth_shift, defocus = product_rng.normal(size=3).tolist()
    wander = (_slow_wander(seed, hours) + gain) / math.sqrt(2)
    return replace(
        fault,
        grazing_offset_deg=fault.grazing_offset_deg + imperfections.track_error_deg * grazing,
        bearing_offset_deg=fault.bearing_offset_deg + imperfections.track_error_deg * bearing,
        shift_px=(
            fault.shift_px[0] + imperfections.shift_px * range_shift,
            fault.shift_px[1] + imperfections.shift_px * azimuth_shift,
        ),
        phase_jitter_rad=math.hypot(fault.phase_jitter_rad, imperfections.phase_jitter_rad),
        motion_rad=math.hypot(fault.motion_rad, imperfections.motion_rad),
        defocus_rad=fault.defocus_rad + imperfections.defocus_rad * defocus,
        calibration_db=fault.calibration_db + imperfections.calibration_wander_db * wander,
    )


def range_factor(
    imperfections: Imperfections, *, seed: int, pass_number: int, patch_number: int
) -> float:
    """Return the range of one product, over the radar's usual range."""
    of_patch = np.random.default_rng([seed, 6, patch_number]).normal()
    of_pass = np.random.default_rng([seed, 7, pass_number]).normal()
    change_pct = (
        imperfections.range_between_patches_pct * of_patch
        + imperfections.range_between_passes_pct * of_pass
    )
    return math.exp(change_pct / 100)


def _slow_wander(seed: int, hours: float) -> float:
    """Return a sum of slow sinusoids, whose variance is 1."""
    periods = np.array(_WANDER_PERIODS_HOURS)
    starts = np.random.default_rng([seed, 8]).random(len(periods))
    waves = np.sin(2 * np.pi * (hours / periods + starts))
    return float(waves.sum()) * math.sqrt(2 / len(periods))
