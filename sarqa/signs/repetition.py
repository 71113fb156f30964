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
    cols = sums.shape[2] * width
    # Working down the columns first keeps the inner loop long enough to vectorise.
    before, after, real, imag = np.empty(cols), np.empty(cols), np.empty(cols), np.empty(cols)
    for index, block_row in enumerate(block_rows):
        before[:] = after[:] = real[:] = imag[:] = 0
        for row in range(block_row * height, (block_row + 1) * height):
            first, second, turn = a[row], b[row], np.complex128(row_ramp[row])
            for col in range(cols):
                x, y = np.complex128(first[col]), np.complex128(second[col])
                before[col] += x.real**2 + x.imag**2
                after[col] += y.real**2 + y.imag**2
                product = x * y.conjugate() * turn
                real[col] += product.real
                imag[col] += product.imag
            if valid.size:
                keep = valid[row]
                for col in range(cols):
                    before[col] = before[col] if keep[col] else np.nan
        for block_col in range(sums.shape[2]):
            power_a, power_b, common = 0.0, 0.0, 0j
            for col in range(block_col * width, (block_col + 1) * width):
                power_a += before[col]
                power_b += after[col]
                common += complex(real[col], imag[col]) * col_ramp[col]
            if not np.isnan(power_a):
                sums[0, index, block_col] = power_a
                sums[1, index, block_col] = power_b
                sums[2, index, block_col] = abs(common)
    return sums
