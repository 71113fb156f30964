"""The second step of the fold: what a judged reading does to its radar's state and episodes.

Each mode of a radar has a state of its own. Its polarizations share their episodes.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from sarqa.causes import CAUSES, Cause
from sarqa.checks.registry import GAUGES
from sarqa.features import FEATURES
from sarqa.health import episodes
from sarqa.health.alerts import KINDS, AlertKind, Subject
from sarqa.health.episodes import INHIBITIONS, Episode
from sarqa.health.evidence.finding import Evidence
from sarqa.health.evidence.usual import POOL_SIZE
from sarqa.health.indicators import IndicatorState, Tally
from sarqa.health.noise.channel import NoiseState
from sarqa.health.noise.reading import NoiseReading
from sarqa.health.pooling import RECENT_READINGS, confirmed_by_last, has_ended, worth_a_warning
from sarqa.health.profile import RadarProfile
from sarqa.health.reading import EARLIEST, Dismissed, Event, Judged, Maintained, Place, Reloaded

_NOISE_CAUSES: tuple[Cause, ...] = ("noise", "gain")
_REMEMBERED_CITATIONS = 2 * POOL_SIZE


@dataclass
class ChannelState:
    noise: NoiseState = field(default_factory=NoiseState)
    tallies: dict[str, Tally] = field(default_factory=dict)
    """There is one for each indicator."""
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
        return ChannelState(noise, dict.fromkeys(self.tallies, Tally()))


@dataclass(frozen=True)
class Lasting:
    episode: Episode
    """This holds only the latest of its citations."""
    last_cited: dict[str, Judged]
    """If it rests on findings, this is the latest of them in each polarization."""


@dataclass
class RadarState:
    radar_id: str
    mode: str
    at: datetime = EARLIEST
    """The last reading so far was flown at this time."""
    channels: dict[str, ChannelState] = field(default_factory=dict)
    """The key is the polarization."""
    lasting: list[Lasting] = field(default_factory=list)

    def noise_before(self, place: Place, events: Iterable[Event]) -> NoiseState:
        """Return the noise that the next reading finds in its channel."""
        noise = self.channels.get(place.polarization, ChannelState()).noise
        for event in self._events_before(place.collected_at, events):
            if isinstance(event, Maintained):
                noise = noise.after_maintenance(accepted=event.accepted)
        return noise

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

    def cite(self, step: Episode, findings: Sequence[Judged] = ()) -> list[Episode]:
        """Begin an episode unless another inhibits it, or add to it. Return the steps taken."""
        before = self._find(step.subject)
        if before is None and any(
            rule.applies(other.episode, step) for other in self.lasting for rule in INHIBITIONS
        ):
            return []
        cited, last_cited = step.cited, {}
        if before:
            self.lasting.remove(before)
            old, last_cited = before.episode, dict(before.last_cited)
            new = {name: at for name, at in step.cited.items() if name not in old.cited}
            step = replace(step, since=old.since, began=old.began, cited=new)
            cited = dict([*old.cited.items(), *new.items()][-_REMEMBERED_CITATIONS:])
        for judged in sorted([*last_cited.values(), *findings], key=lambda item: item.position):
            last_cited[judged.polarization] = judged
        self.lasting.append(Lasting(replace(step, cited=cited), last_cited))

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
        return next((item for item in self.lasting if item.episode.subject == subject), None)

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
        kind = "ner_drift" if cause in _NOISE_CAUSES else "ccd_deviation"
        of_cause = [item for item in blamed if item.finding and item.finding.cause == cause]
        steps += _cite_findings(state, state.subject(kind, cause), of_cause, of_cause[0])
    if not steps and (supporters := _warning_supporters(recent)):
        finding = recent[-1].finding
        kind = "ccd_sag" if finding and finding.rule == "coherence" else "possible_fault"
        steps = _cite_findings(state, state.subject(kind), supporters, recent[-1])
    if not blamed:
        for lasting in list(state.lasting):
            if lasting.last_cited and _has_recovered(state, lasting):
                subject = lasting.episode.subject
                steps += state.end(subject, episodes.ENDINGS[subject.kind])
    return steps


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
    state: RadarState, subject: Subject, cited: Sequence[Judged], first: Judged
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
    return state.cite(step, cited)


def _has_recovered(state: RadarState, lasting: Lasting) -> bool:
    return all(
        has_ended(judged, state.channels[polarization].recent)
        for polarization, judged in lasting.last_cited.items()
    )
