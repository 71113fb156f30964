"""What an image still says about the noise when no region qualifies."""

from dataclasses import dataclass

import numpy as np

from sarqa.noise._grid import Grid
from sarqa.noise._guarded import DARK_MARGIN_DB, median_filter
from sarqa.noise._guards import CONTRAST_DB
from sarqa.noise._kernels import depth, majority
from sarqa.noise.speckle import lower_factor
from sarqa.numerics import from_db, to_db

_CHANCE = 0.01


@dataclass(frozen=True)
class Bound:
    upper_bound_db: float
    largest_cells: int
    """The box that the best dark region has room for; 0 if nothing is darker than its terrain."""


def bound_noise(grid: Grid, min_cells: int) -> Bound | None:
    """Nothing is darker than noise, so the darkest window of any size bounds it from above.

    Each is raised by as much as the darkest of so many could have strayed by chance. None if the
    image is too small, or its darkest part is zeros.
    """
    if grid.riddled:
        return None
    windows = grid.windows_up_to(min_cells)
    bound = min(
        (
            float(grid.means(window).min(initial=np.inf))
            / lower_factor(grid.looks(window), _CHANCE / grid.level.size)
            for window in windows
        ),
        default=np.inf,
    )
    if not 0 < bound < np.inf:
        return None

    cells = 0
    levels = grid.level[grid.usable]
    terrain = np.quantile(levels[:: levels.size // 4096 + 1], 0.9)
    if terrain > bound * from_db(CONTRAST_DB):
        dark = majority(grid.level < bound * from_db(DARK_MARGIN_DB / 2), *median_filter(grid, 0))
        cells = int(
            float(depth(dark & grid.usable, grid.step_m).max()) ** 2 / grid.ground.cell_area_m2
        )
    return Bound(to_db(bound * grid.scene_mean), cells)
