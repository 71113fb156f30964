"""The second step of the fold: what a judged reading does to its radar's state and episodes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from sarqa.causes import CAUSES, Cause, is_or_explains
from sarqa.checks.registry import GAUGES
from sarqa.features import FEATURES
from sarqa.health import episodes
from sarqa.health.alerts import KINDS, PAGE_KINDS, AlertKind, Subject
from sarqa.health.allowance import Sighting
from sarqa.health.allowed import findings_of
from sarqa.health.coverage import standings_after
from sarqa.health.episodes import Episode
from sarqa.health.evidence.finding import Evidence, Finding
from sarqa.health.evidence.usual import POOL_SIZE
from sarqa.health.indicators import Tally
from sarqa.health.performance.figures import Channel, cause_of
from sarqa.health.performance.watch import Watch
from sarqa.health.pooling import (
    RECENT_READINGS,
    began_later,
    confirmed_by_last,
    has_ended,
    worth_a_warning,
)
from sarqa.health.profile import RadarProfile
from sarqa.health.reading import Event, Judged
from sarqa.health.state import ChannelState, Lasting, RadarState

_NOISE_CAUSES: tuple[Cause, ...] = ("noise", "gain")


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
    if state.allowed:
        state.count_for_allowances(judged)
        state.notice(findings_of(judged), profile)
    # The checks come first, because reflectors may explain the noise.
    for reading in judged.indicators:
        tally = channel.tallies.get(reading.indicator, Tally())
        channel.tallies[reading.indicator] = tally.after(reading, profile)
    for kind in dict.fromkeys(GAUGES[item.indicator].alert.kind for item in judged.indicators):
        steps += _follow_check(state, kind, profile)
    channel.noise.take(judged, profile)
    if judged.noise:
        steps += _follow_trend(state, profile)
    if profile.requirements or channel.watch != Watch():
        steps += _follow_requirements(state, judged, profile)
    if judged.kind == "raw":
        return Step(steps, [])
    channel.baseline = channel.baseline.after(judged)
    channel.standings = standings_after(channel.standings, judged)
    channel.recent = [*channel.recent, judged][-RECENT_READINGS:]
    blamed = _confirm(channel.recent)
    if not state.allowed:
        return Step(steps + _follow_findings(state, channel.recent, blamed), blamed)
    # Verdicts rest on all the findings, and alerts only on those that nobody has allowed.
    news = _news_in(state, channel)
    newly_blamed = _confirm(news)
    names = [*channel.beyond_allowances, *(item.product_id for item in newly_blamed)]
    channel.beyond_allowances = names[-POOL_SIZE:]
    return Step(steps + _follow_findings(state, news, newly_blamed), blamed)


def _news_in(state: RadarState, channel: ChannelState) -> list[Judged]:
    """Return the recent readings without the findings that are allowed.

    Another finding of the same product then stands in, so that one fault does not hide the next.
    """
    if not state.allowed:
        return channel.recent
    first_at = min(item.after for item in state.allowed)

    def is_allowed(finding: Finding, judged: Judged) -> bool:
        if not finding.evidence or state.is_paged_for(finding.cause, judged.collected_at):
            return False
        return state.allows(Sighting.of_finding(finding, judged.polarization), judged.collected_at)

    def news(judged: Judged) -> Judged:
        finding = judged.finding
        if finding is None:
            return judged
        if is_allowed(finding, judged):
            credible = (item for item in judged.other_findings if item.strength != "doubtful")
            other = next((item for item in credible if not is_allowed(item, judged)), None)
            judged = replace(judged, finding=other)
        elif finding.confirmed and judged.collected_at <= first_at:
            return judged
        return judged.confirmed(judged.product_id in channel.beyond_allowances)

    # Only the end of an episode is judged on more than a pool.
    return list(map(news, channel.recent[0 if state.lasting else -POOL_SIZE :]))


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
    seen = [
        Sighting.of_indicator(item.indicator, item.value or 0, item.polarization or "")
        for item in outside
    ]
    if state.lets_pass(subject, seen, profile):
        return []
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


def _follow_trend(state: RadarState, profile: RadarProfile) -> list[Episode]:
    subject = state.subject("ner_trend")
    histories = {name: channel.noise.history for name, channel in sorted(state.channels.items())}
    trends = {name: history.trend for name, history in histories.items() if history.trend}
    if not trends:
        ending = "the noise floor has stopped creeping"
        if any(history.drifting for history in histories.values()):
            ending = "the noise floor is no longer creeping towards its limit, but has crossed it"
        return state.end(subject, ending)
    seen = [Sighting.of_trend(trend.db_per_h, name) for name, trend in trends.items()]
    if state.lets_pass(subject, seen, profile):
        return []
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


def _follow_requirements(state: RadarState, judged: Judged, profile: RadarProfile) -> list[Episode]:
    subject, channel = state.subject("requirement_failed"), state.channels[judged.polarization]
    name = Channel(state.radar_id, state.mode, judged.polarization)
    channel.watch, cited = channel.watch.after(judged.required, profile.requirements, name)
    failed = state.failed_requirements(profile)
    if not failed:
        return state.end(subject, "no requirement fails any longer")
    seen = [
        Sighting.of_requirement(
            line.feature, line.value or 0, line.requirement, line.polarization or ""
        )
        for line in failed
    ]
    if not cited or state.lets_pass(subject, seen, profile):
        return []
    step = Episode(
        subject=subject,
        since=state.at,
        summary=subject.says(episodes.describe_failures(failed)),
        cause=cause_of(FEATURES[failed[0].feature]) or "unknown",
        evidence=tuple(
            Evidence(line.feature, line.value or 0, line.limit, FEATURES[line.feature].unit)
            for line in failed
        ),
        cited=dict.fromkeys(cited[-POOL_SIZE:], state.at),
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
    if any(_are_unrelated(found, cited) for cited in page.last_cited.values()):
        return False
    cause, episode = found.finding.cause, page.episode
    shown = [_cause_of(item) == episode.cause for item in recent[-2 * POOL_SIZE :]]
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
        has_ended(judged, _news_in(state, state.channels[polarization]))
        for polarization, judged in lasting.last_cited.items()
    )
