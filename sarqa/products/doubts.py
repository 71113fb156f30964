"""Metadata that is possible, but far more likely to be in the wrong unit."""

import math
from collections.abc import Iterator

from sarqa.products.metadata import Metadata

_USUAL = {
    "grazing_deg": (math.pi / 2, 90, "in radians"),
    "wavelength_m": (1e-3, 1.5, "in centimetres, or a frequency"),
    "slant_range_m": (100, 1e8, "in kilometres"),
    "prf_hz": (10, 1e6, "in kilohertz"),
    "expected_ner_db": (-100, -1, "linear, or without its sign"),
}
_SPACING_PER_RESOLUTION = (1 / 20, 2)
_DETECTED_SPACING_PER_RESOLUTION = (1 / 20, 8)
"""Averaging looks coarsens the spacing, and the resolution that is stated may be from before."""


def doubts(metadata: Metadata) -> Iterator[str]:
    """A sentence for each."""
    for key, (least, most, likelier) in _USUAL.items():
        if (value := getattr(metadata, key)) is not None and not least < value < most:
            yield f"{key} is {value:g}, which is unusual. Is it {likelier}?"
    if (squint := metadata.squint_deg) and abs(abs(squint) - math.pi / 2) < 0.1:
        yield f"squint_deg is {squint:g}, and broadside is 90. Is it in radians?"

    least, most = _DETECTED_SPACING_PER_RESOLUTION if metadata.detected else _SPACING_PER_RESOLUTION
    for axis in ("range", "azimuth"):
        spacing, resolution = (
            getattr(metadata, f"{axis}_{name}_m") for name in ("spacing", "resolution")
        )
        if spacing and resolution and not least <= spacing / resolution <= most:
            side = "above" if spacing > resolution else "below"
            yield (
                f"{axis}_spacing_m ({spacing:g}) is far {side} {axis}_resolution_m "
                f"({resolution:g}). Are both in metres?"
            )
