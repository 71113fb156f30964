"""An upper bound on the noise, for an image that has no usable dark region."""

from dataclasses import dataclass

import numpy as np

from sarqa.noise._grid import BlockGrid
from sarqa.noise._guarded import DARK_MARGIN_DB, median_filter_size
from sarqa.noise._guards import MIN_CONTRAST_DB
from sarqa.noise._kernels import distance_to_edge, majority_filter
from sarqa.noise.speckle import lower_factor
from sarqa.numerics import from_db, to_db

_ERROR_CHANCE = 0.01
"""The chance that speckle puts the bound from one window size under the true noise."""


@dataclass(frozen=True)
class NoiseBound:
    upper_bound_db: float
    largest_cells: int
    """The size of the largest box that a dark region has room for, or 0 if no region is dark."""


def bound_noise(grid: BlockGrid, min_cells: int) -> NoiseBound | None:
    """Return an upper bound on the noise, from the darkest window of any size.

    This works because nothing is darker than noise. The darkest of many windows is too low by
    chance, so its level is raised to allow for that. Return None if the image is too small, or if
    its darkest part is zeros.
    """
    if grid.has_many_holes:
        return None
    bound = min(
        (
            float(grid.window_means(window).min(initial=np.inf))
            / lower_factor(grid.looks(window), _ERROR_CHANCE / grid.level.size)
            for window in grid.windows_up_to(min_cells)
        ),
        default=np.inf,
    )
    if not 0 < bound < np.inf:
        return None

    largest_cells = 0
    if grid.bright_level > bound * from_db(MIN_CONTRAST_DB):
        near_bound = grid.level < bound * from_db(DARK_MARGIN_DB / 2)
        dark = majority_filter(near_bound, *median_filter_size(grid, 0))
        side_m = float(distance_to_edge(dark & grid.usable, grid.spacing_m).max())
        largest_cells = int(side_m**2 / grid.ground.cell_area_m2)
    return NoiseBound(to_db(bound * grid.scene_mean), largest_cells)
