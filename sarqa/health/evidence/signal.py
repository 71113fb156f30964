"""Rules on signs that a healthy radar leaves near an ideal value, whatever the ground."""

from dataclasses import replace

from sarqa.causes import Cause
from sarqa.features import FEATURES
from sarqa.health.evidence.finding import CLEAR, Evidence, Finding, Outcome, Pooling, Rule
from sarqa.health.evidence.levels import has_stable_points
from sarqa.health.evidence.observation import Observation
from sarqa.health.evidence.usual import SIGMAS_ALONE, SIGMAS_POOLED

_LEAST_REPAIR_GAIN = 0.15
"""A repair proves a fault only if it raises the coherence by more than chance could."""
_FOCUS_TOLERANCE_FACTOR = 1.4
"""One image shows its focus less surely than a pair does, since movers and shadows blur too."""
_CREEP_SHARE = 0.15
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


def holes(seen: Observation) -> Outcome:
    """In a patch that is cut from a larger image, phase noise makes the spectrum uneven too.

    Timing jitter does so far less. And in a polar-format image, holes pass for timing jitter.
    """
    outcome = judge_sign(seen, "holes", "dropped_pulses", "holes_pct")
    phase_rad, timing_rad = (seen.values.get(name, 0) for name in _JITTER_SIGNS)
    jitter_rad = max(phase_rad, timing_rad / 2)
    if isinstance(outcome, Finding) and jitter_rad > seen.values["holes_pct"] / 100:
        return None
    return outcome


def jitter(seen: Observation) -> Outcome:
    """A large smooth error has a rough remainder, so the larger of the two names the cause."""
    outcome = _judge_all(seen, "jitter", "phase_noise", _JITTER_SIGNS)
    smooth_rad = max(seen.values.get(name, 0) for name in FOCUS_SIGNS.values())
    if isinstance(outcome, Finding) and smooth_rad > outcome.evidence[0].value:
        return None
    return outcome


def phase(seen: Observation) -> Outcome:
    """Find a smooth phase error between the image and its reference."""
    names = "azimuth_phase_rad", "range_phase_rad", "local_phase_rad"
    outcome = _judge_all(seen, "phase", "defocus", names)
    outcome = outcome or _proved_by_repair(seen, "phase", "defocus")
    if isinstance(outcome, Finding) and _reference_is_less_sharp(seen):
        return None
    return outcome


def focus(seen: Observation) -> Outcome:
    """Judge the image alone, because two images with the same fault agree with each other."""
    # Waves and traffic blur an image by their motion, so most of it must be known to stand still.
    if not (has_stable_points(seen) or "stable_change_db" in seen.signs):
        return None
    names = tuple(name for name in FOCUS_SIGNS if not _blurred_by_motion(seen, name))
    outcome = _judge_all(seen, "focus", "defocus", names, _FOCUS_TOLERANCE_FACTOR)
    return replace(outcome, pooling="most") if isinstance(outcome, Finding) else outcome


def focus_has_crept(seen: Observation) -> bool:
    """Such an image is no reference, or a slow fault would never differ from its neighbour."""
    tolerance = _CREEP_SHARE * seen.profile.defocus_tolerance_rad
    departures = filter(None, map(seen.departure, FOCUS_SIGNS.values()))
    crept = any(found.change > 0 and found.exceeds(tolerance, sigmas=2) for found in departures)
    return crept or any(_blurred_by_motion(seen, name) for name in FOCUS_SIGNS)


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


def _judge_all(
    seen: Observation, rule: Rule, cause: Cause, names: tuple[str, ...], leniency: float = 1
) -> Outcome:
    """Any sign can find the fault. To clear the radar, the first must, and none may be in doubt."""
    measured = {
        name: judge_sign(seen, rule, cause, name, leniency) for name in names if name in seen.signs
    }
    found = [outcome for outcome in measured.values() if isinstance(outcome, Finding)]
    if found:
        found.sort(key=lambda finding: finding.evidence[0].value, reverse=True)
        return replace(found[0], evidence=tuple(finding.evidence[0] for finding in found))
    if measured and measured.get(names[0]) == CLEAR:
        tolerance = leniency * FEATURES[names[0]].tolerance(seen.profile)
        doubted = (name for name, outcome in measured.items() if outcome is None)
        if all(seen.values[name] <= tolerance for name in doubted):
            return CLEAR
    return None


def judge_sign(
    seen: Observation, rule: Rule, cause: Cause, name: str, leniency: float = 1
) -> Outcome:
    """Hold a sign to its usual value, and to twice its tolerance from the ideal one.

    The second limit finds a fault that was there from the start.
    """
    feature = FEATURES[name]
    ideal = feature.ideal
    departure = seen.departure(name, ideal)
    if departure is None:
        return None
    side, size = -1 if feature.bad == "low" else 1, leniency * feature.tolerance(seen.profile)
    from_ideal = None
    if ideal is not None:
        from_ideal = replace(
            departure, usual=ideal, sigma=seen.signs[name].sigma, established=False
        )

    pooling: Pooling
    if side * departure.change > 0 and departure.exceeds(size):
        pooling = "few" if departure.established else "most"
    elif from_ideal and side * from_ideal.change > 0 and from_ideal.exceeds(size):
        departure, pooling = from_ideal, "most"
    elif side * departure.change < 0 or departure.within(size):
        return CLEAR
    else:
        return None
    if feature.source == "pair":
        # No change on the ground gives two images a phase error that follows the radar's axes.
        # But the errors of a weak pair are far from normal, so its sign must be large for sure.
        least = max(2 * size + SIGMAS_POOLED * departure.sigma, SIGMAS_ALONE * departure.sigma)
        large = abs(departure.change) > least
        pooling = "alone" if large else "few"
    return Finding(
        rule=rule,
        cause=cause,
        reason=departure.describe(),
        evidence=(departure.evidence(),),
        pooling=pooling,
    )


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
    return Finding(rule=rule, cause=cause, reason=pair.evidence, evidence=evidence, pooling="alone")
