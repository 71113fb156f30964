"""The windows that weight a band to lower its sidelobes."""

from typing import Literal

import numpy as np

from sarqa.numerics import Doubles

Weighting = Literal["taylor", "uniform"]

BROADENING: dict[Weighting, float] = {"uniform": 0.886, "taylor": 1.184}
"""The half-power width of the impulse response, times the bandwidth."""

# These are the cₘ of 1 + Σ cₘ·cos(πmu). Taylor's is for −35 dB sidelobes and n̄ = 4.
_COSINES: dict[Weighting, tuple[float, ...]] = {
    "uniform": (),
    "taylor": (0.683795, -0.029993, 0.007458),
}


def weights_at(u: Doubles, weighting: Weighting) -> Doubles:
    """Return weights with a mean square of 1. They are zero outside the band, −1 ≤ u ≤ 1."""
    weights = np.ones(len(u))
    for order, coefficient in enumerate(_COSINES[weighting], start=1):
        weights += coefficient * np.cos(np.pi * order * u)
    weights[np.abs(u) > 1] = 0
    return np.asarray(weights / np.sqrt(np.mean(weights**2)))
