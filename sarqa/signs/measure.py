"""Measure every sign of an image."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property

from sarqa.products import Image
from sarqa.products.raster import Raster, load_if_small
from sarqa.products.tiles import middle_tile
from sarqa.signs.doppler import measure_doppler
from sarqa.signs.focus import measure_defocus
from sarqa.signs.history import (
    find_notch,
    measure_bursts,
    measure_holes,
    measure_kurtosis,
    measure_mirror,
    measure_peak,
    measure_peak_width,
)
from sarqa.signs.levels import Blocks, measure_levels, measure_line
from sarqa.signs.points import measure_points
from sarqa.signs.pulses import scan_of, stripmap_chirps
from sarqa.signs.sign import Estimate, Signs, clearest
from sarqa.signs.strips import MIN_SIDE_PX, Strips
from sarqa.signs.sweep import deramped, find_sweep

_DIGITS = 3
_DIGITS_OF_METRES = 5
"""A millimetre is more than the uncertainty of a fine resolution."""
RANGE_LINE_PX = 512
"""Only single pulses need lines that span the image, so those in range are cut to this length."""
_DOMINANT_POINTS_PCT = 25.0


def sampled(raster: Raster) -> Image:
    """Return the part that signs are measured on: all of it, or the middle of a large file."""
    raster = load_if_small(raster)
    return raster if isinstance(raster, Image) else raster.crop(middle_tile(raster.shape))


class Views:
    """An image, and the transforms of it that several signs share. Each is made when first used."""

    def __init__(self, image: Image) -> None:
        self.image = image
        self.range_axis = image.metadata.range_axis or 0
        self.is_stripmap = scan_of(image.metadata.mode) == "stripmap"

    @cached_property
    def blocks(self) -> Blocks | None:
        return Blocks.of(self.image)

    @cached_property
    def levels(self) -> dict[str, Estimate | None]:
        return measure_levels(self.image, self.blocks) if self.blocks else {}

    @cached_property
    def steady(self) -> Image:
        return deramped(self.image)

    @cached_property
    def across_range(self) -> Strips:
        return Strips.along(self.steady, self.range_axis, longest_px=RANGE_LINE_PX)

    @cached_property
    def azimuth(self) -> Strips:
        return Strips.along(self.steady, 1 - self.range_axis)

    @cached_property
    def pulses(self) -> list[Strips]:
        """Each form of the image whose spectrum may be the pulses."""
        axis, sweep = 1 - self.range_axis, find_sweep(self.image)
        chirps = stripmap_chirps(self.image.metadata, self.image.shape, sweep)
        chirped = [Strips.along(chirp.applied_to(self.steady, axis), axis) for chirp in chirps]
        return chirped if self.is_stripmap else [self.azimuth, *chirped]


def _kurtosis(views: Views) -> Estimate | None:
    """The echo of a single target has a constant amplitude, just as a clipped echo has."""
    share = views.levels.get("points_pct")
    if views.is_stripmap or share is None or share.value > _DOMINANT_POINTS_PCT:
        return None
    return measure_kurtosis(views.image)


def _in_pulses(measure: Callable[[Strips], Estimate | None]) -> Callable[[Views], Estimate | None]:
    return lambda views: clearest(map(measure, views.pulses))


COMPLEX_SIGNS: dict[str, Callable[[Views], Estimate | None]] = {
    "azimuth_defocus_rad": lambda views: measure_defocus(views.azimuth),
    "range_defocus_rad": lambda views: measure_defocus(views.across_range),
    "holes_pct": _in_pulses(measure_holes),
    "notch_place_pct": lambda views: None if views.is_stripmap else find_notch(views.azimuth),
    "peak_db": lambda views: measure_peak(views.across_range),
    "peak_width_bins": lambda views: measure_peak_width(views.across_range),
    "bursts_db": _in_pulses(measure_bursts),
    # In stripmap the ghost does not focus, and clipping leaves the echoes Gaussian.
    "mirror": lambda views: None if views.is_stripmap else measure_mirror(views.image),
    "kurtosis": _kurtosis,
}
"""How each sign that needs a complex image is measured."""


def measure_image_signs(raster: Raster) -> Signs:
    views = Views(sampled(raster))
    image, signs = views.image, dict(views.levels)
    if min(image.shape) < MIN_SIDE_PX:
        return measured(signs)
    signs |= measure_line(Strips.along(image, views.range_axis))
    if not image.metadata.detected:
        signs |= {name: measure(views) for name, measure in COMPLEX_SIGNS.items()}
        signs |= measure_doppler(views.azimuth)
        signs |= measure_points(views.steady, views.blocks) if views.blocks else {}
    return measured(signs)


def measured(signs: Mapping[str, Estimate | None]) -> Signs:
    return {
        name: _rounded(sign, _DIGITS_OF_METRES if name.endswith("_m") else _DIGITS)
        for name, sign in signs.items()
        if sign and math.isfinite(sign.value + sign.sigma)
    }


def _rounded(sign: Estimate, digits: int) -> Estimate:
    return Estimate(round(sign.value, digits), round(sign.sigma, digits), sign.is_bound)
