"""Pixel power summed over blocks. Searches start from these sums, which take one pass."""

from dataclasses import dataclass

import numpy as np

from sarqa.numerics import Doubles, Floats, Mask, Pixels, kernel

ALL_VALID: Mask = np.ones((0, 0), dtype=np.bool_)
"""Kernels take this empty array in place of a mask when every pixel is valid."""


@dataclass(frozen=True, eq=False)
class Blocks:
    """Totals over the valid pixels of each block: their power, their count and how many are zero.

    The blocks of the last row and column may be partial.
    """

    size: tuple[int, int]
    power: Doubles
    pixels: Floats
    zeros: Floats


def sum_blocks(pixels: Pixels, valid: Mask | None, size: tuple[int, int]) -> Blocks:
    mask = ALL_VALID if valid is None else valid
    return Blocks(size, *_sum_blocks(pixels.view(np.float32), mask, *size))


@kernel
def _sum_blocks(iq: Floats, valid: Mask, height: int, width: int) -> tuple[Doubles, Floats, Floats]:
    rows, cols = iq.shape[0], iq.shape[1] // 2
    shape = (-(-rows // height), -(-cols // width))
    power = np.empty(shape, np.float64)
    pixels = np.empty(shape, np.float32)
    zeros = np.empty(shape, np.float32)
    # Summing down the columns first keeps the inner loop long enough to vectorise.
    column_power = np.empty(cols, np.float64)
    column_pixels = np.empty(cols, np.int32)
    column_zeros = np.empty(cols, np.int32)

    for block_row in range(shape[0]):
        first, last = block_row * height, min((block_row + 1) * height, rows)
        column_power[:] = 0
        column_zeros[:] = 0
        column_pixels[:] = 0 if valid.size else last - first
        for row in range(first, last):
            line = iq[row]
            if valid.size:
                line_valid = valid[row]
                for col in range(cols):
                    value = np.float64(line[2 * col]) ** 2 + np.float64(line[2 * col + 1]) ** 2
                    column_power[col] += value if line_valid[col] else 0.0
                    column_zeros[col] += line_valid[col] & (value == 0)
                    column_pixels[col] += line_valid[col]
            else:
                for col in range(cols):
                    value = np.float64(line[2 * col]) ** 2 + np.float64(line[2 * col + 1]) ** 2
                    column_power[col] += value
                    column_zeros[col] += value == 0

        for block_col in range(shape[1]):
            block_power, block_pixels, block_zeros = 0.0, 0, 0
            # With unsigned indices, numba leaves out its test for negative ones.
            start = np.uint64(block_col * width)
            stop = np.uint64(min((block_col + 1) * width, cols))
            for col in range(start, stop):
                block_power += column_power[col]
                block_pixels += column_pixels[col]
                block_zeros += column_zeros[col]
            power[block_row, block_col] = block_power
            pixels[block_row, block_col] = block_pixels
            zeros[block_row, block_col] = block_zeros
    return power, pixels, zeros
