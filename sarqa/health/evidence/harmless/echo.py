"""Harmless explanations of a weaker echo: floods, rain in the path, frost and snow."""

import math
import statistics
from itertools import groupby, takewhile

from sarqa.health.evidence.finding import Finding
from sarqa.health.evidence.frames import is_orbit_frame
from sarqa.health.evidence.levels import (
    APART,
    ECHO_CHANGE,
    WANDER_DB,
    echo_change_db,
    spares_coherent_ground,
)
from sarqa.health.evidence.observation import Observation

_EVEN_LOSS_DB = 0.55
_SPARED_POINTS_DB = 1.5


def is_flooded(seen: Observation, _finding: Finding) -> bool:
    return spares_coherent_ground(seen)


def loss_is_uneven(seen: Observation, finding: Finding) -> bool:
    """A transmitter loses as much on every patch and pass. Rain costs each its own amount."""
    if not _may_be_weather(finding) or finding.direction == "up":
        return False
    now_db = echo_change_db(seen)
    if finding.direction == APART:
        # Clipping costs bright patches more than dim ones, but each the same on every pass.
        return _is_unsteady(seen, now_db, _EVEN_LOSS_DB)
    if _scatter_within_passes_db(seen, now_db) > _EVEN_LOSS_DB:
        return True
    return not is_orbit_frame(seen) and _is_unsteady(seen, now_db, WANDER_DB)


def points_are_spared(seen: Observation, finding: Finding) -> bool:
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


def _may_be_weather(finding: Finding) -> bool:
    return finding.pooling != "alone" and finding.strength == "radar"


def _scatter_within_passes_db(seen: Observation, now_db: float | None) -> float:
    """Return the standard deviation of the loss between patches, since the echo first fell."""
    changes = [(other.pass_id, other.values.get(ECHO_CHANGE)) for other in seen.pool]
    changes.append((seen.place.pass_id, now_db))
    known = [(pass_id, change_db) for pass_id, change_db in changes if change_db is not None]
    since_onset = takewhile(lambda change: change[1] < -WANDER_DB, reversed(known))
    squares, freedom = 0.0, 0
    for _, of_pass in groupby(since_onset, key=lambda change: change[0]):
        changes_db = [change_db for _, change_db in of_pass]
        squares += len(changes_db) * statistics.pvariance(changes_db)
        freedom += len(changes_db) - 1
    return math.sqrt(squares / max(freedom, 1))


def _is_unsteady(seen: Observation, now_db: float | None, same_db: float) -> bool:
    """A loss may stay as it was on the pass before, or grow for a third pass."""
    before_db = [values[ECHO_CHANGE] for values in seen.earlier_passes() if ECHO_CHANGE in values]
    if now_db is None or not before_db or abs(now_db - before_db[0]) <= same_db:
        return False
    return not (len(before_db) > 1 and now_db < before_db[0] < before_db[1] < -WANDER_DB)
