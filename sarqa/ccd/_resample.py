"""Band-limited resampling along a warp."""

import numpy as np

from sarqa.ccd._warp import LATTICE_PX, Warp
from sarqa.numerics import Doubles, Floats, Mask, Pixels, kernel

TAPS = 12
_PHASES = 256
"""The filter is tabulated for this many fractions of a pixel."""
_KAISER_BETA = 2.5
_COLUMNS_AT_ONCE = 32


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
    down, across = (_paired(_filter_table(frequency)) for frequency in centre)
    first_pass = _down_columns(pixels, np.ascontiguousarray(first_offsets.T), down, shape[0])
    return _along_rows(first_pass, warp.offsets[1].copy(), across, shape[1])


def shift(
    pixels: Pixels, offset: Doubles, shape: tuple[int, int], centre: tuple[float, float]
) -> tuple[Pixels, Mask]:
    """Work like `resample` for a single offset, but faster. Also mark what is finite."""
    whole = np.floor(offset).astype(int)
    down, across = (
        _filter_table(centre[axis])[round((offset[axis] - whole[axis]) * _PHASES)]
        for axis in (0, 1)
    )
    top, left = (whole - TAPS // 2 + 1).tolist()
    out, finite = np.empty(shape, np.complex64), np.zeros(shape, np.bool_)
    _filter(pixels.view(np.float32), down, across, top, left, out.view(np.float32), finite)
    return out, finite


def _filter_table(centre: float) -> Floats:
    """Return a windowed sinc centred on the band, indexed by [phase, real or imaginary, tap]."""
    distance = np.arange(_PHASES + 1)[:, np.newaxis] / _PHASES - (np.arange(TAPS) - TAPS // 2 + 1)
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (2 * distance / TAPS) ** 2)) / np.i0(_KAISER_BETA)
    weights = np.sinc(distance) * window * np.exp(2j * np.pi * centre * distance)
    return np.stack([weights.real, weights.imag], axis=1).astype(np.float32)


def _paired(table: Floats) -> Floats:
    """Return the weights that give a sum's I and its Q from interleaved pixels, for each phase."""
    real, imag = table[:, 0], table[:, 1]
    for_i, for_q = np.stack([real, -imag], axis=-1), np.stack([imag, real], axis=-1)
    return np.stack([for_i, for_q], axis=1).reshape(len(table), -1)


@kernel
def _down_columns(pixels: Pixels, lattice: Doubles, table: Floats, rows: int) -> Pixels:
    """A few columns at a time are copied into rows, where their pixels lie side by side."""
    out = np.empty((rows, pixels.shape[1]), np.complex64)
    source = np.empty((_COLUMNS_AT_ONCE, len(pixels) + 8), np.complex64)
    result = np.empty((_COLUMNS_AT_ONCE, rows + 8), np.complex64)
    for left in range(0, pixels.shape[1], _COLUMNS_AT_ONCE):
        count = min(_COLUMNS_AT_ONCE, pixels.shape[1] - left)
        for row in range(len(pixels)):
            line = pixels[row, left:]
            for col in range(count):
                source[col, row] = line[col]
        for col in range(count):
            _interpolate(source[col, : len(pixels)], lattice, left + col, table, result[col, :rows])
        for row in range(rows):
            line = out[row, left:]
            for col in range(count):
                line[col] = result[col, row]
    return out


@kernel
def _along_rows(pixels: Pixels, lattice: Doubles, table: Floats, cols: int) -> Pixels:
    out = np.empty((len(pixels), cols), np.complex64)
    for row in range(len(pixels)):
        _interpolate(pixels[row], lattice, row, table, out[row])
    return out


@kernel
def _interpolate(line: Pixels, lattice: Doubles, number: int, table: Floats, out: Pixels) -> None:
    """Resample one line. `lattice` has the offsets at every `LATTICE_PX`-th line and pixel."""
    node, lines_past_node = divmod(number, LATTICE_PX)
    offsets = lattice[node] + (lattice[node + 1] - lattice[node]) * (lines_past_node / LATTICE_PX)
    iq, weights = line.view(np.float32), table.reshape(-1)
    # If this length were a constant, the sum would be unrolled instead of vectorised.
    parts = table.shape[1] // 2
    for index in range(out.size):
        before, after = offsets[index // LATTICE_PX], offsets[index // LATTICE_PX + 1]
        first = index + before + (after - before) * (index % LATTICE_PX / LATTICE_PX)
        first -= TAPS // 2 - 1
        if not 0 <= first < line.size - TAPS + 1:
            out[index] = np.nan
            continue
        whole = int(first)
        start = np.uint64(2 * whole)
        of_phase = np.uint64(int((first - whole) * _PHASES + 0.5) * 2 * parts)
        real = imag = np.float32(0)
        for part in range(parts):
            value = iq[start + np.uint64(part)]
            real += weights[of_phase + np.uint64(part)] * value
            imag += weights[of_phase + np.uint64(part + parts)] * value
        out[index] = complex(real, imag)


@kernel
def _filter(
    iq: Floats, down: Floats, across: Floats, top: int, left: int, out: Floats, finite: Mask
) -> None:
    """Set out[r, c] = Σ down[i]·across[j]·iq[r + top + i, c + left + j]. I and Q are interleaved.

    Each row is filtered down the columns and then along itself, so the work stays in cache.
    """
    first, end = max(-left, 0), min(finite.shape[1], iq.shape[1] // 2 - left - TAPS + 1)
    line = np.empty(2 * max(end - first + TAPS - 1, 0), np.float32)
    parts = np.empty((2, line.size), np.float32)
    for row in range(len(out)):
        target = out[row]
        if end <= first or not 0 <= row + top <= len(iq) - TAPS:
            target[:] = np.nan
            continue
        start = (row + top) * iq.shape[1] + 2 * (first + left)
        _filter_line(iq.reshape(-1)[start:], iq.shape[1], down, parts, line)
        _filter_line(line, 2, across, parts, target[2 * first : 2 * end])
        target[: 2 * first] = target[2 * end :] = np.nan
        written, is_finite = target[2 * first : 2 * end], finite[row, first:end]
        for col in range(end - first):
            is_finite[col] = abs(written[2 * col]) + abs(written[2 * col + 1]) < np.inf


@kernel
def _filter_line(iq: Floats, step: int, weights: Floats, parts: Floats, out: Floats) -> None:
    """The weights' real and imaginary parts are applied apart, which lets the loop vectorise."""
    by_real, by_imag = parts[0], parts[1]
    w = weights.copy()
    for index in range(out.size):
        real = imag = np.float32(0)
        for tap in range(TAPS):
            value = iq[np.uint64(index + tap * step)]
            real += w[0, tap] * value
            imag += w[1, tap] * value
        by_real[index], by_imag[index] = real, imag
    for col in range(out.size // 2):
        out[2 * col] = by_real[2 * col] - by_imag[2 * col + 1]
        out[2 * col + 1] = by_real[2 * col + 1] + by_imag[2 * col]
