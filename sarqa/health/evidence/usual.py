"""Each sign's usual value and spread on a patch, and how far chance can move it from there."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import NormalDist

BASELINE_PRODUCTS = 20
"""A patch's baseline of signs holds its first healthy products, and then never changes."""
_ANCHOR_PRODUCTS = 5
"""The usual value rests on the very first, so that no slow fault can drag it along."""
_STEP_TO_STD = 1.05
"""A normal distribution's standard deviation is this many median steps between samples."""

FALSE_PAGES_PER_FLIGHT = 0.01
"""Chance may page a healthy radar this often, in a flight of 45,000 products."""
POOL_SIZE = 24
"""Findings are pooled over this many successive products."""
FEW = 3

_CHANCE_PER_SIGN = FALSE_PAGES_PER_FLIGHT / 45_000 / 12
SIGMAS_ALONE = -NormalDist().inv_cdf(_CHANCE_PER_SIGN)
"""A sign must lie this many standard deviations from its usual value to page by itself: 5.5."""
SIGMAS_POOLED = -NormalDist().inv_cdf(
    (_CHANCE_PER_SIGN / math.comb(POOL_SIZE - 1, FEW - 1)) ** (1 / FEW)
)
"""This many will do if a few products of a pool must show it: 3.3."""

Values = Mapping[str, float]
"""What a baseline keeps of one product: its signs, and the conditions that it was flown in."""


@dataclass(frozen=True)
class Usual:
    value: float
    spread: float
    products: int


def usual_of(baseline: Sequence[Values], name: str) -> Usual | None:
    """`baseline` is in the order flown. The spread comes from steps, which a drift hardly moves."""
    values = [product[name] for product in baseline if name in product]
    if not values:
        return None
    steps = [abs(after - before) for before, after in pairwise(values)]
    spread = _STEP_TO_STD * statistics.median_low(steps) if len(steps) > 1 else 0.0
    return Usual(statistics.median(values[:_ANCHOR_PRODUCTS]), spread, len(values))
