"""What the fold remembers of a radar: its channels, and the episodes that still last.

Each mode of a radar has a state of its own. Its polarizations share their episodes.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from sarqa.causes import Cause, same_fault
from sarqa.health import episodes
from sarqa.health.alerts import PAGE_KINDS, AlertKind, Subject
from sarqa.health.allowance import Sighting
from sarqa.health.allowed import Allowed
from sarqa.health.coverage import Standing
from sarqa.health.episodes import INHIBITIONS, Episode
from sarqa.health.evidence.finding import Rule
from sarqa.health.evidence.radar_baseline import RadarBaseline
from sarqa.health.evidence.usual import POOL_SIZE
from sarqa.health.indicators import IndicatorState, Tally
from sarqa.health.noise.channel import NoiseState
from sarqa.health.noise.reading import NoiseReading
from sarqa.health.performance.acceptance import Line
from sarqa.health.performance.watch import Watch
from sarqa.health.profile import RadarProfile
from sarqa.health.reading import EARLIEST, Dismissed, Event, Judged, Maintained, Place, Reloaded

_REMEMBERED_CITATIONS = 2 * POOL_SIZE

_Noise = list[NoiseReading]
Lists = tuple[list[Judged], _Noise, _Noise, _Noise, _Noise]


@dataclass
class ChannelState:
    noise: NoiseState = field(default_factory=NoiseState)
    tallies: dict[str, Tally] = field(default_factory=dict)
    """There is one for each indicator."""
    baseline: RadarBaseline = field(default_factory=RadarBaseline)
    standings: dict[Rule, Standing] = field(default_factory=dict)
    """This is what each rule has lately said, since the last maintenance."""
    watch: Watch = field(default_factory=Watch)
    """This holds the channel to the profile's requirements."""
    recent: Reloaded[Judged] = field(default_factory=list, compare=False)
    """These are the latest images since the last maintenance, with findings confirmed so far."""
    beyond_allowances: list[str] = field(default_factory=list)
    """While there are allowances, these are the latest products confirmed of something else."""

    @property
    def lists(self) -> Lists:
        """These are all the earlier readings that it remembers."""
        noise = self.noise
        first = noise.first_since_acceptance, noise.first_since_maintenance
        return self.recent, *first, noise.latest, noise.latest_with_ground

    def restore_lists(self, lists: Lists) -> None:
        noise = self.noise
        self.recent, noise.first_since_acceptance, noise.first_since_maintenance = lists[:3]
        noise.latest, noise.latest_with_ground = lists[3:]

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
    allowed: list[Allowed] = field(default_factory=list)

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
                self.allowed = []
            else:
                ending = "an operator has resolved the alert"
                subjects = [] if event.afterwards else [event.subject]
                self._take_outcome(event)
            ended += [step for subject in subjects for step in self.end(subject, ending)]
        self.at = until
        return [replace(step, dealt_with=True) for step in ended]

    def count_for_allowances(self, judged: Judged) -> None:
        self.allowed = [item for item in self.allowed if not item.has_lapsed(self.at)]
        for item in self.allowed:
            item.count(judged)

    def notice(self, sightings: Sequence[Sighting], profile: RadarProfile) -> None:
        for item in self.allowed:
            for sighting in sightings:
                item.notice(sighting, self.at, profile)

    def allows(self, sighting: Sighting, at: datetime) -> bool:
        return any(item.covers(sighting, at) for item in self.allowed)

    def lets_pass(
        self, subject: Subject, sightings: Sequence[Sighting], profile: RadarProfile
    ) -> bool:
        """Take in what would begin an episode, and say whether a person has allowed it all."""
        self.notice(sightings, profile)
        return self._find(subject) is None and all(self.allows(item, self.at) for item in sightings)

    def is_paged_for(self, cause: Cause, at: datetime) -> bool:
        """Whether a page that still lasts had begun by a time."""
        pages = (item.episode for item in self.lasting if item.episode.subject.kind in PAGE_KINDS)
        return any(same_fault(page.cause, cause) and page.since <= at for page in pages)

    def indicators(self, profile: RadarProfile) -> list[IndicatorState]:
        return [
            tally.state(indicator, self.mode, polarization, profile)
            for polarization, channel in sorted(self.channels.items())
            for indicator, tally in sorted(channel.tallies.items())
        ]

    def failed_requirements(self, profile: RadarProfile) -> list[Line]:
        return [
            line
            for _, channel in sorted(self.channels.items())
            for line in channel.watch.failed.values()
            if line.is_held_by(profile.requirements)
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

    def _take_outcome(self, event: Dismissed) -> None:
        self.allowed = [item for item in self.allowed if item.alert_id != event.alert_id]
        if event.allowance:
            self.allowed.append(
                Allowed(
                    alert_id=event.alert_id,
                    allowance=event.allowance,
                    after=event.after,
                    shown_at=event.after,
                    clear=POOL_SIZE if event.afterwards else 0,
                )
            )

    def _find(self, subject: Subject) -> Lasting | None:
        return next((item for item in self.lasting if subject in item.subjects), None)

    def _events_before(
        self, until: datetime, events: Iterable[Event]
    ) -> list[Maintained | Dismissed]:
        done = (event for event in events if isinstance(event, Maintained | Dismissed))
        due = (event for event in done if self.at <= event.after < until)
        # With no product between them, maintenance comes last, so that it ends every allowance.
        return sorted(due, key=lambda event: (event.after, isinstance(event, Maintained)))
