"""Speckle that can be computed for any time, without computing the times before it."""

import functools

import numpy as np
from numpy.typing import NDArray

from sarqa.numerics import Floats, Pixels
from sarqa.simulate._scene import white_noise

_TABLE_BITS = 16


class Speckle:
    """An endless, numbered series of uncorrelated fields of circular Gaussian noise.

    Each pixel steps through one table of samples, from its own start and with its own stride.
    Any field of the series is then a single look-up.
    """

    def __init__(self, shape: tuple[int, ...], rng: np.random.Generator) -> None:
        self._start = rng.integers(2**32, size=shape, dtype=np.uint32)
        self._stride = rng.integers(2**32, size=shape, dtype=np.uint32) | np.uint32(1)
        self._first_age = rng.random(shape, dtype=np.float32)

    def new_on_pass(self, pass_number: int) -> Pixels:
        """Return a field that no other pass and no age has. These take the odd numbers."""
        return self._field(np.uint32(2 * pass_number + 1))

    def at_age(self, age: Floats) -> Pixels:
        """Return the speckle of pixels that have aged by this many lifetimes.

        In each lifetime, a pixel turns from one field to the next. Two ages that differ by Δ have
        the coherence (1 − Δ/2)·cos(πΔ/2) + sin(πΔ/2)/π, and none from Δ = 2 on.
        """
        age = age + self._first_age
        whole = np.floor(age)
        angle = (age - whole) * np.float32(np.pi / 2)
        number = 2 * whole.astype(np.uint32)
        field = self._field(number) * np.cos(angle)
        field += self._field(number + np.uint32(2)) * np.sin(angle)
        return np.asarray(field, np.complex64)

    def _field(self, number: np.uint32 | NDArray[np.uint32]) -> Pixels:
        position = self._start + number * self._stride  # This wraps around at 2³².
        return _table().take(position >> np.uint32(32 - _TABLE_BITS))


@functools.cache
def _table() -> Pixels:
    samples = white_noise(np.random.default_rng(0), (2**_TABLE_BITS,))
    samples -= samples.mean()
    return np.asarray(samples / samples.std(), np.complex64)
