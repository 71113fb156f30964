"""The corrections that may restore a pair's coherence, each of which points to one cause."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from sarqa.causes import Cause
from sarqa.ccd._bands import Bands
from sarqa.ccd._compared import Compared
from sarqa.ccd._focus import Blur, find_blur
from sarqa.ccd._fringe import aligned
from sarqa.ccd._register import Model, Registration, by_whole_pixels, register
from sarqa.ccd._relief import flatten
from sarqa.ccd.figures import CoherenceEstimator
from sarqa.ccd.result import CcdResult
from sarqa.products import Image
from sarqa.signs.aligned import Aligned

MIN_COHERENCE_GAIN = 0.05
"""A repair must raise the mean coherence by this much to count."""
_MIN_RANGE_ERROR_RAD = 0.3
"""A smaller phase error in range costs too little coherence to be worth a repair."""
_PLAIN_GAIN = 0.2
_PLAIN_PEAK_SHARE = 0.7
"""A shift cannot undo a phase error that leaves a point less than this share of its amplitude."""


class Repair(NamedTuple):
    cause: Cause
    description: str
    coherence: float
    model: Model | None = None


def try_repairs(
    delivered: tuple[Image, Image], compared: Compared, result: CcdResult, meter: CoherenceEstimator
) -> Iterator[Repair]:
    """Yield each repair that can be made, with the coherence that it gives.

    Repairs are slow. So a pair that is clearly in focus is not refocused, and the repairs of other
    faults are not tried if a blur plainly explains the loss.
    """
    registration = result.registration
    candidates = list(compared.views)
    if registration and (result.trimmed or registration.model == "warp"):
        unaltered = _unaltered_views(delivered, registration, result)
        may_be_blurred = any(_may_gain_by_focus(view, result) for view in unaltered)
        candidates = candidates + unaltered if may_be_blurred else []
    refocused = None
    is_plain_blur = False
    if candidates and _may_gain_by_focus(candidates[0], result):
        refocused, blur = _repair_in_azimuth(candidates[0], result, meter)
        gain = refocused.coherence - result.mean_coherence
        is_plain_blur = gain > _PLAIN_GAIN and blur.peak_share < _PLAIN_PEAK_SHARE
    if registration is None and not is_plain_blur:
        moved = compared
        registered = register(*delivered)
        registration = registered.registration
        if _has_moved(registration):
            moved = Compared.of(registered.reference, registered.repeat, result.window_px)
            candidates.append(moved.pair)
            coherence = _coherence(moved.pair, meter)
            yield Repair(
                "misregistration", describe_movement(registration), coherence, registration.model
            )
        if registration.model == "warp":
            candidates += _unaltered_views(delivered, registration, result)
        common = moved.with_common_band()
        if common.trimmed:
            coherence = _coherence(common.pair, meter)
            yield Repair("geometry", "trimming the apertures to their common band", coherence)

    if refocused:
        yield refocused
    for view in candidates[1:]:
        if _may_gain_by_focus(view, result):
            yield _repair_in_azimuth(view, result, meter)[0]
    if not is_plain_blur:
        yield from _try_repair_in_range(compared.pair, result, meter)


def _unaltered_views(
    delivered: tuple[Image, Image], registration: Registration, result: CcdResult
) -> list[Aligned]:
    """Tie points wander over a blurred image, and a warp through them hides the phase error."""
    return Compared.of(*by_whole_pixels(*delivered, registration), result.window_px).views


def _may_gain_by_focus(pair: Aligned, result: CcdResult) -> bool:
    """A phase error of variance σ² leaves e^(−σ²/2) of the coherence."""
    kept = math.exp(-pair.azimuth.highest_phase_variance() / 2) if pair.has_strips else 0
    return kept * (result.mean_coherence + MIN_COHERENCE_GAIN) <= result.mean_coherence


def _repair_in_azimuth(
    pair: Aligned, result: CcdResult, meter: CoherenceEstimator
) -> tuple[Repair, Blur]:
    blur, coherence = _refocus(pair, pair.range_axis, result, meter)
    description = f"removing a phase error of {blur.rms_rad:.1f} rad rms across the aperture"
    return Repair(_phase_cause(result), description, coherence), blur


def _try_repair_in_range(
    pair: Aligned, result: CcdResult, meter: CoherenceEstimator
) -> Iterator[Repair]:
    """A wrong chirp lies in range, and any phase fault seems to if `range_axis` is wrong."""
    error = pair.across_range.phase_error() if pair.has_strips else None
    if error is None or max(error.smooth.value, error.rough.value) < _MIN_RANGE_ERROR_RAD:
        return
    other_axis = 1 - pair.range_axis
    blur, coherence = _refocus(pair, other_axis, result, meter)
    cause: Cause = "defocus"
    where = "across the pulse"
    if error.rough.value > error.smooth.value:
        cause = "phase_noise"
        where = f"that jumps as it does from pulse to pulse (should range_axis be {other_axis}?)"
    elif pair.repeat.metadata.over(pair.reference.metadata).range_axis is None:
        where += " (or across the aperture, if range_axis should be 1)"
    yield Repair(cause, f"removing a phase error of {blur.rms_rad:.1f} rad rms {where}", coherence)


def _refocus(
    pair: Aligned, range_axis: int, result: CcdResult, meter: CoherenceEstimator
) -> tuple[Blur, float]:
    """Return the phase error, and the mean coherence without it."""
    bands = Bands.of(pair, range_axis, meter)
    blur = find_blur(bands.pairs, range_axis)
    restored = []
    for band in bands.pairs:
        focused = blur.removed_from(band.repeat, range_axis)
        # Fringes that the blur hid can be flattened now.
        flat = flatten(band.reference, focused, result.window_px)
        restored.append(_coherence(aligned(flat, focused), meter))
    return blur, bands.coherence(restored)


def _coherence(pair: Aligned, meter: CoherenceEstimator) -> float:
    """A false match may leave no overlap, and so no coherence."""
    totals = meter.sum_windows(pair)
    return float(totals.coherence_sums.sum() / max(totals.counts.sum(), 1))


def _phase_cause(result: CcdResult) -> Cause:
    """The same repair removes an error that is smooth, and one that jumps from pulse to pulse."""
    smooth, rough = result.signs.get("azimuth_phase_rad"), result.signs.get("phase_jitter_rad")
    return "phase_noise" if smooth and rough and rough.value > smooth.value else "defocus"


def _has_moved(registration: Registration) -> bool:
    movement_px = math.hypot(*registration.shift_px) + registration.warp_px
    return registration.status == "registered" and movement_px > 0.1


def describe_movement(registration: Registration) -> str:
    # Adding 0.0 turns −0.0 into 0.0.
    rows, cols = (round(shift, 1) + 0.0 for shift in registration.shift_px)
    shift = f"a shift of {rows:.1f}, {cols:.1f} pixels"
    if registration.model == "shift":
        return shift
    return f"{shift} and a warp of up to {registration.warp_px:.1f} pixels"
