"""Bringing a radar's alerts to where an orderly run would have them, once its products are done.

The caller holds the radar's lock.
"""

from collections.abc import Sequence

from sarqa.health import fault_alerts
from sarqa.health.alerts import NOBODY, Author, Subject
from sarqa.health.clock import clock_recovery
from sarqa.health.evidence.usual import POOL_SIZE
from sarqa.health.pooling import Reading
from sarqa.health.replay import (
    REPLAYED_READINGS,
    missing_changes,
    replay,
    review_changes,
    subject_of,
)
from sarqa.monitor import alerts
from sarqa.monitor.indicators import review_indicators
from sarqa.monitor.liveness import review_failures
from sarqa.monitor.noise import rebuild_noise, review_trends
from sarqa.store import Transaction, citations, products, radar_clocks, radars, sign_readings
from sarqa.store.clock import now
from sarqa.store.fault_history import StoredFaultHistory
from sarqa.store.radars import Radar


def review_if_due(tx: Transaction, radar: Radar) -> None:
    """Review the alerts if a correction has just ended, or a backlog that was out of order."""
    radar_id, correction = radar.radar_id, radar.correction
    if not (correction or radar.review_due):
        return
    if products.any_unfinished(tx, radar_id, correction.last_product if correction else None):
        return
    radars.mark_reviewed(tx, radar_id)
    _review_faults(tx, radar_id, correction or NOBODY)
    review_failures(tx, radar_id, correction or NOBODY)
    if correction:
        review_indicators(tx, radar_id, radar.profile, correction)
        rebuild_noise(tx, radar_id, radar.profile)
        review_trends(tx, radar_id, correction)
        misdated = radar_clocks.last_misdated(tx, radar_id)
        alerts.apply(tx, clock_recovery(radar_id, misdated, now()), correction)
        _review_faults(tx, radar_id, correction)  # A check's page may have held one of these back.


def _review_faults(tx: Transaction, radar_id: str, author: Author) -> None:
    history = StoredFaultHistory(tx, radar_id)
    by_mode: dict[str, dict[str, list[Reading]]] = {alert.mode: {} for alert in history.firing()}
    for channel in sign_readings.channels(tx, radar_id):
        readings = sign_readings.latest_of_channel(tx, channel, REPLAYED_READINGS)
        by_mode.setdefault(channel.mode, {})[channel.polarization] = readings
    for mode, by_polarization in by_mode.items():
        _review_mode(history, mode, by_polarization, author)


def _review_mode(
    history: StoredFaultHistory,
    mode: str,
    by_polarization: dict[str, list[Reading]],
    author: Author,
) -> None:
    tx, firing = history.tx, history.firing(mode)
    readings = [reading for of_channel in by_polarization.values() for reading in of_channel]
    found = products.find(tx, [reading.product_id for reading in readings if reading.finding])
    wanted = replay(by_polarization, {name: item for name, item in found.items() if item.finding})
    replayed = {
        reading.product_id
        for of_channel in by_polarization.values()
        for reading in _with_whole_pools(of_channel)
    }
    on_faults = [alert for alert in firing if alert.kind in fault_alerts.KINDS]
    for alert in on_faults:
        subject = subject_of(alert)
        cited = citations.of_alert(tx, alert, replayed)
        dismissed = citations.dismissed(tx, subject)
        alerts.apply(tx, review_changes(alert, cited, wanted.get(subject), dismissed), author)
        if cited.has_older and subject not in wanted:
            _review_older(history, alert, list(cited.stale), author)
    for subject, fire in wanted.items():
        if subject not in map(subject_of, on_faults):
            dismissed = citations.dismissed(tx, subject)
            alerts.apply(tx, missing_changes(fire, firing, dismissed), author)


def _review_older(
    history: StoredFaultHistory, alert: Subject, stale: Sequence[str], author: Author
) -> None:
    """An alert that began before the replay ends by the ordinary rule."""
    withdrawals = [fault_alerts.withdrawal(history.radar_id, alert.mode, name) for name in stale]
    alerts.apply(history.tx, withdrawals, author)
    alerts.apply(history.tx, fault_alerts.recovery_changes(history, [alert]), author)


def _with_whole_pools(readings: Sequence[Reading]) -> Sequence[Reading]:
    """If a channel has more readings than were loaded, the first ones lack their neighbours."""
    return readings[2 * POOL_SIZE :] if len(readings) == REPLAYED_READINGS else readings
