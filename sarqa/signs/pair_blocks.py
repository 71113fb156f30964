"""The powers and the cross product of two images, summed over blocks in one pass."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sarqa.numerics import Doubles, Floats, Mask, kernel, phasors
from sarqa.products import Image
from sarqa.products.blocks import ALL_VALID
from sarqa.products.raster import once_per_image

_SAMPLES_PER_AXIS = 64
_ZERO = np.float32(0)


@dataclass(frozen=True, eq=False)
class PairBlocks:
    """Totals over each block, or NaN if it has fill. Blocks that the edges cut are left out."""

    reference_power: Doubles
    repeat_power: Doubles
    common_power: Doubles
    """This is |Σ a·b*|, without the fringe."""

    @classmethod
    def of(
        cls,
        reference: Image,
        repeat: Image,
        valid: Mask | None,
        fringe: tuple[float, float],
        size: tuple[int, int],
        rows: NDArray[np.intp],
    ) -> Self:
        """`rows` chooses some rows of blocks."""
        gains = unit_gain(reference), unit_gain(repeat)
        # Only the phase within a block matters, so all blocks share one small ramp.
        down, across = (
            phasors(-rate * np.arange(side)) for rate, side in zip(fringe, size, strict=True)
        )
        sums = _sum_blocks(
            reference.pixels.view(np.float32),
            repeat.pixels.view(np.float32),
            ALL_VALID if valid is None else valid,
            rows,
            gains,
            down.view(np.float32),
            across.view(np.float32),
        )
        return cls(*sums)

    def coherence(self) -> Doubles:
        """It is 0 where an image has no power."""
        powers = np.sqrt(self.reference_power * self.repeat_power)
        return np.minimum(self.common_power / np.where(powers > 0, powers, np.inf), 1)


def unit_gain(image: Image) -> float:
    """Return a gain that brings typical amplitudes near 1. As a power of two, it scales exactly."""
    return math.ldexp(1, -max(math.frexp(median_amplitude(image))[1], -126))


@once_per_image
def median_amplitude(image: Image) -> float:
    sample = tuple(slice(None, None, max(size // _SAMPLES_PER_AXIS, 1)) for size in image.shape)
    amplitudes = np.abs(image.pixels[sample])
    usable = np.isfinite(amplitudes) & (amplitudes > 0)
    if image.valid is not None:
        usable &= image.valid[sample]
    if not usable.any():
        return 1.0
    middle = np.count_nonzero(usable) // 2
    return float(np.partition(amplitudes[usable], middle)[middle])


@kernel
def _sum_blocks(
    a: Floats,
    b: Floats,
    valid: Mask,
    block_rows: NDArray[np.intp],
    gains: tuple[float, float],
    down: Floats,
    across: Floats,
) -> Doubles:
    """The images and both ramps interleave I and Q. `gains` give single precision room."""
    height, width = down.size // 2, across.size // 2
    sums = np.empty((3, len(block_rows), a.shape[1] // 2 // width))
    cols = sums.shape[2] * width
    # Summing down the columns first keeps the inner loop long enough to vectorise.
    columns, counts = np.empty((4, cols), np.float32), np.empty(cols, np.int32)
    power_a, power_b, real, imag = columns[0], columns[1], columns[2], columns[3]
    undo_a, undo_b = 1 / gains[0], 1 / gains[1]
    for index, block_row in enumerate(block_rows):
        columns[:] = 0
        counts[:] = 0 if valid.size else height
        for step in range(height):
            row = block_row * height + step
            _add_row(a[row], b[row], gains, down[2 * step], down[2 * step + 1], columns)
            if valid.size:
                keep = valid[row]
                for place in range(cols):
                    counts[place] += keep[place]
        for block in range(sums.shape[2]):
            p = q = re = im = _ZERO
            count = 0
            for step in range(width):
                col = np.uint64(block * width + step)
                cosine, sine = across[np.uint64(2 * step)], across[np.uint64(2 * step + 1)]
                p += power_a[col]
                q += power_b[col]
                re += real[col] * cosine - imag[col] * sine
                im += real[col] * sine + imag[col] * cosine
                count += counts[col]
            common = math.sqrt(np.float64(re) ** 2 + np.float64(im) ** 2)
            whole = 1.0 if count == height * width and p + q < np.inf else np.nan
            sums[0, index, block] = whole * p * undo_a * undo_a
            sums[1, index, block] = whole * q * undo_b * undo_b
            sums[2, index, block] = whole * common * undo_a * undo_b
    return sums


@kernel
def _add_row(
    a: Floats,
    b: Floats,
    gains: tuple[float, float],
    cosine: np.float32,
    sine: np.float32,
    columns: Floats,
) -> None:
    gain_a, gain_b = np.float32(gains[0]), np.float32(gains[1])
    power_a, power_b, real, imag = columns[0], columns[1], columns[2], columns[3]
    for col in range(real.size):
        i, q = np.uint64(2 * col), np.uint64(2 * col + 1)
        ai, aq, bi, bq = a[i] * gain_a, a[q] * gain_a, b[i] * gain_b, b[q] * gain_b
        re, im = ai * bi + aq * bq, aq * bi - ai * bq
        power_a[col] += ai * ai + aq * aq
        power_b[col] += bi * bi + bq * bq
        real[col] += re * cosine - im * sine
        imag[col] += re * sine + im * cosine
