"""Measure every sign of a pair."""

from collections.abc import Iterator
from dataclasses import replace

from sarqa.signs.aligned import Aligned
from sarqa.signs.measure import measured
from sarqa.signs.pulses import scan_of, stripmap_chirps
from sarqa.signs.repetition import measure_repetition
from sarqa.signs.sign import Estimate, Signs, clearest
from sarqa.signs.sweep import Sweep


def in_stripmap_pulses(pair: Aligned, sweep: Sweep | None) -> Iterator[tuple[Aligned, float]]:
    """Yield the pair in each form whose spectrum may be stripmap's pulses, with `Chirp.gain`."""
    metadata = pair.repeat.metadata.over(pair.reference.metadata)
    for chirp in stripmap_chirps(metadata, pair.repeat.shape, sweep):
        before, after = (
            chirp.applied_to(replace(image, valid=pair.valid), 1 - pair.range_axis)
            for image in (pair.reference, pair.repeat)
        )
        yield Aligned(before, after, before.valid, pair.fringe), chirp.gain


def measure_pair_signs(pair: Aligned, sweep: Sweep | None = None) -> Signs:
    """`sweep` has been taken out of the images."""
    signs = measure_repetition(pair)
    if not pair.has_strips:
        return measured(signs)
    if error := pair.across_range.phase_error():
        signs["range_phase_rad"] = error.smooth
    signs["local_phase_rad"] = pair.azimuth.local_phase_error()

    is_stripmap = scan_of(pair.repeat.metadata.over(pair.reference.metadata).mode) == "stripmap"
    smooth = []
    rough: dict[Estimate | None, float] = {}
    timing: dict[Estimate | None, float] = {}
    for view, gain in [(pair, 1.0), *in_stripmap_pulses(pair, sweep)]:
        if (error := view.azimuth.phase_error()) is None:
            continue
        smooth.append(error.smooth)
        # Autofocus works across the Doppler band in stripmap too, but jitter does not show there.
        if view is not pair or not is_stripmap:
            rough[error.rough] = gain
            timing[view.azimuth.timing_jitter()] = gain
    signs["azimuth_phase_rad"] = clearest(smooth)
    for name, gains in (("phase_jitter_rad", rough), ("timing_jitter_rad", timing)):
        if jitter := clearest(gains):
            signs[name] = jitter.times(gains[jitter])
    return measured(signs)
