"""What repeats between two registered images, block by block, and what does not."""

import math

import numpy as np

from sarqa._arrays import quantiles
from sarqa.products.sampling import in_file_axes
from sarqa.signs.aligned import Aligned
from sarqa.signs.levels import block_scale, block_size, darkest, slopes
from sarqa.signs.sign import Estimate

_MOST_BLOCKS = 2048
"""Of a large image, about this many blocks are measured."""
_STABLE_COHERENCE = 0.75
_LEAST_STABLE_SHARE = 0.2
"""If less of the ground has stayed coherent, its change in level is not measured."""


def measure_repetition(pair: Aligned) -> dict[str, Estimate | None]:
    """Noise never repeats, so P₂ − |C|²/P₁ bounds it from above even where there is no shadow."""
    reference, repeat = pair.reference, pair.repeat
    size = block_size(repeat.metadata)
    down, across = repeat.shape[0] // size[0], repeat.shape[1] // size[1]
    if not down * across:
        return {}
    rows = np.arange(0, down, max(down * across // _MOST_BLOCKS, 1))
    blocks = pair.some_blocks(size, rows)
    usable = (blocks.reference_power > 0) & (blocks.repeat_power > 0)
    coherence = np.where(usable, blocks.coherence(), np.nan)
    before, after = (
        np.where(usable, power, np.nan)
        * block_scale(image, rows, np.arange(across), size)
        / math.prod(size)
        for power, image in ((blocks.reference_power, reference), (blocks.repeat_power, repeat))
    )

    stable = coherence > _STABLE_COHERENCE
    unrepeated = after * (1 - coherence**2)
    signs = {
        "unrepeated_db": darkest(unrepeated),
        "lit_unrepeated_db": darkest(np.where(stable, unrepeated, np.nan)),
    }
    if stable.sum() > max(_LEAST_STABLE_SHARE * usable.sum(), 8):
        change_db = 10 * np.log10(after[stable] / before[stable])
        low, middle, high = quantiles(change_db, 0.25, 0.5, 0.75)
        sigma = (high - low) / math.sqrt(len(change_db))
        in_rows, in_cols = np.nonzero(stable)
        tilts_db = slopes(rows[in_rows] / down, in_cols / across, change_db)
        range_tilt_db, azimuth_tilt_db = in_file_axes(repeat.metadata, *tilts_db)
        signs |= {
            "stable_change_db": Estimate(middle, sigma),
            "stable_range_tilt_db": Estimate(range_tilt_db),
            "stable_azimuth_tilt_db": Estimate(azimuth_tilt_db),
        }
    return signs
