"""The corrections that may restore a pair's coherence, each of which points to one cause."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from sarqa.causes import Cause
from sarqa.ccd._arrays import valid_in_both
from sarqa.ccd._focus import match_focus
from sarqa.ccd._fringe import find_fringe, flatten
from sarqa.ccd._register import Model, Registration, by_whole_pixels, register
from sarqa.ccd._spectrum import trim_to_common_band
from sarqa.ccd.figures import CoherenceEstimator
from sarqa.ccd.result import CcdResult
from sarqa.products import Image, ProductError
from sarqa.signs.pair import strip_pair
from sarqa.signs.phase import StripPair
from sarqa.signs.strips import MIN_SIDE_PX
from sarqa.signs.sweep import Sweep, find_sweep

MIN_COHERENCE_GAIN = 0.05
"""A repair must raise the mean coherence by this much to count."""
_MIN_RANGE_ERROR_RAD = 0.3
"""A smaller phase error in range costs too little coherence to be worth a repair."""
_PLAIN_GAIN = 0.2
_PLAIN_PEAK_SHARE = 0.7
"""A shift cannot undo a phase error that leaves a point less than this share of its amplitude."""


@dataclass(frozen=True, eq=False)
class Compared:
    reference: Image
    repeat: Image
    sweep: Sweep | None = None
    """This sweep of the repeat's band has been taken out of both images."""
    flattened: bool = False
    trimmed: bool = False

    @classmethod
    def of(cls, reference: Image, repeat: Image, window_px: tuple[int, int]) -> Self:
        """Deramp both images, which leaves their coherence as it is, and flatten their fringes."""
        if reference.shape != repeat.shape:
            return cls(reference, repeat)
        if sweep := find_sweep(repeat):
            reference, repeat = sweep.removed_from(reference, repeat)
        flat = flatten(reference, repeat, window_px)
        return cls(flat, repeat, sweep, flattened=flat is not reference)

    def with_common_band(self) -> Self:
        reference, repeat = trim_to_common_band(self.reference, self.repeat)
        return replace(self, reference=reference, repeat=repeat, trimmed=repeat is not self.repeat)

    def views(self) -> list[tuple[Image, Image]]:
        """Return the images in each form whose spectra may show a phase error.

        The radar's errors lie across the deramped band. Those of a filter that was run over the
        finished image lie across the band as it was delivered.
        """
        views = [(self.reference, self.repeat)]
        if self.sweep:
            reference, repeat = self.sweep.reversed().removed_from(self.reference, self.repeat)
            views.append((reference, repeat))
        return views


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
    candidates = compared.views()
    if registration and (result.trimmed or registration.model == "warp"):
        unaltered = _unaltered_views(delivered, registration, result)
        may_be_blurred = any(_may_gain_by_focus(*view, result) for view in unaltered)
        candidates = candidates + unaltered if may_be_blurred else []
    refocused = None
    is_plain_blur = False
    if candidates and _may_gain_by_focus(*candidates[0], result):
        refocused, peak_share = _refocus(*candidates[0], result, meter)
        gain = refocused.coherence - result.mean_coherence
        is_plain_blur = gain > _PLAIN_GAIN and peak_share < _PLAIN_PEAK_SHARE
    if registration is None and not is_plain_blur:
        aligned = compared
        registered = register(*delivered)
        registration = registered.registration
        if _has_moved(registration):
            aligned = Compared.of(registered.reference, registered.repeat, result.window_px)
            candidates.append((aligned.reference, aligned.repeat))
            coherence = _coherence(meter, aligned.reference, aligned.repeat)
            yield Repair(
                "misregistration", describe_movement(registration), coherence, registration.model
            )
        if registration.model == "warp":
            candidates += _unaltered_views(delivered, registration, result)
        common = aligned.with_common_band()
        if common.trimmed:
            coherence = _coherence(meter, common.reference, common.repeat)
            yield Repair("geometry", "trimming the apertures to their common band", coherence)

    if refocused:
        yield refocused
    for reference, repeat in candidates[1:]:
        if _may_gain_by_focus(reference, repeat, result):
            yield _refocus(reference, repeat, result, meter)[0]
    if not is_plain_blur:
        yield from _try_repair_in_range(compared, result, meter)


def _unaltered_views(
    delivered: tuple[Image, Image], registration: Registration, result: CcdResult
) -> list[tuple[Image, Image]]:
    """Tie points wander over a blurred image, and a warp through them hides the phase error."""
    return Compared.of(*by_whole_pixels(*delivered, registration), result.window_px).views()


def _may_gain_by_focus(reference: Image, repeat: Image, result: CcdResult) -> bool:
    """A phase error of variance σ² leaves e^(−σ²/2) of the coherence."""
    range_axis = repeat.metadata.over(reference.metadata).range_axis or 0
    strips = _strip_pair(reference, repeat, 1 - range_axis)
    kept = math.exp(-strips.highest_phase_variance() / 2) if strips else 0
    return kept * (result.mean_coherence + MIN_COHERENCE_GAIN) <= result.mean_coherence


def _strip_pair(reference: Image, repeat: Image, axis: int) -> StripPair | None:
    if min(repeat.shape) < MIN_SIDE_PX:
        return None
    valid = valid_in_both(reference, repeat)
    fringe = find_fringe(reference.pixels, repeat.pixels, valid)
    return strip_pair(reference, repeat, valid, fringe, axis)


def _refocus(
    reference: Image, repeat: Image, result: CcdResult, meter: CoherenceEstimator
) -> tuple[Repair, float]:
    """Also return the `peak_share` of the phase error."""
    focused = match_focus(reference, repeat)
    # Fringes that the blur hid can be flattened now.
    flat = flatten(reference, focused.image, result.window_px)
    description = f"removing a phase error of {focused.rms_rad:.1f} rad rms across the aperture"
    coherence = _coherence(meter, flat, focused.image)
    return Repair(_phase_cause(result), description, coherence), focused.peak_share


def _try_repair_in_range(
    compared: Compared, result: CcdResult, meter: CoherenceEstimator
) -> Iterator[Repair]:
    """A wrong chirp lies in range, and any phase fault seems to if `range_axis` is wrong."""
    reference, repeat = compared.reference, compared.repeat
    stated_axis = repeat.metadata.over(reference.metadata).range_axis
    range_axis = stated_axis or 0
    strips = _strip_pair(reference, repeat, range_axis)
    error = strips.phase_error() if strips else None
    if error is None or max(error.smooth.value, error.rough.value) < _MIN_RANGE_ERROR_RAD:
        return
    swapped = repeat.metadata.model_copy(update={"range_axis": 1 - range_axis})
    focused = match_focus(reference, replace(repeat, metadata=swapped))
    cause: Cause = "defocus"
    where = "across the pulse"
    if error.rough.value > error.smooth.value:
        cause = "phase_noise"
        where = (
            f"that jumps as it does from pulse to pulse (should range_axis be {1 - range_axis}?)"
        )
    elif stated_axis is None:
        where += " (or across the aperture, if range_axis should be 1)"
    coherence = _coherence(meter, reference, replace(focused.image, metadata=repeat.metadata))
    yield Repair(
        cause, f"removing a phase error of {focused.rms_rad:.1f} rad rms {where}", coherence
    )


def _coherence(meter: CoherenceEstimator, reference: Image, repeat: Image) -> float:
    try:
        return meter.summarise(meter.sum_windows(reference, repeat)).mean_coherence
    except ProductError:  # A false match may leave no overlap.
        return 0.0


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
