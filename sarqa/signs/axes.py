"""Check a product's `range_axis` against its own spectra."""

import math

import numpy as np

from sarqa.products import Image
from sarqa.products.raster import Raster
from sarqa.signs.strips import MIN_SIDE_PX, Strips, envelope
from sarqa.signs.sweep import deramped, find_axis_sweep

_CHIP_PX = 192
_MIN_STATED_RATIO = 1.15
"""If both axes are oversampled more nearly alike than this, the spectra cannot tell them apart."""
_MIN_MEASURED_RATIO = 1.1
_AXIS_NAMES = ("rows", "columns")


def axis_warnings(raster: Raster) -> list[str]:
    """Return a warning if the spectra contradict the range axis, or else if it was assumed."""
    metadata = raster.metadata
    if metadata.kind == "raw":
        return []
    range_axis = metadata.range_axis or 0
    if reason := _contradiction(raster, range_axis):
        return [
            f"The {_AXIS_NAMES[range_axis]} are taken for range, but {reason}. "
            f"Should range_axis be {1 - range_axis}?"
        ]
    if metadata.range_axis is None:
        return ["No range_axis is given, so the rows are taken for range."]
    return []


def _contradiction(raster: Raster, range_axis: int) -> str | None:
    if raster.metadata.detected or min(raster.shape) < MIN_SIDE_PX:
        return None
    rows, cols = (
        slice(max(size - _CHIP_PX, 0) // 2, (size + _CHIP_PX) // 2) for size in raster.shape
    )
    chip = raster.crop((rows, cols))
    return _doppler_in_range(chip, range_axis) or _swapped_bands(chip, range_axis)


def _doppler_in_range(chip: Image, range_axis: int) -> str | None:
    sweep = find_axis_sweep(chip, range_axis)
    if sweep and np.ptp(sweep.centres) > 0.5 and not find_axis_sweep(chip, 1 - range_axis):
        return "the band's centre sweeps along them, as a Doppler centroid does along azimuth"
    return None


def _swapped_bands(chip: Image, range_axis: int) -> str | None:
    """A band fills a share of its spectrum that is proportional to spacing over resolution."""
    stated = chip.metadata
    if not (stated.range_spacing_m and stated.range_resolution_m):
        return None
    if not (stated.azimuth_spacing_m and stated.azimuth_resolution_m):
        return None
    in_range = stated.range_spacing_m / stated.range_resolution_m
    expected = math.log(in_range / (stated.azimuth_spacing_m / stated.azimuth_resolution_m))
    if abs(expected) < math.log(_MIN_STATED_RATIO):
        return None
    steady = deramped(chip)
    shares = [_filled_share(steady, axis) for axis in (range_axis, 1 - range_axis)]
    if not all(shares):
        return None
    measured = math.log(shares[0] / shares[1])
    clear = abs(measured) > max(math.log(_MIN_MEASURED_RATIO), abs(expected) / 2)
    if clear and measured * expected < 0:
        return (
            f"the band fills {shares[0]:.0%} of the spectrum along them and {shares[1]:.0%} across "
            "them, which fits the stated resolutions and spacings only the other way round"
        )
    return None


def _filled_share(image: Image, axis: int) -> float:
    """Return the width of a flat band that is equivalent to the spectrum along an axis."""
    smooth = envelope(Strips.along(image, axis).power.mean(axis=0), 1 / 8)
    return float(smooth.mean() ** 2 / np.mean(smooth**2)) if smooth.any() else 0.0
