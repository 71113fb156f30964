"""The ways a job ends. Each is one transaction, and does nothing if the claim has lapsed."""

from dataclasses import replace
from datetime import timedelta

from sarqa.health.alerts import NOBODY, Author
from sarqa.health.clock import clock_warning
from sarqa.health.product import Channel, Pair, Product, coherent_share_of
from sarqa.health.reference import PairChooser, PairNeeded
from sarqa.monitor import alerts
from sarqa.monitor.actions import reinstate
from sarqa.monitor.indicators import record_checks
from sarqa.monitor.judge import judge_patch, leave_baseline, reopen_noise_runs
from sarqa.monitor.liveness import record_outcome
from sarqa.monitor.measure import Measurement
from sarqa.monitor.noise import record_noise
from sarqa.monitor.review import review_if_due
from sarqa.store import Database, Transaction, jobs, patches, pictures, products, radars
from sarqa.store.jobs import Claim
from sarqa.store.patch_history import StoredPatchHistory
from sarqa.store.radars import Radar

_BACK_IN_SERVICE = Author(comment="The radar has sent a new product.")
_RECHECK_FAILED = "The recheck failed, so the earlier metadata and measurements stand"


def commit(
    database: Database, claim: Claim, measurement: Measurement, next_lease: timedelta | None = None
) -> Claim | None:
    """Store results, verdicts, baselines, alerts and messages together.

    With `next_lease`, claim the next job too, which spares SQLite half of its trips to the disk.
    """
    before, product = claim.product, measurement.product
    with database.write() as tx:
        # A recheck may move a product to another radar. Locks taken in one order cannot deadlock.
        locked = {
            name: radars.lock(tx, name) for name in sorted({before.radar_id, product.radar_id})
        }
        radar = locked[product.radar_id]
        if radar.revision != measurement.revision:
            jobs.requeue(tx, claim)
            return None
        if not jobs.close(tx, claim):
            return None
        if radar.retired_at and product.received_at > radar.retired_at:
            reinstate(tx, radar.radar_id, _BACK_IN_SERVICE)
        if before.radar_id != product.radar_id:
            radars.begin_correction(
                tx, radar.radar_id, locked[before.radar_id].correction or NOBODY
            )

        _store(tx, before, measurement, radar)
        out_of_order = judge_patch(tx, product, radar.profile, measurement.pair)
        if before.recheck is not None:  # The patch that it may have left was waiting for it.
            judge_patch(tx, before, locked[before.radar_id].profile)
        for name, as_locked in locked.items():
            changed = out_of_order or as_locked.retired_at or before.recheck is not None
            review_if_due(tx, radars.get(tx, name) if changed else as_locked)
        return jobs.claim(tx, next_lease, claim.worker) if next_lease else None


def fail(database: Database, claim: Claim, error: str) -> bool:
    """Fail a product, and let its patch go on without it. Return False if the claim has lapsed.

    A failure must not clear the radar. So a product that may hold evidence does not fail, and is
    judged on what was measured before.
    """
    product = claim.product
    with database.write() as tx:
        radar = radars.lock(tx, product.radar_id)
        if not jobs.close(tx, claim):
            return False
        if product.recheck is not None and product.has_results:
            _restore(tx, product, error, radar)
        elif pair := _pair_to_go_on_with(tx, product, error, radar):
            patches.record_pair(tx, product, pair)
            products.set_status(tx, product.id, "measured")
        else:
            products.fail(tx, product, error)
            leave_baseline(tx, product, radar.profile)
            record_outcome(tx, radar, product, products.storable(error))
        judge_patch(tx, product, radar.profile)
        review_if_due(tx, radars.get(tx, radar.radar_id))
    return True


def leave_out(database: Database, claim: Claim) -> None:
    """Withdraw a cell that holds only fill, as the corner of a good scene may."""
    product = claim.product
    if product.has_results:
        fail(database, claim, "it now holds only fill")
        return
    with database.write() as tx:
        radar = radars.lock(tx, product.radar_id)
        if jobs.close(tx, claim):
            products.withdraw_unread(tx, product, "This cell holds only fill, so it is left out.")
            judge_patch(tx, product, radar.profile)
            review_if_due(tx, radars.get(tx, radar.radar_id))


def postpone(database: Database, claim: Claim, reason: str, pause_s: float) -> None:
    """Queue the job again after a pause, in which its file may arrive."""
    with database.write(durable=False) as tx:
        if jobs.pause_for_file(tx, claim, pause_s) and not claim.product.has_results:
            products.set_warnings(tx, claim.product, [f"Waiting for the file. {reason}."])


def _store(tx: Transaction, before: Product, measurement: Measurement, radar: Radar) -> None:
    product, pair = measurement.product, measurement.pair
    if before.recheck is not None:
        patches.outdate_pairs(tx, before)
        products.forget_judgement(tx, before)
    if before.unread:
        _store_readings(tx, before, product, coherent_share_of(pair), radar)
        record_outcome(tx, radar, product, None)
        if product.misdated_at:
            alerts.apply(tx, [clock_warning(product)])
    else:
        products.set_status(tx, product.id, "measured")
    if pair:
        patches.record_pair(tx, product, pair)
    pictures.save(tx, product, pair.reference if pair else None, measurement.panels)


def _store_readings(
    tx: Transaction, before: Product, product: Product, coherent_share: float | None, radar: Radar
) -> None:
    # The checks come first, because reflectors may explain the noise.
    if product.results.checks:
        product = record_checks(tx, product, radar.profile)
    products.record_file(tx, before, product)
    if ner := product.results.ner:
        record_noise(tx, product, ner, coherent_share, radar.profile)
        patches.reopen_after(tx, product)
        reopen_noise_runs(tx, Channel.of(product), product.collected_at, product.collected_at)


def _pair_to_go_on_with(tx: Transaction, product: Product, error: str, radar: Radar) -> Pair | None:
    """The job may only have had a further pair to measure, of a product that has been read."""
    if product.unread:
        return None
    choice = PairChooser(product, StoredPatchHistory(tx, product), radar.profile).choose()
    if not isinstance(choice, PairNeeded):
        return None
    pair = patches.lost_pair(tx, product, choice.reference, error)
    return pair if pair.result or product.finding else None


def _restore(tx: Transaction, product: Product, error: str, radar: Radar) -> None:
    warnings = [text for text in product.warnings if not text.startswith(_RECHECK_FAILED)]
    kept = replace(product, warnings=[*warnings, f"{_RECHECK_FAILED}: {error}."])
    _store_readings(tx, product, kept, coherent_share_of(product.results.ccd), radar)
