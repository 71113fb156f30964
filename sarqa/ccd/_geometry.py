"""How alike two passes must be flown, after Doerry's report on high-quality CCD products."""

import math
from dataclasses import dataclass

from sarqa.noise import total_noise_db
from sarqa.numerics import from_db
from sarqa.products import Metadata

_TOLERANCE_SHARE = 0.1
"""Of the critical difference, at which no coherence is left."""
_LAYOVER_DEG = 2.0


@dataclass(frozen=True, kw_only=True)
class Geometry:
    """Differences are absolute, and None where either pass does not state the angle."""

    within_tolerance: bool
    """In grazing and bearing."""
    grazing_difference_deg: float
    grazing_tolerance_deg: float
    bearing_difference_deg: float | None
    bearing_tolerance_deg: float
    squint_difference_deg: float | None
    pitch_difference_deg: float | None
    range_difference_m: float | None
    layover_differs: bool
    """Squint or pitch differ by over 2°, which costs coherence where the ground is not flat."""
    coherence_limit: float
    """The share of the aperture that the passes have in common."""


def compare_geometry(reference: Metadata, repeat: Metadata) -> Geometry | None:
    """None without both grazing angles, a wavelength and the resolutions.

    The critical differences are λ/(2·ρr·tan ψ) in grazing and λ/(2·ρa·cos ψ) in bearing.
    """
    either = repeat.over(reference)
    range_m, azimuth_m = either.range_resolution_m, either.azimuth_resolution_m
    if not (either.wavelength_m and range_m and azimuth_m):
        return None
    if reference.grazing_deg is None or repeat.grazing_deg is None:
        return None
    grazing = math.radians((reference.grazing_deg + repeat.grazing_deg) / 2)
    critical_grazing = math.degrees(either.wavelength_m / (2 * range_m * math.tan(grazing)))
    critical_bearing = math.degrees(either.wavelength_m / (2 * azimuth_m * math.cos(grazing)))

    grazing_deg = abs(reference.grazing_deg - repeat.grazing_deg)
    bearing_deg = angle_between(reference.bearing_deg, repeat.bearing_deg)
    shares = grazing_deg / critical_grazing, (bearing_deg or 0) / critical_bearing

    # The same line flown the other way gives the same image, but a climb is then a descent.
    squint_deg = angle_between(reference.squint_deg, repeat.squint_deg, period=180)
    reversed_track = (angle_between(reference.squint_deg, repeat.squint_deg) or 0) > 90
    pitch = repeat.pitch_deg and (-repeat.pitch_deg if reversed_track else repeat.pitch_deg)
    pitch_deg = angle_between(reference.pitch_deg, pitch)
    near, far = reference.slant_range_m, repeat.slant_range_m
    return Geometry(
        within_tolerance=max(shares) <= _TOLERANCE_SHARE,
        grazing_difference_deg=grazing_deg,
        grazing_tolerance_deg=_TOLERANCE_SHARE * critical_grazing,
        bearing_difference_deg=bearing_deg,
        bearing_tolerance_deg=_TOLERANCE_SHARE * critical_bearing,
        squint_difference_deg=squint_deg,
        pitch_difference_deg=pitch_deg,
        range_difference_m=abs(far - near) if near and far else None,
        layover_differs=max(squint_deg or 0, pitch_deg or 0) > _LAYOVER_DEG,
        coherence_limit=math.prod(max(1 - share, 0.0) for share in shares),
    )


def angle_between(a: float | None, b: float | None, period: float = 360) -> float | None:
    return None if a is None or b is None else abs(math.remainder(a - b, period))


def noise_coherence(
    sigma0_db: float,
    *,
    ner_db: float = -math.inf,
    mnr_db: float | None = None,
    scene_db: float | None = None,
) -> float:
    """The most coherence that noise allows on ground of this σ0: SNR / (1 + SNR).

    Multiplicative noise follows `scene_db`, the whole scene's mean, which defaults to `sigma0_db`.
    """
    noise_db = total_noise_db(ner_db, mnr_db, sigma0_db if scene_db is None else scene_db)
    return 1 / (1 + from_db(noise_db - sigma0_db))
