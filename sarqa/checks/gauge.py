"""A gauge tells the service how to follow one indicator over time, and which alert to raise."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

from sarqa.causes import Cause
from sarqa.processor.deviation import Deviation

Result = TypeVar("Result")

Severity = Literal["critical", "warning"]

PastUse = Literal["unused", "confirms", "confirms_with_level", "reference"]
"""How the first readings of a patch, or of a reflector, bear on its later ones.

- `unused`: they do not.
- `confirms`: a reading that is out of tolerance counts for more if the first ones were not.
- `confirms_with_level`: the same, but only if the reading's level has moved by as much.
- `reference`: the indicator is a change from their level, which `Check.compare` works out.
"""


@dataclass(frozen=True)
class AlertType:
    kind: str
    severity: Severity
    title: str
    advice: str = ""
    """This says what to check, and begins with that word. It ends the summary of the alert."""
    cause: Cause = "unknown"


@dataclass(frozen=True, kw_only=True)
class FiringRule:
    """The alert fires when `needed` of the latest `among` readings are out of tolerance."""

    needed: int
    among: int
    resolves_at: int
    """It resolves when no more than this many of them are."""
    most_from_one: float = math.inf
    """At most this many count from one reflector or patch, because the trouble may be its own."""


@dataclass(frozen=True)
class GaugeValue:
    value: float | None
    """This is None while there is no earlier level to compare with."""
    uncertainty: float = 0.0
    level: float | None = None
    """This figure is kept beside the value, for later readings to be compared with."""


@dataclass(frozen=True, kw_only=True)
class Gauge(Generic[Result]):
    indicator: str
    """The name of its feature."""
    read: Callable[[Result], GaugeValue | None]
    """It returns None if the result says nothing about the indicator."""
    alert: AlertType
    rule: FiringRule
    past: PastUse = "unused"


def read_deviation(
    deviations: Iterable[Deviation], indicator: str, level: float | None = None
) -> GaugeValue | None:
    for deviation in deviations:
        if deviation.indicator == indicator:
            return GaugeValue(deviation.value, deviation.uncertainty, level)
    return None


def deviation_value(deviations: Iterable[Deviation], indicator: str) -> float | None:
    found = read_deviation(deviations, indicator)
    return found.value if found else None
