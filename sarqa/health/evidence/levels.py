"""Rules on the level of the echo, and its tilt. Weather moves the ground, but spares walls."""

from dataclasses import replace

from sarqa.causes import Cause
from sarqa.health.evidence.finding import CLEAR, Finding, Outcome, Strength
from sarqa.health.evidence.frames import has_stepped, held_to_frames, needs_frames
from sarqa.health.evidence.observation import STILL_CLEAR, Departure, Observation

ECHO_CHANGE = "echo_change_db"
"""A judged reading keeps `echo_change_db` among its values, under this name."""
WANDER_DB = 1.0
"""A healthy radar's echo may change by this much from pass to pass."""
APART = "apart"
"""The direction of a finding in which the echo has fallen and the noise has risen."""

_POINT_CONTRAST_DB = 8.0
"""Points that stand this far over any peak of speckle are taken for walls or corners."""
_BEYOND_WEATHER_DB = 10.0
"""Rain in the path is taken to cost less than this, so a larger loss needs no second pass."""
_LEAST_REVERSAL_DB = 1.5
_NEAR_THE_FLOOR_DB = 6.0
_LIT_PART_DB = 2.5
"""A patch is mostly dark if its median is near its floor, and its mean this far over the median."""
_NOISE_FOLLOWS_SHARE = 0.8
"""The noise has moved with the echo if it has moved by this share of the echo's change."""


def has_stable_points(seen: Observation) -> bool:
    usual = seen.usual("point_contrast_db")
    contrast_db = usual.value if usual else seen.values.get("point_contrast_db", 0)
    return contrast_db >= _POINT_CONTRAST_DB


def tilt(seen: Observation) -> Outcome:
    """A beam that is off its aim tilts every patch in the same direction, pass after pass."""
    tolerance = seen.profile.tilt_tolerance_db
    tilts = list(filter(None, map(seen.departure, ("range_tilt_db", "azimuth_tilt_db"))))
    if not tilts or not seen.seen_as_usual:
        return None
    if all(found.within(tolerance) for found in tilts):
        return CLEAR
    large = [
        found for found in tilts if found.exceeds(tolerance) and not _is_flattened(seen, found)
    ]
    if not large:
        return None
    largest = max(large, key=lambda found: abs(found.change))
    # Without stable ground to show it, a tilt may be wind on a lake or a field that was ploughed.
    strength: Strength = "doubtful"
    if _step_in_tilt_was_seen(seen, largest) or _walls_have_dimmed(seen):
        strength = _radar_if_seen_before(seen, "pointing")
    return Finding(
        rule="tilt",
        cause="pointing",
        reason=largest.describe(),
        evidence=(largest.evidence(), *(found.evidence() for found in _levels(seen))),
        pooling="most",
        strength=strength,
        direction=f"{largest.name} {'up' if largest.change > 0 else 'down'}",
    )


def level(seen: Observation) -> Outcome:
    if not needs_frames(seen):
        return _against_baseline(seen)
    against_frames = held_to_frames(seen)
    if against_frames is None:
        return None
    outcome = _against_baseline(against_frames, between_frames=True)
    # Frames that agree show only that the level has not stepped, or that it has stepped back.
    return None if outcome == CLEAR and not any(map(has_stepped, seen.frames)) else outcome


def echo_change_db(seen: Observation) -> float | None:
    """Return the change of the echo as surely as this product can show it, or None if it cannot."""
    if (change_db := _change_on_coherent_ground_db(seen)) is not None:
        return change_db
    if needs_frames(seen):
        seen = held_to_frames(seen) or replace(seen, healthy=())
    if not has_stable_points(seen) or _is_mostly_dark(seen):
        return None
    return seen.change_of("ground_db")


def spares_coherent_ground(seen: Observation) -> bool:
    """Whether the ground has changed in level, but not that part of it which stayed coherent."""
    coherent_db, ground_db = _change_on_coherent_ground_db(seen), seen.change_of("ground_db")
    if coherent_db is None or not ground_db or not seen.seen_as_usual:
        return False
    is_small = abs(coherent_db) < STILL_CLEAR * seen.profile.level_tolerance_db
    return is_small and coherent_db / ground_db < 1 / 3


def _change_on_coherent_ground_db(seen: Observation) -> float | None:
    """A pair shows the step from its reference. If that was not as usual, its own change adds."""
    usual, before = seen.usual("ground_db"), seen.reference_values
    if usual is None or not seen.calibrated:
        return None
    if "stable_change_db" not in seen.signs or "ground_db" not in before:
        return None
    step_db = seen.values["stable_change_db"]
    if abs(before["ground_db"] - usual.value) <= WANDER_DB / 2:
        return step_db
    return step_db + before[ECHO_CHANGE] if ECHO_CHANGE in before else None


def _against_baseline(seen: Observation, *, between_frames: bool = False) -> Outcome:
    tolerance = seen.profile.level_tolerance_db
    if len(_levels(seen)) < 2 or not seen.levels_comparable:
        return None
    ground, points = _levels(seen)
    if between_frames and ground.exceeds(tolerance) and has_stable_points(seen):
        # No weather dims the land between two frames, and points come and go with the bearing.
        outcome = _describe_level(seen, ground, points)
        return outcome and replace(
            outcome, strength="radar", reason=f"since an earlier frame, {outcome.reason}"
        )
    if ground.exceeds(tolerance) or not _is_mostly_dark(seen):
        return CLEAR if ground.within(tolerance) else _judge_level(seen, ground, points)
    # The median is largely noise, which stays when the echo falls. Only the mean can show that.
    mean = seen.departure("mean_db")
    if mean is None or mean.change >= -STILL_CLEAR * tolerance:
        return CLEAR if ground.within(tolerance) else None
    # Points that leave, as ships do, take the mean with them. So coherent ground must agree.
    return _judge_level(seen, mean, points) if _step_was_seen(seen, mean) else None


def _judge_level(seen: Observation, ground: Departure, points: Departure) -> Outcome:
    if not ground.change or points.change / ground.change < 1 / 2:
        return CLEAR if has_stable_points(seen) else None
    if not ground.exceeds(seen.profile.level_tolerance_db):
        return None
    return _describe_level(seen, ground, points)


def _describe_level(seen: Observation, ground: Departure, points: Departure) -> Finding | None:
    floors = list(filter(None, map(seen.departure, ("unrepeated_db", "dark_db"))))
    noise_follows = all(floor.change / ground.change > _NOISE_FOLLOWS_SHARE for floor in floors)
    # Without a floor, as in a denoised image, only walls can tell more gain from wetter ground.
    if ground.change > 0 and not (noise_follows and (floors or has_stable_points(seen))):
        return None
    if noise_follows and not seen.calibrated:
        return None  # The processor may have chosen another scale for the pixels.

    direction = "up" if ground.change > 0 else "down"
    cause: Cause = "gain" if noise_follows else "low_power"
    noise = "may have moved with them" if noise_follows else "has not moved as far"
    if ground.change < 0 and floors and all(_has_risen(seen, floor) for floor in floors):
        cause, direction = "gain", APART
        noise = "has risen. Lost power cannot do that, but a receiver that clips can"

    strength: Strength = "doubtful"
    if has_stable_points(seen) or _step_was_seen(seen, ground):
        strength = _radar_if_seen_before(seen, "low_power", "gain")
    least_change_db = max(ground.change, points.change, seen.change_of("mean_db") or 0)
    beyond_weather = least_change_db < -_BEYOND_WEATHER_DB and _is_land(seen)
    stronger = "stronger" if ground.change > 0 else "weaker"
    return Finding(
        rule="level",
        cause=cause,
        headline=f"the echo is {abs(ground.change):.1f} dB {stronger} than usual",
        reason=(
            f"the ground is {_brighter_by(ground)} than usual and its brightest points are "
            f"{_brighter_by(points)}, and the noise {noise}"
        ),
        evidence=tuple(found.evidence() for found in (ground, points, *floors)),
        pooling="alone" if beyond_weather else "most",
        strength="radar" if beyond_weather else strength,
        direction=direction,
    )


def _has_risen(seen: Observation, floor: Departure) -> bool:
    return floor.change > max(seen.expected_noise_change_db, 0) + seen.profile.ner_tolerance_db / 2


def _brighter_by(level: Departure) -> str:
    return f"{abs(level.change):.1f} dB {'brighter' if level.change > 0 else 'dimmer'}"


def _levels(seen: Observation) -> list[Departure]:
    return list(filter(None, map(seen.departure, ("ground_db", "points_db"))))


def _is_flattened(seen: Observation, found: Departure) -> bool:
    """Noise fills in dark ground, which flattens a patch's own tilt but cannot reverse it."""
    if _step_in_tilt_was_seen(seen, found):
        return False
    reversed_db = -found.value if found.usual > 0 else found.value
    return abs(found.value) < abs(found.usual) and reversed_db < _LEAST_REVERSAL_DB


def _step_in_tilt_was_seen(seen: Observation, found: Departure) -> bool:
    """Whether coherent ground has shown the tilt, on this pass or an earlier one."""
    on_stable_ground = seen.values.get(f"stable_{found.name}", 0) / found.change > 1 / 2
    return on_stable_ground or seen.was_evidence("pointing")


def _is_mostly_dark(seen: Observation) -> bool:
    dark, median, mean = map(seen.usual, ("dark_db", "ground_db", "mean_db"))
    if not (dark and median and mean):
        return False
    near_the_floor = median.value - dark.value < _NEAR_THE_FLOOR_DB
    return near_the_floor and mean.value - median.value > _LIT_PART_DB


def _step_was_seen(seen: Observation, ground: Departure) -> bool:
    """Whether coherent ground has shown the change of level, on this pass or an earlier one."""
    on_stable_ground = seen.values.get("stable_change_db", 0) / ground.change > 1 / 2
    return on_stable_ground or seen.was_evidence("low_power", "gain")


def _walls_have_dimmed(seen: Observation) -> bool:
    """A pair shows only a sudden tilt. For a slow one, walls that dim with the ground will do."""
    dimmed = all(level.change < -seen.profile.level_tolerance_db for level in _levels(seen))
    return has_stable_points(seen) and dimmed and not spares_coherent_ground(seen)


def _is_land(seen: Observation) -> bool:
    """The open sea can dim by far more than any weather on land."""
    coherence = seen.usual("mean_coherence")
    return coherence is not None and coherence.value >= seen.profile.required_coherence


def _radar_if_seen_before(seen: Observation, *causes: Cause) -> Strength:
    """On one pass, rain in the path looks the same. A low floor alone is no earlier pass."""
    previous = seen.previous_finding()
    if previous and previous.cause in causes and previous.rule != "noise_level":
        return "radar"
    return "pending"
