"""Watching what a radar sends: products that fail, silence, and a wrong clock."""

from functools import partial

from sarqa.health.alerts import AlertChange, Author, Subject
from sarqa.health.clock import clock_recovery
from sarqa.health.liveness import FailureRun, failures_mended, follow_failures, silence_changes
from sarqa.health.product import Product
from sarqa.monitor.alerts import apply
from sarqa.store import Database, Transaction, alerts, products, radar_clocks, radars
from sarqa.store.clock import now
from sarqa.store.radars import Radar


def record_outcome(tx: Transaction, radar: Radar, product: Product, error: str | None) -> None:
    """Count that a product has been read, or has failed. The caller holds the radar's lock."""
    latest_failed = partial(products.latest_failed_ids, tx, radar.radar_id)
    run, changes = follow_failures(radar.failure_run, product, error, latest_failed)
    if run != radar.failure_run:
        radars.set_failure_run(tx, radar.radar_id, run)
    apply(tx, changes)


def review_failures(tx: Transaction, radar_id: str, author: Author) -> None:
    """Call this when no product of the radar is waiting. The caller holds its lock."""
    key = alerts.firing_key(tx, Subject("product_failures", radar_id))
    if key is None:
        return
    latest = products.find(tx, products.latest_failed_ids(tx, radar_id, 1)).values()
    if changes := failures_mended(alerts.get(tx, key), next(iter(latest), None)):
        radars.set_failure_run(tx, radar_id, FailureRun())
        apply(tx, changes, author)


def check_silence(database: Database) -> None:
    """Look first without a lock, because there is seldom anything to change."""
    with database.read() as tx:
        firing = alerts.radars_firing(tx, "radar_silent")
        changed = [
            radar for radar in radars.list_in_service(tx) if _silence_changes(tx, radar, firing)
        ]
    for radar in changed:
        with database.write() as tx:
            locked = radars.lock(tx, radar.radar_id)
            apply(tx, _silence_changes(tx, locked, alerts.radars_firing(tx, "radar_silent")))


def _silence_changes(tx: Transaction, radar: Radar, firing: set[str]) -> list[AlertChange]:
    heard_at = products.last_received_at(tx, radar.radar_id) or radar.profile_set_at
    silent_s = (now() - max(heard_at, radar.profile_set_at)).total_seconds()
    return silence_changes(radar.radar_id, silent_s, radar.profile, firing=radar.radar_id in firing)


def check_clocks(database: Database) -> None:
    """End each warning about a clock that has been right for long enough."""
    with database.read() as tx:
        due = [name for name in alerts.radars_firing(tx, "clock_jump") if _clock_changes(tx, name)]
    for radar_id in due:
        with database.write() as tx:
            radars.lock(tx, radar_id)
            apply(tx, _clock_changes(tx, radar_id))


def _clock_changes(tx: Transaction, radar_id: str) -> list[AlertChange]:
    return clock_recovery(radar_id, radar_clocks.last_misdated(tx, radar_id), now())
