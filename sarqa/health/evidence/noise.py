"""Rules on the noise floor.

Added noise raises every floor by the same power: the darkest spots, the power that does not repeat,
and that power on coherent ground. Weather raises only some of them. Each floor is an upper bound,
so the lowest counts.
"""

import math

from sarqa.health.evidence.finding import CLEAR, Evidence, Finding, Outcome, Strength
from sarqa.health.evidence.levels import has_stable_points
from sarqa.health.evidence.observation import STILL_CLEAR, Departure, Observation
from sarqa.health.evidence.usual import SIGMAS_POOLED, usual_of
from sarqa.health.profile import noise_limits
from sarqa.noise.limits import Limits
from sarqa.noise.ner import clutter_db
from sarqa.numerics import from_db, to_db

_BEST_MNR_DB = -25.0
_WORST_MNR_DB = -15.0
"""If no MNR is stated, it is taken to lie between these two."""
_LEAST_ADDITIVE_SHARE = 0.25
_GROUND_PCT = 40.0
"""A box that has more than this share of its power in common with the pass before is ground."""
_FLOOR_RISE_SHARE = 0.6
"""The floor itself must rise by this share of the tolerance, whatever part of it is NER."""
_BEYOND_WEATHER_DB = 4.0
"""Weather does not lift every floor this far over the tolerance."""
_CLEAR_CUT_DB = 1.5
"""A few products will do if they are this far over it, and coherent ground shows the noise too."""
_BOTH_IMAGES_DB = 1.5
"""On coherent ground the noise of both images fails to repeat, which adds at least this much."""
_SHOWN_SHARE = 0.6
"""Added noise must show with at least this share of its power wherever it is looked for."""
_FOLIAGE_PCT = 30.0
"""A patch that usually has this much bright but incoherent ground is taken for foliage."""
_STEADY_DB = 0.6
_BRIGHTER_RATIO = 1.75
_COHERENCE_MARGIN = 0.05
_SHADOW_CONTRAST_DB = 6.0


def noise_rise(seen: Observation) -> Outcome:
    """Compare the floors with the patch's own past. That needs no large shadow."""
    floors = list(filter(None, map(seen.departure, ("unrepeated_db", "dark_db"))))
    has_box = seen.ner is not None and seen.ner.box is not None
    if not floors or not seen.levels_comparable or not (seen.seen_as_usual or has_box):
        return None
    added = min(_added_power(seen, floor) for floor in floors)
    lowest = min(floors, key=lambda floor: floor.usual)
    before_db = _usual_ner_db(seen, lowest)
    now_db = to_db(from_db(before_db) + max(added, 0))
    rise_db = to_db(1 + max(added, 0) / from_db(_expected_floor_db(seen, lowest)))

    tolerance_db = seen.profile.ner_tolerance_db
    limits = _limits(seen, before_db)
    least_rise_db = _FLOOR_RISE_SHARE * tolerance_db * (1 if lowest.established else 2)
    if now_db <= limits.high_db - (1 - STILL_CLEAR) * tolerance_db or rise_db < least_rise_db / 2:
        return CLEAR
    if now_db <= limits.high_db or rise_db < max(
        least_rise_db, SIGMAS_POOLED * _sigma_db(seen, lowest)
    ):
        return None
    on_land = _also_on_coherent_ground(seen, added)
    if on_land is False:
        return CLEAR if _coherent_ground_is_as_usual(seen, added) else None

    beyond_weather_db = tolerance_db + _BEYOND_WEATHER_DB
    clear_cut = rise_db > (tolerance_db + _CLEAR_CUT_DB if on_land else beyond_weather_db)
    if _is_mostly_foliage(seen):
        clear_cut = False
    if _ground_was_restless(seen, added):
        clear_cut = False
        large = min(floor.change for floor in floors) > beyond_weather_db
        if not (large and on_land and _image_gained(seen, added)):
            return None
    # Heavy noise leaves no coherent ground to check on. Without a pair, only the past can tell.
    checked = lowest.established
    if seen.pair and not seen.pair.own_ccd:
        checked = len(floors) > 1 and (on_land or _image_gained(seen, added))
    return Finding(
        rule="noise_rise",
        cause="noise",
        reason=f"{lowest.describe()}, so the noise is at least {now_db - before_db:.1f} dB up",
        evidence=tuple(floor.evidence() for floor in floors),
        pooling="few" if clear_cut else "most",
        strength=_strength_of_rise(seen, floors, added) if checked else "doubtful",
    )


def noise_level(seen: Observation) -> Outcome:
    """Compare a large shadow with the expected NER. That finds noise that was always high."""
    ner = seen.ner
    if ner is None or not ner.calibrated:
        return None
    limits = noise_limits(seen.profile, ner.expected_ner_db)
    if limits.high_db == math.inf:
        return None
    if ner.verdict == "low" and ner.total_noise_db and ner.total_noise_db < limits.low_db:
        return _level_finding(
            seen, limits, "doubtful", ", but the ground is not known to be dimmer"
        )

    floors = [seen.signs[name] for name in ("unrepeated_db", "dark_db") if name in seen.signs]
    bounds_db = [floor.value + 2 * floor.sigma for floor in floors]
    repeated_pct = seen.values.get("box_repeated_pct")
    if ner.total_noise_db is not None:
        bounds_db.append(ner.total_noise_db + to_db(max(1 - (repeated_pct or 0) / 100, 0.1)))
    mnr_db = _BEST_MNR_DB if seen.profile.mnr_db is None else seen.profile.mnr_db
    bound_db = min((_without_mnr_db(seen, level, mnr_db) for level in bounds_db), default=math.inf)
    if bound_db <= limits.high_db - (1 - STILL_CLEAR) * limits.tolerance_db:
        return CLEAR
    if ner.verdict != "high" or ner.total_noise_db is None or bound_db <= limits.high_db:
        return None

    if repeated_pct is not None and repeated_pct > _GROUND_PCT:
        return None
    worst_case_db = _without_mnr_db(seen, ner.total_noise_db, _WORST_MNR_DB)
    if seen.profile.mnr_db is None and worst_case_db <= limits.high_db:
        doubt = ", but no mnr_db is stated, and multiplicative noise could explain that"
        return _level_finding(seen, limits, "doubtful", doubt)
    if repeated_pct is None:
        # A second pass shows whether the box repeats, unless the ground itself does not.
        strength: Strength = "doubtful" if seen.pair or seen.healthy else "pending"
        return _level_finding(seen, limits, strength, ", but dim ground can look the same")
    if _box_is_rough_water(seen, ner.total_noise_db):
        return None
    return _level_finding(seen, limits, "radar", ", and it does not repeat from pass to pass")


def _level_finding(seen: Observation, limits: Limits, strength: Strength, remark: str) -> Finding:
    assert seen.ner is not None
    assert seen.ner.ner_db is not None
    ner_db = seen.ner.ner_db
    expected_db = limits.max_db if limits.expected_db is None else limits.expected_db
    return Finding(
        rule="noise_level",
        cause="noise" if seen.ner.verdict == "high" else "gain",
        reason=f"the noise floor is {ner_db:.1f} dB, {limits.compare(ner_db)}{remark}",
        evidence=(Evidence("ner_db", round(ner_db, 2), expected_db, "dB"),),
        pooling="most",
        strength=strength,
    )


def _limits(seen: Observation, usual_db: float) -> Limits:
    """Without a stated NER or a maximum, the patch's own usual noise is the expected one."""
    if not seen.calibrated:
        return Limits(usual_db, seen.profile.ner_tolerance_db)
    expected_db = seen.values.get("expected_ner_db")
    if expected_db is None and seen.profile.max_ner_db is None:
        expected_db = usual_db
    return noise_limits(seen.profile, expected_db)


def _usual_ner_db(seen: Observation, floor: Departure) -> float:
    """Return the most that the additive noise can have been while the patch was healthy."""
    total = from_db(floor.usual)
    mnr_db = _BEST_MNR_DB if seen.profile.mnr_db is None else seen.profile.mnr_db
    mean = seen.usual("mean_db")
    additive = total - (from_db(mnr_db + mean.value) if mean else 0)
    usual_db = to_db(max(additive, _LEAST_ADDITIVE_SHARE * total)) + seen.expected_noise_change_db
    if seen.calibrated:
        return min(usual_db, seen.values.get("expected_ner_db", math.inf))
    return usual_db


def _expected_floor_db(seen: Observation, floor: Departure) -> float:
    return floor.usual + max(seen.expected_noise_change_db, 0)


def _added_power(seen: Observation, floor: Departure) -> float:
    """Return the rise of a floor, less what the range, the scale and brighter ground explain."""
    mean = seen.departure("mean_db")
    if not seen.calibrated:
        return from_db(floor.value - _scale_change_db(seen)) - from_db(
            _expected_floor_db(seen, floor)
        )
    added = from_db(floor.value) - from_db(_expected_floor_db(seen, floor))
    if mean and mean.change > 0:
        mnr_db = _WORST_MNR_DB if seen.profile.mnr_db is None else seen.profile.mnr_db
        mnr_db = min(mnr_db, floor.usual - mean.usual)
        added -= from_db(mnr_db) * max(from_db(mean.value) - from_db(mean.usual) - added, 0)
    return added


def _scale_change_db(seen: Observation) -> float:
    """A processor may rescale uncalibrated pixels, which moves the mean and the points alike."""
    mean_db, points_db = seen.change_of("mean_db") or 0, seen.change_of("points_db") or 0
    if seen.calibrated or abs(mean_db) < 1 or points_db / mean_db < 1 / 2:
        return 0.0
    return mean_db


def _sigma_db(seen: Observation, floor: Departure) -> float:
    """The spread of an uncalibrated floor is taken against the mean, in case the scale varies."""
    if seen.calibrated:
        return floor.sigma
    relative = [
        {floor.name: past[floor.name] - past["mean_db"]}
        for past in seen.healthy
        if floor.name in past and "mean_db" in past
    ]
    usual = usual_of(relative, floor.name)
    return (
        min(floor.sigma, max(seen.signs[floor.name].sigma, usual.spread)) if usual else floor.sigma
    )


def _added_on_coherent_ground(seen: Observation) -> float | None:
    """Ground that is brighter has more of its own that does not repeat, which is allowed for."""
    lit = seen.departure("lit_unrepeated_db")
    if lit is None:
        return None
    scale_db = _scale_change_db(seen)
    brighter_db = max((seen.change_of("mean_db") or 0) - scale_db, 0)
    return from_db(lit.value - scale_db) - from_db(_expected_floor_db(seen, lit) + brighter_db)


def _also_on_coherent_ground(seen: Observation, added: float) -> bool | None:
    """Wind on water lifts the darkest spots, but adds nothing to the coherent ground."""
    found = _added_on_coherent_ground(seen)
    return None if found is None else found >= _SHOWN_SHARE * added


def _coherent_ground_is_as_usual(seen: Observation, added: float) -> bool:
    return (_added_on_coherent_ground(seen) or 0) < _SHOWN_SHARE * added / 2


def _box_is_rough_water(seen: Observation, box_db: float) -> bool:
    """Noise is steady from pass to pass, and coherent ground shows all of it that the box does."""
    dark, usual = seen.departure("dark_db"), seen.usual("dark_db")
    if usual and usual.spread > _STEADY_DB:
        return True
    if dark and dark.change > 1:
        return _also_on_coherent_ground(seen, _added_power(seen, dark)) is False
    return seen.values.get("lit_unrepeated_db", math.inf) < box_db + _BOTH_IMAGES_DB


def _is_mostly_foliage(seen: Observation) -> bool:
    usual = seen.baseline
    return usual is not None and usual.high_snr_low_ccd_pct > _FOLIAGE_PCT


def _ground_was_restless(seen: Observation, added: float) -> bool:
    """Wind smears foliage into small shadows, and costs more coherence than noise would."""
    usual, ground = seen.usual("coherence"), seen.usual("ground_db")
    if seen.pair is None or usual is None or ground is None:
        return False
    if seen.ner and seen.ner.box and "box_repeated_pct" in seen.values:
        return False  # No foliage is smeared as far as the middle of a large shadow.
    allowed = usual.value / (1 + added / from_db(ground.value))
    return seen.pair.mean_coherence < allowed - _COHERENCE_MARGIN


def _image_gained(seen: Observation, added: float) -> bool:
    """Noise adds its power to the image. Wind only moves power from trees into their shadows."""
    mean = seen.departure("mean_db")
    if mean is None:
        return False
    gained = from_db(mean.value - _scale_change_db(seen)) - from_db(mean.usual)
    return gained >= _SHOWN_SHARE * added


def _strength_of_rise(seen: Observation, floors: list[Departure], added: float) -> Strength:
    """Without a shadow, rain on even ground raises every floor too, but only for one pass."""
    dark, ground = seen.usual("dark_db"), seen.departure("ground_db")
    scale_db = _scale_change_db(seen)
    if dark is None or ground is None or (scale_db and not has_stable_points(seen)):
        return "doubtful"
    has_shadow = ground.usual - dark.value >= _SHADOW_CONTRAST_DB
    # If the ground has gained far more power than the floor, it is wetter, or it is the sea.
    brighter = from_db(ground.value - scale_db) - from_db(ground.usual) > _BRIGHTER_RATIO * added
    if has_shadow and not (brighter and ground.change - scale_db > 1):
        return "radar"
    has_stable_ground = "stable_change_db" in seen.signs or seen.was_evidence("noise")
    if has_stable_ground and len(floors) > 1 and not brighter:
        return "radar" if seen.was_evidence("noise") else "pending"
    return "doubtful"


def _without_mnr_db(seen: Observation, level_db: float, mnr_db: float) -> float:
    assert seen.ner is not None
    multiplicative = from_db(mnr_db + clutter_db(seen.ner.scene_mean_db, level_db))
    return to_db(from_db(level_db) - multiplicative)
