"""Band-limited resampling along a warp."""

import numpy as np

from sarqa.ccd._warp import LATTICE_PX, Warp
from sarqa.numerics import Doubles, Floats, Pixels, kernel

TAPS = 12
_PHASES = 256
"""The filter is tabulated for this many fractions of a pixel."""
_KAISER_BETA = 2.5


def resample(
    pixels: Pixels, warp: Warp, shape: tuple[int, int], centre: tuple[float, float]
) -> Pixels:
    """Return out[x] = pixels[x + offset(x)], for pixels whose band lies around `centre`.

    The first pass runs down the columns, and the second along the rows. The output is NaN where
    the filter reaches outside the source.
    """
    # The first pass still has the source's columns, so it needs the offsets that will end up there.
    nodes = pixels.shape[1] // LATTICE_PX + 2
    output_cols = np.arange(warp.offsets.shape[2]) * LATTICE_PX
    source_cols = np.arange(nodes) * LATTICE_PX
    first_offsets = np.array(
        [
            np.interp(source_cols, output_cols + col_offsets, row_offsets)
            for row_offsets, col_offsets in zip(*warp.offsets, strict=True)
        ]
    )
    first_pass = _interpolate(
        pixels, first_offsets, _filter_table(centre[0]), 0, shape[0], pixels.shape[1]
    )
    return _interpolate(first_pass, warp.offsets[1].copy(), _filter_table(centre[1]), 1, *shape)


def shift(pixels: Pixels, fraction: Doubles, centre: tuple[float, float]) -> Pixels:
    """Shift all pixels by the same fraction of a pixel, several times faster than `resample`."""
    for axis in (0, 1):
        whole = int(np.floor(fraction[axis]))
        weights = _filter_table(centre[axis])[round((fraction[axis] - whole) * _PHASES)]
        pixels = _convolve(pixels, weights, axis, whole - TAPS // 2 + 1)
    return pixels


def _filter_table(centre: float) -> Floats:
    """Return a windowed sinc centred on the band, indexed by [phase, real or imaginary, tap]."""
    distance = np.arange(_PHASES + 1)[:, np.newaxis] / _PHASES - (np.arange(TAPS) - TAPS // 2 + 1)
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (2 * distance / TAPS) ** 2)) / np.i0(_KAISER_BETA)
    weights = np.sinc(distance) * window * np.exp(2j * np.pi * centre * distance)
    return np.stack([weights.real, weights.imag], axis=1).astype(np.float32)


@kernel
def _interpolate(
    pixels: Pixels, lattice: Doubles, table: Floats, axis: int, rows: int, cols: int
) -> Pixels:
    """Resample along one axis. `lattice` holds the offsets at every `LATTICE_PX`-th pixel."""
    out = np.empty((rows, cols), np.complex64)
    flat = pixels.reshape(-1)
    stride = np.uint64(pixels.shape[1] if axis == 0 else 1)
    last = pixels.shape[axis] - TAPS
    for row in range(rows):
        node, rows_past_node = divmod(row, LATTICE_PX)
        line = lattice[node] + (lattice[node + 1] - lattice[node]) * (rows_past_node / LATTICE_PX)
        for col in range(cols):
            left = line[col // LATTICE_PX]
            offset = left + (line[col // LATTICE_PX + 1] - left) * (col % LATTICE_PX / LATTICE_PX)
            position = (row if axis == 0 else col) + offset
            whole = int(np.floor(position))
            first = whole - TAPS // 2 + 1
            if not 0 <= first <= last:
                out[row, col] = np.nan
                continue
            phase = np.uint64((position - whole) * _PHASES + 0.5)
            if axis == 0:
                start = np.uint64(first * pixels.shape[1] + col)
            else:
                start = np.uint64(row * pixels.shape[1] + first)
            real = imag = np.float32(0)
            for tap in range(TAPS):
                value = flat[start + np.uint64(tap) * stride]
                real += table[phase, 0, tap] * value.real - table[phase, 1, tap] * value.imag
                imag += table[phase, 0, tap] * value.imag + table[phase, 1, tap] * value.real
            out[row, col] = complex(real, imag)
    return out


@kernel
def _convolve(pixels: Pixels, weights: Floats, axis: int, first: int) -> Pixels:
    """Return out[n] = Σ weights[tap]·pixels[n + first + tap] along an axis."""
    rows, cols = pixels.shape
    out = np.full((rows, cols), np.nan, np.complex64)
    if axis == 0:
        top, bottom = -first, rows - first - TAPS + 1
        left, right = 0, cols
    else:
        top, bottom = 0, rows
        left, right = -first, cols - first - TAPS + 1
    if right <= left:
        return out
    for row in range(top, bottom):
        total = out[row, left:right].view(np.float32)
        total[:] = 0
        for tap in range(TAPS):
            source = pixels[row + first + tap] if axis == 0 else pixels[row, tap:]
            line = source.view(np.float32)
            real, imag = weights[0, tap], weights[1, tap]
            for col in range(right - left):
                total[2 * col] += real * line[2 * col] - imag * line[2 * col + 1]
                total[2 * col + 1] += real * line[2 * col + 1] + imag * line[2 * col]
    return out
