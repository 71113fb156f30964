"""What a person lets pass by calling an alert a false alarm, or by accepting its fault.

An *allowance* holds each figure that was out of place to the size that it then had. The limits do
not follow later readings, so a fault that creeps reaches them in the end.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from sarqa.causes import Cause
from sarqa.checks.registry import GAUGES
from sarqa.features import FEATURES
from sarqa.health.alerts import KINDS, AlertKind, AlertOutcome
from sarqa.health.evidence.finding import Evidence, Finding
from sarqa.health.evidence.usual import usual_of
from sarqa.health.performance.figures import cause_of
from sarqa.health.profile import RadarProfile
from sarqa.requirements import Requirement

_SHARE_OF_TOLERANCE = 2 / 3
_MARGIN_DB = 2.0
"""This is that share of the usual tolerance of noise and levels."""
_SHARE_OF_SIZE = 1 / 3
_SHARE_OF_REQUIREMENT = 0.1
_SPREADS = 2

Source = Literal["finding", "indicator", "requirement", "trend"]


class Symptom(NamedTuple):
    """One way in which a radar is amiss, whatever the size."""

    polarization: str
    source: Source
    cause: Cause
    feature: str
    is_high: bool


@dataclass(frozen=True)
class Sighting:
    """A symptom, as one reading shows it."""

    symptom: Symptom
    size: float
    """The figure lies this far from its usual value, or beyond its requirement."""
    seen_by: str
    """This is the rule or the indicator."""
    may_be_ground: bool = False
    confirmed: bool = False

    @classmethod
    def of_finding(cls, finding: Finding, polarization: str) -> "Sighting":
        # Every rule on noise gives the NER, which is alike on all ground. Floors are not.
        figure = next((item for item in finding.evidence if item.name == "ner_db"), None)
        return replace(
            cls.of_figure(figure or finding.evidence[0], finding.cause, polarization),
            seen_by=finding.rule,
            may_be_ground=finding.strength == "doubtful" or finding.pooling == "never",
            confirmed=finding.confirmed,
        )

    @classmethod
    def of_figure(cls, figure: Evidence, cause: Cause, polarization: str) -> "Sighting":
        # Only coherence may lack a usual value.
        change = figure.value - (1 if figure.usual is None else figure.usual)
        # Whether a dimmer echo is called lost power depends on the patch.
        cause = "gain" if cause == "low_power" else cause
        return cls(
            Symptom(polarization, "finding", cause, figure.name, change > 0), abs(change), ""
        )

    @classmethod
    def of_indicator(cls, name: str, value: float, polarization: str) -> "Sighting":
        symptom = Symptom(polarization, "indicator", GAUGES[name].alert.cause, name, value > 0)
        return cls(symptom, abs(value), name)

    @classmethod
    def of_requirement(
        cls, name: str, value: float, requirement: Requirement, polarization: str
    ) -> "Sighting":
        over, under = value - requirement.high, requirement.low - value
        cause = cause_of(FEATURES[name]) or "unknown"
        return cls(
            Symptom(polarization, "requirement", cause, name, over > under), max(over, under), ""
        )

    @classmethod
    def of_trend(cls, db_per_h: float, polarization: str) -> "Sighting":
        cause = "noise" if db_per_h > 0 else "gain"
        symptom = Symptom(polarization, "trend", cause, "ner_trend", db_per_h > 0)
        return cls(symptom, abs(db_per_h), "")


@dataclass(frozen=True)
class Limit:
    symptom: Symptom
    size: float
    """A sighting that is larger than this is worse."""
    only_ground: bool = False
    """It rests on what may be the ground's doing, and so lets nothing surer pass."""

    def applies_to(self, sighting: Sighting) -> bool:
        return self.symptom == sighting.symptom and (sighting.may_be_ground or not self.only_ground)


@dataclass(frozen=True, kw_only=True)
class Allowance:
    outcome: AlertOutcome
    kind: AlertKind
    cause: Cause
    limits: tuple[Limit, ...]
    own: tuple[Symptom, ...]
    """The alert was about these. The other limits are for what came with them."""
    watched_by: tuple[str, ...] = ()
    """These rules have found it, so they can also show that it has gone."""
    decided: tuple[tuple[str, str], ...] = ()
    """In these polarizations, these rules and indicators could tell. What they add is news."""

    @property
    def is_of_a_page(self) -> bool:
        return KINDS[self.kind].severity == "critical"

    def covers(self, sighting: Sighting) -> bool:
        """A warning that was called false does not speak for a fault that has been confirmed."""
        if sighting.confirmed and self.outcome == "false_alarm" and not self.is_of_a_page:
            return False
        return any(item.applies_to(sighting) and sighting.size <= item.size for item in self.limits)


def limits_of(
    sightings: Iterable[Sighting], profile: RadarProfile, margins: float = 1
) -> tuple[Limit, ...]:
    """`sightings` are in the order flown."""
    sizes: dict[tuple[Symptom, bool], list[float]] = {}
    for sighting in sightings:
        sizes.setdefault((sighting.symptom, sighting.may_be_ground), []).append(sighting.size)
    limits = []
    for (symptom, only_ground), seen in sizes.items():
        # One dim field must not set the size. The latest counts, since the alert has shown it.
        size = max(float(np.quantile(seen, 0.75, method="higher")), seen[-1])
        margin = max(_least_margin(symptom, size, profile), _SPREADS * _spread(seen))
        limits.append(Limit(symptom, size + margins * margin, only_ground))
    return tuple(limits)


def _least_margin(symptom: Symptom, size: float, profile: RadarProfile) -> float:
    feature = FEATURES[symptom.feature]
    margins = [] if feature.unit == "dB" else [_SHARE_OF_SIZE * size]
    if feature.tolerance_key:
        margins.append(_SHARE_OF_TOLERANCE * feature.tolerance(profile))
    elif feature.unit == "dB":
        margins.append(_MARGIN_DB)
    elif symptom.source == "trend":
        margins.append(size)  # A slope that has only just shown is known to a factor of two.
    elif symptom.source == "requirement" and feature.name in profile.requirements:
        requirement = profile.requirements[feature.name]
        limit = requirement.max if symptom.is_high else requirement.min
        margins.append(_SHARE_OF_REQUIREMENT * abs(limit or 0))
    return max(margins)


def _spread(sizes: Sequence[float]) -> float:
    usual = usual_of([{"size": size} for size in sizes], "size")
    return usual.spread if usual else 0.0
