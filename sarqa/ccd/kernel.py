"""Slide the window over every pixel of a pair, for the coherence, both masks and their totals."""

import numpy as np
from numpy.typing import NDArray

from sarqa.numerics import Doubles, Floats, Mask, kernel

INVALID, COHERENT, LOW_SNR, HIGH_SNR_LOW_CCD = range(4)
"""The class of a pixel. The last two are the masks; both have low coherence."""

_ZERO, _ONE, _NAN = np.float32(0), np.float32(1), np.float32(np.nan)


@kernel
def scan(
    reference: Floats,
    repeat: Floats,
    valid: Mask,
    gains: tuple[float, float],
    fringe: tuple[float, float],
    window: tuple[int, int],
    weights: tuple[Floats, Floats],
    smooth: bool,
    low_coherence: float,
    own_ccd: Floats,
    coherence_out: Floats,
    class_out: NDArray[np.uint8],
) -> tuple[Doubles, Doubles, Doubles]:
    """Slide a window over two images of interleaved I and Q.

    γ = |Σ a·b*·e^(−2πi·fringe·(row, col))| / √(Σ|a|²·Σ|b|²)

    `gains` bring the amplitudes near 1, where single precision has room. `weights` turn each
    image's power after that gain into its level, in multiples of its dark threshold. They have one
    row for each equal strip of the image. The level is that of the window's mean power if
    `smooth`, and otherwise that of its centre pixel.

    Invalid pixels become NaN, so only the windows that touch them are lost. `own_ccd` is the
    radar's own CCD image, which replaces γ. `own_ccd`, `valid` and the two outputs may be empty.

    Return the count of windows and the sum of γ for each class, and each image's summed level.
    """
    rows, cols = reference.shape[0], reference.shape[1] // 2
    height, width = window
    window_count = cols - width + 1
    left, right = width // 2, width // 2 + window_count
    angle = -2 * np.pi * fringe[1] * np.arange(cols)
    cosine, sine = np.cos(angle).astype(np.float32), np.sin(angle).astype(np.float32)

    # A line holds four planes end to end: Re a·b*, Im a·b*, |a|², |b|². Only `height` lines are
    # kept, so the work stays in cache. Each window is summed separately: a running sum would carry
    # a bright target's rounding error into the shadow beside it.
    lines = np.zeros((height, 4 * cols), np.float32)
    column_sums = np.zeros(4 * cols, np.float32)
    window_sums = np.zeros(4 * cols, np.float32)
    coherence = np.empty(window_count, np.float32)
    level = np.empty((2, window_count), np.float32)
    # A narrower type for the classes would stop the loops from vectorising.
    classes = np.empty(window_count, np.float32)
    counts = np.zeros(4)
    sums = np.zeros(4)
    levels = np.zeros(2)

    for row in range(rows):
        line = lines[row % height]
        row_phasor = np.exp(-2j * np.pi * fringe[0] * row)
        _fill_line(reference[row], repeat[row], gains, np.complex64(row_phasor), cosine, sine, line)
        if valid.size:
            keep = valid[row]
            for col in range(cols):
                line[col] = line[col] if keep[col] else _NAN
        if row < height - 1:
            continue

        _add_shifted(lines.reshape(-1), 4 * cols, height, column_sums)
        _add_shifted(column_sums, 1, width, window_sums)
        _fill_coherence(window_sums.reshape(4, cols), coherence)

        centre_row = row - height + 1 + height // 2
        if own_ccd.size:
            for col in range(window_count):  # Assigning to a slice would take seconds to compile.
                # Adding 0·γ keeps the NaN of an invalid window.
                coherence[col] = own_ccd[centre_row, left + col] + 0 * coherence[col]
        if smooth:
            power = window_sums
            summed_pixels = height * width
        else:
            power = lines[centre_row % height, left:]
            summed_pixels = 1
        for image, weight in enumerate(weights):
            levels[image] += _fill_levels(
                power[(2 + image) * cols :],
                weight[centre_row * len(weight) // rows, left:right],
                summed_pixels,
                coherence,
                level[image],
            )
        _classify(coherence, level[0], level[1], np.float32(low_coherence), classes)
        _tally(coherence, classes, counts, sums)
        if coherence_out.size:
            for col in range(window_count):
                coherence_out[centre_row, left + col] = coherence[col]
                class_out[centre_row, left + col] = classes[col]
    return counts, sums, levels


@kernel
def _fill_line(
    a: Floats,
    b: Floats,
    gains: tuple[float, float],
    row_phasor: np.complex64,
    cosine: Floats,
    sine: Floats,
    line: Floats,
) -> None:
    """Fill the four planes of `line` from one row of each image, and remove the fringe."""
    cols = cosine.size
    gain_a, gain_b = np.float32(gains[0]), np.float32(gains[1])
    real, imag, power_a, power_b = line, line[cols:], line[2 * cols :], line[3 * cols :]
    for col in range(cols):
        ai, aq = a[2 * col] * gain_a, a[2 * col + 1] * gain_a
        bi, bq = b[2 * col] * gain_b, b[2 * col + 1] * gain_b
        re, im = ai * bi + aq * bq, aq * bi - ai * bq
        power_a[col], power_b[col] = ai * ai + aq * aq, bi * bi + bq * bq
        c = row_phasor.real * cosine[col] - row_phasor.imag * sine[col]
        s = row_phasor.real * sine[col] + row_phasor.imag * cosine[col]
        real[col], imag[col] = re * c - im * s, re * s + im * c


@kernel
def _add_shifted(values: Floats, step: int, count: int, total: Floats) -> None:
    """Set total[i] = Σ values[i + k·step] for k < count."""
    # With a constant count, the compiler unrolls the sum and stores each total only once.
    if count == 5:
        _add_in_one_pass(values, step, 5, total)
    elif count == 7:
        _add_in_one_pass(values, step, 7, total)
    else:
        size = values.size - (count - 1) * step
        total[:] = 0
        for k in range(0, count - 2, 3):
            a, b, c = values[k * step :], values[(k + 1) * step :], values[(k + 2) * step :]
            for index in range(size):
                total[index] += a[index] + b[index] + c[index]
        for k in range(count - count % 3, count):
            a = values[k * step :]
            for index in range(size):
                total[index] += a[index]


@kernel
def _add_in_one_pass(values: Floats, step: int, count: int, total: Floats) -> None:
    for index in range(values.size - (count - 1) * step):
        window = _ZERO
        for k in range(count):
            window += values[np.uint64(index + k * step)]
        total[index] = window


@kernel
def _fill_coherence(window_sums: Floats, coherence: Floats) -> None:
    real, imag, power_a, power_b = window_sums[0], window_sums[1], window_sums[2], window_sums[3]
    for col in range(coherence.size):
        cross = real[col] * real[col] + imag[col] * imag[col]
        powers = power_a[col] * power_b[col]
        value = _ZERO if powers == 0 else np.sqrt(cross / powers)
        value = _ONE if value > 1 else value
        coherence[col] = value if cross + powers < np.inf else _NAN


@kernel
def _fill_levels(
    power: Floats, weight: Floats, pixels: int, coherence: Floats, level: Floats
) -> float:
    """Fill `level` with the weighted mean power, and return its sum over the valid windows."""
    total = _ZERO
    per_pixel = np.float32(1 / pixels)
    for col in range(level.size):
        level[col] = value = power[col] * weight[col] * per_pixel
        total += value if coherence[col] >= _ZERO else _ZERO
    return float(total)


@kernel
def _classify(
    coherence: Floats, level_a: Floats, level_b: Floats, low_coherence: np.float32, classes: Floats
) -> None:
    for col in range(coherence.size):
        dark = min(level_a[col], level_b[col]) < _ONE
        kind = np.float32(LOW_SNR) if dark else np.float32(HIGH_SNR_LOW_CCD)
        kind = kind if coherence[col] < low_coherence else np.float32(COHERENT)
        classes[col] = kind if coherence[col] >= _ZERO else np.float32(INVALID)


@kernel
def _tally(coherence: Floats, classes: Floats, counts: Doubles, sums: Doubles) -> None:
    for kind in (COHERENT, LOW_SNR, HIGH_SNR_LOW_CCD):
        count = total = _ZERO
        for col in range(coherence.size):
            value = coherence[col]
            member = classes[col] == np.float32(kind)
            count += np.float32(member)
            total += value if member else _ZERO
        counts[kind] += count
        sums[kind] += total
