"""Harmless explanations of lines, echoes, holes, peaks, shifts and blur."""

import math

from sarqa.health.evidence.finding import Finding
from sarqa.health.evidence.observation import Observation
from sarqa.health.evidence.signal import is_less_sharp_than_reference, knows_its_lines
from sarqa.health.evidence.usual import Values

_LEAST_AGREEING = 2
"""This much other ground must show a line or an echo at the same place."""
_BEARING_STEP_DEG = 3.0
_SAME_LINE_PX = 2
_SAME_ECHO_SHARE = 0.1
"""The distance of an echo follows the range and the speed, so it may differ by this share."""
_SAME_ECHO_DB = 5.0
_SAME_NOTCH_PCT = 1.5
_TONE_BINS = 2
_FAINT_PEAK_DB = 1.0
"""An emitter can lift the shadows of bright ground, and yet hardly show in its spectrum."""


def _elsewhere(seen: Observation, sign: str) -> list[Values]:
    """Return the latest product that has a sign from each other patch, or bearing of an orbit."""
    others = (item for item in seen.pool if sign in item.values and seen.shows_other_ground(item))
    by_ground = {
        (item.series, item.values.get("bearing_deg", 0) // _BEARING_STEP_DEG): item
        for item in others
    }
    return [item.values for item in by_ground.values()]


def line_is_on_the_ground(seen: Observation, _finding: Finding) -> bool:
    """A spur stays at one range on other ground. If it wanders, it is still in every image."""
    tolerance_db, place_px = seen.profile.line_tolerance_db, seen.values.get("line_place_px", 0)
    alike = sum(
        other["line_db"] > tolerance_db and abs(other["line_place_px"] - place_px) <= _SAME_LINE_PX
        for other in _elsewhere(seen, "line_place_px")
    )
    latest = seen.pool[-_LEAST_AGREEING:]
    in_a_row = sum(other.values.get("line_db", 0) > tolerance_db for other in latest)
    return max(alike, in_a_row if knows_its_lines(seen) else 0) < _LEAST_AGREEING


def echoes_are_on_the_ground(seen: Observation, _finding: Finding) -> bool:
    """Most of the products that have distinct echoes must have them at this distance."""
    offset_px = seen.values["echo_offset_px"]
    alike = [
        abs(other["echo_offset_px"] - offset_px) <= _SAME_ECHO_SHARE * offset_px
        for other in _elsewhere(seen, "echo_offset_px")
        if other["echo_db"] > seen.values["echo_db"] - _SAME_ECHO_DB
    ]
    return sum(alike) < max(_LEAST_AGREEING, len(alike) / 2)


def is_a_notch(seen: Observation, _finding: Finding) -> bool:
    """Lost pulses lie at another place in each aperture, and a notch stays where it is."""
    place_pct = seen.values.get("notch_place_pct")
    if place_pct is None:
        return False
    holed = [other for other in seen.pool if other.finding and other.finding.rule == "holes"]
    places_pct = [other.values.get("notch_place_pct", math.inf) for other in holed]
    return 2 * sum(abs(other - place_pct) <= _SAME_NOTCH_PCT for other in places_pct) >= len(holed)


def is_heard_at_one_site(seen: Observation, finding: Finding) -> bool:
    """A pure tone is taken for a spur. So is anything, if the radar flies no other site."""
    if not set(seen.radar.sites) - {seen.place.scene_id}:
        return False
    peak = seen.on_any_ground.departure("peak_db")
    has_peak = finding.rule == "peak" or (peak is not None and peak.change > _FAINT_PEAK_DB)
    if finding.rule != "bursts" and not (
        has_peak and seen.values.get("peak_width_bins", 0) > _TONE_BINS
    ):
        return False
    elsewhere = (other.finding for other in seen.recent if other.scene_id != seen.place.scene_id)
    return not any(other and other.rule in (finding.rule, "peak") for other in elsewhere)


def part_has_moved(seen: Observation, _finding: Finding) -> bool:
    """A processor shifts, turns or stretches a whole image. It leaves no large part in register."""
    pair = seen.pair
    return pair is not None and "stable_change_db" in seen.signs and pair.repair == "warp"


def reference_may_be_blurred(seen: Observation, finding: Finding) -> bool:
    """Nothing says which image of the first pair is the blurred one, until other patches do."""
    if seen.reference_vouched or is_less_sharp_than_reference(seen):
        return False
    others = (other.finding for other in seen.pool if other.series != seen.place.series)
    return not any(other and other.cause == finding.cause for other in others)
