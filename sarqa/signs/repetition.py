"""What repeats between two registered images, block by block, and what does not."""

import math

import numpy as np

from sarqa._arrays import quantiles
from sarqa.numerics import Doubles, Mask, Pixels, kernel, phasors
from sarqa.products import Image
from sarqa.products.blocks import ALL_VALID
from sarqa.products.sampling import in_file_axes
from sarqa.signs.levels import block_scale, block_size, darkest, slopes
from sarqa.signs.sign import Estimate

_MOST_BLOCKS = 2048
"""Of a large image, about this many blocks are measured."""
_STABLE_COHERENCE = 0.75
_LEAST_STABLE_SHARE = 0.2
"""If less of the ground has stayed coherent, its change in level is not measured."""


def measure_repetition(
    reference: Image, repeat: Image, valid: Mask | None, fringe: tuple[float, float]
) -> dict[str, Estimate | None]:
    """Noise never repeats, so P₂ − |C|²/P₁ bounds it from above even where there is no shadow."""
    size = block_size(repeat.metadata)
    down, across = repeat.shape[0] // size[0], repeat.shape[1] // size[1]
    if not down * across:
        return {}
    rows = np.arange(0, down, max(down * across // _MOST_BLOCKS, 1))
    row_ramp, col_ramp = (
        phasors(-rate * np.arange(length))
        for rate, length in zip(fringe, repeat.shape, strict=True)
    )
    before, after, common = pair_block_sums(
        reference.pixels,
        repeat.pixels,
        ALL_VALID if valid is None else valid,
        rows,
        size,
        row_ramp,
        col_ramp,
    )
    usable = (before > 0) & (after > 0)
    before, after = np.where(usable, before, np.nan), np.where(usable, after, np.nan)
    coherence = common / np.sqrt(before) / np.sqrt(after)
    before, after = (
        power * block_scale(image, rows, np.arange(across), size) / math.prod(size)
        for power, image in ((before, reference), (after, repeat))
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


@kernel
def pair_block_sums(
    a: Pixels,
    b: Pixels,
    valid: Mask,
    block_rows: np.ndarray,
    size: tuple[int, int],
    row_ramp: Pixels,
    col_ramp: Pixels,
) -> Doubles:
    """Return Σ|a|², Σ|b|² and |Σ a·b*·ramp| for some rows of blocks. With any fill, all are 0."""
    height, width = size
    sums = np.zeros((3, len(block_rows), a.shape[1] // width))
    for index, block_row in enumerate(block_rows):
        for block_col in range(sums.shape[2]):
            before, after, common, whole = 0.0, 0.0, 0j, True
            for row in range(block_row * height, (block_row + 1) * height):
                line = 0j
                for col in range(block_col * width, (block_col + 1) * width):
                    x, y = np.complex128(a[row, col]), np.complex128(b[row, col])
                    before += x.real**2 + x.imag**2
                    after += y.real**2 + y.imag**2
                    line += x * y.conjugate() * col_ramp[col]
                    whole &= valid.size == 0 or valid[row, col]
                common += line * row_ramp[row]
            if whole:
                sums[0, index, block_col] = before
                sums[1, index, block_col] = after
                sums[2, index, block_col] = abs(common)
    return sums
