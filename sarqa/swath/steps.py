"""Steps in the level, as between two bursts or two sub-swaths."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sarqa.numerics import Doubles
from sarqa.swath.even_ground import BANDS, Profile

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
    if np.abs(step_db).max() <= _LEAST_STEP_DB:
        return []
    by_band = sliding_window_view(profile.bands_db, len(_OFFSETS), axis=1) @ jump
    chance_db = profile.noise_db * np.linalg.norm(jump)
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
