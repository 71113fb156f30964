"""Find out why a pair has too little coherence.

Each possible repair is tried, and the one that restores the coherence names the cause. If none
does, the power of the two images may still show lost transmit power or added noise.
"""

import math
from dataclasses import dataclass

import numpy as np

from sarqa.causes import Cause
from sarqa.ccd._arrays import filled_pixels, with_pixels
from sarqa.ccd._compared import Compared
from sarqa.ccd._register import Model
from sarqa.ccd.figures import CoherenceEstimator
from sarqa.ccd.geometry import Geometry
from sarqa.ccd.repairs import MIN_COHERENCE_GAIN, Repair, try_repairs
from sarqa.ccd.result import CcdResult
from sarqa.numerics import Doubles, from_db, to_db
from sarqa.products import Image
from sarqa.signs.aligned import Aligned

_MIN_SHARE_OF_BEST_GAIN = 0.7
"""Later repairs include earlier ones, so the first with this share of the best gain is named."""
_NO_REPAIR_COHERENCE = 0.9
"""If all but the dark ground is more coherent than this, there is nothing to repair."""
_BLOCK_PX = 32
_MIN_POWER_CHANGE_DB = 1.0
_LARGE_POWER_CHANGE_DB = 7.0
_BRIGHT_GROUND_RATIO = 8.0
"""A block is bright ground if its power is within this factor of the 90th percentile."""
_GAIN_ONLY_COHERENCE = 0.85
"""If bright ground is more coherent than this, only the gain has changed."""
_MIN_EXPLAINED_LOSS = 0.15
"""A change of power that is not large must explain this much of the lost coherence."""
_LEAST_EVEN_SHARE = 0.15
"""Noise is added everywhere, so three quarters of the blocks gain this share of the mean gain."""
_NOISE_COMMON_RATIO = (0.45, 1.25)
"""Added noise leaves the common power, divided by the dimmer image's power, within this range."""


@dataclass(frozen=True)
class Diagnosis:
    cause: Cause
    evidence: str
    restored_coherence: float | None = None
    repair: Model | None = None


def diagnose(
    delivered: tuple[Image, Image],
    compared: Compared,
    result: CcdResult,
    meter: CoherenceEstimator,
) -> Diagnosis:
    """Return the cause of a pair's low coherence.

    `delivered` holds the reference and the repeat as they arrived. `compared` holds them as they
    were measured, which may be after registration.
    """
    if result.geometry and not result.geometry.within_tolerance:
        return Diagnosis("geometry", _describe_off_track(result.geometry))

    only_dark_ground_is_incoherent = (
        result.single_pass == "phenomenology"
        and (result.coherence_without_low_snr or 0) > _NO_REPAIR_COHERENCE
    )
    if not only_dark_ground_is_incoherent:
        repairs = list(try_repairs(delivered, compared, result, meter))
        if diagnosis := _diagnose_by_repair(repairs, result.mean_coherence):
            return diagnosis

    if diagnosis := _diagnose_by_power(compared.pair, result):
        return diagnosis
    if result.geometry and result.geometry.layover_differs and result.single_pass == "suspect":
        return Diagnosis("geometry", _describe_layover(result.geometry))
    if result.registration and result.registration.status == "failed":
        return Diagnosis("unknown", "the images cannot be registered: no offset makes them agree")
    if result.single_pass == "phenomenology":
        return Diagnosis("unknown", "no fault was found, and dark ground explains the shortfall")
    return Diagnosis("unknown", "neither a shift, a change of focus nor the noise explains it")


def _diagnose_by_repair(repairs: list[Repair], before: float) -> Diagnosis | None:
    """Name the first repair that gives most of the best gain over the coherence `before`."""
    best_gain = max((repair.coherence for repair in repairs), default=before) - before
    if best_gain >= MIN_COHERENCE_GAIN:
        for cause, description, after, model in repairs:
            if after - before >= _MIN_SHARE_OF_BEST_GAIN * best_gain:
                evidence = f"{description} restores {before:.2f} to {after:.2f}"
                return Diagnosis(cause, evidence, after, model)
    return None


def _diagnose_by_power(pair: Aligned, result: CcdResult) -> Diagnosis | None:
    """Tell added noise from lost transmit power, or return None if neither explains the loss.

    Noise adds power and leaves the common signal as it was. Lost power reduces that signal too.
    """
    reference_power, repeat_power, common_power = _block_powers(pair)
    if not (reference_power.sum() > 0 and repeat_power.sum() > 0):
        return None
    change_db = to_db(repeat_power.sum() / reference_power.sum())
    if change_db > 0:
        dimmer, brighter = "reference", "repeat"
        dimmer_power = reference_power
    else:
        dimmer, brighter = "repeat", "reference"
        dimmer_power = repeat_power
    # On bright ground, compare the power that both images share with that of the dimmer image.
    bright = reference_power >= np.quantile(reference_power, 0.9) / _BRIGHT_GROUND_RATIO
    ratios = common_power[bright] / np.where(dimmer_power > 0, dimmer_power, np.inf)[bright]
    common_ratio = np.quantile(ratios, 0.25)
    # Without calibration, only a loss of contrast shows that more than the scale has changed.
    contrast_loss_db = _contrast_db(reference_power) - _contrast_db(repeat_power)
    if abs(change_db) < _MIN_POWER_CHANGE_DB or not (result.calibrated or contrast_loss_db > 3):
        return None

    large_change = abs(change_db) > _LARGE_POWER_CHANGE_DB
    coherence = common_ratio / from_db(abs(change_db) / 2)
    if coherence > _GAIN_ONLY_COHERENCE:
        return None
    if common_ratio - coherence < _MIN_EXPLAINED_LOSS and not large_change:
        return None
    if (large_change and change_db < 0) or common_ratio > _NOISE_COMMON_RATIO[1]:
        return Diagnosis(
            "low_power", f"the {dimmer} is {abs(change_db):.0f} dB dimmer than the {brighter}"
        )
    added = np.abs(repeat_power - reference_power)
    if np.quantile(added, 0.25) < _LEAST_EVEN_SHARE * added.mean():
        where = f"part of the {brighter} has more power than the {dimmer}"
        return Diagnosis("unknown", f"{where}, as from a burst of interference or changed ground")
    if large_change or common_ratio > _NOISE_COMMON_RATIO[0]:
        return Diagnosis(
            "noise",
            f"the {brighter} has {abs(change_db):.1f} dB more power than the {dimmer}, and none of "
            "it repeats",
        )
    return None


def _block_powers(pair: Aligned) -> tuple[Doubles, Doubles, Doubles]:
    """Return for each block the reference's σ0, the repeat's σ0 and the common power |Σ a·b*|."""
    rows, cols = pair.repeat.shape
    reference, repeat = (
        with_pixels(image, filled_pixels(image, pair.valid), None)
        for image in (pair.reference, pair.repeat)
    )
    blocks = Aligned(reference, repeat, None, pair.fringe).blocks(
        (min(_BLOCK_PX, rows), min(_BLOCK_PX, cols))
    )
    first, second = (
        image.calibration.scale.at(rows / 2, cols / 2) for image in (reference, repeat)
    )
    common = blocks.common_power * math.sqrt(first * second)
    return blocks.reference_power * first, blocks.repeat_power * second, common


def _contrast_db(power: Doubles) -> float:
    dark, bright = np.quantile(power[power > 0], [0.05, 0.9])
    return to_db(bright / dark)


def _describe_off_track(geometry: Geometry) -> str:
    angles = {
        "grazing": (geometry.grazing_difference_deg, geometry.grazing_tolerance_deg),
        "bearing": (geometry.bearing_difference_deg or 0, geometry.bearing_tolerance_deg),
    }
    differences = " and ".join(
        f"{difference:.2f}° in {name} (tolerance {tolerance:.2f}°)"
        for name, (difference, tolerance) in angles.items()
        if difference > tolerance
    )
    return f"the passes differ by {differences}, which allows {geometry.coherence_limit:.2f}"


def _describe_layover(geometry: Geometry) -> str:
    squint_deg = geometry.squint_difference_deg or 0
    pitch_deg = geometry.pitch_difference_deg or 0
    return (
        f"the tracks differ by {squint_deg:.1f}° in squint and {pitch_deg:.1f}° in pitch, which "
        "changes layover"
    )
