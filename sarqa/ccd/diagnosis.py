"""Why a pair falls short. The cause is the correction that restores its coherence."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sarqa.ccd._arrays import filled, ramp, valid_in_both
from sarqa.ccd._focus import match_focus
from sarqa.ccd._geometry import Geometry
from sarqa.ccd._register import Registration, register
from sarqa.ccd._spectrum import trim_to_common_band
from sarqa.ccd.figures import Meter
from sarqa.ccd.result import Cause, CcdResult
from sarqa.numerics import Doubles, from_db, to_db
from sarqa.products import Image, ProductError

_LEAST_GAIN = 0.05
_MAIN_SHARE = 0.7
"""A later repair does all that an earlier one does. The first to get this far names the cause."""
_BEYOND_REPAIR = 0.9
_BLOCK_PX = 32
_LEVEL_DB, _GROSS_LEVEL_DB = 1.0, 7.0
_GROUND_RANGE = 8.0
_STILL_COHERENT = 0.85
_LEAST_EXPLAINED = 0.15
_SIGNAL_KEPT = (0.45, 1.25)


@dataclass(frozen=True)
class Diagnosis:
    cause: Cause
    evidence: str
    restored_coherence: float | None = None


def diagnose(
    delivered: tuple[Image, Image], compared: tuple[Image, Image], result: CcdResult, meter: Meter
) -> Diagnosis:
    """`compared` are the images as they were measured, which may have been registered."""
    if result.geometry and not result.geometry.within_tolerance:
        return Diagnosis("geometry", _off_track(result.geometry))

    before = result.mean_coherence
    # If all but the dark ground is coherent already, there is nothing to repair.
    sound = (
        result.single_pass == "phenomenology"
        and (result.coherence_without_low_snr or 0) > _BEYOND_REPAIR
    )
    repairs = [] if sound else list(_repairs(delivered, compared, result, meter))
    best = max((coherence for _, _, coherence in repairs), default=before)
    if best - before >= _LEAST_GAIN:
        cause, what, after = next(
            it for it in repairs if it[2] - before >= _MAIN_SHARE * (best - before)
        )
        return Diagnosis(cause, f"{what} restores {before:.2f} to {after:.2f}", after)

    if by_level := _by_level(*compared, result):
        return by_level
    if result.geometry and result.geometry.layover_differs and result.single_pass == "suspect":
        return Diagnosis("geometry", _layover(result.geometry))
    if result.registration and result.registration.status == "failed":
        return Diagnosis("unknown", "the images cannot be registered: no offset makes them agree")
    return Diagnosis("unknown", "neither a shift, a change of focus nor the noise explains it")


def _repairs(
    delivered: tuple[Image, Image], compared: tuple[Image, Image], result: CcdResult, meter: Meter
) -> Iterator[tuple[Cause, str, float]]:
    """Each correction that could be made, with the coherence that it gives."""

    def coherence(reference: Image, repeat: Image) -> float:
        try:
            return meter.figures(meter.tally(reference, repeat)).mean_coherence
        except ProductError:  # A false match may leave no overlap.
            return 0.0

    aligned, report = compared, result.registration
    if report is None:
        registered = register(*delivered)
        report = registered.registration
        if _moved(report):
            aligned = registered.reference, registered.repeat
            yield "misregistration", describe_movement(report), coherence(*aligned)
        if (trimmed := trim_to_common_band(*aligned))[0] is not aligned[0]:
            yield "geometry", "trimming the apertures to their common band", coherence(*trimmed)

    candidates = [aligned] if aligned is compared else [compared, aligned]
    if report.model == "warp" or result.trimmed:
        # Tie points wander over a blurred image, and a warp through them hides the phase error.
        moved = register(*delivered, whole_pixels=True)
        candidates.append((moved.reference, moved.repeat))
    for reference, repeat in candidates:
        focused = match_focus(reference, repeat)
        what = f"removing a phase error of {focused.rms_rad:.1f} rad rms across the aperture"
        yield "defocus", what, coherence(reference, focused.image)


def _moved(report: Registration) -> bool:
    return report.status == "registered" and math.hypot(*report.shift_px) + report.warp_px > 0.1


def describe_movement(report: Registration) -> str:
    rows, cols = (round(shift, 1) + 0.0 for shift in report.shift_px)
    shift = f"a shift of {rows:.1f}, {cols:.1f} pixels"
    return (
        shift
        if report.model == "shift"
        else f"{shift} and a warp of up to {report.warp_px:.1f} pixels"
    )


def _by_level(reference: Image, repeat: Image, result: CcdResult) -> Diagnosis | None:
    """Noise adds power and leaves the common signal as it was. Lost power takes that away too."""
    powers, common = _block_powers(reference, repeat, result)
    if not all(power.sum() > 0 for power in powers):
        return None
    change_db = to_db(powers[1].sum() / powers[0].sum())
    dimmer, brighter = ("reference", "repeat") if change_db > 0 else ("repeat", "reference")
    # How much of the dimmer image's power the other has too, where there is ground to speak of.
    weaker = powers[0] if change_db > 0 else powers[1]
    ground = powers[0] >= np.quantile(powers[0], 0.9) / _GROUND_RANGE
    kept = np.quantile(common[ground] / np.where(weaker > 0, weaker, np.inf)[ground], 0.25)
    # Without calibration, only a loss of contrast shows that more than the scale has changed.
    flatter_db = _contrast_db(powers[0]) - _contrast_db(powers[1])
    if abs(change_db) < _LEVEL_DB or not (result.calibrated or flatter_db > 3):
        return None

    gross = abs(change_db) > _GROSS_LEVEL_DB
    # A change of gain alone leaves that ground as coherent as it was.
    coherence = kept / from_db(abs(change_db) / 2)
    if coherence > _STILL_COHERENT or (kept - coherence < _LEAST_EXPLAINED and not gross):
        return None
    if (gross and change_db < 0) or kept > _SIGNAL_KEPT[1]:
        return Diagnosis(
            "low_power", f"the {dimmer} is {abs(change_db):.0f} dB dimmer than the {brighter}"
        )
    if gross or kept > _SIGNAL_KEPT[0]:
        return Diagnosis(
            "noise",
            f"the {brighter} has {abs(change_db):.1f} dB more power than the {dimmer}, and none of "
            "it repeats",
        )
    return None


def _block_powers(
    reference: Image, repeat: Image, result: CcdResult
) -> tuple[list[Doubles], Doubles]:
    """Each image's σ0 in blocks, and what the blocks have in common."""
    valid = valid_in_both(reference, repeat)
    middle = repeat.shape[0] / 2, repeat.shape[1] / 2
    a, b = (
        filled(it, valid) * np.complex128(math.sqrt(it.calibration.scale.at(*middle)))
        for it in (reference, repeat)
    )
    down, across = map(ramp, repeat.shape, result.fringe_cycles_per_px)

    def sums(values: NDArray[np.inexact]) -> Doubles:
        for axis, size in enumerate(values.shape):
            values = np.add.reduceat(
                values, np.arange(0, max(size - _BLOCK_PX + 1, 1), _BLOCK_PX), axis
            )
        return np.asarray(np.abs(values), dtype=np.float64)

    powers = [sums(np.abs(a) ** 2), sums(np.abs(b) ** 2)]
    return powers, sums(a * np.conj(b * down[:, np.newaxis] * across))


def _contrast_db(power: Doubles) -> float:
    dark, bright = np.quantile(power[power > 0], [0.05, 0.9])
    return to_db(bright / dark)


def _off_track(geometry: Geometry) -> str:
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


def _layover(geometry: Geometry) -> str:
    squint_deg, pitch_deg = geometry.squint_difference_deg or 0, geometry.pitch_difference_deg or 0
    return (
        f"the tracks differ by {squint_deg:.1f}° in squint and {pitch_deg:.1f}° in pitch, which "
        "changes layover"
    )
