"""Loading what a radar's health rests on."""

from datetime import timedelta

from sarqa.causes import Cause
from sarqa.health import RadarProfile
from sarqa.health.alerts import EPISODE_KINDS, KINDS
from sarqa.health.coverage import Standing
from sarqa.health.episodes import describe_failures
from sarqa.health.evidence.finding import Rule
from sarqa.health.noise.channel import separate_credible
from sarqa.health.noise.reading import SEPARATION_READINGS
from sarqa.health.reading import EARLIEST, LATEST
from sarqa.health.state import RadarState
from sarqa.health.status import (
    RECENT_PAIRS,
    Circumstances,
    NoiseReport,
    RadarHealth,
    assess,
    report_noise,
)
from sarqa.store import Transaction, alerts, checkpoints, events, history, radars
from sarqa.store.checkpoints import ChannelPast
from sarqa.store.clock import now
from sarqa.store.history import SinceMaintenance
from sarqa.store.series import Mode

_MOST_REASONS_OF_A_KIND = 20


def radar_health(tx: Transaction, radar_id: str, *, brief: bool = False) -> RadarHealth:
    """`brief` leaves out the estimates of NER and MNR, which take the most time."""
    since = SinceMaintenance(tx, radar_id, events.maintained_at(tx, radar_id))
    states = current_states(tx, radar_id)
    profile = radars.profile(tx, radar_id)
    return assess(
        radar_id,
        alerts.firing_summaries(tx, radar_id, _MOST_REASONS_OF_A_KIND),
        _noise_reports(since, states, profile, brief),
        since.pairs(RECENT_PAIRS),
        [indicator for state in states for indicator in state.indicators(profile)],
        _circumstances(since, states),
        _current_standings(states, profile),
        _paged(tx, radar_id),
    )


def _current_standings(
    states: list[RadarState], profile: RadarProfile
) -> list[tuple[Rule, Standing]]:
    """What a rule said long before the radar's latest product no longer counts."""
    channels = (channel for state in states for channel in state.channels.values())
    standings = [item for channel in channels for item in sorted(channel.standings.items())]
    latest = max((standing.at for _, standing in standings), default=EARLIEST)
    lasts = timedelta(hours=profile.noise_stale_h)
    return [(rule, standing) for rule, standing in standings if latest - standing.at <= lasts]


def _paged(tx: Transaction, radar_id: str) -> dict[Cause, str]:
    critical = [kind for kind in EPISODE_KINDS if KINDS[kind].severity == "critical"]
    firing = alerts.firing(tx, *critical, radar_id=radar_id)
    return {
        subject.cause or KINDS[subject.kind].cause: summary for subject, summary in firing.items()
    }


def current_states(tx: Transaction, radar_id: str) -> list[RadarState]:
    return [current_state(tx, mode) for mode in checkpoints.modes_of(tx, radar_id)]


def current_state(tx: Transaction, mode: Mode) -> RadarState:
    """Return the state after the last reading that was folded, and after all that people did."""
    state = checkpoints.last(tx, mode).state
    state.pass_time(LATEST, events.of_mode(tx, mode))
    return state


def _circumstances(since: SinceMaintenance, states: list[RadarState]) -> Circumstances:
    if not radars.exists(since.tx, since.radar_id):
        return Circumstances()
    radar, maintained = radars.get(since.tx, since.radar_id), since.maintained_at is not None
    flown = history.last_flown(since.tx, since.radar_id)
    age = now() - flown[1] if flown else timedelta(0)
    return Circumstances(
        stale_for=age if age > timedelta(hours=radar.profile.health_stale_h) else None,
        retired_at=radar.retired_at,
        just_maintained=maintained and not since.any_done(),
        being_corrected=radar.correction is not None,
        profile_warnings=radar.profile.describe_impossible_values(),
        failed_requirements=[
            state.subject("requirement_failed").says(describe_failures(failed))
            for state in states
            if (failed := state.failed_requirements(radar.profile))
        ],
        allowed=[
            (item, state.subject(item.allowance.kind).says(item.describe()))
            for state in states
            for item in state.allowed
        ],
        improvements=since.improvements() if maintained else (),
    )


def _noise_reports(
    since: SinceMaintenance, states: list[RadarState], profile: RadarProfile, brief: bool
) -> list[NoiseReport]:
    flown = history.last_flown(since.tx, since.radar_id)
    if flown is None:
        return []
    collected_at, received_at = flown
    reports = []
    for state in states:
        for polarization, channel in sorted(state.channels.items()):
            if not (channel.noise.has_readings or channel.noise.history.cleared_at):
                continue
            past = ChannelPast(since.tx, Mode(state.radar_id, state.mode), polarization)
            latest = (
                []
                if brief
                else past.latest_noise(since.maintained_at or EARLIEST, SEPARATION_READINGS)
            )
            reports.append(
                report_noise(
                    state.mode,
                    polarization,
                    channel.noise.history,
                    None if brief else separate_credible(latest),
                    profile,
                    last_collected_at=collected_at,
                    silent_for=now() - received_at,
                )
            )
    return reports
