"""An allowance from its alert's last products, and from reading to reading until it lapses."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from sarqa.causes import CAUSES, Cause, is_or_explains, same_fault
from sarqa.features import FEATURES
from sarqa.health.alerts import CHECK_KINDS, FINDING_KINDS, KINDS, Alert, AlertKind, AlertOutcome
from sarqa.health.allowance import Allowance, Sighting, limits_of
from sarqa.health.coverage import what_clears
from sarqa.health.episodes import INHIBITIONS
from sarqa.health.evidence.usual import POOL_SIZE
from sarqa.health.profile import RadarProfile
from sarqa.health.reading import Judged

_LAPSES_AFTER = timedelta(days=30)
_CLEAR_TO_LAPSE = 100
_CLEAR_TO_PART = 6
"""Once this many products have cleared a fault, its symptoms are no longer put down to it."""
_MARGINS_AT_FIRST_SIGHT = 2
"""One reading says little of how a symptom varies from patch to patch."""
_WELL_WITHIN = 0.5
"""An indicator within this share of its tolerance has cleared the radar."""


@dataclass(kw_only=True)
class Allowed:
    """An allowance that is in force."""

    alert_id: str
    allowance: Allowance
    after: datetime
    shown_at: datetime
    clear: int = 0
    """This many products that could have shown the trouble have followed the last that did."""

    @property
    def is_showing(self) -> bool:
        """A fault that is known to be real may show on only a few patches."""
        return self.clear < (POOL_SIZE if self.is_a_fault else _CLEAR_TO_PART)

    @property
    def is_a_fault(self) -> bool:
        return self.allowance.is_of_a_page and self.allowance.outcome == "accepted"

    def has_lapsed(self, at: datetime) -> bool:
        return self.clear >= _CLEAR_TO_LAPSE and at - self.shown_at > _LAPSES_AFTER

    def covers(self, sighting: Sighting, at: datetime) -> bool:
        """What came with a fault passes only beside it. Without it, that is a fault of its own."""
        is_beside = at <= self.shown_at or self.clear < _CLEAR_TO_PART
        is_own = same_fault(self.allowance.cause, sighting.symptom.cause)
        return (is_own or is_beside) and self.allowance.covers(sighting)

    def count(self, judged: Judged) -> None:
        """Count a reading as clear if it can tell. `notice` undoes that if it shows the trouble."""
        own = {
            item.feature for item in self.allowance.own if item.polarization == judged.polarization
        }
        read = {item.indicator for item in judged.indicators if item.value is not None}
        read.update(name for figures in judged.required for name in figures.values)
        if self.allowance.kind in FINDING_KINDS:
            can_tell = bool(own) and not judged.cleared.isdisjoint(self.allowance.watched_by)
        else:
            is_fitted = any(FEATURES[name].source == "trend" for name in own)
            can_tell = bool(own & read or (is_fitted and judged.noise))
        self.clear = min(self.clear + can_tell, _CLEAR_TO_LAPSE)

    def notice(self, sighting: Sighting, at: datetime, profile: RadarProfile) -> None:
        allowance = self.allowance
        if sighting.may_be_ground and allowance.is_of_a_page:
            return
        if sighting.symptom in allowance.own:
            self.shown_at, self.clear = at, 0
        elif self._is_another_view(sighting):
            first_sight = limits_of([sighting], profile, _MARGINS_AT_FIRST_SIGHT)
            self.allowance = replace(allowance, limits=allowance.limits + first_sight)

    def _is_another_view(self, sighting: Sighting) -> bool:
        """Whether it is the same fault, seen by a means that could not tell at the time."""
        allowance, symptom = self.allowance, sighting.symptom
        reverse = symptom._replace(is_high=not symptom.is_high)
        if not allowance.is_of_a_page or self.clear or reverse in allowance.own:
            return False
        if any(limit.applies_to(sighting) for limit in allowance.limits):
            return False
        means = {sighting.seen_by}
        if not same_fault(allowance.cause, symptom.cause):
            means |= what_clears(symptom.cause)
        is_news = any((symptom.polarization, name) in allowance.decided for name in means)
        return _accounts_for(allowance.kind, allowance.cause, symptom.cause) and not is_news

    def describe(self) -> str:
        allowance = self.allowance
        what = KINDS[allowance.kind].title
        if allowance.cause != "unknown":
            what += f": {CAUSES[allowance.cause].title}"
        judged = "accepted" if allowance.outcome == "accepted" else "called a false alarm"
        seen = "is not known to have gone" if self.is_showing else "has not shown lately"
        return (
            f'the alert "{what}" was {judged} (cause {allowance.cause}). Its evidence {seen}, '
            "and raises no alert unless it gets worse."
        )


def allowance_for(
    alert: Alert,
    outcome: AlertOutcome,
    cited: Sequence[Judged],
    beside: Sequence[Judged],
    profile: RadarProfile,
    paged_apart: Collection[Cause | None] = (),
) -> Allowance | None:
    """Return what an outcome lets pass, if anything.

    `cited` are the alert's latest products, and `beside` those of other polarizations that were
    flown with them. The faults in `paged_apart` have had alerts of their own, and stay out.
    """
    if outcome == "repaired" or alert.cause is None:
        return None
    cause, is_page = alert.cause, alert.severity == "critical"
    own = _own_sightings(alert, cited, profile)
    if not own:  # Its requirement has been taken away.
        return None

    def belongs(sighting: Sighting, is_cited: bool) -> bool:
        other = sighting.symptom.cause
        if not same_fault(cause, other) and any(same_fault(other, each) for each in paged_apart):
            return False
        if is_cited and alert.kind in FINDING_KINDS and sighting.symptom.source == "finding":
            return True
        # A trend says where the noise is heading, so accepting it does not accept its arrival.
        is_known_fault = is_page or (outcome == "accepted" and alert.kind != "ner_trend")
        return is_known_fault and _accounts_for(alert.kind, cause, other)

    symptoms = tuple(dict.fromkeys(sighting.symptom for sighting in own))
    others = [
        sighting
        for group in (beside, cited)
        for judged in group
        for sighting in (*findings_of(judged), *_outside(judged, profile))
        if sighting.symptom not in symptoms and belongs(sighting, group is cited)
    ]
    decided = (
        (judged.polarization, name) for judged in (*cited, *beside) for name in _decided_by(judged)
    )
    return Allowance(
        outcome=outcome,
        kind=alert.kind,
        cause=cause,
        limits=limits_of([*own, *others], profile),
        own=symptoms,
        watched_by=tuple(sorted({sighting.seen_by for sighting in own} - {""})),
        decided=tuple(sorted(set(decided))),
    )


def findings_of(judged: Judged) -> list[Sighting]:
    findings = filter(None, (judged.finding, *judged.other_findings))
    return [Sighting.of_finding(item, judged.polarization) for item in findings if item.evidence]


def _accounts_for(kind: AlertKind, cause: Cause, other: Cause) -> bool:
    """An alert accounts for the symptoms of its fault only if it held them back while it fired."""
    holds_back = any(kind in rule.by and rule.if_causes is is_or_explains for rule in INHIBITIONS)
    return cause != "unknown" and (is_or_explains if holds_back else same_fault)(cause, other)


def _own_sightings(alert: Alert, cited: Sequence[Judged], profile: RadarProfile) -> list[Sighting]:
    """Return what the alert is about. What no product shows by itself, its own figures give."""
    figures = {item.name: item for item in alert.evidence if not FEATURES[item.name].is_telemetry}
    polarizations = sorted({judged.polarization for judged in cited}) or [""]
    shown = [sighting for judged in cited for sighting in _outside(judged, profile)]
    if alert.kind in FINDING_KINDS:
        stated = [
            Sighting.of_figure(figure, alert.cause or "unknown", "")
            for figure in [*figures.values()][:1]
        ]
        found = [item for judged in cited for item in findings_of(judged)]
        return [item for item in found if same_fault(item.symptom.cause, alert.cause)] or stated
    if alert.kind == "ner_trend":
        slopes = [item.value for item in alert.evidence if item.name in figures]
        return [Sighting.of_trend(slope, each) for slope in slopes for each in polarizations]
    source = "indicator" if alert.kind in CHECK_KINDS else "requirement"
    own = [
        item for item in shown if item.symptom.source == source and item.symptom.feature in figures
    ]
    for name in sorted(figures.keys() - {item.symptom.feature for item in own}):
        value, requirement = figures[name].value, profile.requirements.get(name)
        if source == "indicator":
            own += [Sighting.of_indicator(name, value, each) for each in polarizations]
        elif requirement:
            own += [
                Sighting.of_requirement(name, value, requirement, each) for each in polarizations
            ]
    return own


def _outside(judged: Judged, profile: RadarProfile) -> Iterator[Sighting]:
    """Yield the indicators that are not well within tolerance, and the figures that fail."""
    for reading in judged.indicators:
        if reading.value and not _is_well_within(reading.indicator, reading.value, profile):
            yield Sighting.of_indicator(reading.indicator, reading.value, judged.polarization)
    for figures in judged.required:
        for name, read in figures.values.items():
            limits = profile.requirements.get(name)
            if limits and not (read.is_bound or limits.low <= read.value <= limits.high):
                yield Sighting.of_requirement(name, read.value, limits, judged.polarization)


def _is_well_within(indicator: str, value: float, profile: RadarProfile) -> bool:
    feature = FEATURES[indicator]
    return feature.side(value, 0, _WELL_WITHIN * feature.tolerance(profile)) == "ok"


def _decided_by(judged: Judged) -> set[str]:
    sure = {item.seen_by for item in findings_of(judged) if not item.may_be_ground}
    read = {item.indicator for item in judged.indicators if item.value is not None}
    return sure | read | judged.cleared
