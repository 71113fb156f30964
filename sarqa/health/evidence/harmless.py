"""What the ground, the air and the processor do that looks like a fault.

Each of these competes with the finding that it mimics. A fault of the radar is the same on any
ground and at any site, so most of them are told apart by what the other products show.
"""

import math
import statistics
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from itertools import groupby, takewhile

from sarqa.health.evidence.finding import Finding, Rule, Strength
from sarqa.health.evidence.floors import SHOWN_SHARE, gained_power
from sarqa.health.evidence.levels import (
    APART,
    ECHO_CHANGE,
    WANDER_DB,
    echo_change_db,
    is_orbit_frame,
    spares_coherent_ground,
    stepped_between_frames,
)
from sarqa.health.evidence.noise_rise import noise_excess_db
from sarqa.health.evidence.observation import Observation
from sarqa.health.evidence.radar_baseline import has_shadows
from sarqa.health.evidence.signal import is_less_sharp_than_reference, knows_its_lines
from sarqa.health.evidence.usual import Values
from sarqa.health.reading import Judged, Place
from sarqa.numerics import from_db

NOISE_EXCESS = "noise_excess_db"

_LEAST_AGREEING = 2
"""This many other products must show a line or an echo at the same place."""
_SAME_LINE_PX = 2
_SAME_ECHO_SHARE = 0.1
"""The distance of an echo follows the range and the speed, so it may differ by this share."""
_SAME_ECHO_DB = 5.0
_BEARING_STEP_DEG = 3.0
_SAME_NOTCH_PCT = 1.5
_TONE_BINS = 2
_FAINT_PEAK_DB = 1.0
"""An emitter can lift the shadows of bright ground, and yet hardly show in its spectrum."""
_EVEN_LOSS_DB = 0.55
_SPARED_POINTS_DB = 1.5
_LEAST_FILLED = 4
_TOWN_CONTRAST_DB = 19.0
_EVEN_NOISE_DB = 0.7
_SAME_NOISE_DB = 0.35
_CLEAR_SHARE_OF_LIT = 0.2
"""Added power that is this share of bright ground's cannot be hidden by a wandering gain."""


@dataclass(frozen=True)
class Harmless:
    clause: str
    mimics: Collection[Rule]
    fits: Callable[[Observation, Finding], bool]
    strength: Strength = "doubtful"
    """With `pending`, later products may still show that it was the radar."""
    warns: bool = True


def weigh(seen: Observation, finding: Finding) -> Finding:
    """Return a finding as it stands against the harmless explanations."""
    for other in HARMLESS if finding.strength != "doubtful" else ():
        if finding.rule in other.mimics and other.fits(seen, finding):
            pooling = (
                "few"
                if finding.pooling == "alone" and other.strength == "pending"
                else finding.pooling
            )
            return replace(
                finding,
                reason=f"{finding.reason}, but {other.clause}",
                strength=other.strength,
                pooling=pooling if other.warns else "never",
            )
    return finding


def figures_of(seen: Observation) -> Values:
    """Return what later products will compare their own changes with."""
    figures = {ECHO_CHANGE: echo_change_db(seen), NOISE_EXCESS: noise_excess_db(seen)}
    return {name: round(value, 2) for name, value in figures.items() if value is not None}


def _elsewhere(seen: Observation, sign: str) -> list[Values]:
    """Return the latest product that has a sign from each other patch, or bearing of an orbit."""
    others = (item for item in seen.pool if sign in item.values and seen.shows_other_ground(item))
    by_ground = {
        (item.series, item.values.get("bearing_deg", 0) // _BEARING_STEP_DEG): item
        for item in others
    }
    return [item.values for item in by_ground.values()]


def _line_is_on_the_ground(seen: Observation, _finding: Finding) -> bool:
    tolerance_db, place_px = seen.profile.line_tolerance_db, seen.values.get("line_place_px", 0)
    alike = sum(
        other["line_db"] > tolerance_db and abs(other["line_place_px"] - place_px) <= _SAME_LINE_PX
        for other in _elsewhere(seen, "line_place_px")
    )
    return not knows_its_lines(seen) and alike < _LEAST_AGREEING


def _echoes_are_on_the_ground(seen: Observation, _finding: Finding) -> bool:
    """Most of the products that have distinct echoes must have them at this distance."""
    offset_px = seen.values["echo_offset_px"]
    alike = [
        abs(other["echo_offset_px"] - offset_px) <= _SAME_ECHO_SHARE * offset_px
        for other in _elsewhere(seen, "echo_offset_px")
        if other["echo_db"] > seen.values["echo_db"] - _SAME_ECHO_DB
    ]
    return sum(alike) < max(_LEAST_AGREEING, len(alike) / 2)


def _is_a_notch(seen: Observation, _finding: Finding) -> bool:
    """Lost pulses lie at another place in each aperture. Cells of one image share that aperture."""
    place_pct = seen.values.get("notch_place_pct")
    if place_pct is None:
        return False
    holed = [other for other in seen.pool if other.finding and other.finding.rule == "holes"]
    places_pct = [other.values.get("notch_place_pct", math.inf) for other in holed]
    return all(abs(other - place_pct) <= _SAME_NOTCH_PCT for other in places_pct)


def _is_heard_at_one_site(seen: Observation, finding: Finding) -> bool:
    """A pure tone is taken for a spur. So is anything, if the radar flies no other site."""
    if not set(seen.radar.sites) - {seen.place.scene_id}:
        return False
    peak = seen.on_any_ground.departure("peak_db")
    has_peak = finding.rule == "peak" or (peak is not None and peak.change > _FAINT_PEAK_DB)
    if finding.rule != "bursts" and not (has_peak and seen.values.get("peak_bins", 0) > _TONE_BINS):
        return False
    elsewhere = (other.finding for other in seen.recent if other.scene_id != seen.place.scene_id)
    return not any(other and other.rule in (finding.rule, "peak") for other in elsewhere)


def _part_has_moved(seen: Observation, _finding: Finding) -> bool:
    """A processor shifts, turns or stretches a whole image. It leaves no large part in register."""
    pair = seen.pair
    return pair is not None and "stable_change_db" in seen.signs and pair.repair == "warp"


def _reference_may_be_blurred(seen: Observation, finding: Finding) -> bool:
    """Nothing says which image of the first pair is the blurred one, until other patches do."""
    if seen.reference_vouched or is_less_sharp_than_reference(seen):
        return False
    others = (other.finding for other in seen.pool if other.series != seen.place.series)
    return not any(other and other.cause == finding.cause for other in others)


def _may_be_weather(finding: Finding) -> bool:
    return finding.pooling != "alone" and finding.strength == "radar"


def _loss_is_uneven(seen: Observation, finding: Finding) -> bool:
    """A transmitter loses as much on every patch and pass. Rain costs each its own amount."""
    now_db = echo_change_db(seen)
    if not _may_be_weather(finding) or finding.direction == "up":
        return False
    if finding.direction == APART:
        # Clipping costs bright patches more than dim ones, but each the same on every pass.
        return now_db is not None and _is_unsteady(seen, now_db, _EVEN_LOSS_DB)
    changes = [(other.pass_id, other.values.get(ECHO_CHANGE)) for other in seen.pool]
    changes.append((seen.place.pass_id, now_db))
    known = [(pass_id, change_db) for pass_id, change_db in changes if change_db is not None]
    since_onset = takewhile(lambda change: change[1] < -WANDER_DB, reversed(known))
    passes = [
        [db for _, db in of_pass] for _, of_pass in groupby(since_onset, lambda pair: pair[0])
    ]
    misfits_db = [db - statistics.fmean(of_pass) for of_pass in passes for db in of_pass]
    freedom = len(misfits_db) - len(passes)
    if freedom and math.hypot(*misfits_db) / math.sqrt(freedom) > _EVEN_LOSS_DB:
        return True
    return now_db is not None and not is_orbit_frame(seen) and _is_unsteady(seen, now_db, WANDER_DB)


def _is_unsteady(seen: Observation, now_db: float, same_db: float) -> bool:
    """A loss may stay as it was on the pass before, or grow for a third pass."""
    before_db = [values[ECHO_CHANGE] for values in seen.earlier_passes() if ECHO_CHANGE in values]
    if not before_db or abs(now_db - before_db[0]) <= same_db:
        return False
    return not (len(before_db) > 1 and now_db < before_db[0] < before_db[1] < -WANDER_DB)


def _points_are_spared(seen: Observation, finding: Finding) -> bool:
    """Frost and snow dim the ground by more than its walls and corners."""
    if not _may_be_weather(finding) or is_orbit_frame(seen):
        return False
    earlier = (other.finding for other in seen.pool if other.finding)
    alike = [item for item in (*earlier, finding) if item.rule == "level"]
    gaps_db = []
    for ground, points, *_ in (item.evidence for item in alike):
        ground_db, points_db = (item.value - (item.usual or 0) for item in (ground, points))
        gaps_db.append(abs(ground_db) - abs(points_db))
    return statistics.median(gaps_db) > _SPARED_POINTS_DB


def _floors_since_clear(seen: Observation) -> list[tuple[Place, Values]]:
    """Return the products whose floors are high, back to one that is well within the limit."""
    clear_db = -seen.profile.ner_tolerance_db / 3
    products: list[tuple[Place, Values]] = [(other, other.values) for other in seen.pool]
    products.append((seen.place, {**seen.values, **figures_of(seen)}))
    known = [product for product in reversed(products) if NOISE_EXCESS in product[1]]
    return list(takewhile(lambda product: product[1][NOISE_EXCESS] > clear_db, known))[::-1]


def _has_shadows_of_buildings(values: Values) -> bool:
    """Wind smears trees into their own shadows, and can fill all those of a forest alike."""
    return has_shadows(values) and values.get("point_contrast_db", 0) >= _TOWN_CONTRAST_DB


def _scatter_of_floors_db(seen: Observation) -> float:
    """It is infinite unless the shadows of several patches have filled in, a town's among them."""
    run = _floors_since_clear(seen)
    shadowed = {place.series for place, values in run if has_shadows(values)}
    if len(run) < _LEAST_FILLED or len(shadowed) < _LEAST_AGREEING:
        return math.inf
    if not any(_has_shadows_of_buildings(values) for _, values in run):
        return math.inf
    # The sidelobes of bright ground lift some small shadows further, so the highest are left out.
    levels_db = sorted(values[NOISE_EXCESS] for _, values in run)
    return statistics.stdev(levels_db[: len(run) - len(run) // 4])


def _floors_are_uneven(seen: Observation, _finding: Finding) -> bool:
    """Noise fills all shadows to one level. Wind lifts each by its own amount."""
    return _scatter_of_floors_db(seen) > _EVEN_NOISE_DB


def _may_be_water(seen: Observation, finding: Finding) -> bool:
    """A dark region that is always high is noise if shadows share its level, or other regions do."""
    has_shadows_too = any(has_shadows(other.values) for other in _noisy(seen)) or has_shadows(
        seen.values
    )
    return finding.strength == "radar" and not (has_shadows_too or _others_agree(seen, finding))


def _may_be_wind(seen: Observation, finding: Finding) -> bool:
    """Wind lifts water, and smears foliage into shadows. Without a pair, less tells it from noise."""
    if finding.strength != "radar" or (seen.pair and not seen.pair.own_ccd):
        return False
    if seen.ner and seen.ner.box and stepped_between_frames(seen, finding.rule):
        return False  # No wind gets up so quickly.
    lit, ner = seen.departure("lit_db"), finding.evidence[-1]
    if lit and ner.usual is not None:
        # Noise adds its power to bright ground too, if it is large enough to show there.
        added = from_db(ner.value) - from_db(ner.usual)
        share, shown = added / from_db(lit.usual), gained_power(seen, lit) / added
        if share > _CLEAR_SHARE_OF_LIT or (
            share > _CLEAR_SHARE_OF_LIT / 3 and shown < SHOWN_SHARE / 2
        ):
            return shown < SHOWN_SHARE
    images = [seen.values, *(other.values for other in _noisy(seen))]
    if any(map(_has_shadows_of_buildings, images)):
        return False
    return not (seen.ner and seen.ner.box and _others_agree(seen, finding))


def _noisy(seen: Observation) -> list[Judged]:
    return [other for other in seen.pool if other.finding and other.finding.cause == "noise"]


def _others_agree(seen: Observation, finding: Finding) -> bool:
    """Whether other patches' boxes agree with this one. With none, it must be steadier than wind."""
    earlier = [
        (other.series, other.finding) for other in _noisy(seen) if other.finding and other.noise
    ]
    if any(other.confirmed for _, other in earlier):
        return True
    same_db = _SAME_NOISE_DB + ((seen.ner and seen.ner.uncertainty_db) or 0)
    agreeing = [
        (series, abs(_over_usual_db(other) - _over_usual_db(finding)) <= same_db)
        for series, other in earlier
    ]
    if all(other.series == seen.place.series for other in seen.pool):
        return bool(agreeing) and all(agrees for _, agrees in agreeing[-_LEAST_FILLED:])
    others = [agrees for series, agrees in dict(agreeing).items() if series != seen.place.series]
    return sum(others) >= max(len(others) * 2 / 3, 1)


def _over_usual_db(finding: Finding) -> float:
    figure = finding.evidence[-1]
    return figure.value - (figure.usual or 0)


HARMLESS = (
    Harmless(
        "a wall or a fence can flash like that", ["line"], _line_is_on_the_ground, warns=False
    ),
    Harmless("posts in a row look the same", ["echoes"], _echoes_are_on_the_ground, warns=False),
    Harmless("a processor's notch leaves such a hole", ["holes"], _is_a_notch, warns=False),
    Harmless(
        "only one site has it, so it may be an emitter there",
        ["peak", "bursts", "noise_rise", "bound_rise", "noise_step", "noise_level", "filled"],
        _is_heard_at_one_site,
        "pending",
    ),
    Harmless(
        "the rest is in register, as when ice or land slides", ["registration"], _part_has_moved
    ),
    Harmless(
        "the blur may lie in the patch's first image",
        ["phase"],
        _reference_may_be_blurred,
        "pending",
    ),
    Harmless(
        "the ground that stayed coherent has not changed, as in a flood",
        ["level"],
        lambda seen, _finding: spares_coherent_ground(seen),
    ),
    Harmless(
        "the loss differs between patches or passes, as in rain",
        ["level"],
        _loss_is_uneven,
        "pending",
    ),
    Harmless(
        "the points have changed less, as with frost or snow",
        ["level"],
        _points_are_spared,
        "pending",
    ),
    Harmless(
        "too few other shadows have filled to that level",
        ["filled"],
        _floors_are_uneven,
        warns=False,
    ),
    Harmless(
        "water can look the same, and no shadow or other patch agrees",
        ["noise_level"],
        _may_be_water,
        "pending",
    ),
    Harmless(
        "wind can do that, and there is no pair to tell",
        ["noise_rise", "bound_rise"],
        _may_be_wind,
        "pending",
    ),
)
