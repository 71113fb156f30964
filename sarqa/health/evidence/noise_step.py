"""The rule that holds a large shadow to the radar's own past. It needs no second pass."""

import math

from sarqa.health.evidence.finding import CLEAR, Evidence, Finding, Outcome
from sarqa.health.evidence.floors import FLOOR_RISE_SHARE, floor_bounds_db
from sarqa.health.evidence.observation import Observation
from sarqa.health.profile import noise_limits


def noise_step(seen: Observation) -> Outcome:
    ner = seen.ner
    if ner is None or not ner.trustworthy:
        return None
    limits = noise_limits(seen.profile, ner.expected_ner_db)
    lowest_db = min(_darkest_db(seen), math.inf if ner.ner_db is None else ner.ner_db)
    if lowest_db <= limits.clear_db < math.inf:
        return CLEAR
    if ner.ner_db is None or (step := seen.noise_step()) is None:
        return None
    least_rise_db = FLOOR_RISE_SHARE * limits.tolerance_db
    if step.limits.verdict(ner.ner_db) != "high":
        # A radar whose healthy readings lie near its limit must be able to return to them.
        return CLEAR if step.rise_db < least_rise_db / 2 else None
    if step.rise_db < least_rise_db or "box_repeated_pct" in seen.signs:
        return None

    reason = (
        f"the noise floor is {ner.ner_db:.1f} dB, {step.limits.compare(ner.ner_db)}, and at least "
        f"{step.rise_db:.1f} dB over the radar's own earlier readings"
    )
    if step.agreeing_patches:
        reason += f"; {step.agreeing_patches} patches in a row agree on that"
    return Finding(
        rule="noise_step",
        cause="noise",
        reason=reason,
        evidence=(Evidence("ner_db", round(ner.ner_db, 2), step.limits.usual_db, "dB"),),
        pooling="run" if step.agreeing_patches else "most",
        strength="radar" if step.agreeing_patches else "pending",
    )


def over_noise_limit_db(seen: Observation) -> float | None:
    """Return how far the image's darkest spots lie over the limit of the noise, if it has one."""
    if seen.ner is None or not seen.ner.trustworthy:
        return None
    over_db = _darkest_db(seen) - noise_limits(seen.profile, seen.ner.expected_ner_db).high_db
    return over_db if math.isfinite(over_db) else None


def _darkest_db(seen: Observation) -> float:
    """Nothing is darker than noise, so this bounds it whatever the MNR is."""
    assert seen.ner is not None
    bounds_db = floor_bounds_db(seen)
    bounds_db += filter(None, (seen.ner.total_noise_db, seen.ner.upper_bound_db))
    return min(bounds_db, default=math.inf)
