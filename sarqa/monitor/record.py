"""The ways a job ends. Each is one transaction, and does nothing if the claim has lapsed."""

from collections.abc import Callable
from dataclasses import replace

from sarqa.health.alerts import Author
from sarqa.health.clock import clock_warning
from sarqa.health.product import Product
from sarqa.monitor import alerts
from sarqa.monitor.actions import reinstate
from sarqa.monitor.liveness import record_outcome
from sarqa.monitor.measurement import Measurement
from sarqa.monitor.second_looks import Awaited, watch_for_retry, watch_if_new
from sarqa.store import (
    Database,
    Transaction,
    copies,
    jobs,
    pairs,
    pictures,
    products,
    radars,
    readings,
    telemetry,
)
from sarqa.store.jobs import Claim

ClaimNext = Callable[[Transaction], Claim | None]

_BACK_IN_SERVICE = Author(comment="The radar has sent a new product.")
_RECHECK_FAILED = "The recheck failed, so the earlier metadata and measurements stand"


def commit(
    database: Database, claim: Claim, measurement: Measurement, claim_next: ClaimNext | None = None
) -> Claim | None:
    """Store what was measured, and leave it to be judged.

    With `claim_next`, claim the next job too, which spares SQLite half of its trips to the disk.
    """
    before, product, radar = claim.product, measurement.product, measurement.radar
    # The lock is needed only to end a run of failures or a retirement, or for a wrong date.
    is_news = before.unread and bool(
        radar.failure_run.failures or product.misdated_at or radar.retired_at
    )
    with database.write() as tx:
        if is_news:
            radar = radars.lock(tx, radar.radar_id)
        if not jobs.close(tx, claim):
            return None
        if before.recheck is not None:
            pictures.drop(tx, [product.id])
            copies.drop(tx, [product.id])
        if before.unread:
            _store_file(tx, before, product)
        else:
            _leave_to_be_judged(tx, product)
        if measurement.pair and measurement.reference:
            pairs.save(tx, product, measurement.reference, measurement.pair)
        if measurement.topic and measurement.panels:
            pictures.save(tx, product, measurement.reference, measurement.topic, measurement.panels)
        if measurement.copy:
            copies.save(tx, product, measurement.copy)
        if measurement.file:
            watch_if_new(tx, product, measurement.file, measurement.absent)
        if is_news:
            if radar.retired_at and product.received_at > radar.retired_at:
                reinstate(tx, radar.radar_id, _BACK_IN_SERVICE)
            record_outcome(tx, radar, product, None)
            alerts.apply(tx, [clock_warning(product)] if product.misdated_at else [])
        return claim_next(tx) if claim_next else None


def fail(database: Database, claim: Claim, error: str, awaited: Awaited | None = None) -> bool:
    """Fail a product, until the `awaited` file changes. Return False if the claim has lapsed.

    A failure must not clear the radar. So a product that has been measured before does not fail,
    and is judged on what was measured then.
    """
    product = claim.product
    with database.write() as tx:
        radar = radars.lock(tx, product.radar_id)
        if not jobs.close(tx, claim):
            return False
        if not product.has_results:
            products.fail(tx, product, error)
            if awaited:
                watch_for_retry(tx, product, awaited)
            record_outcome(tx, radar, product, products.storable(error))
        elif product.recheck is not None:
            warnings = [text for text in product.warnings if not text.startswith(_RECHECK_FAILED)]
            kept = replace(product, warnings=[*warnings, f"{_RECHECK_FAILED}: {error}."])
            _store_file(tx, product, kept)
        else:
            for reference in products.find(tx, [claim.reference_id or ""]).values():
                pairs.save(tx, product, reference, pairs.lost(tx, product, reference, error))
            _leave_to_be_judged(tx, product)
    return True


def leave_out(database: Database, claim: Claim) -> None:
    """Withdraw a cell that holds only fill, as the corner of a good scene may."""
    if claim.product.has_results:
        fail(database, claim, "it now holds only fill")
        return
    with database.write() as tx:
        if jobs.close(tx, claim):
            reason = "This cell holds only fill, so it is left out."
            products.withdraw_unread(tx, claim.product, reason)


def postpone(database: Database, claim: Claim, reason: str, pause_s: float) -> None:
    """Queue the job again after a pause, in which its file may arrive."""
    with database.write(durable=False) as tx:
        if jobs.pause_for_file(tx, claim, pause_s) and not claim.product.has_results:
            products.set_warnings(tx, claim.product, [f"Waiting for the file. {reason}."])


def _store_file(tx: Transaction, before: Product, product: Product) -> None:
    """A reading that a recheck has left in its place stands until the whole recheck is done."""
    # A recheck or a changed sidecar may have brought names that were not posted.
    telemetry.note(tx, product.radar_id, product.metadata.get("telemetry", ()))
    if before.recheck is not None and readings.has_row(tx, product.id):
        if _place(before) == _place(product):
            products.record_file(tx, before, product, "rechecked")
            if product.revision != before.revision:
                readings.thaw(tx, product.id)
            return
        readings.make_void(tx, [product.id])
    products.record_file(tx, before, product, "measured")
    readings.put(tx, product)


def _leave_to_be_judged(tx: Transaction, product: Product) -> None:
    products.set_status(tx, product.id, "measured")
    readings.put(tx, product)


def _place(product: Product) -> object:
    return product.radar_id, product.mode, product.series, product.collected_at
