"""Two groups of products side by side: what has changed, and by how much."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from sarqa.features import FEATURES, Feature, with_telemetry
from sarqa.health.performance.estimates import (
    Measured,
    least_rise_db,
    made_of,
    measure_on,
    of_points,
)
from sarqa.health.performance.figures import (
    Basis,
    Channel,
    Figures,
    bases_of,
    depends_on_the_ground,
)
from sarqa.health.performance.intervals import (
    Mean,
    Point,
    Term,
    difference,
    difference_on_shared_sites,
)
from sarqa.result import Result

_SURE = 0.995
"""Of some dozens of features, one or two would leave their 95% intervals by chance."""
_LEAST_CHANGES = {"dB": 0.5, "rad": 0.05, "°": 1.0, "m": 0.05, "": 0.03}
"""A healthy radar wanders by less than this between flights. In other units it is 1."""
_LEAST_CHANGE_OF_WIDTH = 0.02
_LEAST_CHANGE_OF_TELEMETRY = 0.001
_ENOUGH_SHARED = 3

Channels = Mapping[Channel, Sequence[Figures]]


@dataclass(frozen=True, kw_only=True)
class Difference(Result):
    """One feature, in both groups."""

    feature: str
    """The feature's name."""
    mode: str | None
    """The mode of the second group, or None if its products state none."""
    polarization: str | None
    """The polarization of the second group, or None if its products state none."""
    before: float
    """The value in the first group, on the shared patches or reflectors if it uses those."""
    after: float
    """The value in the second group."""
    difference: float
    """This is `after` minus `before`."""
    uncertainty: float | None
    """Half the width of the difference's 95% interval. It is None if the readings are too few."""
    changed: bool
    """The difference is too large for chance, and for the wander of a healthy radar."""
    shared: int
    """It rests on this many patches or reflectors that both groups show, or with 0 on all."""
    basis: Basis
    """Whether the values rest on `reflectors`, on `products`, or on `uncalibrated` products."""
    remark: str | None
    """Why the difference may not be the radar's, or why it cannot count as a change."""


@dataclass(frozen=True, kw_only=True)
class Comparison(Result):
    """Two groups of products, feature by feature."""

    lines: list[Difference]
    """There is one for each feature that both groups show, in each mode and polarization."""
    warnings: list[str]
    """These say what could not be compared."""


def compare(before: Channels, after: Channels) -> Comparison:
    """Compare like with like. If each group has only one channel, those two are compared."""
    old, new = _by_kind(before), _by_kind(after)
    warnings = [
        f"The {name} group has no product." if not group else f"The {name} group mixes radars."
        for name, group in (("first", before), ("second", after))
        if len({channel.radar_id for channel in group}) != 1
    ]
    if len(old) == len(new) == 1 and old.keys() != new.keys():
        warnings.append(f"This compares {_describe(*old)} with {_describe(*new)}.")
        old = dict(zip(new, old.values(), strict=True))
    if old and new:
        warnings += [f"Only one group has {_describe(kind)}." for kind in sorted({*old} ^ {*new})]
    lines = [
        line
        for kind in sorted(old.keys() & new.keys())
        for feature in with_telemetry(name for item in new[kind] for name in item.values)
        if not feature.is_detail and (line := _compare(feature, old[kind], new[kind], *kind))
    ]
    return Comparison(lines=lines, warnings=warnings)


def _by_kind(channels: Channels) -> dict[tuple[str, str], list[Figures]]:
    kinds: dict[tuple[str, str], list[Figures]] = {}
    for channel in sorted(channels):
        kinds.setdefault(channel[1:], []).extend(channels[channel])
    return kinds


def _describe(kind: tuple[str, str]) -> str:
    mode, polarization = kind
    products = f"mode {mode}" if mode else "products with no mode"
    return f"{products} in {polarization}" if polarization else products


def _compare(
    feature: Feature,
    before: Sequence[Figures],
    after: Sequence[Figures],
    mode: str,
    polarization: str,
) -> Difference | None:
    later_bases = bases_of(made_of(feature), after)
    basis = next((item for item in bases_of(made_of(feature), before) if item in later_bases), None)
    if basis is None:
        return None
    old, new = measure_on(feature, before, basis), measure_on(feature, after, basis)
    if old is None or new is None:
        return None
    of_mnr = None
    if feature.name == "ner_db":
        of_mnr = Term(((least_rise_db(new) - least_rise_db(old)) / 2) ** 2)
        old, new = _at_one_geometry(old, new)
    shared = _shared_sites(old, new)
    if shared:
        old, new = (_on_sites(feature, side, shared) for side in (old, new))
    if shared and not any(point.is_bound for point in (*old.points, *new.points)):
        change = difference_on_shared_sites(old.points, new.points)
    else:
        change = difference(old.mean, new.mean)
    if of_mnr is not None:
        change = change.with_term(of_mnr)
    doubt = _doubt(feature, old, new, change, is_shared=bool(shared))
    changed = not doubt and _is_clear(feature, old, change)
    if changed and depends_on_the_ground(feature):
        doubt = "The ground and the weather also move it."
    return Difference(
        feature=feature.name,
        mode=mode or None,
        polarization=polarization or None,
        before=old.mean.value,
        after=new.mean.value,
        difference=change.value,
        uncertainty=change.half_width(),
        changed=changed,
        shared=len(shared),
        basis=basis,
        remark=doubt,
    )


def _at_one_geometry(old: Measured, new: Measured) -> tuple[Measured, Measured]:
    """Move each noise reading to the first group's mean range and grazing, if all state theirs."""
    if any(point.of.geometry_db is None for point in (*old.points, *new.points)):
        return old, new
    usual_db = statistics.fmean(point.of.geometry_db or 0 for point in old.points)

    def moved(side: Measured) -> Measured:
        points = [
            point._replace(value=point.value + usual_db - (point.of.geometry_db or 0))
            for point in side.points
        ]
        return _with_points(FEATURES["ner_db"], side, points)

    return moved(old), moved(new)


def _shared_sites(old: Measured, new: Measured) -> set[tuple[str, str, str]]:
    """One shared patch among many others would tell less than all of them do."""
    first, second = ({point.of.site for point in side.points} for side in (old, new))
    shared = first & second
    return shared if len(shared) >= min(_ENOUGH_SHARED, len(first), len(second)) else set()


def _on_sites(feature: Feature, side: Measured, sites: set[tuple[str, str, str]]) -> Measured:
    return _with_points(feature, side, [point for point in side.points if point.of.site in sites])


def _with_points(feature: Feature, side: Measured, points: Sequence[Point]) -> Measured:
    measured = of_points(feature, points, side.basis) or side
    return replace(measured, is_bound=measured.is_bound or side.is_bound)


def _doubt(
    feature: Feature, old: Measured, new: Measured, change: Mean, *, is_shared: bool
) -> str | None:
    """Return the reason why no difference, however large, could count as a change."""
    if depends_on_the_ground(feature) and not is_shared:
        return "It depends on the ground, and the groups share too few patches."
    if change.half_width() is None:
        return "One reading cannot show its uncertainty."
    if (new if change.value > 0 else old).is_bound:
        return "The higher value is only an upper bound."
    return None


def _is_clear(feature: Feature, old: Measured, change: Mean) -> bool:
    least = _LEAST_CHANGES.get(feature.unit, 1.0)
    if feature.is_telemetry:
        least = _LEAST_CHANGE_OF_TELEMETRY * abs(old.mean.value)
    elif feature.name.endswith("_resolution_m"):
        least = _LEAST_CHANGE_OF_WIDTH * old.mean.value
    return abs(change.value) > max(least, change.half_width(_SURE) or 0)
