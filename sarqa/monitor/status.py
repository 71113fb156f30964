"""Loading what a radar's health rests on."""

from sarqa.health.noise.update import separate_latest
from sarqa.health.status import (
    RECENT_PAIRS,
    Circumstances,
    NoiseReport,
    RadarHealth,
    assess,
    report_noise,
)
from sarqa.store import (
    Transaction,
    alerts,
    histories,
    indicators,
    maintenance,
    radars,
    sign_readings,
)
from sarqa.store.clock import now
from sarqa.store.readings import StoredReadings

_MOST_REASONS_OF_A_KIND = 20


def radar_health(tx: Transaction, radar_id: str, *, brief: bool = False) -> RadarHealth:
    """`brief` leaves out the estimates of NER and MNR, which take the most time."""
    return assess(
        radar_id,
        alerts.firing_summaries(tx, radar_id, _MOST_REASONS_OF_A_KIND),
        _noise_reports(tx, radar_id, brief),
        histories.recent_pairs(tx, radar_id, RECENT_PAIRS),
        indicators.states(tx, radar_id),
        _circumstances(tx, radar_id),
    )


def _circumstances(tx: Transaction, radar_id: str) -> Circumstances:
    if not radars.exists(tx, radar_id):
        return Circumstances()
    radar = radars.get(tx, radar_id)
    maintained = maintenance.history_after(tx, radar_id) is not None
    return Circumstances(
        retired_at=radar.retired_at,
        just_maintained=maintained and not histories.any_since_maintenance(tx, radar_id),
        being_corrected=radar.correction is not None,
        profile_warnings=radar.profile.describe_impossible_values(),
        improvements=sign_readings.improvements(tx, radar_id) if maintained else (),
    )


def _noise_reports(tx: Transaction, radar_id: str, brief: bool) -> list[NoiseReport]:
    flown = histories.last_flown(tx, radar_id)
    if flown is None:
        return []
    collected_at, received_at = flown
    profile = radars.profile(tx, radar_id)
    return [
        report_noise(
            channel,
            history,
            None if brief else separate_latest(StoredReadings(tx, channel)),
            profile,
            last_collected_at=collected_at,
            silent_for=now() - received_at,
        )
        for channel, history in histories.noise(tx, radar_id).items()
    ]
