"""The form of a measured sign. `sarqa.features` lists the signs."""

import math
import operator
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Self

from pydantic import Field


@dataclass(frozen=True)
class Estimate:
    """The value of one sign of a fault, with its uncertainty."""

    value: float
    """The sign's name ends in the unit of this value, if it has one."""
    sigma: float = 0.0
    """This is the standard deviation that speckle and noise give the value."""
    is_bound: Annotated[bool, Field(exclude_if=operator.not_)] = False
    """The ground may account for the value, so the radar's own is at most this.

    A bound with no `sigma` already allows for chance. JSON has this key only if it is true.
    """

    @classmethod
    def root_of(cls, variance: float, sigma: float) -> Self:
        """Make an rms value of an estimated variance, which chance can make negative.

        The value is as many sigmas from zero as the variance was.
        """
        variance = max(variance, 0)
        return cls(math.sqrt(variance), sigma / math.sqrt(max(variance, sigma, 1e-12)))

    @property
    def interval(self) -> tuple[float, float]:
        """The radar's own value lies between these, with a chance of 95%."""
        lowest = -math.inf if self.is_bound else self.value - 2 * self.sigma
        return lowest, self.value + 2 * self.sigma

    def times(self, factor: float) -> Self:
        return replace(self, value=factor * self.value, sigma=factor * self.sigma)

    def qualify(self, text: str) -> str:
        """Return the text of the value, and say so if it is a bound."""
        return f"at most {text}" if self.is_bound else text


def clearest(estimates: Iterable[Estimate | None]) -> Estimate | None:
    """Of several views of one sign, return the first, unless a later one is surely higher."""
    best = None
    for estimate in filter(None, estimates):
        if best is None or estimate.value - estimate.sigma > best.value:
            best = estimate
    return best


Signs = Mapping[str, Estimate]
"""Measured signs, by name. A sign that the data cannot show has no entry."""
