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
    """Misregistration in range and azimuth."""
    rotation_deg: float = 0.0
    warp_px: float = 0.0
    """The height of a smooth misregistration, as relief gives, with two hills across the image."""
    grazing_offset_deg: float = 0.0
    """Off the track: the aperture moves over the scene's spectrum, and the metadata say so."""
    bearing_offset_deg: float = 0.0
    phase_noise_rad: float = 0.0
    """New at each pixel, so that no correction undoes it."""
    calibration_db: float = 0.0
    """A change of the receiver's gain that the metadata do not know of."""

    # A processor corrects or estimates these, so only raw echoes show them.
    iq_bias: tuple[float, float] = (0.0, 0.0)
    """In the converter's steps."""
    q_gain_db: float = 0.0
    quadrature_deg: float = 0.0
    """How far Q leans towards I."""
    doppler_centroid_hz: float = 0.0
    """How far the beam lies from where the metadata say."""
    doppler_rate_pct: float = 0.0
    """How much higher the true rate is than the one that the stated velocity gives."""
