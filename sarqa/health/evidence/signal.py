"""Rules on signs that a healthy radar leaves near an ideal value, whatever the ground."""

import math
from dataclasses import replace

from sarqa.causes import Cause
from sarqa.features import FEATURES
from sarqa.health.evidence.finding import CLEAR, Evidence, Finding, Outcome, Pooling, Rule
from sarqa.health.evidence.levels import has_stable_points
from sarqa.health.evidence.noise_rise import noise_excess_db
from sarqa.health.evidence.observation import STILL_CLEAR, Observation
from sarqa.health.evidence.tolerance import is_ruined, judge_sign, judge_signs
from sarqa.numerics import from_db, to_db
from sarqa.signs.pulses import scan_of

_LEAST_REPAIR_GAIN = 0.15
"""A repair proves a fault only if it raises the coherence by more than chance could."""
_FOCUS_TOLERANCE_FACTOR = 1.4
"""One image shows its focus less surely than a pair does, since movers and shadows blur too."""
_CREEP_SHARE = 0.15
_SHARE_WITH_NOISE = 0.5
_ECHO_MARGIN_DB = 2.0
_WIDEST_RATIO = 1.6
"""If a resolution is stated without the weighting, a response can be half as wide again."""
_JITTER_SIGNS = "phase_jitter_rad", "timing_jitter_rad"
FOCUS_SIGNS = {
    "azimuth_defocus_rad": "azimuth_phase_rad",
    "range_defocus_rad": "range_phase_rad",
}
"""Each sign of one image's focus has a counterpart that compares the focus of two."""


def registration(seen: Observation) -> Outcome:
    if seen.pair is None or seen.pair.own_ccd:
        return None
    if finding := _proved_by_repair(seen, "registration", "misregistration"):
        return finding
    return CLEAR if seen.pair.single_pass == "ok" or "phase_jitter_rad" in seen.signs else None


def clipping(seen: Observation) -> Outcome:
    """A strong tone has a constant amplitude, so it lowers the kurtosis too."""
    outcome = judge_sign(seen, "clipping", "saturation", "kurtosis")
    return None if isinstance(outcome, Finding) and isinstance(line(seen), Finding) else outcome


def holes(seen: Observation) -> Outcome:
    outcome = judge_sign(seen, "holes", "dropped_pulses", "holes_pct", _leniency_by_noise(seen))
    return _with_distortion(outcome, seen.values.get("holes_pct", 0) / 100)


def jitter(seen: Observation) -> Outcome:
    """In a polar-format image, holes pass for timing jitter. So that counts for half."""
    phase_rad, timing_rad = (seen.values.get(name, 0) for name in _JITTER_SIGNS)
    outcome = judge_signs(seen, "jitter", "phase_noise", _JITTER_SIGNS, _leniency_by_noise(seen))
    return _with_distortion(outcome, max(phase_rad, timing_rad / 2))


def line(seen: Observation) -> Outcome:
    """A railway draws a line too, so only ground that has no past is held to having none."""
    if scan_of(seen.metadata.get("mode")) == "stripmap":
        return None  # A tone spreads over all ranges there, and `peak` finds it.
    if knows_its_lines(seen):
        return judge_sign(seen, "line", "interference", "line_db")
    return judge_sign(replace(seen, healthy=()), "line", "interference", "line_db", ideal=0.0)


def knows_its_lines(seen: Observation) -> bool:
    departure = seen.departure("line_db")
    return departure is not None and departure.established and seen.seen_as_usual


def doppler(seen: Observation) -> Outcome:
    """In spotlight the spectrum is the aperture, over which walls flash. So it is not judged."""
    if scan_of(seen.metadata.get("mode")) == "spotlight" or not _stands_still(seen):
        return None
    outcome = judge_sign(seen, "doppler", "pointing", "doppler_tilt_db")
    if isinstance(outcome, Finding):
        return replace(outcome, headline="the beam is off the Doppler band that was processed")
    return outcome


def echoes(seen: Observation) -> Outcome:
    """A small vibration of σ rad rms gives each point two echoes with σ²/2 of its power."""
    level_db, limit_db = seen.values.get("echo_db"), seen.profile.max_echo_db
    if level_db is None:
        return None
    limit_db = round(limit_db + to_db(_leniency_by_noise(seen)), 1)
    if level_db <= limit_db or "echo_offset_px" not in seen.signs:
        return CLEAR if level_db <= limit_db - _ECHO_MARGIN_DB else None
    return Finding(
        rule="echoes",
        cause="defocus",
        headline="bright points have paired echoes, as from vibration",
        reason=(
            f"bright points have an echo at {level_db:.1f} dB on each side, "
            f"{seen.values['echo_offset_px']:.0f} pixels away, where {limit_db:g} dB is allowed"
        ),
        evidence=(Evidence("echo_db", level_db, limit_db, "dB"),),
        pooling="few",
        distortion=math.sqrt(2 * from_db(level_db)),
    )


def resolution(seen: Observation) -> Outcome:
    """Hold the sharper points to the stated resolution, which may itself be wrong."""
    ratios = {axis: seen.values.get(f"{axis}_width_ratio", 0) for axis in ("range", "azimuth")}
    axis = max(ratios, key=ratios.__getitem__)
    if not ratios[axis] or ratios[axis] <= _WIDEST_RATIO:
        return CLEAR if 0 < ratios[axis] <= 1 + STILL_CLEAR * (_WIDEST_RATIO - 1) else None
    usual = seen.on_any_ground.usual(f"{axis}_width_ratio")
    name = f"{axis}_resolution_m"
    width_m, stated_m = seen.values[name], seen.metadata[name]
    has_widened = usual is not None and ratios[axis] > _WIDEST_RATIO * usual.value
    if usual and not has_widened:
        return None
    return Finding(
        rule="resolution",
        cause="defocus",
        headline=f"the resolution in {axis} is {ratios[axis]:.1f} times as coarse as stated",
        reason=f"{FEATURES[name].title} is {width_m:.2f} m, against a stated {stated_m:.2f} m",
        evidence=(Evidence(name, width_m, stated_m, "m"),),
        pooling="most",
        strength="radar" if has_widened else "doubtful",
    )


def phase(seen: Observation) -> Outcome:
    """Find a smooth phase error between the image and its reference."""
    names = "azimuth_phase_rad", "range_phase_rad", "local_phase_rad"
    outcome = judge_signs(seen, "phase", "defocus", names)
    outcome = outcome or _proved_by_repair(seen, "phase", "defocus")
    if isinstance(outcome, Finding) and _reference_is_less_sharp(seen):
        return None
    return _with_distortion(outcome, max(seen.values.get(name, 0) for name in FOCUS_SIGNS.values()))


def focus(seen: Observation) -> Outcome:
    """Judge the image alone, because two images with the same fault agree with each other."""
    if not _stands_still(seen):
        return None
    names = tuple(name for name in FOCUS_SIGNS if not _blurred_by_motion(seen, name))
    outcome = judge_signs(seen, "focus", "defocus", names, _FOCUS_TOLERANCE_FACTOR)
    return replace(outcome, pooling="most") if isinstance(outcome, Finding) else outcome


def focus_has_crept(seen: Observation) -> bool:
    """Such an image is no reference, or a slow fault would never differ from its neighbour."""
    tolerance = _CREEP_SHARE * seen.profile.defocus_tolerance_rad
    departures = filter(None, map(seen.departure, FOCUS_SIGNS.values()))
    crept = any(found.change > 0 and found.exceeds(tolerance, sigmas=2) for found in departures)
    return crept or any(_blurred_by_motion(seen, name) for name in FOCUS_SIGNS)


def is_less_sharp_than_reference(seen: Observation) -> bool:
    changes = (_focus_change_rad(seen, name) or 0 for name in FOCUS_SIGNS)
    return max(changes) > seen.profile.defocus_tolerance_rad


def _stands_still(seen: Observation) -> bool:
    """Waves and traffic blur an image by their motion, and shift its Doppler."""
    return has_stable_points(seen) or "stable_change_db" in seen.signs


def _leniency_by_noise(seen: Observation) -> float:
    """Errors of the pulses fill the shadows before they reach a tolerance, and pass for noise."""
    return _SHARE_WITH_NOISE if (noise_excess_db(seen) or 0) > 0 else 1


def _with_distortion(outcome: Outcome, distortion: float) -> Outcome:
    return replace(outcome, distortion=distortion) if isinstance(outcome, Finding) else outcome


def _focus_change_rad(seen: Observation, name: str) -> float | None:
    if name not in seen.signs or name not in seen.reference_values:
        return None
    return seen.signs[name].value - seen.reference_values[name]


def _reference_is_less_sharp(seen: Observation) -> bool:
    changes = (_focus_change_rad(seen, name) or 0 for name in FOCUS_SIGNS)
    return min(changes) < -2 * seen.profile.defocus_tolerance_rad


def _blurred_by_motion(seen: Observation, name: str) -> bool:
    """Whether the image is blurred, although what stood still is as sharp as in the reference."""
    tolerance = seen.profile.defocus_tolerance_rad
    errors = [seen.values.get(other) for other in (FOCUS_SIGNS[name], "local_phase_rad")]
    still_sharp = errors[0] is not None and max(error or 0 for error in errors) < tolerance / 2
    return still_sharp and (_focus_change_rad(seen, name) or 0) > tolerance


def _proved_by_repair(seen: Observation, rule: Rule, cause: Cause) -> Finding | None:
    pair = seen.pair
    if pair is None or pair.cause != cause or not (pair.evidence and pair.restored_coherence):
        return None
    if pair.restored_coherence - pair.mean_coherence < _LEAST_REPAIR_GAIN:
        return None
    usual = seen.baseline.mean_coherence if seen.baseline else None
    evidence = (
        Evidence("mean_coherence", pair.mean_coherence, usual, ""),
        Evidence("restored_coherence", pair.restored_coherence, usual, ""),
    )
    pooling: Pooling = "alone" if is_ruined(seen) else "few"
    return Finding(rule=rule, cause=cause, reason=pair.evidence, evidence=evidence, pooling=pooling)
