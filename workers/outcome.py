"""The ways in which a claim ends. Each is one transaction, and does nothing if the claim lapsed."""

import logging
from dataclasses import replace
from datetime import timedelta

from sarqa.store import Database, jobs, patches, pictures, products, radars
from sarqa.store.jobs import Claim
from workers.drift import record_noise
from workers.failures import follow_failures
from workers.indicators import record_checks
from workers.logs import about
from workers.measure import Measurement
from workers.settle import leave_baseline, settle_patch

log = logging.getLogger(__name__)

MAX_LOSSES = 4


def commit(
    database: Database, claim: Claim, measurement: Measurement, next_lease: timedelta | None = None
) -> Claim | None:
    """Store results, verdicts, baselines, alerts and messages together.

    With `next_lease`, claim the next job too, which spares SQLite half of its trips to the disk.
    """
    product = measurement.product
    with database.write() as tx:
        radar = radars.lock(tx, product.radar_id)
        if not jobs.close(tx, claim):
            return None
        if claim.product.unread:
            ner, checks = measurement.ner, measurement.checks
            if checks:  # First, since reflectors may explain what the noise does.
                product = replace(product, checks=record_checks(tx, product, checks, radar.profile))
            products.record_file(tx, claim.product, product, ner)
            if ner:
                record_noise(tx, product, ner, measurement.coherent_share, radar.profile)
                patches.reopen_after(tx, product)
            follow_failures(tx, radar, product, None)
        else:
            products.set_status(tx, product.id, "measured")
        if measurement.pair:
            patches.record_pair(tx, product, measurement.pair)
        reference = measurement.pair.reference if measurement.pair else None
        pictures.keep(tx, product, reference, measurement.panels)
        settle_patch(tx, product, radar.profile, measurement.pair)
        return jobs.claim(tx, next_lease) if next_lease else None


def fail(database: Database, claim: Claim, error: str) -> None:
    """Fail one product, and let the later ones of its patch go on without it."""
    product = claim.product
    with database.write() as tx:
        radar = radars.lock(tx, product.radar_id)
        if not jobs.close(tx, claim):
            return
        products.fail(tx, product, error)
        leave_baseline(tx, product, radar.profile)
        follow_failures(tx, radar, product, products.storable(error))
        settle_patch(tx, product, radar.profile)
    with about(product):
        log.warning("failed: %s", error)


def postpone(database: Database, claim: Claim, reason: str, pause_s: float) -> None:
    with database.write(durable=False) as tx:
        if jobs.requeue(tx, claim, pause_s=pause_s) and claim.product.unread:
            products.set_warnings(tx, claim.product, [f"Waiting for the file. {reason}."])
    log.info("waits for its file: %s", reason)


def lose(database: Database, claim: Claim, how: str) -> None:
    """Its worker has died or hung. Queue it again, unless that keeps happening."""
    if claim.losses + 1 >= MAX_LOSSES:
        fail(database, claim, f"it was tried {MAX_LOSSES} times, and the last worker {how}")
        return
    with database.write() as tx, about(claim.product):
        if jobs.requeue(tx, claim, lost=True):
            log.warning("is queued again, because its worker %s", how)
