"""Pixel power summed over blocks. An image is summed once, and coarser blocks pool from that."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from sarqa.numerics import Doubles, Floats, Mask, Pixels, kernel

ALL_VALID: Mask = np.ones((0, 0), dtype=np.bool_)
"""Kernels take this empty array in place of a mask when every pixel is valid."""

GRID_PX = 4
"""The blocks of an image's own grid have this side."""
LEAST_POOLED_PX = 1 << 20
"""A smaller image takes so little time that a search may sum it again, in any blocks it likes."""

_ROWS_AT_ONCE = 4
_WITHOUT_SIGNS = np.uint64(0x7FFF_FFFF_7FFF_FFFF)
"""Of these bits, a pixel that is zero has none."""

_Sums = TypeVar("_Sums", Doubles, Floats)


@dataclass(frozen=True, eq=False)
class Blocks:
    """Totals over the valid pixels of each block: their power, their count and how many are zero.

    The blocks of the last row and column may be partial.
    """

    size: tuple[int, int]
    power: Doubles
    pixels: Floats
    zeros: Floats

    def pooled(self, size: tuple[int, int]) -> "Blocks":
        """Return the totals of larger blocks, each of which is a whole number of these."""
        if size == self.size:
            return self
        factors = size[0] // self.size[0], size[1] // self.size[1]
        return Blocks(
            size,
            pool(self.power, *factors),
            pool(self.pixels, *factors),
            pool(self.zeros, *factors),
        )

    def within(self, pixels: Pixels, valid: Mask) -> "Blocks":
        """Return the totals with more fill left out. Only its blocks are summed again."""
        totals = self.power.copy(), self.pixels.copy(), self.zeros.copy()
        pixels, valid = np.ascontiguousarray(pixels), np.ascontiguousarray(valid)
        height, width = self.size
        _leave_out_fill(pixels, valid, height, width, *totals)
        return Blocks(self.size, *totals)


def sum_blocks(pixels: Pixels, valid: Mask | None, size: tuple[int, int]) -> Blocks:
    blocks = Blocks(size, *_sum_blocks(np.ascontiguousarray(pixels).view(np.float32), *size))
    return blocks if valid is None else blocks.within(pixels, valid)


@kernel
def pool(values: _Sums, height: int, width: int) -> _Sums:
    """Sum an array in blocks. Those of the last row and column may be partial."""
    rows, cols = values.shape
    sums = np.empty((-(-rows // height), -(-cols // width)), values.dtype)
    columns = np.zeros(sums.shape[1] * width, values.dtype)
    for block_row in range(len(sums)):
        columns[:] = 0
        for row in range(block_row * height, min((block_row + 1) * height, rows)):
            line = values[row]
            for col in range(cols):
                columns[col] += line[col]
        _add_runs(columns, width, sums[block_row])
    return sums


@kernel
def _sum_blocks(iq: Floats, height: int, width: int) -> tuple[Doubles, Floats, Floats]:
    rows, cols = iq.shape[0], iq.shape[1] // 2
    shape = (-(-rows // height), -(-cols // width))
    power = np.empty(shape, np.float64)
    pixels = np.empty(shape, np.float32)
    zeros = np.zeros(shape, np.float32)
    # Summing down the columns first keeps the inner loop long enough to vectorise.
    columns = np.zeros(shape[1] * width, np.float64)
    counts = np.zeros(shape[1] * width, np.float32)
    bits = iq.view(np.uint64)

    for block_row in range(shape[0]):
        first, last = block_row * height, min((block_row + 1) * height, rows)
        columns[:] = 0
        has_zeros = False
        row = first
        while row < last:
            if last - row >= _ROWS_AT_ONCE:
                has_zeros |= _add_powers(iq[row:], _ROWS_AT_ONCE, columns)
                row += _ROWS_AT_ONCE
            else:
                has_zeros |= _add_powers(iq[row:], 1, columns)
                row += 1
        _add_runs(columns, width, power[block_row])

        pixels[block_row] = (last - first) * width
        pixels[block_row, -1] = (last - first) * (cols - (shape[1] - 1) * width)
        if has_zeros:
            counts[:] = 0
            for row in range(first, last):
                line = bits[row]
                for col in range(cols):
                    counts[col] += np.float32(line[col] & _WITHOUT_SIGNS == 0)
            _add_runs(counts, width, zeros[block_row])
    return power, pixels, zeros


@kernel
def _leave_out_fill(
    image: Pixels,
    valid: Mask,
    height: int,
    width: int,
    power: Doubles,
    pixels: Floats,
    zeros: Floats,
) -> None:
    rows, cols = valid.shape
    columns, counts = np.zeros(power.shape[1] * width, np.float32), np.empty_like(pixels[0])
    for down in range(len(power)):
        first, last = down * height, min((down + 1) * height, rows)
        columns[:] = 0
        for row in range(first, last):
            keep = valid[row]
            for col in range(cols):
                columns[col] += np.float32(keep[col])
        _add_runs(columns, width, counts)
        for across, count in enumerate(counts):
            if count == pixels[down, across]:
                continue
            total, zero_count = 0.0, 0
            for row in range(first, last if count else first):
                for col in range(across * width, min((across + 1) * width, cols)):
                    if valid[row, col]:
                        pixel = image[row, col]
                        total += np.float64(pixel.real) ** 2 + np.float64(pixel.imag) ** 2
                        zero_count += pixel == 0
            power[down, across], pixels[down, across], zeros[down, across] = (
                total,
                count,
                zero_count,
            )


@kernel
def _add_powers(iq: Floats, rows: int, sums: Doubles) -> bool:
    """Add the power of the first rows to each column's sum. Return whether any pixel is zero."""
    parts, step = iq.reshape(-1), iq.shape[1]
    has_zeros = False
    for col in range(step // 2):
        total = 0.0
        for row in range(rows):
            # With an unsigned index, numba leaves out its test for negative ones.
            real, imag = np.uint64(row * step + 2 * col), np.uint64(row * step + 2 * col + 1)
            power = np.float64(parts[real]) ** 2 + np.float64(parts[imag]) ** 2
            total += power
            has_zeros |= power == 0
        sums[col] += total
    return has_zeros


@kernel
def _add_runs(values: Doubles | Floats, length: int, sums: Doubles | Floats) -> None:
    """Sum each run of `length` values. A short run vectorises only if its length is a constant."""
    if length == 1:
        _add_each_run(values, 1, sums)
    elif length == 2:
        _add_each_run(values, 2, sums)
    elif length == GRID_PX:
        _add_each_run(values, GRID_PX, sums)
    else:
        _add_each_run(values, length, sums)


@kernel
def _add_each_run(values: Doubles | Floats, length: int, sums: Doubles | Floats) -> None:
    for index in range(sums.size):
        total = values[np.uint64(index * length)]
        for step in range(1, length):
            total += values[np.uint64(index * length + step)]
        sums[index] = total
