"""The ways a job ends. Each is one transaction, and does nothing if the claim has lapsed."""

from datetime import timedelta

from sarqa.monitor.indicators import record_checks
from sarqa.monitor.judge import judge_patch, leave_baseline
from sarqa.monitor.liveness import record_outcome
from sarqa.monitor.measure import Measurement
from sarqa.monitor.noise import record_noise
from sarqa.store import Database, jobs, patches, pictures, products, radars
from sarqa.store.jobs import Claim


def commit(
    database: Database, claim: Claim, measurement: Measurement, next_lease: timedelta | None = None
) -> Claim | None:
    """Store results, verdicts, baselines, alerts and messages together.

    With `next_lease`, claim the next job too, which spares SQLite half of its trips to the disk.
    """
    product, pair = measurement.product, measurement.pair
    with database.write() as tx:
        radar = radars.lock(tx, product.radar_id)
        if not jobs.close(tx, claim):
            return None
        if claim.product.unread:
            # The checks come first, because reflectors may explain the noise.
            if product.results.checks:
                product = record_checks(tx, product, radar.profile)
            products.record_file(tx, claim.product, product)
            if ner := product.results.ner:
                record_noise(tx, product, ner, measurement.coherent_share, radar.profile)
                patches.reopen_after(tx, product)
            record_outcome(tx, radar, product, None)
        else:
            products.set_status(tx, product.id, "measured")
        if pair:
            patches.record_pair(tx, product, pair)
        pictures.save(tx, product, pair.reference if pair else None, measurement.panels)
        judge_patch(tx, product, radar.profile, pair)
        return jobs.claim(tx, next_lease) if next_lease else None


def fail(database: Database, claim: Claim, error: str) -> bool:
    """Fail a product, and let its patch go on without it. Return False if the claim has lapsed."""
    product = claim.product
    with database.write() as tx:
        radar = radars.lock(tx, product.radar_id)
        if not jobs.close(tx, claim):
            return False
        products.fail(tx, product, error)
        leave_baseline(tx, product, radar.profile)
        record_outcome(tx, radar, product, products.storable(error))
        judge_patch(tx, product, radar.profile)
    return True


def postpone(database: Database, claim: Claim, reason: str, pause_s: float) -> None:
    """Queue the job again after a pause, in which its file may arrive."""
    with database.write(durable=False) as tx:
        if jobs.requeue(tx, claim, pause_s=pause_s) and claim.product.unread:
            products.set_warnings(tx, claim.product, [f"Waiting for the file. {reason}."])
