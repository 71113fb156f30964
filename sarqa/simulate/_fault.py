"""What can be wrong with a simulated radar."""

from dataclasses import dataclass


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
