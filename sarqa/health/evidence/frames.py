"""The frames of one orbit. They show the same ground within seconds, so no weather lies between."""

from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

from sarqa.ccd.geometry import angle_between
from sarqa.health.evidence.finding import Rule
from sarqa.health.evidence.observation import Observation
from sarqa.health.reading import Judged

_FRAMES = 5
_FRAMES_APART = timedelta(minutes=1)
_MOST_TURN_DEG = 15.0


def is_orbit_frame(seen: Observation) -> bool:
    return bool(seen.frames) and seen.frames[-1].pass_id == seen.place.pass_id


def needs_frames(seen: Observation) -> bool:
    """Whether the patch's baseline is of another bearing, or of this very orbit."""
    return not seen.seen_as_usual or (is_orbit_frame(seen) and not seen.earlier_passes())


def has_stepped(frame: Judged) -> bool:
    return "level" in frame.uncleared or bool(frame.finding and frame.finding.rule == "level")


def held_to_frames(seen: Observation) -> Observation | None:
    """Return the product with the latest frames that had their usual level as its baseline."""
    if not seen.frames:
        return None
    last = seen.frames[-1]
    turn_deg = angle_between(last.values.get("bearing_deg"), seen.values.get("bearing_deg")) or 0
    is_soon = seen.place.collected_at - last.collected_at <= _FRAMES_APART
    follows = is_orbit_frame(seen) and is_soon and turn_deg <= _MOST_TURN_DEG
    if not (follows or has_stepped(last)):
        return None
    healthy = [frame for frame in seen.frames if not has_stepped(frame)][-_FRAMES:]
    if not any(one.pass_id == other.pass_id for one, other in pairwise(healthy)):
        return None
    return replace(seen, healthy=[frame.values for frame in healthy])


def stepped_between_frames(seen: Observation, rule: Rule) -> bool:
    """Whether the last frame of this pass that a rule cleared was followed at once by a finding."""
    failed, at = True, seen.place.collected_at
    for frame in reversed(seen.frames):
        if frame.pass_id != seen.place.pass_id:
            return False
        if rule in frame.cleared:
            return failed and at - frame.collected_at <= _FRAMES_APART
        failed, at = frame.finding is not None, frame.collected_at
    return False
