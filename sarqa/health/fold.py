"""The health of a radar, as a fold over its readings in the order flown."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

from sarqa.causes import Cause
from sarqa.health.alerts import KINDS
from sarqa.health.episodes import Episode, join
from sarqa.health.history import PatchState, last_maintenance
from sarqa.health.noise.drift import NoiseHistory
from sarqa.health.patch import Outcome, step_patch, with_hindsight
from sarqa.health.performance.watch import required_of
from sarqa.health.profile import RadarProfile
from sarqa.health.quality import Rating
from sarqa.health.radar import Step, step_radar
from sarqa.health.rating import rate
from sarqa.health.reading import LATEST, Event, Judged, Pair, Place, Reading, Reset, Series
from sarqa.health.reference import PairNeeded
from sarqa.health.state import RadarState

_NOT_OF_EVERY_IMAGE = {"unknown", "misregistration"}
"""An alert with one of these causes casts no doubt on other images."""


@dataclass
class Fold:
    """One mode of a radar, at some point in the order flown."""

    state: RadarState
    profile: RadarProfile
    events: Sequence[Event] = ()
    load_patch: Callable[[Place], PatchState] = lambda _place: PatchState()
    """It gives the state of a series just before a place, when the fold first needs that."""
    patches: dict[Series, PatchState] = field(default_factory=dict)

    def patch(self, place: Place) -> PatchState:
        if place.series not in self.patches:
            self.patches[place.series] = self.load_patch(place)
        return self.patches[place.series]

    def judge(self, reading: Reading) -> Outcome | PairNeeded:
        """Judge the next reading. Nothing changes until it is taken."""
        channel = self.state.channel_before(reading, self.events)
        outcome = step_patch(self.patch(reading), reading, channel, self.events, self.profile)
        if isinstance(outcome, PairNeeded):
            return outcome
        judged = replace(outcome.judged, paged_for=self._paged_for(reading))
        if requirements := self.profile.requirements:
            figures = outcome.results(reading).figures(reading, reading.metadata, judged.finding)
            judged = replace(judged, required=required_of(figures, requirements))
        return replace(outcome, judged=judged)

    def _paged_for(self, reading: Reading) -> tuple[Cause, ...]:
        """A patch that has just shown a fault can also show its end, so that is left to it."""
        done_at = (event.after for event in self.events if not isinstance(event, Reset))
        if any(self.state.at <= at < reading.collected_at for at in done_at):
            return ()
        episodes = (item.episode for item in self.state.lasting)
        paged = {item.cause for item in episodes if KINDS[item.subject.kind].severity == "critical"}
        paged |= {
            item.allowance.cause
            for item in self.state.allowed
            if item.is_a_fault and item.is_showing
        }
        shown = {other.cause for other in self.patch(reading).latest[-1:] if other.finding}
        return tuple(sorted(paged - shown - _NOT_OF_EVERY_IMAGE))

    def take(self, judged: Judged) -> Step:
        """Move on past a reading, whether it was judged just now or long ago."""
        if judged.series in self.patches:
            self.patches[judged.series].add(judged)
        return step_radar(self.state, judged, self.events, self.profile)


def episodes_after(
    steps: Iterable[Episode], last: RadarState, events: Sequence[Event]
) -> list[Episode]:
    """Return the episodes that take some steps or still last, given the state after the steps."""
    lasting = [item.episode for item in last.lasting]
    maintained_at = last_maintenance(events, LATEST)
    return [
        replace(episode, dealt_with=True) if episode.since <= maintained_at else episode
        for episode in join([*steps, *lasting, *last.pass_time(LATEST, events)])
    ]


@dataclass(frozen=True)
class Replay:
    """What the service would conclude from some readings."""

    outcomes: dict[str, Outcome]
    """Each product's `judged.finding`, `ner` and `pair`, by its id."""
    ratings: dict[str, Rating]
    """Each product's `quality`, with its `reason` and `cause`, by its id."""
    episodes: list[Episode]
    """The service would raise one alert for each."""
    noise: dict[str, NoiseHistory]
    """Where the noise floor stands at the end, by polarization."""
    missing_pairs: list[tuple[str, str]]
    """These pairs of a product and a reference were wanted but not given, and counted as lost."""


def replay(
    readings: Iterable[Reading],
    profile: RadarProfile | None = None,
    events: Sequence[Event] = (),
    *,
    radar_id: str = "unnamed",
    mode: str = "",
) -> Replay:
    """Judge the readings of one mode of a radar as the service does, with no pixels or database."""
    fold = Fold(RadarState(radar_id, mode), profile or RadarProfile(), events)
    return replay_from(fold, readings)


def replay_from(fold: Fold, readings: Iterable[Reading | Judged]) -> Replay:
    """Go on from a state. A reading that has been judged already keeps its judgement."""
    events, outcomes, steps, missing = fold.events, {}, [], []
    in_order = sorted(readings, key=lambda reading: reading.position)
    for reading in in_order:
        if isinstance(reading, Judged):
            fold.patch(reading)  # Its series must be loaded in order to take it in.
            steps.append(fold.take(reading))
            continue
        while isinstance(outcome := fold.judge(reading), PairNeeded):
            missing.append((reading.product_id, outcome.reference_id))
            lost = {outcome.reference_id: Pair(error="it was not measured")}
            reading = replace(reading, pairs={**reading.pairs, **lost})
        outcomes[reading.product_id] = outcome
        steps.append(fold.take(outcome.judged))

    blamed = {judged.product_id for step in steps for judged in step.blamed}
    for name, outcome in outcomes.items():
        judged = outcome.judged.confirmed(name in blamed)
        series = fold.patch(judged)
        pair = outcome.pair and with_hindsight(outcome.pair, judged, series, events, fold.profile)
        outcomes[name] = replace(outcome, judged=judged, pair=pair)
    ratings = {
        item.product_id: rate(
            outcome.results(item), outcome.judged, fold.patch(item), item.metadata, fold.profile
        )
        for item in in_order
        if isinstance(item, Reading) and (outcome := outcomes[item.product_id])
    }
    episodes = episodes_after(
        (item for step in steps for item in step.episodes), fold.state, events
    )
    noise = {name: channel.noise.history for name, channel in fold.state.channels.items()}
    return Replay(outcomes, ratings, episodes, noise, missing)
