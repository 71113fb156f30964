"""The second step of the fold: what a judged reading does to its radar's state and episodes.

Each mode of a radar has a state of its own. Its polarizations share their episodes.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from sarqa.causes import CAUSES, Cause, is_or_explains
from sarqa.checks.registry import GAUGES
from sarqa.features import FEATURES
from sarqa.health import episodes
from sarqa.health.alerts import KINDS, PAGE_KINDS, AlertKind, Subject
from sarqa.health.coverage import Standing, standings_after
from sarqa.health.episodes import INHIBITIONS, Episode
from sarqa.health.evidence.finding import Evidence, Rule
from sarqa.health.evidence.radar_baseline import RadarBaseline
from sarqa.health.evidence.usual import POOL_SIZE
from sarqa.health.indicators import IndicatorState, Tally
from sarqa.health.noise.channel import NoiseState
from sarqa.health.noise.reading import NoiseReading
from sarqa.health.pooling import (
    RECENT_READINGS,
    began_later,
    confirmed_by_last,
    has_ended,
    worth_a_warning,
)
from sarqa.health.profile import RadarProfile
from sarqa.health.reading import EARLIEST, Dismissed, Event, Judged, Maintained, Place, Reloaded

_NOISE_CAUSES: tuple[Cause, ...] = ("noise", "gain")
_REMEMBERED_CITATIONS = 2 * POOL_SIZE


@dataclass
class ChannelState:
    noise: NoiseState = field(default_factory=NoiseState)
    tallies: dict[str, Tally] = field(default_factory=dict)
    """There is one for each indicator."""
    baseline: RadarBaseline = field(default_factory=RadarBaseline)
    standings: dict[Rule, Standing] = field(default_factory=dict)
    """This is what each rule has lately said, since the last maintenance."""
    recent: Reloaded[Judged] = field(default_factory=list, compare=False)
    """These are the latest images since the last maintenance, with findings confirmed so far."""

    @property
    def lists(self) -> list[Sequence[Judged | NoiseReading]]:
        """These are all the earlier readings that it remembers."""
        noise = self.noise
        first = noise.first_since_acceptance, noise.first_since_maintenance
        return [self.recent, *first, noise.latest, noise.latest_with_ground]

    def after_maintenance(self, *, accepted: bool) -> "ChannelState":
        noise = self.noise.after_maintenance(accepted=accepted)
        baseline = (
            RadarBaseline(sites=self.baseline.sites, accepted=True) if accepted else self.baseline
        )
        return ChannelState(noise, dict.fromkeys(self.tallies, Tally()), baseline)


@dataclass(frozen=True)
class Lasting:
    episode: Episode
    """This holds only the latest of its citations."""
    last_cited: dict[str, Judged]
    """If it rests on findings, this is the latest of them in each polarization."""
    also_causes: tuple[Cause, ...] = ()
    """Findings of these causes belong to the same fault."""

    @property
    def subjects(self) -> tuple[Subject, Subject]:
        """A page may have been given a better cause since it began."""
        subject = self.episode.subject
        return subject, replace(subject, cause=subject.cause and self.episode.cause)


@dataclass
class RadarState:
    radar_id: str
    mode: str
    at: datetime = EARLIEST
    """The last reading so far was flown at this time."""
    channels: dict[str, ChannelState] = field(default_factory=dict)
    """The key is the polarization."""
    lasting: list[Lasting] = field(default_factory=list)

    def channel_before(self, place: Place, events: Iterable[Event]) -> ChannelState:
        """Return the state in which the next reading finds its channel."""
        channel = self.channels.get(place.polarization, ChannelState())
        for event in self._events_before(place.collected_at, events):
            if isinstance(event, Maintained):
                channel = channel.after_maintenance(accepted=event.accepted)
        return channel

    def pass_time(self, until: datetime, events: Iterable[Event]) -> list[Episode]:
        """Take in what people did before a time, and return the episodes that this ends."""
        ended = []
        for event in self._events_before(until, events):
            if isinstance(event, Maintained):
                ending = episodes.describe_maintenance(accepted=event.accepted)
                subjects = [lasting.episode.subject for lasting in self.lasting]
                for name, channel in self.channels.items():
                    self.channels[name] = channel.after_maintenance(accepted=event.accepted)
            else:
                ending, subjects = "an operator has resolved the alert", [event.subject]
            ended += [step for subject in subjects for step in self.end(subject, ending)]
        self.at = until
        return [replace(step, dealt_with=True) for step in ended]

    def indicators(self, profile: RadarProfile) -> list[IndicatorState]:
        return [
            tally.state(indicator, self.mode, polarization, profile)
            for polarization, channel in sorted(self.channels.items())
            for indicator, tally in sorted(channel.tallies.items())
        ]

    def subject(self, kind: AlertKind, cause: Cause | None = None) -> Subject:
        return Subject(kind, self.radar_id, self.mode, cause)

    def cite(
        self, step: Episode, findings: Sequence[Judged] = (), also_cause: Cause | None = None
    ) -> list[Episode]:
        """Begin an episode unless another inhibits it, or add to it. Return the steps taken."""
        before = self._find(step.subject)
        if before is None and any(
            rule.applies(other.episode, step) for other in self.lasting for rule in INHIBITIONS
        ):
            return []
        cited, last_cited, also = step.cited, {}, {also_cause}
        if before:
            self.lasting.remove(before)
            old, last_cited = before.episode, dict(before.last_cited)
            new = {name: at for name, at in step.cited.items() if name not in old.cited}
            also.update(before.also_causes)
            step = replace(step, subject=old.subject, since=old.since, began=old.began, cited=new)
            cited = dict([*old.cited.items(), *new.items()][-_REMEMBERED_CITATIONS:])
        for judged in sorted([*last_cited.values(), *findings], key=lambda item: item.position):
            last_cited[judged.polarization] = judged
        self.lasting.append(
            Lasting(replace(step, cited=cited), last_cited, (*sorted(filter(None, also)),))
        )

        replaced = [
            (other.episode.subject, rule.ending)
            for other in self.lasting
            for rule in INHIBITIONS
            if rule.ending and rule.applies(step, other.episode)
        ]
        return [step, *(end for subject, words in replaced for end in self.end(subject, words))]

    def end(self, subject: Subject, ending: str) -> list[Episode]:
        lasting = self._find(subject)
        if lasting is None:
            return []
        self.lasting.remove(lasting)
        return [replace(lasting.episode, cited={}, ending=subject.says(f"{ending}."))]

    def _find(self, subject: Subject) -> Lasting | None:
        return next((item for item in self.lasting if subject in item.subjects), None)

    def _events_before(
        self, until: datetime, events: Iterable[Event]
    ) -> list[Maintained | Dismissed]:
        done = (event for event in events if isinstance(event, Maintained | Dismissed))
        due = (event for event in done if self.at <= event.after < until)
        return sorted(due, key=lambda event: event.after)


@dataclass(frozen=True)
class Step:
    """What one reading has changed."""

    episodes: list[Episode]
    """Each holds only the citations that are new."""
    blamed: list[Judged]
    """The reading has confirmed the findings of these."""


def step_radar(
    state: RadarState, judged: Judged, events: Iterable[Event], profile: RadarProfile
) -> Step:
    """Take in the next reading."""
    steps = state.pass_time(judged.collected_at, events)
    channel = state.channels.setdefault(judged.polarization, ChannelState())
    # The checks come first, because reflectors may explain the noise.
    for reading in judged.indicators:
        tally = channel.tallies.get(reading.indicator, Tally())
        channel.tallies[reading.indicator] = tally.after(reading, profile)
    for kind in dict.fromkeys(GAUGES[item.indicator].alert.kind for item in judged.indicators):
        steps += _follow_check(state, kind, profile)
    channel.noise.take(judged, profile)
    if judged.noise:
        steps += _follow_trend(state)
    if judged.kind == "raw":
        return Step(steps, [])
    channel.baseline = channel.baseline.after(judged)
    channel.standings = standings_after(channel.standings, judged)
    channel.recent = [*channel.recent, judged][-RECENT_READINGS:]
    blamed = _confirm(channel.recent)
    return Step(steps + _follow_findings(state, channel.recent, blamed), blamed)


def _follow_check(state: RadarState, kind: AlertKind, profile: RadarProfile) -> list[Episode]:
    subject = state.subject(kind)
    outside = [
        tally.state(indicator, state.mode, polarization, profile)
        for polarization, channel in state.channels.items()
        for indicator, tally in channel.tallies.items()
        if tally.outside and GAUGES[indicator].alert.kind == kind
    ]
    if not outside:
        return state.end(subject, "the latest readings are within tolerance again")
    step = Episode(
        subject=subject,
        since=state.at,
        summary=subject.says(episodes.describe_indicators(kind, outside)),
        cause=KINDS[kind].cause,
        evidence=tuple(
            Evidence(item.indicator, item.value or 0, 0.0, FEATURES[item.indicator].unit)
            for item in outside
        ),
        cited={name: state.at for item in outside for name in item.product_ids},
    )
    return state.cite(step)


def _follow_trend(state: RadarState) -> list[Episode]:
    subject = state.subject("ner_trend")
    histories = {name: channel.noise.history for name, channel in sorted(state.channels.items())}
    trends = {name: history.trend for name, history in histories.items() if history.trend}
    if not trends:
        ending = "the noise floor has stopped creeping"
        if any(history.drifting for history in histories.values()):
            ending = "the noise floor is no longer creeping towards its limit, but has crossed it"
        return state.end(subject, ending)
    cause = "noise" if any(trend.db_per_h > 0 for trend in trends.values()) else "gain"
    step = Episode(
        subject=subject,
        since=state.at,
        summary=subject.says(f"{episodes.describe_trends(trends)}. {CAUSES[cause].advice}"),
        cause=cause,
        evidence=tuple(
            Evidence("ner_trend", item.db_per_h, 0.0, "dB/h") for item in trends.values()
        ),
        cited={name: state.at for each in trends for name in histories[each].evidence},
    )
    return state.cite(step)


def _follow_findings(
    state: RadarState, recent: Sequence[Judged], blamed: Sequence[Judged]
) -> list[Episode]:
    steps = []
    for cause in dict.fromkeys(item.finding.cause for item in blamed if item.finding):
        of_cause = [item for item in blamed if item.finding and item.finding.cause == cause]
        steps += _page(state, cause, of_cause, recent)
    if not steps and (supporters := _warning_supporters(recent)):
        finding = recent[-1].finding
        kind = "ccd_sag" if finding and finding.rule == "coherence" else "possible_fault"
        steps = _cite_findings(state, state.subject(kind), supporters, recent[-1])
    just_cited = {step.subject for step in steps if step.cause == _cause_of(recent[-1])}
    for lasting in list(state.lasting):
        subject = lasting.episode.subject
        if lasting.last_cited and subject not in just_cited and _has_recovered(state, lasting):
            steps += state.end(subject, episodes.ENDINGS[subject.kind])
    return steps


def _cause_of(judged: Judged) -> Cause | None:
    return judged.finding.cause if judged.finding else None


def _page(
    state: RadarState, cause: Cause, cited: Sequence[Judged], recent: Sequence[Judged]
) -> list[Episode]:
    """One fault has one page, under the cause that explains the most."""
    subject = state.subject("ner_drift" if cause in _NOISE_CAUSES else "ccd_deviation", cause)
    pages = [item for item in state.lasting if item.episode.subject.kind in PAGE_KINDS]
    page = next((item for item in pages if item.episode.cause == cause), None)
    page = page or next((item for item in pages if _is_same_fault(item, cited[0], recent)), None)
    if page is None:
        return _cite_findings(state, subject, cited, cited[0])
    old = page.episode
    if cause == old.cause:
        return _cite_findings(state, old.subject, cited, cited[0])
    if old.cause in CAUSES[cause].symptoms and cause not in CAUSES[old.cause].symptoms:
        return _cite_findings(state, old.subject, cited, cited[0], also_cause=old.cause)
    # A symptom does not prolong the page. If it outlasts the fault, it gets a page of its own.
    names = {judged.product_id: state.at for judged in cited}
    return state.cite(replace(old, cited=names), also_cause=cause)


def _is_same_fault(page: Lasting, found: Judged, recent: Sequence[Judged]) -> bool:
    """Whether a finding began with a page's fault, or is a symptom while that fault still shows."""
    assert found.finding is not None
    cause, episode = found.finding.cause, page.episode
    shown = [_cause_of(item) == episode.cause for item in recent[-2 * POOL_SIZE :]]
    if any(_are_unrelated(found, cited) for cited in page.last_cited.values()):
        return False
    if cause in page.also_causes:
        return any(shown)
    if is_or_explains(episode.cause, cause) and sum(shown[-POOL_SIZE:]) > 1:
        return True
    return any(shown[-POOL_SIZE:]) and not began_later(found, episode.since, recent)


def _are_unrelated(*two: Judged) -> bool:
    """What has ruined one product cannot have caused a lesser finding in a product without it."""
    ruined = [item.finding for item in two if item.finding and item.finding.pooling == "alone"]
    return len(ruined) == 1 and any(ruined[0].rule in item.cleared for item in two)


def _confirm(recent: list[Judged]) -> list[Judged]:
    """Mark the findings that the last reading confirms, and return those for which that is new."""
    supporters = {item.product_id for item in confirmed_by_last(recent[-POOL_SIZE:])}
    blamed = []
    for index in range(-min(POOL_SIZE, len(recent)), 0):
        judged = recent[index]
        if judged.product_id in supporters and judged.finding and not judged.finding.confirmed:
            recent[index] = judged.confirmed()
            blamed.append(recent[index])
    return blamed


def _warning_supporters(recent: Sequence[Judged]) -> Sequence[Judged]:
    finding, judgement = recent[-1].finding, recent[-1].judgement
    spoilt = judgement is not None and judgement.verdict == "undecided"
    if finding and finding.strength == "radar" and not finding.confirmed and spoilt:
        return recent[-1:]  # It is too little for a page, but a pair has been lost.
    return worth_a_warning(recent)


def _cite_findings(
    state: RadarState,
    subject: Subject,
    cited: Sequence[Judged],
    first: Judged,
    also_cause: Cause | None = None,
) -> list[Episode]:
    latest = cited[-1]
    assert latest.finding is not None
    step = Episode(
        subject=subject,
        since=state.at,
        summary=subject.says(episodes.describe_finding(latest.finding, latest)),
        cause=latest.finding.cause,
        evidence=latest.finding.evidence,
        began=(first.scene_id, first.pass_id) if subject.kind.startswith("ccd") else ("", ""),
        cited={judged.product_id: state.at for judged in cited},
    )
    return state.cite(step, cited, also_cause)


def _has_recovered(state: RadarState, lasting: Lasting) -> bool:
    return all(
        has_ended(judged, state.channels[polarization].recent)
        for polarization, judged in lasting.last_cited.items()
    )
