"""Scalloping, which is a level that rises and falls with each burst, and steps in the level."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial.legendre import legvander

from sarqa.numerics import Doubles
from sarqa.swath.even_ground import BANDS, DeclinedError, EvenGround, Profile, Status

Axis = Literal["range", "azimuth"]

_SIDE = 10
"""A straight line is fitted to this many points on each side. The point between is left out."""
_LEAST_STEP_DB = 0.2
_SIGMAS = 5.0
_OFFSETS = np.arange(-_SIDE, _SIDE + 1.0)
_SIDES = np.stack([_OFFSETS < 0, _OFFSETS > 0], axis=1)
_LINES = np.hstack([_SIDES, _SIDES * _OFFSETS[:, np.newaxis]])
_FIT = np.linalg.pinv(_LINES)
"""Applied to the points around a place, it gives the two lines' levels there, and their slopes."""

_MOST_UNCERTAINTY_DB = 0.075
_LEAST_CYCLES = 2.5
"""Unless the length of a burst is stated, the image must hold this many of them."""
_LEAST_PERIOD_POINTS = 6
_MOST_HARMONICS = 6
_MOST_MISFIT_DB = 0.08
_REFINING_ROUNDS = 12
_PARAMETER_COST = 8.0
"""A shape with one more parameter is taken only if it lowers χ² by this much."""


@dataclass(frozen=True, kw_only=True)
class Step:
    """A jump in the level between two bursts or two sub-swaths."""

    axis: Axis
    """The level jumps along this axis."""
    position: float
    """This is in pixels along the axis."""
    step_db: float
    """This is the level after the step, minus that before it."""


def find_steps(profile: Profile, axis: Axis) -> list[Step]:
    """Return the jumps that lie at the same position in every band."""
    if len(profile.position_px) <= 2 * _SIDE:
        return []
    jump = _FIT[1] - _FIT[0]
    step_db = np.correlate(profile.level_db, jump)
    chance_db = profile.noise_db * math.sqrt(jump @ jump)
    if np.abs(step_db).max() <= max(_SIGMAS * chance_db, _LEAST_STEP_DB):
        return []
    by_band = sliding_window_view(profile.bands_db, len(_OFFSETS), axis=1) @ jump
    sigma_db = np.maximum(by_band.std(axis=0, ddof=1) / math.sqrt(BANDS), chance_db)
    around = sliding_window_view(profile.level_db, len(_OFFSETS))
    misfit_db = (around - around @ (_LINES @ _FIT).T)[:, _OFFSETS != 0].std(axis=1)
    spans_px = np.ptp(sliding_window_view(profile.position_px, len(_OFFSETS)), axis=1)
    # Beside a true step, and on a curve, the two lines fit badly.
    is_step = (
        (np.abs(step_db) > np.maximum(_SIGMAS * sigma_db, _LEAST_STEP_DB))
        & (misfit_db < 1.5 * profile.noise_db + 0.03 * np.abs(step_db))
        & (spans_px < 1.2 * spans_px.min())
    )

    steps = []
    while is_step.any():
        best = int(np.where(is_step, np.abs(step_db) - 3 * misfit_db, -np.inf).argmax())
        # The point between the lines has its share of each side's level.
        first, second = (_FIT @ around[best])[:2]
        share_before = np.clip((second - around[best, _SIDE]) / (second - first), 0, 1)
        position = profile.position_px[best + _SIDE] + (share_before - 0.5) * spans_px[best] / (
            2 * _SIDE
        )
        steps.append(
            Step(axis=axis, position=round(float(position), 1), step_db=float(step_db[best]))
        )
        is_step[max(best - _SIDE, 0) : best + _SIDE + 1] = False
    return sorted(steps, key=lambda step: step.position)


def step_columns(position_px: Doubles, steps: Sequence[Step]) -> Doubles:
    """Return a column for each step, which rises from 0 to 1 there, for a fit."""
    spacing_px = np.diff(position_px).min()
    past_px = position_px[:, np.newaxis] - np.array([step.position for step in steps])
    return np.asarray(np.clip(past_px / spacing_px + 0.5, 0, 1))


@dataclass(frozen=True, kw_only=True)
class Scalloping:
    status: Status
    """`declined` means that the image does not allow this measurement."""
    reason: str
    """This says in words what was found, or why the check has declined."""
    scalloping_db: float | None = None
    """This is from peak to peak. It is 0 if the level has no periodic part that stands out."""
    uncertainty_db: float | None = None
    """This is the standard deviation of `scalloping_db`."""
    period_px: float | None = None
    """The level repeats after this many pixels along azimuth."""
    steps: list[Step] = field(default_factory=list)
    """These lie between bursts, along azimuth, or between sub-swaths, along range."""

    @property
    def largest_step_db(self) -> float | None:
        if self.status == "declined":
            return None
        return max((abs(step.step_db) for step in self.steps), default=0.0)


@dataclass(frozen=True, eq=False)
class _Fit:
    period_px: float
    start_px: float
    harmonics: int
    """With no harmonics, each burst is a parabola that begins at `start_px`."""
    sloped: bool = True
    """The parabola may be higher at one end, as an error in the Doppler centroid makes it."""
    cost: float = math.inf
    misfit_db: float = math.inf
    terms: Doubles = field(default_factory=lambda: np.empty(0))
    """Each band has a column of these."""

    def columns(self, position_px: Doubles) -> Doubles:
        cycles = (position_px - self.start_px) / self.period_px
        if not self.harmonics:
            within = cycles % 1 - 0.5
            return np.stack([within**2, within] if self.sloped else [within**2], axis=1)
        angles = 2 * np.pi * np.outer(cycles, np.arange(1, self.harmonics + 1))
        return np.hstack([np.cos(angles), np.sin(angles)])

    def slice_columns(self, position_px: Doubles) -> Doubles:
        """Return the columns as the slices see them, each of which averages several lines."""
        offsets_px = np.diff(position_px).min() * np.array([-3, -1, 1, 3]) / 8
        lines_px = np.add.outer(offsets_px, position_px)
        return np.asarray(self.columns(lines_px.ravel()).reshape(*lines_px.shape, -1).mean(axis=0))

    def neighbours(self, step_px: float, span_px: float) -> list[Self]:
        """Return the shapes whose first burst or last burst, or both, begin a step away."""
        stretch = step_px / span_px
        return [
            replace(
                self,
                start_px=self.start_px + first * step_px,
                period_px=self.period_px * (1 + (last - first) * stretch),
            )
            for first, last in itertools.product((-1, 0, 1), repeat=2)
        ]

    def peak_to_peak_db(self) -> Doubles:
        """Return each band's level at the crest of their common shape, minus that at its trough."""
        one_burst = self.start_px + self.period_px * np.linspace(0, 0.9999, 100)
        shapes = self.columns(one_burst) @ self.terms
        common = shapes.mean(axis=1)
        return np.asarray(shapes[common.argmax()] - shapes[common.argmin()])


def measure_scalloping(ground: EvenGround) -> Scalloping:
    """Raise `DeclinedError` if the ground varies along azimuth by as much as scalloping would."""
    profile = ground.along_azimuth
    steps = find_steps(profile, "azimuth")
    burst_lines = ground.blocks.image.metadata.burst_lines
    # Steps may be part of each burst's shape, or may come on top of it.
    fits = [_best_fit(profile, known, burst_lines) for known in ([[], steps] if steps else [[]])]
    fit = min(fits, key=lambda candidate: candidate.cost)
    if not steps:
        periodic_db = fit.columns(profile.position_px) @ fit.terms
        steps = find_steps(replace(profile, bands_db=profile.bands_db - periodic_db.T), "azimuth")
        fit = _best_fit(profile, steps, burst_lines) if steps else fit

    by_band_db = fit.peak_to_peak_db()
    chance_db = 2 * profile.noise_db * math.sqrt(2 / len(profile.level_db))
    uncertainty_db = max(float(by_band_db.std(ddof=1)) / math.sqrt(BANDS), chance_db)
    if (
        uncertainty_db > _MOST_UNCERTAINTY_DB
        or fit.misfit_db > _MOST_MISFIT_DB + 1.3 * profile.noise_db
    ):
        raise DeclinedError("The ground is not even enough along azimuth, or the image too small.")
    scalloping_db = float(by_band_db.mean())
    stands_out = scalloping_db > _SIGMAS * uncertainty_db
    reason = "The level has no periodic part along azimuth."
    if stands_out:
        reason = (
            f"The level rises and falls by {scalloping_db:.2f} dB every {fit.period_px:.0f} pixels."
        )
    return Scalloping(
        status="measured",
        reason=reason,
        scalloping_db=scalloping_db if stands_out else 0.0,
        uncertainty_db=uncertainty_db,
        period_px=fit.period_px if stands_out else None,
        steps=find_steps(ground.along_range, "range") + steps,
    )


def _best_fit(profile: Profile, steps: Sequence[Step], burst_lines: int | None) -> _Fit:
    """Fit a slow trend, the steps, and whichever periodic shape then suits the profile best."""
    position_px = profile.position_px
    span_px = float(np.ptp(position_px))
    across = 2 * (position_px - position_px[0]) / span_px - 1
    # A trend within a single burst cannot be told from the burst's own shape.
    degree = 0 if burst_lines and span_px < 2 * burst_lines else 2
    basis = np.linalg.qr(np.hstack([legvander(across, degree), step_columns(position_px, steps)]))[
        0
    ]

    def detrended(values: Doubles) -> Doubles:
        return np.asarray(values - basis @ (basis.T @ values))

    bands_db = detrended(profile.bands_db.T)
    level_db = bands_db.mean(axis=1)

    def fitted(shape: _Fit) -> _Fit:
        columns = detrended(shape.slice_columns(position_px))
        terms = np.linalg.pinv(columns.T @ columns, hermitian=True) @ (columns.T @ bands_db)
        squares = float(np.sum((level_db - columns @ terms.mean(axis=1)) ** 2))
        parameters = len(terms) + (not shape.harmonics) + 2 * len(steps)
        cost = squares / max(profile.noise_db, 1e-6) ** 2 + _PARAMETER_COST * parameters
        return replace(shape, cost=cost, misfit_db=math.sqrt(squares / len(level_db)), terms=terms)

    def best(shapes: Iterable[_Fit]) -> _Fit:
        return min(map(fitted, shapes), key=lambda fit: fit.cost)

    if burst_lines:
        period_px, start_px = float(burst_lines), -0.5
        if degree == 0:
            return fitted(_Fit(period_px, start_px, 0))
    else:
        period_px, start_px = _strongest_period_px(position_px, level_db), 0.0
    fit = fitted(_Fit(period_px, start_px, 1))
    if np.mean(level_db**2) < 1.1 * fit.misfit_db**2 and not burst_lines:
        return fit  # There is next to nothing whose shape could be refined.

    most = min(_MOST_HARMONICS, int(period_px / np.diff(position_px).min() / 3))
    if not burst_lines:
        periods_px = period_px * (1 + np.linspace(-0.2, 0.2, 17) * period_px / span_px)
        period_px = best(_Fit(float(period), 0, max(most, 1)) for period in periods_px).period_px
    waves = [_Fit(period_px, 0, count) for count in range(1, max(most, 1) + 1)]
    if burst_lines:
        return best([*waves, _Fit(period_px, start_px, 0)])

    def refined_arches(*, sloped: bool) -> _Fit:
        arches = best(_Fit(period_px, period_px * share / 16, 0, sloped) for share in range(16))
        step_px = period_px / 32
        for _ in range(_REFINING_ROUNDS):
            before, arches = arches, best(arches.neighbours(step_px, span_px))
            step_px *= 1 if arches.cost < before.cost else 0.5
        return arches

    return best([*waves, refined_arches(sloped=False), refined_arches(sloped=True)])


def _strongest_period_px(position_px: Doubles, level_db: Doubles) -> float:
    spacing_px = float(np.diff(position_px).min())
    index = np.round((position_px - position_px[0]) / spacing_px).astype(int)
    regular = np.zeros(index[-1] + 1)
    regular[index] = level_db
    size = 16 * len(regular)
    cycles = np.arange(size // 2 + 1) / size
    allowed = (cycles >= _LEAST_CYCLES / len(regular)) & (cycles <= 1 / _LEAST_PERIOD_POINTS)
    strongest = np.where(allowed, np.abs(np.fft.rfft(regular, size)), -1).argmax()
    return spacing_px / float(cycles[strongest])
