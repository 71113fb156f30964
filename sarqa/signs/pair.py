"""Measure every sign of a pair."""

from collections.abc import Iterator
from dataclasses import replace

from sarqa.numerics import Mask
from sarqa.products import Image
from sarqa.signs.measure import RANGE_LINE_PX, measured
from sarqa.signs.phase import StripPair
from sarqa.signs.pulses import scan_of, stripmap_chirps
from sarqa.signs.repetition import measure_repetition
from sarqa.signs.sign import Estimate, Signs, clearest
from sarqa.signs.strips import MIN_SIDE_PX, Strips
from sarqa.signs.sweep import Sweep


def strip_pair(
    reference: Image, repeat: Image, valid: Mask | None, fringe: tuple[float, float], axis: int
) -> StripPair:
    in_range = axis == (repeat.metadata.over(reference.metadata).range_axis or 0)
    longest_px = RANGE_LINE_PX if in_range else None
    before, after = (Strips.along(image, axis, valid, longest_px) for image in (reference, repeat))
    return StripPair.of(before, after, (fringe[1 - axis], fringe[axis]))


def in_stripmap_pulses(
    reference: Image, repeat: Image, valid: Mask | None, sweep: Sweep | None
) -> Iterator[tuple[Image, Image, float]]:
    """Yield both images in each form whose spectrum may be stripmap's pulses, with `Chirp.gain`."""
    metadata = repeat.metadata.over(reference.metadata)
    axis = 1 - (metadata.range_axis or 0)
    for chirp in stripmap_chirps(metadata, repeat.shape, sweep):
        before, after = (
            chirp.applied_to(replace(image, valid=valid), axis) for image in (reference, repeat)
        )
        yield before, after, chirp.gain


def measure_pair_signs(
    reference: Image,
    repeat: Image,
    valid: Mask | None,
    fringe: tuple[float, float],
    sweep: Sweep | None = None,
) -> Signs:
    """The images are on one grid, without their `sweep`. `valid` marks what is valid in both."""
    signs = measure_repetition(reference, repeat, valid, fringe)
    if min(repeat.shape) < MIN_SIDE_PX:
        return measured(signs)
    metadata = repeat.metadata.over(reference.metadata)
    range_axis = metadata.range_axis or 0
    if error := strip_pair(reference, repeat, valid, fringe, range_axis).phase_error():
        signs["range_phase_rad"] = error.smooth
    azimuth = strip_pair(reference, repeat, valid, fringe, 1 - range_axis)
    signs["local_phase_rad"] = azimuth.local_phase_error()

    smooth = []
    rough: dict[Estimate | None, float] = {}
    timing: dict[Estimate | None, float] = {}
    chirped = (
        (strip_pair(before, after, None, fringe, 1 - range_axis), gain)
        for before, after, gain in in_stripmap_pulses(reference, repeat, valid, sweep)
    )
    for pair, gain in [(azimuth, 1.0), *chirped]:
        if (error := pair.phase_error()) is None:
            continue
        smooth.append(error.smooth)
        # Autofocus works across the Doppler band in stripmap too, but jitter does not show there.
        if pair is not azimuth or scan_of(metadata.mode) != "stripmap":
            rough[error.rough] = gain
            timing[pair.timing_jitter()] = gain
    signs["azimuth_phase_rad"] = clearest(smooth)
    for name, gains in (("phase_jitter_rad", rough), ("timing_jitter_rad", timing)):
        if jitter := clearest(gains):
            signs[name] = jitter.times(gains[jitter])
    return measured(signs)
