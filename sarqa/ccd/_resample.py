"""Band-limited resampling along a warp."""

import numpy as np

from sarqa.ccd._warp import LATTICE_PX, Warp
from sarqa.numerics import Doubles, Floats, Pixels, kernel

TAPS = 12
_PHASES = 256
_KAISER_BETA = 2.5


def resample(
    pixels: Pixels, warp: Warp, shape: tuple[int, int], centre: tuple[float, float]
) -> Pixels:
    """out[x] = pixels[x + offset(x)], for a band about `centre`. NaN where the source runs out.

    Down the columns first, and then along the rows.
    """
    # The first pass still has the source's columns, so it needs the offsets that will end up there.
    nodes = pixels.shape[1] // LATTICE_PX + 2
    own, source = (np.arange(count) * LATTICE_PX for count in (warp.offsets.shape[2], nodes))
    down = [
        np.interp(source, own + across, rows) for rows, across in zip(*warp.offsets, strict=True)
    ]
    halfway = _interpolate(pixels, np.array(down), _table(centre[0]), 0, shape[0], pixels.shape[1])
    return _interpolate(halfway, warp.offsets[1].copy(), _table(centre[1]), 1, *shape)


def shift(pixels: Pixels, fraction: Doubles, centre: tuple[float, float]) -> Pixels:
    """As `resample`, but by under a pixel everywhere alike, which is several times faster."""
    for axis in (0, 1):
        whole = int(np.floor(fraction[axis]))
        weights = _table(centre[axis])[round((fraction[axis] - whole) * _PHASES)]
        pixels = _convolve(pixels, weights, axis, whole - TAPS // 2 + 1)
    return pixels


def _table(centre: float) -> Floats:
    """A windowed sinc, moved to the band, for each fraction of a pixel, as two planes."""
    distance = np.arange(_PHASES + 1)[:, np.newaxis] / _PHASES - (np.arange(TAPS) - TAPS // 2 + 1)
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (2 * distance / TAPS) ** 2)) / np.i0(_KAISER_BETA)
    weights = np.sinc(distance) * window * np.exp(2j * np.pi * centre * distance)
    return np.stack([weights.real, weights.imag], axis=1).astype(np.float32)


@kernel
def _interpolate(
    pixels: Pixels, lattice: Doubles, table: Floats, axis: int, rows: int, cols: int
) -> Pixels:
    out = np.empty((rows, cols), np.complex64)
    flat = pixels.reshape(-1)
    stride = np.uint64(pixels.shape[1] if axis == 0 else 1)
    last = pixels.shape[axis] - TAPS
    for row in range(rows):
        node, between = divmod(row, LATTICE_PX)
        line = lattice[node] + (lattice[node + 1] - lattice[node]) * (between / LATTICE_PX)
        for col in range(cols):
            left = line[col // LATTICE_PX]
            offset = left + (line[col // LATTICE_PX + 1] - left) * (col % LATTICE_PX / LATTICE_PX)
            place = (row if axis == 0 else col) + offset
            whole = int(np.floor(place))
            first = whole - TAPS // 2 + 1
            if not 0 <= first <= last:
                out[row, col] = np.nan
                continue
            phase = np.uint64((place - whole) * _PHASES + 0.5)
            at = np.uint64(
                first * pixels.shape[1] + col if axis == 0 else row * pixels.shape[1] + first
            )
            real = imag = np.float32(0)
            for tap in range(TAPS):
                value = flat[at + np.uint64(tap) * stride]
                real += table[phase, 0, tap] * value.real - table[phase, 1, tap] * value.imag
                imag += table[phase, 0, tap] * value.imag + table[phase, 1, tap] * value.real
            out[row, col] = complex(real, imag)
    return out


@kernel
def _convolve(pixels: Pixels, weights: Floats, axis: int, first: int) -> Pixels:
    """out[n] = Σ weights[tap]·pixels[n + first + tap] along an axis."""
    rows, cols = pixels.shape
    out = np.full((rows, cols), np.nan, np.complex64)
    top, bottom = (-first, rows - first - TAPS + 1) if axis == 0 else (0, rows)
    left, right = (0, cols) if axis == 0 else (-first, cols - first - TAPS + 1)
    for row in range(top, bottom if right > left else top):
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
