"""Speckle after a median filter, and the chance of telling a shadow from clutter.

After Raynal, Miller, Bishop and Horndt, "Shadow probability of detection and false alarm for
median-filtered SAR imagery".
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from sarqa.numerics import Doubles, from_db

Domain = Literal["intensity", "amplitude", "db"]

MAX_FILTER_SIDE = 99

_Map = Callable[[Doubles], Doubles]
# From intensity, back to it, and the slope of the way back.
_DOMAINS: dict[Domain, tuple[_Map, _Map, _Map]] = {
    "intensity": (np.positive, lambda x: np.maximum(x, 0), lambda x: np.ones_like(x) * (x >= 0)),
    "amplitude": (np.sqrt, lambda x: np.maximum(x, 0) ** 2, lambda x: 2 * np.maximum(x, 0)),
    "db": (
        lambda x: 10 * np.log10(x),
        lambda x: np.power(10, x / 10),
        lambda x: np.power(10, x / 10) * math.log(10) / 10,
    ),
}


@dataclass(frozen=True)
class FilteredSpeckle:
    """The distribution of the median of `pixels` independent pixels of even ground.

    A pixel's intensity has a gamma distribution of `looks`, with CDF y. The median's CDF is then
    I_y(a, a), with a = (N + 1)/2 for odd N. For even N, a = N/2 + 1 is a close approximation.
    """

    mean_db: float = 0.0
    """The mean intensity before filtering."""
    pixels: int = 1
    looks: float = 1.0
    domain: Domain = "intensity"

    def __post_init__(self) -> None:
        if not (self.pixels >= 1 and 0 < self.looks < math.inf and abs(self.mean_db) < 1000):
            raise ValueError("pixels and looks must be positive, and the level finite")
        if self.domain not in _DOMAINS:
            raise ValueError(f"domain must be one of {get_args(Domain)}, not {self.domain!r}")

    def cdf(self, value: ArrayLike) -> Doubles:
        below = special.gammainc(self.looks, self._standard(np.asarray(value, dtype=np.float64)))
        return np.asarray(special.betainc(self._a, self._a, below))

    def pdf(self, value: ArrayLike) -> Doubles:
        values = np.asarray(value, dtype=np.float64)
        x, a, looks = self._standard(values), self._a, self.looks
        pixel = special.xlogy(looks - 1, x) - x - special.gammaln(looks)
        sides = special.xlogy(a - 1, special.gammainc(looks, x) * special.gammaincc(looks, x))
        slope = _DOMAINS[self.domain][2](values) * looks / from_db(self.mean_db)
        return np.asarray(np.exp(pixel + sides - special.betaln(a, a)) * slope)

    def quantile(self, chance: ArrayLike) -> Doubles:
        below = special.betaincinv(self._a, self._a, np.asarray(chance, dtype=np.float64))
        intensity = special.gammaincinv(self.looks, below) * from_db(self.mean_db) / self.looks
        with np.errstate(divide="ignore"):
            return np.asarray(_DOMAINS[self.domain][0](intensity))

    @property
    def mean(self) -> float:
        values, weights = self._samples()
        return float(np.average(values, weights=weights))

    @property
    def std(self) -> float:
        values, weights = self._samples()
        return float(np.sqrt(np.cov(values, aweights=weights, ddof=0)))

    @property
    def _a(self) -> int:
        return self.pixels // 2 + 1

    def _standard(self, values: Doubles) -> Doubles:
        return _DOMAINS[self.domain][1](values) * self.looks / from_db(self.mean_db)

    def _samples(self) -> tuple[Doubles, Doubles]:
        """Quantiles at evenly spaced normal scores, over which a plain sum integrates well."""
        scores = np.linspace(-7, 7, 281)
        return self.quantile(special.ndtr(scores)), np.exp(-(scores**2) / 2)


@dataclass(frozen=True)
class ShadowDetection:
    threshold_db: float
    """A filtered pixel under this is called shadow. The filter's domain makes no difference."""
    pd: float
    """The chance that a shadow's pixel is."""
    pfa: float
    """The chance that a clutter pixel is."""


def detect_shadow(
    shadow_db: float,
    clutter_db: float,
    *,
    pixels: int = 1,
    looks: float = 1.0,
    pd: float | None = None,
    pfa: float | None = None,
    threshold_db: float | None = None,
) -> ShadowDetection:
    """Given one of `pd`, `pfa` and `threshold_db`, find the other two.

    `shadow_db` is the total noise, and `pixels` the number of independent ones in the filter.
    """
    shadow, clutter = (FilteredSpeckle(db, pixels, looks, "db") for db in (shadow_db, clutter_db))
    if sum(value is not None for value in (pd, pfa, threshold_db)) != 1:
        raise ValueError("give exactly one of pd, pfa and threshold_db")
    if threshold_db is None:
        ground, chance = (shadow, pd) if pfa is None else (clutter, pfa)
        if chance is None or not 0 < chance < 1:
            raise ValueError("a probability must lie between 0 and 1")
        threshold_db = float(ground.quantile(chance))
    return ShadowDetection(
        threshold_db, float(shadow.cdf(threshold_db)), float(clutter.cdf(threshold_db))
    )


def size_filter(
    shadow_db: float, clutter_db: float, *, pd: float, pfa: float, looks: float = 1.0
) -> int | None:
    """The side of the smallest odd, square median filter that meets both `pd` and `pfa`.

    None if even 99 × 99 independent pixels do not: the shadow cannot be detected.
    """
    for side in range(1, MAX_FILTER_SIDE + 1, 2):
        if detect_shadow(shadow_db, clutter_db, pixels=side**2, looks=looks, pfa=pfa).pd >= pd:
            return side
    return None
