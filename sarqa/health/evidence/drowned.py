"""Noise so heavy that one image shows it, against even a single earlier image of its patch.

This only rates the image. Blaming the radar is left to the rules, which need more history.
"""

from sarqa.health.evidence.floors import SHOWN_SHARE, added_power, expected_floor, gained_power
from sarqa.health.evidence.observation import Observation
from sarqa.numerics import from_db, to_db

DROWNED = "drowned_db"
"""A judged reading keeps `drowned_db` among its values, under this name."""
CLEAR_CONTRAST_DB = 10.0
"""Ground that stands this far over the darkest spots also stands that far over the noise."""

_BEYOND_RAIN_DB = 7.0
_BEYOND_WANDER_DB = 1.0
_KEPT_SHARE = 0.75


def drowned_db(seen: Observation) -> float | None:
    """Return how far the floor has risen, if the same power was added all over a patch of land."""
    dark, mean = seen.departure("dark_db"), seen.departure("mean_db")
    if not (dark and mean and seen.levels_comparable and seen.seen_as_usual and _is_land(seen)):
        return None
    added, gained = added_power(seen, dark), gained_power(seen, mean)
    if "unrepeated_db" in seen.signs:
        added = min(added, from_db(seen.signs["unrepeated_db"].value))
    gained_db = to_db(1 + max(gained, 0) / from_db(mean.usual))
    if gained_db < _BEYOND_WANDER_DB or _may_be_a_storm(seen, gained_db):
        return None
    if not SHOWN_SHARE * gained <= added <= gained / SHOWN_SHARE:
        return None
    rise_db = to_db(1 + added / expected_floor(seen, dark))
    return rise_db if rise_db > _BEYOND_RAIN_DB else None


def _may_be_a_storm(seen: Observation, gained_db: float) -> bool:
    """Wind and rain fill shadows and brighten the ground too, but cost far more coherence."""
    if seen.pair is None:
        return gained_db < _BEYOND_RAIN_DB
    usual = seen.usual("mean_coherence")
    left = (usual.value if usual else seen.profile.required_coherence) * from_db(-gained_db / 2)
    return seen.pair.mean_coherence < _KEPT_SHARE * left


def _is_land(seen: Observation) -> bool:
    """Wind brightens the open sea just as evenly."""
    lit, dark, coherence = map(seen.usual, ("lit_db", "dark_db", "mean_coherence"))
    has_shadows = lit and dark and lit.value - dark.value >= CLEAR_CONTRAST_DB
    is_coherent = coherence and coherence.value >= seen.profile.required_coherence
    return bool(has_shadows or is_coherent)
