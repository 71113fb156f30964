"""Speckle after a median filter, and the chance of telling a shadow from clutter.

This follows Raynal, Miller, Bishop and Horndt, "Shadow probability of detection and false alarm
for median-filtered SAR imagery".
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from sarqa.numerics import Doubles, from_db

Domain = Literal["intensity", "amplitude", "db"]

MAX_FILTER_SIDE = 99


class _Conversion(NamedTuple):
    from_intensity: Callable[[Doubles], Doubles]
    to_intensity: Callable[[Doubles], Doubles]
    derivative: Callable[[Doubles], Doubles]
    """The derivative of `to_intensity`."""


_DOMAINS: dict[Domain, _Conversion] = {
    "intensity": _Conversion(
        from_intensity=np.positive,
        to_intensity=lambda x: np.maximum(x, 0),
        derivative=lambda x: np.ones_like(x) * (x >= 0),
    ),
    "amplitude": _Conversion(
        from_intensity=np.sqrt,
        to_intensity=lambda x: np.maximum(x, 0) ** 2,
        derivative=lambda x: 2 * np.maximum(x, 0),
    ),
    "db": _Conversion(
        from_intensity=lambda x: 10 * np.log10(x),
        to_intensity=lambda x: np.power(10, x / 10),
        derivative=lambda x: np.power(10, x / 10) * math.log(10) / 10,
    ),
}


@dataclass(frozen=True)
class FilteredSpeckle:
    """The distribution of the median of `pixels` independent pixels of uniform ground.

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
        x = self._to_gamma_variable(np.asarray(value, dtype=np.float64))
        pixel_cdf = special.gammainc(self.looks, x)
        return np.asarray(special.betainc(self._beta_shape, self._beta_shape, pixel_cdf))

    def pdf(self, value: ArrayLike) -> Doubles:
        values = np.asarray(value, dtype=np.float64)
        x = self._to_gamma_variable(values)
        a, looks = self._beta_shape, self.looks
        log_pixel_pdf = special.xlogy(looks - 1, x) - x - special.gammaln(looks)
        log_tails = special.xlogy(a - 1, special.gammainc(looks, x) * special.gammaincc(looks, x))
        slope = _DOMAINS[self.domain].derivative(values) * looks / from_db(self.mean_db)
        return np.asarray(np.exp(log_pixel_pdf + log_tails - special.betaln(a, a)) * slope)

    def quantile(self, chance: ArrayLike) -> Doubles:
        pixel_cdf = special.betaincinv(
            self._beta_shape, self._beta_shape, np.asarray(chance, dtype=np.float64)
        )
        intensity = special.gammaincinv(self.looks, pixel_cdf) * from_db(self.mean_db) / self.looks
        with np.errstate(divide="ignore"):
            return np.asarray(_DOMAINS[self.domain].from_intensity(intensity))

    @property
    def mean(self) -> float:
        values, weights = self._weighted_quantiles()
        return float(np.average(values, weights=weights))

    @property
    def std(self) -> float:
        values, weights = self._weighted_quantiles()
        return float(np.sqrt(np.cov(values, aweights=weights, ddof=0)))

    @property
    def _beta_shape(self) -> int:
        return self.pixels // 2 + 1

    def _to_gamma_variable(self, values: Doubles) -> Doubles:
        """Convert values to intensity, scaled to follow a gamma distribution of unit scale."""
        return _DOMAINS[self.domain].to_intensity(values) * self.looks / from_db(self.mean_db)

    def _weighted_quantiles(self) -> tuple[Doubles, Doubles]:
        """Return quantiles at evenly spaced normal scores, and weights to integrate over them."""
        scores = np.linspace(-7, 7, 281)
        return self.quantile(special.ndtr(scores)), np.exp(-(scores**2) / 2)


@dataclass(frozen=True)
class ShadowDetection:
    threshold_db: float
    """A filtered pixel under this is called shadow. The filter's domain makes no difference."""
    pd: float
    """The chance that a shadow pixel is called shadow."""
    pfa: float
    """The chance that a clutter pixel is called shadow."""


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

    `shadow_db` is the total noise. `pixels` is the number of independent pixels in the filter.
    """
    shadow, clutter = (FilteredSpeckle(db, pixels, looks, "db") for db in (shadow_db, clutter_db))
    if sum(value is not None for value in (pd, pfa, threshold_db)) != 1:
        raise ValueError("give exactly one of pd, pfa and threshold_db")
    if threshold_db is None:
        if pfa is None:
            speckle, chance = shadow, pd
        else:
            speckle, chance = clutter, pfa
        if chance is None or not 0 < chance < 1:
            raise ValueError("a probability must lie between 0 and 1")
        threshold_db = float(speckle.quantile(chance))
    return ShadowDetection(
        threshold_db, float(shadow.cdf(threshold_db)), float(clutter.cdf(threshold_db))
    )


def size_filter(
    shadow_db: float, clutter_db: float, *, pd: float, pfa: float, looks: float = 1.0
) -> int | None:
    """Return the side of the smallest odd, square median filter that meets both `pd` and `pfa`.

    Return None if even 99 × 99 independent pixels are too few: the shadow cannot be detected.
    """
    for side in range(1, MAX_FILTER_SIDE + 1, 2):
        if detect_shadow(shadow_db, clutter_db, pixels=side**2, looks=looks, pfa=pfa).pd >= pd:
            return side
    return None
