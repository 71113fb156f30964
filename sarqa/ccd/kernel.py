"""Coherence, both masks and their totals, in one pass over a pair."""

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
    delivered: Floats,
    coherence_out: Floats,
    class_out: NDArray[np.uint8],
) -> tuple[Doubles, Doubles, Doubles]:
    """Slide a window over two images of interleaved I and Q.

    γ = |Σ a·b*·e^(−2πi·fringe·(row, col))| / √(Σ|a|²·Σ|b|²)

    `gains` bring the amplitudes near 1, where single precision has room. A weight turns an
    image's gained power into multiples of its dark threshold, with one row for each equal strip
    of the image; it applies to the window's mean power if `smooth`, else to its centre pixel.
    Invalid pixels become NaN, which spoils just the windows that touch them. A `delivered`
    coherence image takes the place of γ. It, `valid` and the two outputs may be empty.

    Returns the count of windows and the sum of γ for each class, and each image's summed level.
    """
    rows, cols = reference.shape[0], reference.shape[1] // 2
    height, width = window
    fits = cols - width + 1
    left, right = width // 2, width // 2 + fits
    angle = -2 * np.pi * fringe[1] * np.arange(cols)
    cosine, sine = np.cos(angle).astype(np.float32), np.sin(angle).astype(np.float32)

    # A line holds four planes end to end: Re a·b*, Im a·b*, |a|², |b|². Only `height` lines are
    # kept, so the work stays in cache. Windows are added up afresh: a running sum would drag a
    # bright target's rounding error through the shadow beside it.
    lines = np.zeros((height, 4 * cols), np.float32)
    down = np.zeros(4 * cols, np.float32)
    boxes = np.zeros(4 * cols, np.float32)
    coherence = np.empty(fits, np.float32)
    level = np.empty((2, fits), np.float32)
    classes = np.empty(fits, np.float32)  # Narrower types would stop the loops from vectorising.
    counts, sums, levels = np.zeros(4), np.zeros(4), np.zeros(2)

    for row in range(rows):
        line = lines[row % height]
        turn = np.exp(-2j * np.pi * fringe[0] * row)
        _multiply(reference[row], repeat[row], gains, np.complex64(turn), cosine, sine, line)
        if valid.size:
            keep = valid[row]
            for col in range(cols):
                line[col] = line[col] if keep[col] else _NAN
        if row < height - 1:
            continue

        _add_shifted(lines.reshape(-1), 4 * cols, height, down)
        _add_shifted(down, 1, width, boxes)
        _coherence(boxes.reshape(4, cols), coherence)

        middle = row - height + 1 + height // 2
        for col in range(fits if delivered.size else 0):  # Slices would take seconds to compile.
            coherence[col] = delivered[middle, left + col] + 0 * coherence[col]  # NaN stays NaN.
        power = boxes if smooth else lines[middle % height, left:]
        for image, weight in enumerate(weights):
            levels[image] += _weigh(
                power[(2 + image) * cols :],
                weight[middle * len(weight) // rows, left:right],
                height * width if smooth else 1,
                coherence,
                level[image],
            )
        _classify(coherence, level[0], level[1], np.float32(low_coherence), classes)
        _tally(coherence, classes, counts, sums)
        for col in range(fits if coherence_out.size else 0):
            coherence_out[middle, left + col] = coherence[col]
            class_out[middle, left + col] = classes[col]
    return counts, sums, levels


@kernel
def _multiply(
    a: Floats,
    b: Floats,
    gains: tuple[float, float],
    turn: np.complex64,
    cosine: Floats,
    sine: Floats,
    line: Floats,
) -> None:
    cols = cosine.size
    gain_a, gain_b = np.float32(gains[0]), np.float32(gains[1])
    real, imag, power_a, power_b = line, line[cols:], line[2 * cols :], line[3 * cols :]
    for col in range(cols):
        ai, aq = a[2 * col] * gain_a, a[2 * col + 1] * gain_a
        bi, bq = b[2 * col] * gain_b, b[2 * col + 1] * gain_b
        real[col], imag[col] = ai * bi + aq * bq, aq * bi - ai * bq
        power_a[col], power_b[col] = ai * ai + aq * aq, bi * bi + bq * bq
    for col in range(cols):
        c = turn.real * cosine[col] - turn.imag * sine[col]
        s = turn.real * sine[col] + turn.imag * cosine[col]
        real[col], imag[col] = real[col] * c - imag[col] * s, real[col] * s + imag[col] * c


@kernel
def _add_shifted(values: Floats, step: int, count: int, total: Floats) -> None:
    """total[i] = Σ values[i + k·step] for k < count.

    Three terms a sweep, because the sweeps are bound by stores and not by additions.
    """
    size = values.size - (count - 1) * step
    first = values[:size]
    for index in range(size):
        total[index] = first[index]
    k = 1
    while k + 3 <= count:
        a, b, c = values[k * step :], values[(k + 1) * step :], values[(k + 2) * step :]
        for index in range(size):
            total[index] += a[index] + b[index] + c[index]
        k += 3
    for rest in range(k, count):
        a = values[rest * step :]
        for index in range(size):
            total[index] += a[index]


@kernel
def _coherence(boxes: Floats, coherence: Floats) -> None:
    real, imag, power_a, power_b = boxes[0], boxes[1], boxes[2], boxes[3]
    for col in range(coherence.size):
        cross = real[col] * real[col] + imag[col] * imag[col]
        powers = power_a[col] * power_b[col]
        value = _ZERO if powers == 0 else np.sqrt(cross / powers)
        value = _ONE if value > 1 else value
        coherence[col] = value if cross + powers < np.inf else _NAN


@kernel
def _weigh(power: Floats, weight: Floats, pixels: int, coherence: Floats, level: Floats) -> float:
    total, per_pixel = _ZERO, np.float32(1 / pixels)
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
            value, member = coherence[col], classes[col] == np.float32(kind)
            count += np.float32(member)
            total += value if member else _ZERO
        counts[kind] += count
        sums[kind] += total
