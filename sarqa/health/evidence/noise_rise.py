"""Rules that compare a patch's floors with its own past. They need no large shadow."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

from sarqa.health.evidence.finding import CLEAR, Evidence, Finding, Outcome, Pooling, Rule, Strength
from sarqa.health.evidence.floors import (
    FLOOR_RISE_SHARE,
    SHOWN_SHARE,
    added_power,
    expected_floor,
    floors_of,
    gained_power,
    mnr_db_or,
    scale_change_db,
    share_on_coherent_ground,
)
from sarqa.health.evidence.levels import has_stable_points
from sarqa.health.evidence.observation import Departure, Observation
from sarqa.health.evidence.radar_baseline import has_shadows
from sarqa.health.evidence.usual import SIGMAS_POOLED, usual_of
from sarqa.health.noise.reading import BEST_MNR_DB
from sarqa.health.profile import noise_limits
from sarqa.noise.limits import Limits, is_far_under
from sarqa.numerics import from_db, to_db

NOISE_EXCESS = "noise_excess_db"
"""A judged reading keeps `noise_excess_db` among its values, under this name."""

_NEAR_THE_NOISE_DB = 5.0
DEEP_FLOOR_DB = 12.0
"""If no NER is stated, a floor that lies this far under the ground is taken to be near it."""
_LEAST_ADDITIVE_SHARE = 0.25
_CLEAR_CUT_DB = 1.5
"""A few products will do if they are this far over the tolerance, and coherent ground shows it."""
_BEYOND_WEATHER_DB = 4.0
"""Weather seldom lifts every floor this far over the tolerance."""
_FOLIAGE_PCT = 30.0
"""A patch that usually has this much bright but incoherent ground is taken for foliage."""
_COHERENCE_MARGIN = 0.05
_SHADOW_CONTRAST_DB = 6.0
_FLOODED_DB = 1.0
_BRIGHTER_RATIO = 1.75
"""If the ground has gained this many times the floor's power, it is wetter, or it is the sea."""


def noise_rise(seen: Observation) -> Outcome:
    return _judge_rise(seen) if _floor_is_near_the_noise(seen) else None


def bound_rise(seen: Observation) -> Outcome:
    """Judge a patch whose floors may lie far over the noise.

    Such a patch shows only a large rise. As a rule of its own, it cannot outvote a small one.
    """
    outcome = _judge_rise(seen)
    return replace(outcome, rule="bound_rise") if isinstance(outcome, Finding) else outcome


def filled(seen: Observation) -> Outcome:
    """Find shadows that have filled in, on any ground and in any weather.

    One image cannot tell that from wind or dim ground. Many can, if they all rise to one level.
    """
    rise = _rise_on_any_ground(seen)
    if rise is None:
        return None
    if rise.is_clear:
        return CLEAR
    if not (rise.is_high and _shows_its_floor(seen)) or noise_rise(seen) == CLEAR:
        return None
    return rise.finding("filled", "few", "radar")


def noise_excess_db(seen: Observation) -> float | None:
    """Return how far the floor puts the noise over its limit, or None if the floor is ground."""
    rise = _rise_on_any_ground(seen)
    if rise is None or not (rise.is_clear or _shows_its_floor(seen)):
        return None
    excess_db = rise.now_db - rise.limits.high_db
    if seen.ner and seen.ner.ner_db is not None and not seen.departure("dark_db"):
        # A large shadow is usually darker than the small ones that it has been compared with.
        limit_db = noise_limits(seen.profile, seen.ner.expected_ner_db).high_db
        return max(excess_db, seen.ner.ner_db - limit_db)
    return excess_db


@dataclass(frozen=True)
class _Rise:
    """What the floors' rise means for the NER."""

    floors: list[Departure]
    lowest: Departure
    added: float
    rise_db: float
    before_db: float
    limits: Limits
    is_clear: bool
    is_high: bool

    @property
    def now_db(self) -> float:
        return to_db(from_db(self.before_db) + self.added)

    def finding(self, rule: Rule, pooling: Pooling, strength: Strength) -> Finding:
        now_db, before_db = round(self.now_db, 1), round(self.before_db, 1)
        subject = "The noise's own part of that"
        if strength != "radar":
            subject = "Unless that is the weather or the ground, the noise"
        return Finding(
            rule=rule,
            cause="noise",
            headline=f"the noise is {now_db - before_db:.1f} dB higher than usual",
            reason=(
                f"{self.lowest.describe()}. {subject} has risen from "
                f"{before_db:.1f} dB to at least {now_db:.1f} dB"
            ),
            evidence=(
                *(floor.evidence() for floor in self.floors),
                Evidence("ner_db", now_db, before_db, "dB"),
            ),
            pooling=pooling,
            strength=strength,
        )


@lru_cache(maxsize=2)  # Several rules ask, about the patch and about any ground.
def _measure_rise(seen: Observation) -> _Rise | None:
    floors = floors_of(seen)
    if not floors or not seen.levels_comparable:
        return None
    lowest = min(floors, key=lambda floor: floor.usual)
    added = max(min(added_power(seen, floor) for floor in floors), 0)
    rise_db = to_db(1 + added / expected_floor(seen, lowest))
    before_db = usual_ner_db(seen, lowest)
    now_db = to_db(from_db(before_db) + added)

    limits = _limits(seen, before_db)
    least_rise_db = FLOOR_RISE_SHARE * seen.profile.ner_tolerance_db
    is_clear = now_db <= limits.clear_db or rise_db < least_rise_db / 2
    if not lowest.established:
        least_rise_db *= 2
    least_rise_db = max(least_rise_db, SIGMAS_POOLED * _sigma_db(seen, lowest))
    is_high = now_db > limits.high_db and rise_db >= least_rise_db
    return _Rise(floors, lowest, added, rise_db, before_db, limits, is_clear, is_high)


def _rise_on_any_ground(seen: Observation) -> _Rise | None:
    """A patch's own past is the better guide. Without one, shadows elsewhere will do."""
    for view in (seen, seen.on_any_ground):
        dark = view.departure("dark_db")
        if seen.calibrated and dark and dark.established and view.seen_as_usual:
            if _usual_floor_may_be_fill(view):
                return None
            rise = _measure_rise(view)
            if _floor_is_near_the_noise(view):
                return rise
            # Shadows that are usually far over the noise hide a rise, so they clear nothing.
            return rise if rise and view is not seen and not rise.is_clear else None
    return None


def _shows_its_floor(seen: Observation) -> bool:
    return has_shadows(seen.values) or (seen.ner is not None and seen.ner.box is not None)


def _judge_rise(seen: Observation) -> Outcome:
    has_box = seen.ner is not None and seen.ner.box is not None
    rise = _measure_rise(seen) if seen.seen_as_usual or has_box else None
    if rise is None:
        return None
    if rise.is_clear:
        return None if _has_lost_its_floor(seen, rise.lowest) else CLEAR
    if not rise.is_high:
        return None

    added, tolerance_db = rise.added, seen.profile.ner_tolerance_db
    share_on_land = share_on_coherent_ground(seen, added)
    if share_on_land is not None and share_on_land < SHOWN_SHARE:
        return CLEAR if share_on_land < SHOWN_SHARE / 2 else None
    on_land = share_on_land is not None
    restless = _ground_was_restless(seen, added)
    large = min(floor.change for floor in rise.floors) > tolerance_db + _BEYOND_WEATHER_DB
    if restless and not (large and on_land and _image_gained(seen, added)):
        return None

    clear_cut = rise.rise_db > tolerance_db + (_CLEAR_CUT_DB if on_land else _BEYOND_WEATHER_DB)
    may_be_wind = (
        restless or _is_mostly_foliage(seen) or not (seen.pair or _image_gained(seen, added))
    )
    pooling: Pooling = "few" if clear_cut and not may_be_wind else "most"
    return rise.finding("noise_rise", pooling, _strength(seen, added, on_land))


def _has_lost_its_floor(seen: Observation, lowest: Departure) -> bool:
    """Without its pair, ground that has no shadow hides the noise that the pair would show."""
    usual = seen.usual("unrepeated_db")
    return usual is not None and lowest.usual - usual.value > seen.profile.ner_tolerance_db


def _strength(seen: Observation, added: float, on_land: bool) -> Strength:
    dark, ground = seen.departure("dark_db"), seen.departure("ground_db")
    if dark is None or ground is None or (scale_change_db(seen) and not has_stable_points(seen)):
        return "doubtful"
    if _usual_floor_may_be_fill(seen) and not (on_land or _is_flooded(seen, added)):
        return "doubtful"
    if seen.pair and not seen.pair.own_ccd:
        # Heavy noise leaves no coherent ground to check on, but it brightens the whole image.
        if seen.usual("unrepeated_db") is None or not (on_land or _image_gained(seen, added)):
            return "doubtful"
    elif not dark.established:
        return "doubtful"

    brighter = gained_power(seen, ground) > _BRIGHTER_RATIO * added
    has_shadow = ground.usual - dark.usual >= _SHADOW_CONTRAST_DB
    if has_shadow and not (brighter and ground.change - scale_change_db(seen) > 1):
        return "radar"
    # Without a shadow, rain on even ground raises every floor too, but only for one pass.
    if brighter or seen.pair is None:
        return "doubtful"
    if seen.was_evidence("noise"):
        return "radar"
    return "pending" if "stable_change_db" in seen.signs else "doubtful"


def _usual_floor_may_be_fill(seen: Observation) -> bool:
    """A floor far under the stated NER also rises when fill or denoising has merely gone."""
    expected = seen.usual("expected_ner_db")
    if expected is None or not seen.calibrated:
        return False
    return any(is_far_under(floor.usual, expected.value) for floor in floors_of(seen))


def _is_flooded(seen: Observation, added: float) -> bool:
    """Whether the added power is enough to show in the mean of the whole image, and does."""
    return (seen.change_of("mean_db") or 0) > _FLOODED_DB and _image_gained(seen, added)


def _floor_is_near_the_noise(seen: Observation) -> bool:
    """Whether noise at its limit would visibly lift the patch's lowest floor."""
    ground, expected = seen.usual("ground_db"), seen.usual("expected_ner_db")
    floor_db = min((floor.usual for floor in floors_of(seen)), default=math.inf)
    if expected and seen.calibrated:
        return floor_db - expected.value <= _NEAR_THE_NOISE_DB
    return ground is not None and ground.value - floor_db >= DEEP_FLOOR_DB


def usual_ner_db(seen: Observation, floor: Departure) -> float:
    """Return the most that the additive noise of the healthy radar can be at this range."""
    total, mean = from_db(floor.usual), seen.usual("mean_db")
    multiplicative = from_db(mnr_db_or(seen, BEST_MNR_DB) + mean.value) if mean else 0
    additive = max(total - multiplicative, _LEAST_ADDITIVE_SHARE * total)
    usual_db = to_db(additive) + seen.expected_noise_change_db
    if seen.calibrated:
        return min(usual_db, seen.values.get("expected_ner_db", math.inf))
    return usual_db


def _limits(seen: Observation, usual_db: float) -> Limits:
    """Without a stated NER or a maximum, the patch's own usual noise is the expected one."""
    if not seen.calibrated:
        return Limits(usual_db, seen.profile.ner_tolerance_db)
    expected_db = seen.values.get("expected_ner_db")
    if expected_db is None and seen.profile.max_ner_db is None:
        expected_db = usual_db
    return noise_limits(seen.profile, expected_db)


def _sigma_db(seen: Observation, floor: Departure) -> float:
    """The spread of an uncalibrated floor is taken against the mean, in case the scale varies."""
    if seen.calibrated:
        return floor.sigma
    measured = [past for past in seen.healthy if floor.name in past and "mean_db" in past]
    relative = [{floor.name: past[floor.name] - past["mean_db"]} for past in measured]
    usual = usual_of(relative, floor.name)
    if usual is None:
        return floor.sigma
    return min(floor.sigma, max(seen.signs[floor.name].sigma, usual.spread))


def _ground_was_restless(seen: Observation, added: float) -> bool:
    """Wind smears foliage into small shadows, and costs more coherence than noise would."""
    usual, ground = seen.usual("mean_coherence"), seen.usual("ground_db")
    if seen.pair is None or usual is None or ground is None:
        return False
    if "box_repeated_pct" in seen.signs:
        return False  # No foliage is smeared as far as the middle of a large shadow.
    allowed = usual.value / (1 + added / from_db(ground.value))
    return seen.pair.mean_coherence < allowed - _COHERENCE_MARGIN


def _is_mostly_foliage(seen: Observation) -> bool:
    return seen.baseline is not None and seen.baseline.high_snr_low_ccd_pct > _FOLIAGE_PCT


def _image_gained(seen: Observation, added: float) -> bool:
    """Noise adds its power to the image. Wind only moves power from trees into their shadows."""
    mean = seen.departure("mean_db")
    return mean is not None and gained_power(seen, mean) >= SHOWN_SHARE * added
