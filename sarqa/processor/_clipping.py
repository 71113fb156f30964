"""Telling whether a target's brightest samples were clipped.

The type that the samples were stored in is not known here, and a scale may have been applied since.
So the rails are recognised from the values themselves.
"""

import numpy as np
from scipy import fft

from sarqa.numerics import Doubles, Mask
from sarqa.processor.chip import Chip

_RAILS = (127, 128, 255, 2047, 2048, 4095, 32767, 32768, 65535)
"""Unsigned I and Q lie around mid-range. In half steps, their rails are also the largest value."""
_DETECTED_RAILS = (32767, 65535)
"""One detected sample at these counts as clipped. A wider type can reach the others by chance."""
_PRECISION = 4e-7
"""Values in single precision that were equal may differ by this share after conversion."""
_FINEST_STEP = 1e-5
_COMPARED_SAMPLES = 12
_TIE_CHANCE = 1e-3
_MAX_MIRRORED_SAMPLES = 4
"""A peak that lies exactly between four pixels gives them all the same value."""

_OUT_OF_BAND_CYCLES = 0.46
_MIN_LOSS = 0.08
_MIN_LOSS_AT_A_RAIL = 0.02
"""The brightest sample has lost this share of its amplitude."""
_MIN_FLATNESS = 0.6


def is_clipped(chip: Chip, core: Mask) -> bool:
    """Return whether the samples in `core` are cut off at an integer type's rails, or any limit."""
    pixels, in_core = chip.pixels[chip.valid], core[chip.valid]
    amplitudes = np.abs(pixels)[np.newaxis]
    if not in_core.any():
        return False
    if _has_a_flat_top(amplitudes, in_core):
        return True
    if chip.image.metadata.detected:
        found = (_samples_at_a_rail(values, in_core) for values in (amplitudes, amplitudes**2))
        return any(count > 1 or rail in _DETECTED_RAILS for rail, count in found)

    parts = np.abs([pixels.real, pixels.imag])
    if _has_a_flat_top(parts, in_core):
        return True
    # An image that was scaled to fill its type also has a sample at the rail, but has lost nothing.
    at_a_rail = max(_samples_at_a_rail(values, in_core)[1] for values in (parts, amplitudes))
    loss, flatness = _loss_at_the_peak(chip, core)
    if at_a_rail:
        return at_a_rail > 1 or loss > _MIN_LOSS_AT_A_RAIL
    return loss > _MIN_LOSS and flatness > _MIN_FLATNESS


def _loss_at_the_peak(chip: Chip, core: Mask) -> tuple[float, float]:
    """Return the share that the brightest sample lacks, and how flat the spectrum of that lack is.

    What was cut from one sample has a flat spectrum, so it shows outside the radar's band.
    """
    peak = np.unravel_index(np.where(core, chip.power, 0).argmax(), core.shape)
    spectrum = fft.fft2(np.roll(chip.pixels, np.negative(peak), (0, 1))) / chip.pixels[peak]
    rows, cols = (
        np.abs(bins - np.median(bins)) > _OUT_OF_BAND_CYCLES * bins.size for bins in chip.bins
    )
    outside = spectrum[np.logical_or.outer(rows, cols)]
    if not outside.any():
        return 0.0, 0.0
    loss = -float(outside.real.mean())
    return loss, loss / float(np.sqrt(np.mean(np.abs(outside) ** 2)))


def _samples_at_a_rail(parts: Doubles, core: Mask) -> tuple[int, int]:
    """If the values are whole steps up to a type's limit, return it and how many samples reach it.

    `parts` has a row of magnitudes for each of I and Q, or one row of amplitudes.
    """
    top = parts[:, core].max()
    if top == 0 or parts.max() > 1.01 * top:
        return 0, 0
    for rail in _RAILS:
        steps = parts * (rail / top)
        whole = np.round(steps)
        if np.abs(steps - whole).max() < 0.05 and np.gcd.reduce(whole.astype(int), None) == 1:
            # The negative rail of a signed type lies one step further out than the positive one.
            return rail, int(np.count_nonzero(whole[:, core] >= rail - 1 + rail % 2))
    return 0, 0


def _has_a_flat_top(parts: Doubles, core: Mask) -> bool:
    """Return whether more samples share the top value than symmetry or rounding can explain."""
    top = parts[:, core].max()
    at_top = np.abs(parts - top) <= _PRECISION * top
    ties = int(np.count_nonzero(at_top[:, core]))
    if ties < 2:
        return False
    below = np.sort(parts[(parts < top) & ~at_top])
    if below.size < _COMPARED_SAMPLES:
        return False
    step = _step_near(top, below)
    # A round top that is coarsely rounded has as many samples on each of the next steps.
    just_below = np.count_nonzero(below > top - 3.5 * step)
    if at_top[:, core].sum(axis=1).max() > max(_MAX_MIRRORED_SAMPLES, 2 * just_below):
        return True
    # Whatever makes the top samples agree would also make the next ones agree.
    gap = np.quantile(np.diff(below[-_COMPARED_SAMPLES:]), 0.25)
    return bool(gap > step and (step / gap) ** (ties - 1) < _TIE_CHANCE)


def _step_near(top: float, below: Doubles) -> float:
    """Return the gap between the values that a sample could take near `top`. `below` is sorted.

    Integers have even steps. The steps of decibels and of short floats grow with the value.
    """
    values = below[below > 0]
    gaps = np.diff(values)
    distinct = gaps > _PRECISION * values[1:] * 4
    if not distinct.any():
        return top
    gaps, values = gaps[distinct], values[1:][distinct]
    smallest = gaps.min()
    in_steps = gaps[gaps < 100 * smallest] / smallest
    if np.abs(in_steps - np.round(in_steps)).max() < 0.05:
        return float(smallest)
    relative_step = float(np.min(gaps / values))
    return top * (relative_step if relative_step > _FINEST_STEP else _PRECISION)
