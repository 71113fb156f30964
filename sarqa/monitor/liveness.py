"""Watching what a radar sends: products that fail, silence, and a wrong clock."""

from functools import partial

from sarqa.health.alerts import AlertChange, Author, Subject
from sarqa.health.clock import clock_recovery
from sarqa.health.liveness import FailureRun, failures_mended, follow_failures, silence_change
from sarqa.health.product import Product
from sarqa.monitor.alerts import apply, watch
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


def review_warnings(tx: Transaction, radar_id: str, author: Author) -> None:
    """End the warnings that a correction has mended. The caller holds the radar's lock."""
    apply(tx, _clock_changes(radar_id, tx), author)
    key = alerts.firing_key(tx, Subject("product_failures", radar_id))
    if key is None:
        return
    latest = products.find(tx, products.latest_failed_ids(tx, radar_id, 1)).values()
    if changes := failures_mended(alerts.get(tx, key), next(iter(latest), None)):
        radars.set_failure_run(tx, radar_id, FailureRun())
        apply(tx, changes, author)


def check_silence(database: Database) -> None:
    with database.read() as tx:
        watched = {subject.radar_id for subject in alerts.firing(tx, "radar_silent")}
        watched |= {
            item.radar_id for item in radars.list_in_service(tx) if item.profile.max_silence_s
        }
    for radar_id in filter(None, watched):
        watch(database, "radar_silent", partial(_silence_changes, radar_id), radar_id)


def _silence_changes(radar_id: str, tx: Transaction, _firing: object) -> list[AlertChange]:
    radar = radars.get(tx, radar_id)
    heard_at = products.last_received_at(tx, radar_id) or radar.profile_set_at
    silent_s = (now() - max(heard_at, radar.profile_set_at)).total_seconds()
    return [silence_change(radar_id, silent_s, radar.profile)]


def check_clocks(database: Database) -> None:
    """End each warning about a clock that has been right for long enough."""
    with database.read() as tx:
        warned = [subject.radar_id for subject in alerts.firing(tx, "clock_jump")]
    for radar_id in filter(None, warned):
        watch(database, "clock_jump", partial(_clock_changes, radar_id), radar_id)


def _clock_changes(radar_id: str, tx: Transaction, _firing: object = None) -> list[AlertChange]:
    return clock_recovery(radar_id, radar_clocks.last_misdated(tx, radar_id), now())
