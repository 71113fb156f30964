"""Warnings about metadata that are in the wrong unit, or that contradict one another.

The limits are wide: whatever some real radar or vendor's convention gives must pass.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from sarkit import wgs84
from scipy.constants import speed_of_light

from sarqa.numerics import Doubles
from sarqa.products.footprint import points_of
from sarqa.products.geolocation import Geolocation, centre_of, corners_of
from sarqa.products.metadata import GEOMETRY_KEYS, Metadata
from sarqa.products.sampling import GroundSampling

_AXES = ("range", "azimuth")
_USUAL_RANGES = {
    "grazing_deg": (math.pi / 2, 90, "in radians"),
    "wavelength_m": (1e-3, 1.5, "in centimetres, or a frequency"),
    "slant_range_m": (100, 1e8, "in kilometres"),
    "prf_hz": (10, 1e6, "in kilohertz"),
    "expected_ner_db": (-100, -1, "linear, or without its sign"),
}
"""Each key has its usual lower and upper limit, and the likely mistake if it is outside them."""
_SPACING_PER_RESOLUTION = (1 / 20, 2)
_DETECTED_SPACING_PER_RESOLUTION = (1 / 20, 8)
"""Multilooking widens the spacing, and the stated resolution may be that of a single look."""
_FINEST_WIDTH = 0.8
"""An unweighted response is 0.886 over its bandwidth wide. The rest allows for rounding."""
_MOST_RECEIVE_CHANNELS = 2.5
"""Two channels along the track double the PRF, and the beam moves slower than a satellite."""
_SPEED_TOLERANCE = 0.2
"""A satellite's speed, its effective velocity and its beam's speed all lie within this."""
_EARTH_GM_M3_PER_S2 = 3.986e14
_HIGHEST_AIRCRAFT_M, _HIGHEST_LOW_ORBIT_M = 50e3, 2000e3
_FASTEST_AIRCRAFT_M_PER_S = 2000
_CONE_TOLERANCE_DEG, _UNSTATED_PITCH_DEG = 2, 5
_GRAZING_TOLERANCE_DEG, _BEARING_TOLERANCE_DEG = 3, 20
_RANGE_TOLERANCE, _SPACING_TOLERANCE = 0.05, 0.1
_NEARLY_BROADSIDE_DEG = 5
_LEAST_SPACING_M = 1e-4


def metadata_warnings(
    metadata: Metadata,
    *,
    is_complex: bool = False,
    geolocation: Geolocation | None = None,
    shape: tuple[int, int] = (1, 1),
) -> Iterator[str]:
    """Yield the warnings. The other arguments are what the file adds, once it has been opened."""
    in_wrong_unit = dict(_wrong_units(metadata))
    yield from in_wrong_unit.values()
    # One mistake gives one warning.
    metadata = metadata.model_copy(update=dict.fromkeys(in_wrong_unit))
    if is_complex or (metadata.pixel_type and not metadata.detected):
        yield from _against_complex_pixels(metadata)
    yield from _against_the_waveform(metadata)
    yield from _against_the_speed(metadata)
    yield from _against_the_squint(metadata)
    yield from _against_the_footprint(metadata, shape)
    if geolocation:
        yield from _against_the_look(metadata, geolocation, shape)
        yield from _against_the_grid(metadata, geolocation, shape)


def _wrong_units(metadata: Metadata) -> Iterator[tuple[str, str]]:
    for key, (low, high, likely_mistake) in _USUAL_RANGES.items():
        value = getattr(metadata, key)
        if value is not None and not low < value < high:
            yield key, f"{key} is {value:g}, which is unusual. Is it {likely_mistake}?"
    squint = metadata.squint_deg
    if squint and abs(abs(squint) - math.pi / 2) < 0.1:
        yield "squint_deg", f"squint_deg is {squint:g}, and broadside is 90. Is it in radians?"

    low, high = _DETECTED_SPACING_PER_RESOLUTION if metadata.detected else _SPACING_PER_RESOLUTION
    for axis in _AXES:
        key = f"{axis}_resolution_m"
        spacing, resolution = getattr(metadata, f"{axis}_spacing_m"), getattr(metadata, key)
        if spacing and resolution and not low <= spacing / resolution <= high:
            side = "above" if spacing > resolution else "below"
            both = f"{axis}_spacing_m ({spacing:g}) is far {side} {key} ({resolution:g})"
            yield key, f"{both}. Are both in metres?"


def _too_fine(metadata: Metadata, axis: str, cell_m: float, limit: str) -> Iterator[str]:
    """`cell_m` is one over the widest band that `limit` allows."""
    resolution_m = getattr(metadata, f"{axis}_resolution_m")
    if resolution_m and resolution_m < _FINEST_WIDTH * cell_m:
        yield f"{axis}_resolution_m ({resolution_m:.4g}) is finer than {limit} allows."


def _against_complex_pixels(metadata: Metadata) -> Iterator[str]:
    for axis in _AXES:
        if spacing_m := getattr(metadata, f"{axis}_spacing_m"):
            yield from _too_fine(metadata, axis, spacing_m, f"{axis}_spacing_m ({spacing_m:.4g})")
    if metadata.looks and metadata.looks > 1:
        yield f"looks is {metadata.looks:g}, but complex pixels have only one."


def _against_the_waveform(metadata: Metadata) -> Iterator[str]:
    if wavelength_m := metadata.wavelength_m:
        for axis in _AXES:
            yield from _too_fine(
                metadata, axis, wavelength_m / 4, f"wavelength_m ({wavelength_m:.4g})"
            )
    duration_s, prf_hz = metadata.chirp_duration_s, metadata.prf_hz
    if duration_s and prf_hz and _FINEST_WIDTH * duration_s * prf_hz > 1:
        yield (
            f"chirp_duration_s ({duration_s:g}) is longer than the time from pulse to pulse at "
            f"prf_hz ({prf_hz:g})."
        )
    elif duration_s and (band_hz := abs(metadata.chirp_rate_hz_per_s or 0) * duration_s):
        cell_m, band = speed_of_light / 2 / band_hz, f"the chirp's band ({band_hz / 1e6:.4g} MHz)"
        yield from _too_fine(metadata, "range", cell_m, band)
        spacing_m = metadata.range_spacing_m
        if spacing_m and cell_m < _FINEST_WIDTH * spacing_m:
            yield f"range_spacing_m ({spacing_m:.4g}) is too coarse to sample {band}."


def _against_the_speed(metadata: Metadata) -> Iterator[str]:
    speed = metadata.velocity_m_per_s
    if not speed:
        return
    stated = f"velocity_m_per_s ({speed:g})"
    if metadata.prf_hz:
        pulse_m, pulses = speed / metadata.prf_hz, f"prf_hz ({metadata.prf_hz:g}) at {stated}"
        if (metadata.mode or "").lower().startswith("strip"):
            cell_m = pulse_m / _MOST_RECEIVE_CHANNELS
            yield from _too_fine(metadata, "azimuth", cell_m, f"stripmap with {pulses}")
        spacing_m = metadata.azimuth_spacing_m
        if metadata.kind == "raw" and spacing_m and _differ(spacing_m, pulse_m, _SPEED_TOLERANCE):
            yield f"azimuth_spacing_m is {spacing_m:.4g}, but {pulses} gives {pulse_m:.4g}."
    centroid_hz, wavelength_m = metadata.doppler_centroid_hz, metadata.wavelength_m
    if centroid_hz and wavelength_m and abs(centroid_hz) > 2 * speed / wavelength_m:
        yield (
            f"doppler_centroid_hz ({centroid_hz:g}) is more than {stated} can give at "
            f"wavelength_m ({wavelength_m:.4g})."
        )
    if metadata.slant_range_m and metadata.grazing_deg:
        height_m = _height_m(metadata.slant_range_m, metadata.grazing_deg)
        if not _can_fly(height_m, speed):
            yield (
                f"slant_range_m and grazing_deg put the radar {height_m / 1e3:.3g} km high, "
                f"where nothing flies at {stated}."
            )


def _height_m(slant_range_m: float, grazing_deg: float) -> float:
    grazing, radius_m = math.radians(grazing_deg), float(wgs84.SEMI_MAJOR_AXIS)
    up_m, along_m = slant_range_m * math.sin(grazing), slant_range_m * math.cos(grazing)
    return math.hypot(radius_m + up_m, along_m) - radius_m


def _can_fly(height_m: float, speed_m_per_s: float) -> bool:
    if height_m < _HIGHEST_AIRCRAFT_M:
        return speed_m_per_s < _FASTEST_AIRCRAFT_M_PER_S
    orbital = math.sqrt(_EARTH_GM_M3_PER_S2 / (wgs84.SEMI_MAJOR_AXIS + height_m))
    return height_m > _HIGHEST_LOW_ORBIT_M or not _differ(speed_m_per_s, orbital, _SPEED_TOLERANCE)


def _against_the_squint(metadata: Metadata) -> Iterator[str]:
    cone_deg, squint_deg = metadata.cone_deg, metadata.squint_deg
    if cone_deg is None or squint_deg is None or metadata.grazing_deg is None:
        return
    squint, grazing, pitch = np.radians([squint_deg, metadata.grazing_deg, metadata.pitch_deg or 0])
    cosine = np.cos(grazing) * np.cos(pitch) * np.cos(squint) - np.sin(grazing) * np.sin(pitch)
    expected_deg = math.degrees(math.acos(np.clip(cosine, -1, 1)))
    tolerance_deg = _CONE_TOLERANCE_DEG + (_UNSTATED_PITCH_DEG if metadata.pitch_deg is None else 0)
    if abs(abs(math.remainder(cone_deg, 360)) - expected_deg) > tolerance_deg:
        yield (
            f"cone_deg is {cone_deg:.1f}, but squint_deg ({squint_deg:.1f}) and grazing_deg "
            f"({metadata.grazing_deg:.1f}) give {math.copysign(expected_deg, cone_deg):.1f}."
        )


def _against_the_footprint(metadata: Metadata, shape: tuple[int, int]) -> Iterator[str]:
    """Within ±90°, only its shape on the ground shows that a footprint has the latitude first."""
    corners = np.array(metadata.footprint or ())
    if len(corners) != 4 or metadata.region or metadata.lacks(*GEOMETRY_KEYS):
        return
    height_m, width_m = np.multiply(shape, GroundSampling.of(metadata).spacing_m)
    expected_m = sorted([height_m, width_m, math.hypot(height_m, width_m)] * 2)

    def misfit(degrees: Doubles) -> float:
        found_m = sorted(
            itertools.starmap(math.dist, itertools.combinations(points_of(degrees), 2))
        )
        return float(np.abs(np.divide(found_m, expected_m) - 1).max())

    if np.abs(corners).max() <= 90 and misfit(corners) > 0.1 and misfit(corners[:, ::-1]) < 0.03:
        yield (
            "footprint fits the image's size only with its numbers swapped. Give each corner's "
            "longitude first."
        )


def _against_the_look(
    metadata: Metadata, geolocation: Geolocation, shape: tuple[int, int]
) -> Iterator[str]:
    """A header may state its look for any place in the image."""
    middle = geolocation.look_at(centre_of(shape))
    corners = [geolocation.look_at(corner) for corner in corners_of(shape)]
    for key, tolerance, period in (
        ("grazing_deg", _GRAZING_TOLERANCE_DEG, math.inf),
        ("bearing_deg", _BEARING_TOLERANCE_DEG, 360),
        ("slant_range_m", _RANGE_TOLERANCE * middle["slant_range_m"], math.inf),
    ):
        stated = getattr(metadata, key)
        spread = max(abs(math.remainder(look[key] - middle[key], period)) for look in corners)
        allowed = spread + tolerance
        if stated is not None and abs(math.remainder(stated - middle[key], period)) > allowed:
            yield f"{key} is {stated:.1f}, but the header's geolocation gives {middle[key]:.1f}."


def _against_the_grid(
    metadata: Metadata, geolocation: Geolocation, shape: tuple[int, int]
) -> Iterator[str]:
    """This leaves out squinted images, which the ground skews, and maps that are turned."""
    centre, range_axis = centre_of(shape), metadata.range_axis or 0
    ranges_m = [
        [geolocation.look_at(centre + side * step)["slant_range_m"] for side in (-0.5, 0.5)]
        for step in np.diag(shape)
    ]
    steps_m = np.abs(np.diff(ranges_m)).ravel() / shape
    along_m = float(np.linalg.norm(geolocation.axes_at(centre)[:, 1 - range_axis]))
    skews_deg = (
        math.degrees(steps_m[1 - range_axis] / along_m),
        abs(math.remainder((metadata.squint_deg or 90) - 90, 180)),
    )
    if max(skews_deg) > _NEARLY_BROADSIDE_DEG:
        return
    for key, found_m in (("range_spacing_m", steps_m[range_axis]), ("azimuth_spacing_m", along_m)):
        stated_m = getattr(metadata, key)
        # A table that was made from the corners alone has one range everywhere.
        if (
            stated_m
            and found_m > _LEAST_SPACING_M
            and _differ(stated_m, found_m, _SPACING_TOLERANCE)
        ):
            yield f"{key} is {stated_m:.4g}, but the header's geolocation gives {found_m:.4g}."


def _differ(stated: float, expected: float, share: float) -> bool:
    return abs(stated - expected) > share * expected
