"""Measure every sign of an image, or of a pair."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property

from sarqa.numerics import Mask
from sarqa.products import Image
from sarqa.products.raster import Raster, load_if_small
from sarqa.products.tiles import middle_tile
from sarqa.signs.focus import measure_defocus
from sarqa.signs.history import measure_holes, measure_kurtosis, measure_mirror, measure_peak
from sarqa.signs.levels import measure_levels, measure_line
from sarqa.signs.phase import StripPair
from sarqa.signs.repetition import measure_repetition
from sarqa.signs.sign import Estimate, Signs
from sarqa.signs.strips import MIN_SIDE_PX, Strips
from sarqa.signs.sweep import deramped

_DIGITS = 3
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
        self.levels = measure_levels(image)

    @cached_property
    def _steady(self) -> Image:
        return deramped(self.image)

    @cached_property
    def across_range(self) -> Strips:
        return Strips.along(self._steady, self.range_axis, longest_px=RANGE_LINE_PX)

    @cached_property
    def azimuth(self) -> Strips:
        return Strips.along(self._steady, 1 - self.range_axis)


def _kurtosis(views: Views) -> Estimate | None:
    """The echo of a single target has a constant amplitude, just as a clipped echo has."""
    share = views.levels.get("points_pct")
    if share is None or share.value > _DOMINANT_POINTS_PCT:
        return None
    return measure_kurtosis(views.image)


COMPLEX_SIGNS: dict[str, Callable[[Views], Estimate | None]] = {
    "azimuth_defocus_rad": lambda views: measure_defocus(views.azimuth),
    "range_defocus_rad": lambda views: measure_defocus(views.across_range),
    "holes_pct": lambda views: measure_holes(views.azimuth),
    "peak_db": lambda views: measure_peak(views.across_range),
    "mirror": lambda views: measure_mirror(views.image),
    "kurtosis": _kurtosis,
}
"""How each sign that needs a complex image is measured."""


def measure_image_signs(raster: Raster) -> Signs:
    views = Views(sampled(raster))
    image, signs = views.image, dict(views.levels)
    if min(image.shape) < MIN_SIDE_PX:
        return _measured(signs)
    signs["line_db"] = measure_line(Strips.along(image, views.range_axis))
    if not image.metadata.detected:
        signs |= {name: measure(views) for name, measure in COMPLEX_SIGNS.items()}
    return _measured(signs)


def strip_pair(
    reference: Image, repeat: Image, valid: Mask | None, fringe: tuple[float, float], axis: int
) -> StripPair:
    in_range = axis == (repeat.metadata.over(reference.metadata).range_axis or 0)
    longest_px = RANGE_LINE_PX if in_range else None
    before, after = (Strips.along(image, axis, valid, longest_px) for image in (reference, repeat))
    return StripPair.of(before, after, (fringe[1 - axis], fringe[axis]))


def measure_pair_signs(
    reference: Image, repeat: Image, valid: Mask | None, fringe: tuple[float, float]
) -> Signs:
    """The images are on one grid. `valid` marks what is valid in both."""
    signs = measure_repetition(reference, repeat, valid, fringe)
    if min(repeat.shape) < MIN_SIDE_PX:
        return _measured(signs)
    range_axis = repeat.metadata.over(reference.metadata).range_axis or 0
    azimuth = strip_pair(reference, repeat, valid, fringe, 1 - range_axis)
    if error := azimuth.phase_error():
        signs |= {"azimuth_phase_rad": error.smooth, "phase_jitter_rad": error.rough}
    signs["local_phase_rad"] = azimuth.local_phase_error()
    signs["timing_jitter_rad"] = azimuth.timing_jitter()
    if error := strip_pair(reference, repeat, valid, fringe, range_axis).phase_error():
        signs["range_phase_rad"] = error.smooth
    return _measured(signs)


def _measured(signs: Mapping[str, Estimate | None]) -> Signs:
    return {
        name: Estimate(round(sign.value, _DIGITS), round(sign.sigma, _DIGITS))
        for name, sign in signs.items()
        if sign and math.isfinite(sign.value + sign.sigma)
    }
