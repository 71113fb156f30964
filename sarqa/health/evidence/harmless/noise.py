"""Harmless explanations of a higher floor: water, wind, and the end of noise subtraction."""

import statistics
from collections.abc import Sequence
from itertools import takewhile

from sarqa.health.evidence.finding import Finding
from sarqa.health.evidence.floors import SHOWN_SHARE, gained_power
from sarqa.health.evidence.frames import stepped_between_frames
from sarqa.health.evidence.noise_rise import NOISE_EXCESS, noise_excess_db
from sarqa.health.evidence.observation import Observation
from sarqa.health.evidence.radar_baseline import has_shadows, has_shadows_of_buildings
from sarqa.health.evidence.usual import Values
from sarqa.health.reading import Judged, Place
from sarqa.numerics import from_db

_LEAST_FILLED = 4
_LEAST_TOWNS = 3
_EVEN_NOISE_DB = 0.7
_DARKER_THAN_TOWNS_DB = 2.0
_SAME_BOX_DB = 0.35
_CLEAR_SHARE_OF_LIT = 0.2
"""Added power that is this share of bright ground's cannot be hidden by a wandering gain."""
_LEAST_SPECKLE_SHARE = 0.5


def floors_are_uneven(seen: Observation, _finding: Finding) -> bool:
    """Noise fills all shadows to one level, a town's too. Wind lifts each by its own amount."""
    return not (_all_floors_agree(seen) or _towns_agree(seen))


def _all_floors_agree(seen: Observation) -> bool:
    run = _latest_floors_over(seen, -seen.profile.ner_tolerance_db / 3)
    shadowed = {place.series for place, values, _ in run if has_shadows(values)}
    has_town = any(has_shadows_of_buildings(values) for _, values, _ in run)
    if len(run) < _LEAST_FILLED or len(shadowed) < 2 or not has_town:
        return False
    return _agree([excess_db for _, _, excess_db in run])


def _towns_agree(seen: Observation) -> bool:
    """Between the towns there may be lakes and trees, which lie higher by their own amounts."""
    run = _latest_floors_over(seen, 0)
    towns_db = [excess_db for _, values, excess_db in run if has_shadows_of_buildings(values)]
    usual_towns = sum(map(has_shadows_of_buildings, seen.radar.floors))
    if min(len(towns_db), usual_towns) < _LEAST_TOWNS:
        return False
    darkest_db = min(excess_db for _, _, excess_db in run)
    return _agree(towns_db) and statistics.median(towns_db) < darkest_db + _DARKER_THAN_TOWNS_DB


def _agree(levels_db: Sequence[float]) -> bool:
    """The sidelobes of bright ground lift some shadows further, so the highest are left out."""
    kept = len(levels_db) - len(levels_db) // 4
    return statistics.stdev(sorted(levels_db)[:kept]) <= _EVEN_NOISE_DB


def subtraction_has_stopped(seen: Observation, _finding: Finding) -> bool:
    """Subtracting the noise lowers the floor, and leaves its speckle. More noise raises both."""
    past = seen if seen.usual("dark_speckle_db") else seen.on_any_ground
    floor_db, speckle_db = past.change_of("dark_db"), past.change_of("dark_speckle_db")
    if floor_db is None or speckle_db is None or floor_db < seen.profile.ner_tolerance_db:
        return False
    return speckle_db < _LEAST_SPECKLE_SHARE * floor_db


def may_be_water(seen: Observation, finding: Finding) -> bool:
    """A region that is always high is noise if shadows share its level, or other regions do."""
    if finding.strength != "radar" or any(map(has_shadows, _noisy_images(seen))):
        return False
    return not _other_boxes_agree(seen, finding)


def spares_bright_ground(seen: Observation, finding: Finding) -> bool:
    """Noise adds its power to bright ground too. Wind lifts only water and the shadows of trees."""
    share_of_lit, shown = _added_to_bright_ground(seen, finding)
    least_shown = SHOWN_SHARE if share_of_lit > _CLEAR_SHARE_OF_LIT else SHOWN_SHARE / 2
    return _has_no_pair(seen) and share_of_lit > _CLEAR_SHARE_OF_LIT / 3 and shown < least_shown


def may_be_wind(seen: Observation, finding: Finding) -> bool:
    """A pair would tell wind from noise. Without one, it takes a floor that no wind lifts so."""
    if finding.strength != "radar" or not _has_no_pair(seen):
        return False
    has_box = seen.ner is not None and seen.ner.box is not None
    if has_box and stepped_between_frames(seen, finding.rule):
        return False  # No wind gets up so quickly.
    if any(map(has_shadows_of_buildings, _noisy_images(seen))):
        return False
    # Water that is nearly as bright as land lifts the bright ground too, but not on every patch.
    is_refuted = any(item.finding and item.finding.strength == "doubtful" for item in _noisy(seen))
    if not is_refuted and _added_to_bright_ground(seen, finding)[0] > _CLEAR_SHARE_OF_LIT:
        return False
    return not (has_box and _other_boxes_agree(seen, finding))


def _has_no_pair(seen: Observation) -> bool:
    return seen.pair is None or seen.pair.own_ccd


def _added_to_bright_ground(seen: Observation, finding: Finding) -> tuple[float, float]:
    """Return the added power over bright ground's, and the share of it that shows there."""
    lit, ner = seen.departure("lit_db"), finding.evidence[-1]
    if lit is None or ner.usual is None or ner.value <= ner.usual:
        return 0, 0
    added = from_db(ner.value) - from_db(ner.usual)
    return added / from_db(lit.usual), gained_power(seen, lit) / added


def _latest_floors_over(seen: Observation, least_db: float) -> list[tuple[Place, Values, float]]:
    """Return the latest products with the noise's excess over its limit, back to a low one."""
    products: list[tuple[Place, Values, float | None]] = [
        (seen.place, seen.values, noise_excess_db(seen)),
        *((other, other.values, other.values.get(NOISE_EXCESS)) for other in reversed(seen.recent)),
    ]
    known = [(place, values, db) for place, values, db in products if db is not None]
    return list(takewhile(lambda product: product[2] > least_db, known))


def _noisy(seen: Observation) -> list[Judged]:
    return [other for other in seen.pool if other.finding and other.finding.cause == "noise"]


def _noisy_images(seen: Observation) -> list[Values]:
    return [seen.values, *(other.values for other in _noisy(seen))]


def _other_boxes_agree(seen: Observation, finding: Finding) -> bool:
    """If the radar flies no other patch, its one box must be steadier than the wind is."""
    earlier = [(item.series, item.finding) for item in _noisy(seen) if item.finding and item.noise]
    if any(other.confirmed for _, other in earlier):
        return True
    same_db = _SAME_BOX_DB + ((seen.ner and seen.ner.uncertainty_db) or 0)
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
