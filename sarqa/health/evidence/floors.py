"""How much power has been added to a patch's floors, which the rules on noise share.

A floor is an upper bound on the noise: the level of the darkest spots, or the least power that does
not repeat. Added noise raises every floor by the same power. Weather raises only some of them.
"""

from sarqa.health.evidence.observation import Departure, Observation
from sarqa.health.noise.reading import WORST_MNR_DB
from sarqa.numerics import from_db

FLOOR_RISE_SHARE = 0.6
"""The floor itself must rise by this share of the tolerance, whatever part of it is NER."""
SHOWN_SHARE = 0.6
"""Added noise must show with at least this share of its power wherever it is looked for."""

FLOORS = ("unrepeated_db", "dark_db")


def floors_of(seen: Observation) -> list[Departure]:
    """Return the floors that have been measured, and have a usual value."""
    return list(filter(None, map(seen.departure, FLOORS)))


def floor_bounds_db(seen: Observation) -> list[float]:
    """Return the upper bound that each measured floor puts on the noise, allowing for speckle."""
    floors = [seen.signs[name] for name in FLOORS if name in seen.signs]
    return [floor.value + 2 * floor.sigma for floor in floors]


def mnr_db_or(seen: Observation, assumed_db: float) -> float:
    return assumed_db if seen.profile.mnr_db is None else seen.profile.mnr_db


def worst_mnr_db(seen: Observation) -> float:
    """A healthy floor holds the multiplicative noise, so the patch's own past bounds the MNR."""
    mean = seen.usual("mean_db")
    bounds_db = [floor.usual - mean.value for floor in floors_of(seen)] if mean else []
    return min([mnr_db_or(seen, WORST_MNR_DB), *bounds_db])


def scale_change_db(seen: Observation) -> float:
    """A processor may rescale uncalibrated pixels, which moves the mean and the points alike."""
    mean_db, points_db = seen.change_of("mean_db") or 0, seen.change_of("points_db") or 0
    if seen.calibrated or abs(mean_db) < 1 or points_db / mean_db < 1 / 2:
        return 0.0
    return mean_db


def gained_power(seen: Observation, level: Departure) -> float:
    return from_db(level.value - scale_change_db(seen)) - from_db(level.usual)


def expected_floor(seen: Observation, floor: Departure) -> float:
    """Return the most power that a healthy radar's floor can have at this range."""
    return from_db(floor.usual + max(seen.expected_noise_change_db, 0))


def added_power(seen: Observation, floor: Departure) -> float:
    """Return the rise of a floor, less what the range, the scale and brighter ground explain."""
    added = from_db(floor.value - scale_change_db(seen)) - expected_floor(seen, floor)
    mean = seen.departure("mean_db")
    if seen.calibrated and mean and mean.change > 0:
        added -= from_db(worst_mnr_db(seen)) * max(gained_power(seen, mean) - added, 0)
    return added


def share_on_coherent_ground(seen: Observation, added: float) -> float | None:
    """Return how much of some added power shows on coherent ground. Wind on water adds none there.

    Ground that is brighter has more of its own that does not repeat, which is allowed for.
    """
    lit, mean = seen.departure("lit_unrepeated_db"), seen.departure("mean_db")
    if lit is None or mean is None or added <= 0:
        return None
    lowest = min(floors_of(seen), key=lambda floor: floor.usual)
    by_range = expected_floor(seen, lowest) - from_db(lowest.usual)
    brighter_share = max(gained_power(seen, mean) - added - by_range, 0) / from_db(mean.usual)
    return (gained_power(seen, lit) - brighter_share * from_db(lit.usual) - by_range) / added
