"""Warnings about metadata values that are possible, but probably in the wrong unit."""

import math
from collections.abc import Iterator

from sarqa.products.metadata import Metadata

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


def unit_warnings(metadata: Metadata) -> Iterator[str]:
    """Yield a warning for each value that is probably in the wrong unit."""
    for key, (low, high, likely_mistake) in _USUAL_RANGES.items():
        value = getattr(metadata, key)
        if value is not None and not low < value < high:
            yield f"{key} is {value:g}, which is unusual. Is it {likely_mistake}?"
    squint = metadata.squint_deg
    if squint and abs(abs(squint) - math.pi / 2) < 0.1:
        yield f"squint_deg is {squint:g}, and broadside is 90. Is it in radians?"

    low, high = _DETECTED_SPACING_PER_RESOLUTION if metadata.detected else _SPACING_PER_RESOLUTION
    for axis in ("range", "azimuth"):
        spacing = getattr(metadata, f"{axis}_spacing_m")
        resolution = getattr(metadata, f"{axis}_resolution_m")
        if spacing and resolution and not low <= spacing / resolution <= high:
            side = "above" if spacing > resolution else "below"
            yield (
                f"{axis}_spacing_m ({spacing:g}) is far {side} {axis}_resolution_m "
                f"({resolution:g}). Are both in metres?"
            )
