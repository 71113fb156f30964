"""The level of even ground against range: what is left of the antenna's elevation pattern."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial.legendre import legvander

from sarqa.numerics import Doubles
from sarqa.swath.even_ground import BANDS, DeclinedError, EvenGround, Profile, Status, SwathBlocks
from sarqa.swath.scalloping import find_steps, step_columns

_MOST_UNCERTAINTY_DB = 0.12
_LEAST_SPAN_SHARE = 0.7
_MOST_MISFIT_DB = 0.15
_DEGREES = (2, 4, 6)
_BETTER_BY = 20.0
"""A higher degree is taken only if it lowers χ² by this much."""


@dataclass(frozen=True, kw_only=True)
class LevelPoint:
    """The level of even ground at one range."""

    position: float
    """This is in pixels along range."""
    level_db: float
    """This is the level there."""


@dataclass(frozen=True, kw_only=True)
class LevelProfile:
    status: Status
    """`declined` means that the image does not allow this measurement."""
    reason: str
    """This says in words what was found, or why the check has declined."""
    points: list[LevelPoint] = field(default_factory=list)
    """These are the levels of even ground along range."""
    tilt_db: float | None = None
    """This is the level at the far edge of the valid pixels, minus that at the near edge."""
    uncertainty_db: float | None = None
    """This is the standard deviation of the tilt."""


def measure_level_profile(ground: EvenGround) -> LevelProfile:
    """Raise `DeclinedError` if the ground could have given the tilt."""
    blocks, profile = ground.blocks, ground.along_range
    valid_px = blocks.range_px[np.isfinite(ground.range_db)]
    half_px = blocks.block_px[0] / 2
    near_px, far_px = valid_px[0] - half_px, valid_px[-1] + half_px
    if valid_px[-1] == blocks.range_px[-1]:
        far_px = blocks.size_px[0] - 0.5
    if np.ptp(profile.position_px) < _LEAST_SPAN_SHARE * (far_px - near_px):
        raise DeclinedError("The even ground spans too little of the swath.")

    tilts_db = _tilt_of_each_band(profile, near_px, far_px)
    uncertainty_db = float(tilts_db.std(ddof=1)) / math.sqrt(BANDS)
    if uncertainty_db > _MOST_UNCERTAINTY_DB:
        raise DeclinedError(
            f"The ground is not even enough, or too small: its tilt is uncertain by "
            f"{uncertainty_db:.2f} dB."
        )
    tilt_db = float(tilts_db.mean())
    return LevelProfile(
        status="measured",
        reason=f"Even ground tilts by {tilt_db:+z.2f} dB from the near edge to the far one.",
        points=_points(profile, blocks),
        tilt_db=tilt_db,
        uncertainty_db=uncertainty_db,
    )


def _points(profile: Profile, blocks: SwathBlocks) -> list[LevelPoint]:
    """Average the profile over each bin of range that holds some of it."""
    bin_starts_px = blocks.range_px[[rows.start for rows in blocks.range_bins()]]
    bins = np.searchsorted(bin_starts_px, profile.position_px, "right")
    counts, positions_px, levels_db = (
        np.bincount(bins, weights).tolist()
        for weights in (None, profile.position_px, profile.level_db)
    )
    return [
        LevelPoint(position=position_px / count, level_db=round(level_db / count, 3))
        for count, position_px, level_db in zip(counts, positions_px, levels_db, strict=True)
        if count
    ]


def _tilt_of_each_band(profile: Profile, near_px: float, far_px: float) -> Doubles:
    """Fit a polynomial, with any steps between sub-swaths, and compare its two ends."""
    positions_px = np.concatenate([profile.position_px, [near_px, far_px]])
    across = 2 * (positions_px - near_px) / (far_px - near_px) - 1
    steps = find_steps(profile, "range")
    stepped = np.vstack(
        [step_columns(profile.position_px, steps), [0] * len(steps), [1] * len(steps)]
    )
    best_squares, tilts_db = math.inf, np.empty(0)
    for degree in _DEGREES:
        columns = np.hstack([legvander(across, degree), stepped])
        terms = np.linalg.lstsq(columns[:-2], profile.bands_db.T)[0]
        squares = float(np.sum((columns[:-2] @ terms.mean(axis=1) - profile.level_db) ** 2))
        if squares < best_squares - _BETTER_BY * profile.noise_db**2:
            best_squares, tilts_db = squares, (columns[-1] - columns[-2]) @ terms
    if math.sqrt(best_squares / len(profile.level_db)) > _MOST_MISFIT_DB + 2 * profile.noise_db:
        raise DeclinedError("The ground is not even: it lies in strips along the track.")
    return tilts_db
