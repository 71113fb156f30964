"""Compare the viewing angles of two passes, following Doerry's report on high-quality CCD."""

import math
from dataclasses import dataclass

from sarqa.noise import total_noise_db
from sarqa.numerics import from_db
from sarqa.products import Metadata

_TOLERANCE_SHARE = 0.1
"""The tolerance is this share of the critical difference, at which no coherence is left."""
_LAYOVER_DEG = 2.0


@dataclass(frozen=True, kw_only=True)
class Geometry:
    """How two passes differ. A difference is absolute, and a change has a sign.

    Either is None if a pass does not state it.
    """

    within_tolerance: bool
    """True if the differences in grazing and in bearing are both within tolerance."""
    grazing_difference_deg: float
    """The difference between the two grazing angles."""
    grazing_tolerance_deg: float
    """The largest difference in grazing angle that is within tolerance."""
    bearing_difference_deg: float | None
    """The difference between the two directions from the scene to the radar."""
    bearing_tolerance_deg: float
    """The largest difference in bearing that is within tolerance."""
    squint_difference_deg: float | None
    """The difference between the two squint angles, on the ground."""
    pitch_difference_deg: float | None
    """The difference between the climbs of the two flight paths."""
    range_difference_m: float | None
    """The difference between the two slant ranges."""
    layover_differs: bool
    """True if squint or pitch differ by over 2°, which costs coherence on uneven ground."""
    coherence_limit: float
    """The share of the aperture that the passes have in common."""
    grazing_change_deg: float | None = None
    """The repeat's grazing angle, less the reference's."""
    bearing_change_deg: float | None = None
    """The repeat's bearing, less the reference's. Clockwise is positive."""


def compare_geometry(reference: Metadata, repeat: Metadata) -> Geometry | None:
    """Compare two passes. Return None without both grazing angles, a wavelength and resolutions.

    The critical differences are λ/(2·ρr·tan ψ) in grazing and λ/(2·ρa·cos ψ) in bearing.
    """
    stated = repeat.over(reference)
    range_m, azimuth_m = stated.range_resolution_m, stated.azimuth_resolution_m
    if not (stated.wavelength_m and range_m and azimuth_m):
        return None
    if reference.grazing_deg is None or repeat.grazing_deg is None:
        return None
    grazing_rad = math.radians((reference.grazing_deg + repeat.grazing_deg) / 2)
    critical_grazing_deg = math.degrees(stated.wavelength_m / (2 * range_m * math.tan(grazing_rad)))
    critical_bearing_deg = math.degrees(
        stated.wavelength_m / (2 * azimuth_m * math.cos(grazing_rad))
    )

    grazing_deg = abs(reference.grazing_deg - repeat.grazing_deg)
    bearing_deg = angle_between(reference.bearing_deg, repeat.bearing_deg)
    lost_shares = grazing_deg / critical_grazing_deg, (bearing_deg or 0) / critical_bearing_deg

    # The same line flown the other way gives the same image, but a climb is then a descent.
    squint_deg = _squint_difference_deg(reference, repeat)
    reversed_track = (angle_between(reference.squint_deg, repeat.squint_deg) or 0) > 90
    repeat_pitch_deg = repeat.pitch_deg
    if reversed_track and repeat_pitch_deg is not None:
        repeat_pitch_deg = -repeat_pitch_deg
    pitch_deg = angle_between(reference.pitch_deg, repeat_pitch_deg)
    range_difference_m = None
    if reference.slant_range_m and repeat.slant_range_m:
        range_difference_m = abs(repeat.slant_range_m - reference.slant_range_m)
    return Geometry(
        within_tolerance=max(lost_shares) <= _TOLERANCE_SHARE,
        grazing_difference_deg=grazing_deg,
        grazing_tolerance_deg=_TOLERANCE_SHARE * critical_grazing_deg,
        bearing_difference_deg=bearing_deg,
        bearing_tolerance_deg=_TOLERANCE_SHARE * critical_bearing_deg,
        squint_difference_deg=squint_deg,
        pitch_difference_deg=pitch_deg,
        range_difference_m=range_difference_m,
        layover_differs=max(squint_deg or 0, pitch_deg or 0) > _LAYOVER_DEG,
        coherence_limit=math.prod(max(1 - share, 0.0) for share in lost_shares),
        grazing_change_deg=repeat.grazing_deg - reference.grazing_deg,
        bearing_change_deg=_turn(reference.bearing_deg, repeat.bearing_deg),
    )


def _squint_difference_deg(first: Metadata, second: Metadata) -> float | None:
    """A squint that comes without a cone angle may be one, so it is compared with the nearer."""
    differences = [angle_between(first.squint_deg, second.squint_deg, period=180)]
    for alone, other in ((first, second), (second, first)):
        if alone.cone_deg is None:
            differences.append(angle_between(alone.squint_deg, other.cone_deg, period=180))
    return min((difference for difference in differences if difference is not None), default=None)


def angle_between(a: float | None, b: float | None, period: float = 360) -> float | None:
    turn = _turn(a, b, period)
    return None if turn is None else abs(turn)


def _turn(start: float | None, end: float | None, period: float = 360) -> float | None:
    if start is None or end is None:
        return None
    return math.remainder(end - start, period)


def noise_coherence(
    sigma0_db: float,
    *,
    ner_db: float = -math.inf,
    mnr_db: float | None = None,
    scene_db: float | None = None,
) -> float:
    """Return the highest coherence that noise allows on ground of this σ0: SNR / (1 + SNR).

    Multiplicative noise follows `scene_db`, the whole scene's mean, which defaults to `sigma0_db`.
    """
    if scene_db is None:
        scene_db = sigma0_db
    noise_db = total_noise_db(ner_db, mnr_db, scene_db)
    return 1 / (1 + from_db(noise_db - sigma0_db))
