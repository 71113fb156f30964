"""A radar's value of a feature, from the readings of many products."""

import cmath
import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sarqa.features import FEATURES, Feature
from sarqa.health.noise.reading import (
    AGREEMENT_DB,
    NoiseReading,
    is_ground,
    offsets_db,
    separate,
    without_mnr,
)
from sarqa.health.performance.figures import Basis, Figures, bases_of, depends_on_the_ground
from sarqa.health.performance.intervals import Mean, Point, Term, grouped, has_one_site, mean_of
from sarqa.health.performance.stability import LEAST_PASSES, level_changes
from sarqa.noise.ner import clutter_db
from sarqa.numerics import from_db, to_db

_FLOOR_RUN = 6
"""A level that this many successive readings do not fall under is the radar's, not the ground's."""
_WIDTH_AGREEMENT_DB = 0.5
_SIDELOBE_AGREEMENT_DB = 6.0
_LEAST_MNR_DB = -30.0
"""The sidelobes of even a perfect radar carry about this much of the scene into a dark region."""
_MOST_ALLOWED_DB = 1.0

RESTS_ON = {
    **dict.fromkeys(
        ("ner_db", "mnr_db", "ner_trend"),
        ("ner_db", "expected_ner_db", "scene_mean_db", "box_repeated_pct"),
    ),
    "stability_db": ("ground_db",),
}
"""These features need the readings of others. The first is the one that they are made of."""


@dataclass(frozen=True)
class Measured:
    mean: Mean
    basis: Basis
    count: int
    points: Sequence[Point] = ()
    """These are the readings that show the radar. A figure that is fitted to many has none."""
    is_bound: bool = False
    """The ground may account for the value, so the radar's own is at most this."""


def made_of(feature: Feature) -> Feature:
    return FEATURES[RESTS_ON.get(feature.name, [feature.name])[0]]


def measure(feature: Feature, figures: Sequence[Figures]) -> Measured | None:
    """`figures` are of one channel, in the order flown."""
    bases = bases_of(made_of(feature), figures)
    if not bases:
        return None
    if feature.name == "ner_db":
        return _noise(_of_basis(feature, figures, bases[0]), bases[0])
    return measure_on(feature, figures, bases[0])


def measure_on(feature: Feature, figures: Sequence[Figures], basis: Basis) -> Measured | None:
    """Measure on one basis. The noise keeps any multiplicative noise that its readings have."""
    figures = _of_basis(made_of(feature), figures, basis)
    if feature.name == "mnr_db":
        return _mnr(figures)
    if feature.name == "ner_trend":
        return _noise_trend(figures, basis)
    if feature.name == "stability_db":
        return _stability(figures, basis)
    if feature.name == "ner_db":
        return _noise_floor(figures, _noise_readings(figures), basis)
    points = _points(feature, figures)
    if feature.is_telemetry:  # What follows goes by a feature's name.
        return of_points(feature, points, basis)
    if feature.unit == "°":
        points = _unwrapped(points)
    if feature.name.endswith(("_resolution_m", "slr_db", "echo_db")) and basis != "reflectors":
        points = _of_true_points(feature, points)
    return of_points(feature, points, basis)


def of_points(feature: Feature, points: Sequence[Point], basis: Basis) -> Measured | None:
    """If most readings are only bounds, the tightest quarter of all gives the radar's bound."""
    if not points:
        return None
    used = [point for point in points if not point.is_bound]
    is_bound = 2 * len(used) < len(points)
    if is_bound:
        used = sorted(points, key=lambda point: point.value)[: max(len(points) // 4, 2)]
    mean = mean_of(used, of_this_ground=depends_on_the_ground(feature))
    return Measured(mean, basis, len(points), points, is_bound)


def _of_basis(feature: Feature, figures: Sequence[Figures], basis: Basis) -> list[Figures]:
    return [item for item in figures if item.basis_of(feature) == basis]


def _points(feature: Feature, figures: Sequence[Figures]) -> list[Point]:
    found = ((item, item.values.get(feature.name)) for item in figures)
    return [Point(item, read.value, read.sigma, read.is_bound) for item, read in found if read]


def _unwrapped(points: Sequence[Point]) -> list[Point]:
    """Phases of 179° and −179° must not average to 0°."""
    phasors = (cmath.rect(1, math.radians(point.value)) for point in points)
    centre_deg = math.degrees(cmath.phase(sum(phasors)))
    return [
        point._replace(value=centre_deg + math.remainder(point.value - centre_deg, 360))
        for point in points
    ]


def _of_true_points(feature: Feature, points: Sequence[Point]) -> list[Point]:
    """A large or moving object can only widen the response, and add to its sidelobes."""
    if feature.unit == "dB":
        on_floor = _is_on_floor([point.value for point in points], _SIDELOBE_AGREEMENT_DB)
    else:
        levels_db = [to_db(max(point.value, 1e-9)) for point in points]
        on_floor = _is_on_floor(levels_db, _WIDTH_AGREEMENT_DB)
    return [
        point
        for point, kept in zip(points, on_floor, strict=True)
        if kept or point.of.fault == feature.cause
    ]


def _is_on_floor(levels_db: Sequence[float], agreement_db: float) -> list[bool]:
    """Say which levels lie on the lower envelope. That follows a step, but no short peak."""
    if not levels_db:
        return []
    run = min(_FLOOR_RUN, len(levels_db))
    lowest = sliding_window_view(np.array(levels_db, float), run).min(axis=1)
    floor = sliding_window_view(np.pad(lowest, run - 1, constant_values=-np.inf), run).max(axis=1)
    return [bool(kept) for kept in np.asarray(levels_db) <= floor + agreement_db]


def _noise_readings(figures: Sequence[Figures]) -> list[NoiseReading]:
    """Return the readings and the bounds, but not those whose dark region is coherent ground."""
    readings = []
    for item in figures:
        if item.floor_db is None:
            continue
        values = {name: read.value for name, read in item.values.items()}
        reading = NoiseReading(
            product_id=item.product_id,
            scene_id=item.scene_id,
            patch_id=item.patch_id,
            collected_at=item.collected_at,
            ner_db=values.get("ner_db", item.floor_db),
            total_noise_db=item.floor_db,
            clutter_db=clutter_db(values["scene_mean_db"], item.floor_db),
            contrast_db=0,
            expected_db=values.get("expected_ner_db"),
            geometry_db=item.geometry_db,
            coherent_share=values.get("box_repeated_pct", 0) / 100,
        )
        if not is_ground(reading):
            readings.append(reading)
    return readings


def _with_dark_region(figures: Sequence[Figures]) -> list[Figures]:
    return [item for item in figures if "ner_db" in item.values]


def _noise_floor(
    figures: Sequence[Figures], readings: Sequence[NoiseReading], basis: Basis
) -> Measured | None:
    """Noise is the same everywhere. So a reading is dim ground if others near it are lower.

    That does not hold if the product's other signs have shown a fault, which may come and go.
    """
    offsets = _offsets_by_product(readings)
    levels_db = [reading.ner_db - offsets[reading.product_id] for reading in readings]
    measured = {item.product_id: item for item in _with_dark_region(figures)}
    points = [
        Point(item, reading.ner_db, item.values["ner_db"].sigma)
        for reading, kept in zip(readings, _is_on_floor(levels_db, AGREEMENT_DB), strict=True)
        if (item := measured.get(reading.product_id)) and (kept or item.fault == "noise")
    ]
    if not points:
        return None
    # What the range does to each reading is known, and so is no error.
    mean = Mean(mean_of(points).value, mean_of(_at_one_range(points, offsets)).terms)
    # One patch may be flat, dim ground, or water that the wind has roughened.
    return Measured(mean, basis, len(points), points, is_bound=has_one_site(points))


def _offsets_by_product(readings: Sequence[NoiseReading]) -> dict[str, float]:
    names = (reading.product_id for reading in readings)
    return dict(zip(names, offsets_db(readings), strict=True))


def _at_one_range(points: Sequence[Point], offsets: Mapping[str, float]) -> list[Point]:
    return [point._replace(value=point.value - offsets[point.of.product_id]) for point in points]


def _noise(figures: Sequence[Figures], basis: Basis) -> Measured | None:
    """Unless an MNR was stated, take off the one that the readings show, or allow for the least."""
    readings = _noise_readings(figures)
    plain = _noise_floor(figures, readings, basis)
    if plain is None or _has_stated_mnr(plain):
        return plain
    fit = separate(_noise_readings(_with_dark_region(figures)))
    if fit and fit.mnr_db is not None and fit.ner_db is not None:
        fitted = _noise_floor(figures, without_mnr(readings, fit.mnr_db), basis)
        of_fit = _term_of(fit.ner_interval_db)
        # A loose fit would add more doubt than it takes off.
        if fitted and (plain.mean.value - fitted.mean.value) ** 2 > 4 * of_fit.variance:
            return replace(fitted, mean=fitted.mean.with_term(of_fit))
    return replace(plain, mean=plain.mean.with_term(Term((least_rise_db(plain) / 2) ** 2)))


def least_rise_db(noise: Measured) -> float:
    """Return by how much the least MNR has raised the noise, unless a stated one was taken off."""
    if _has_stated_mnr(noise):
        return 0.0
    contrast_db = statistics.median(
        point.of.values["scene_mean_db"].value - point.value for point in noise.points
    )
    return min(to_db(1 + from_db(_LEAST_MNR_DB + contrast_db)), _MOST_ALLOWED_DB)


def _has_stated_mnr(noise: Measured) -> bool:
    return any(point.value < (point.of.floor_db or 0) - 1e-3 for point in noise.points)


def _mnr(figures: Sequence[Figures]) -> Measured | None:
    fit = separate(_noise_readings(_with_dark_region(figures)))
    if fit is None or (highest_db := fit.mnr_interval_db[1]) is None:
        return None
    if fit.mnr_db is None:
        return Measured(Mean(highest_db, [Term(0.0)]), "products", fit.readings, is_bound=True)
    return Measured(Mean(fit.mnr_db, [_term_of(fit.mnr_interval_db)]), "products", fit.readings)


def _term_of(interval_db: tuple[float | None, float | None]) -> Term:
    low_db, high_db = (end or 0.0 for end in interval_db)
    return Term(((high_db - low_db) / (2 * 1.96)) ** 2)


def _noise_trend(figures: Sequence[Figures], basis: Basis) -> Measured | None:
    """Fit a line to the means of the passes, at one geometry."""
    readings = _noise_readings(figures)
    floor = _noise_floor(figures, readings, basis)
    if floor is None:
        return None
    levels = _at_one_range(floor.points, _offsets_by_product(readings))
    hours = (Point(of, of.collected_at.timestamp() / 3600) for of, *_ in floor.points)
    x, y = (
        np.array([np.mean(values) for values in grouped(points, lambda of: of.pass_).values()])
        for points in (hours, levels)
    )
    if len(x) < 3 or not np.ptp(x):
        return None
    (slope, _), covariance = np.polyfit(x - x.mean(), y, 1, cov=True)
    return Measured(Mean(float(slope), [Term(float(covariance[0, 0]), len(x) - 2)]), basis, len(x))


def _stability(figures: Sequence[Figures], basis: Basis) -> Measured | None:
    """Rain and seasons change all the ground at once, so this is an upper bound for the radar."""
    changes_db = [point.value for point in level_changes(figures)]
    if len(changes_db) < LEAST_PASSES:
        return None
    spread_db, freedom = statistics.stdev(changes_db), len(changes_db) - 1
    mean = Mean(spread_db, [Term(spread_db**2 / (2 * freedom), freedom)])
    return Measured(mean, basis, len(changes_db), is_bound=True)
