"""Measure every sign of an image, or of a pair."""

import math
from collections.abc import Mapping

from sarqa.numerics import Mask
from sarqa.products import Image
from sarqa.products.raster import Raster, load_if_small
from sarqa.products.tiles import middle_tile
from sarqa.signs.focus import measure_defocus
from sarqa.signs.history import measure_kurtosis, measure_mirror
from sarqa.signs.levels import measure_levels, measure_line
from sarqa.signs.phase import StripPair
from sarqa.signs.repetition import measure_repetition
from sarqa.signs.sign import Estimate, Signs
from sarqa.signs.spectra import measure_holes, measure_peak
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


def measure_image_signs(raster: Raster) -> Signs:
    image = sampled(raster)
    signs = measure_levels(image)
    if min(image.shape) < MIN_SIDE_PX:
        return _measured(signs)
    range_axis = image.metadata.range_axis or 0
    signs["line_db"] = measure_line(Strips.along(image, range_axis))
    if not image.metadata.detected:
        steady = deramped(image)
        across_range = Strips.along(steady, range_axis, longest_px=RANGE_LINE_PX)
        azimuth = Strips.along(steady, 1 - range_axis)
        signs |= {
            "azimuth_defocus_rad": measure_defocus(azimuth),
            "range_defocus_rad": measure_defocus(across_range),
            "holes_pct": measure_holes(azimuth),
            "peak_db": measure_peak(across_range),
            "mirror": measure_mirror(image),
        }
        if not _points_dominate(signs):
            signs["kurtosis"] = measure_kurtosis(image)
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


def _points_dominate(signs: Mapping[str, Estimate | None]) -> bool:
    """The echo of a single target has a constant amplitude, just as a clipped echo has."""
    share = signs.get("points_pct")
    return share is None or share.value > _DOMINANT_POINTS_PCT


def _measured(signs: Mapping[str, Estimate | None]) -> Signs:
    return {
        name: Estimate(round(sign.value, _DIGITS), round(sign.sigma, _DIGITS))
        for name, sign in signs.items()
        if sign and math.isfinite(sign.value + sign.sigma)
    }
