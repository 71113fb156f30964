"""The rules that hold a large shadow to the expected NER, and to the radar's own past."""

import math

from sarqa.health.evidence.finding import CLEAR, Evidence, Finding, Outcome, Strength
from sarqa.health.evidence.floors import (
    FLOOR_RISE_SHARE,
    SHOWN_SHARE,
    added_power,
    floor_bounds_db,
    mnr_db_or,
    share_on_coherent_ground,
    worst_mnr_db,
)
from sarqa.health.evidence.observation import Observation
from sarqa.health.noise.reading import BEST_MNR_DB
from sarqa.health.profile import noise_limits
from sarqa.noise import NerResult
from sarqa.noise.limits import Limits
from sarqa.noise.ner import clutter_db
from sarqa.numerics import from_db, to_db

GROUND_PCT = 40.0
"""A box that has more than this share of its power in common with the pass before is ground."""
_STEADY_DB = 0.6
_BOTH_IMAGES_DB = 1.5
"""On coherent ground the noise of both images fails to repeat, which adds at least this much."""


def noise_level(seen: Observation) -> Outcome:
    ner = seen.ner
    if ner is None or not ner.calibrated or not ner.shows_noise:
        return None
    limits = noise_limits(seen.profile, ner.expected_ner_db)
    if limits.high_db == math.inf:
        return None
    box_db = ner.total_noise_db
    if ner.verdict == "low" and box_db is not None and box_db < limits.low_db:
        doubt = "but the ground is not known to be dimmer, so it may be fill or denoising"
        return _finding(ner, limits, "doubtful", doubt)
    bound_db = _lowest_bound_db(seen, ner)
    if bound_db <= limits.clear_db:
        return CLEAR
    if ner.verdict != "high" or box_db is None or bound_db <= limits.high_db:
        return None

    repeated_pct = seen.values.get("box_repeated_pct")
    if repeated_pct is not None and repeated_pct > GROUND_PCT:
        return None
    least_db = _without_mnr_db(ner, box_db, worst_mnr_db(seen))
    if seen.profile.mnr_db is None and least_db <= limits.high_db:
        doubt = "but no mnr_db is stated, and multiplicative noise could explain that"
        return _finding(ner, limits, "doubtful", doubt)
    if repeated_pct is None:
        # A second pass shows whether the box repeats, unless the ground itself does not.
        strength: Strength = "doubtful" if seen.pair or seen.healthy else "pending"
        return _finding(ner, limits, strength, "but dim ground can look the same")
    if _box_is_rough_water(seen, box_db):
        return None
    return _finding(ner, limits, "radar", "and it does not repeat from pass to pass")


def _lowest_bound_db(seen: Observation, ner: NerResult) -> float:
    """Every floor bounds the NER from above, and so does the part of the box that is new."""
    bounds_db = floor_bounds_db(seen)
    if ner.total_noise_db is not None:
        new_share = max(1 - seen.values.get("box_repeated_pct", 0) / 100, 0.1)
        bounds_db.append(ner.total_noise_db + to_db(new_share))
    if not bounds_db:
        return math.inf
    return _without_mnr_db(ner, min(bounds_db), mnr_db_or(seen, BEST_MNR_DB))


def _box_is_rough_water(seen: Observation, box_db: float) -> bool:
    """Noise is steady from pass to pass, and coherent ground shows all of it that the box does."""
    dark, usual = seen.departure("dark_db"), seen.usual("dark_db")
    if usual and usual.spread > _STEADY_DB:
        return True
    if dark and dark.change > 1:
        share = share_on_coherent_ground(seen, added_power(seen, dark))
        if share is not None:
            return share < SHOWN_SHARE
    return seen.values.get("lit_unrepeated_db", math.inf) < box_db + _BOTH_IMAGES_DB


def _without_mnr_db(ner: NerResult, level_db: float, mnr_db: float) -> float:
    multiplicative = from_db(mnr_db + clutter_db(ner.scene_mean_db, level_db))
    return to_db(from_db(level_db) - multiplicative)


def _finding(ner: NerResult, limits: Limits, strength: Strength, remark: str) -> Finding:
    assert ner.ner_db is not None
    return Finding(
        rule="noise_level",
        cause="noise" if ner.verdict == "high" else "gain",
        headline=_headline(ner.ner_db, limits),
        reason=f"the noise floor is {ner.ner_db:.1f} dB, {limits.compare(ner.ner_db)}, {remark}",
        evidence=(Evidence("ner_db", round(ner.ner_db, 2), limits.usual_db, "dB"),),
        pooling="most",
        strength=strength,
    )


def _headline(ner_db: float, limits: Limits) -> str:
    assert limits.usual_db is not None
    side = "higher" if ner_db > limits.usual_db else "lower"
    against = "allowed" if limits.expected_db is None else "expected"
    return f"the noise is {abs(ner_db - limits.usual_db):.1f} dB {side} than {against}"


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
        is_back = step.rise_db is not None and step.rise_db < least_rise_db / 2
        return CLEAR if is_back else None
    has_risen = step.rise_db is None or step.rise_db >= least_rise_db
    if not has_risen or "box_repeated_pct" in seen.signs:
        return None

    reason = f"the noise floor is {ner.ner_db:.1f} dB, {step.limits.compare(ner.ner_db)}"
    if step.rise_db is not None:
        reason += f", and at least {step.rise_db:.1f} dB over the radar's own earlier readings"
    elif not (step.agreeing_patches and _is_beyond_any_mnr(seen, ner, step.limits)):
        return None
    if step.agreeing_patches:
        reason += f"; {step.agreeing_patches} patches in a row agree on that"
    return Finding(
        rule="noise_step",
        cause="noise",
        headline=_headline(ner.ner_db, step.limits),
        reason=reason,
        evidence=(Evidence("ner_db", round(ner.ner_db, 2), step.limits.usual_db, "dB"),),
        pooling="run" if step.agreeing_patches else "most",
        strength="radar" if step.agreeing_patches else "pending",
    )


def _is_beyond_any_mnr(seen: Observation, ner: NerResult, limits: Limits) -> bool:
    """A radar that has never read lower may only have more multiplicative noise than is known."""
    assert ner.total_noise_db is not None
    return _without_mnr_db(ner, ner.total_noise_db, worst_mnr_db(seen)) > limits.high_db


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
