"""Which way a pass was off the track of its reference, in terms that a pilot can use."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sarqa.ccd.geometry import Geometry
from sarqa.health.verdict import JudgedPair

_OTHER_TRACK_DEG = 20.0
"""No pilot misses a track by this much, so such a pass was meant as another look at the ground."""


@dataclass(frozen=True, kw_only=True)
class TrackOffset:
    """A pass, less its reference. A distance is None if the product states no slant range."""

    reference_id: str | None
    """This image was flown on the track to return to."""
    grazing_deg: float
    """It is positive if the pass looked more steeply."""
    bearing_deg: float | None
    """It is positive if the radar was further clockwise around the patch, seen from above."""
    height_m: float | None
    """At the same distance over the ground, the aircraft was this much too high."""
    clockwise_m: float | None
    """The middle of the aperture lay this far clockwise around the patch."""


def is_another_look(geometry: Geometry) -> bool:
    differences_deg = geometry.grazing_difference_deg, geometry.bearing_difference_deg or 0
    return max(differences_deg) > _OTHER_TRACK_DEG


def track_offset(pair: JudgedPair | None, metadata: Mapping[str, Any]) -> TrackOffset | None:
    """Return None unless the pair is out of tolerance, and it is known which way."""
    geometry = pair.result.geometry if pair and pair.result and pair.result.off_track else None
    if pair is None or geometry is None or geometry.grazing_change_deg is None:
        return None
    height_m = clockwise_m = None
    if "slant_range_m" in metadata and "grazing_deg" in metadata:
        grazing_rad = math.radians(metadata["grazing_deg"])
        wanted_rad = grazing_rad - math.radians(geometry.grazing_change_deg)
        ground_range_m = metadata["slant_range_m"] * math.cos(grazing_rad)
        height_m = ground_range_m * (math.tan(grazing_rad) - math.tan(wanted_rad))
        if geometry.bearing_change_deg is not None:
            clockwise_m = ground_range_m * math.radians(geometry.bearing_change_deg)
    return TrackOffset(
        reference_id=pair.reference_id,
        grazing_deg=geometry.grazing_change_deg,
        bearing_deg=geometry.bearing_change_deg,
        height_m=height_m,
        clockwise_m=clockwise_m,
    )


def describe_track(geometry: Geometry, offset: TrackOffset | None) -> str:
    """Return a clause that names each angle that is out of tolerance."""
    clauses = []
    if geometry.grazing_difference_deg > geometry.grazing_tolerance_deg:
        way = _way_in_grazing(offset) if offset else "off"
        clauses.append(
            f"its grazing angle is {geometry.grazing_difference_deg:.2f}° {way}, "
            f"where {geometry.grazing_tolerance_deg:.2f}° is allowed"
        )
    if (geometry.bearing_difference_deg or 0) > geometry.bearing_tolerance_deg:
        way = _way_in_bearing(offset) if offset else "off"
        clauses.append(
            f"its bearing is {geometry.bearing_difference_deg:.2f}° {way}, "
            f"where {geometry.bearing_tolerance_deg:.2f}° is allowed"
        )
    return "; ".join(clauses)


def _way_in_grazing(offset: TrackOffset) -> str:
    angle, height = ("steep", "high") if offset.grazing_deg > 0 else ("shallow", "low")
    if offset.height_m is None:
        return f"too {angle} (the aircraft too {height})"
    return f"too {angle} (the aircraft {abs(offset.height_m):,.0f} m too {height})"


def _way_in_bearing(offset: TrackOffset) -> str:
    way = "clockwise" if (offset.bearing_deg or 0) > 0 else "anticlockwise"
    distance = "" if offset.clockwise_m is None else f" ({abs(offset.clockwise_m):,.0f} m)"
    return f"too far {way} around the patch{distance}"
