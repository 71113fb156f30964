"""Gathering what a radar's health rests on."""

from datetime import timedelta

from sarqa.health.overall import RECENT_PAIRS, NoiseReport, RadarHealth, assess
from sarqa.store import Transaction, alerts, histories, indicators, radars
from sarqa.store.database import now
from workers.drift import separation

_REASONS_OF_A_KIND = 20


def radar_health(tx: Transaction, radar_id: str, *, brief: bool = False) -> RadarHealth:
    """`brief` leaves out the estimates of NER and MNR, which take the most time."""
    firing = alerts.firing_summaries(tx, radar_id, _REASONS_OF_A_KIND)
    verdicts = histories.pair_verdicts(tx, radar_id, RECENT_PAIRS)
    return assess(
        radar_id,
        firing,
        _noise_reports(tx, radar_id, brief),
        verdicts,
        indicators.states(tx, radar_id),
    )


def _noise_reports(tx: Transaction, radar_id: str, brief: bool) -> list[NoiseReport]:
    if (flown := histories.last_flown(tx, radar_id)) is None:
        return []
    # The radar's own clock, run on since its last product, so that a replayed flight is not stale.
    collected_at, received_at = flown
    silence = now() - received_at
    stale_after = timedelta(hours=radars.profile(tx, radar_id).noise_stale_h)
    return [
        NoiseReport.of(
            channel.mode,
            channel.polarization,
            history,
            None if brief else separation(tx, channel),
            stale=bool(history.read_at and collected_at - history.read_at + silence > stale_after),
        )
        for channel, history in histories.noise(tx, radar_id).items()
    ]
