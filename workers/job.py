"""The one job function, whichever runner calls it."""

import logging
from datetime import timedelta

from sarqa.products import ProductError
from sarqa.store import Database, DatabaseError, jobs, patches, products, radars
from sarqa.store.jobs import Claim
from workers.drift import record_noise
from workers.loop import in_background
from workers.measure import Measurement, measure
from workers.settle import settle_patch

log = logging.getLogger(__name__)

LEASE = timedelta(seconds=15)


def run_job(database: Database, job_id: int | None = None, lease: timedelta = LEASE) -> bool:
    """Claim a job, measure outside any transaction, and commit. False if there was no job."""
    with database.write() as tx:
        claim = jobs.claim(tx, lease, job_id)
    if claim is None:
        return False

    def renew() -> bool:
        with database.write() as tx:
            jobs.renew(tx, claim, lease)
        return False

    with in_background("lease renewal", renew, lease.total_seconds() / 4, wait_first=True):
        try:
            measurement = measure(database, claim.product)
        except DatabaseError:
            raise  # Not the product's fault: the lease runs out and the job is tried again.
        except ProductError as error:
            error.path = error.path or claim.product.request["path"]
            fail(database, claim, str(error))
        except Exception as error:
            log.exception("product %s met a bug", claim.product.product_id)
            fail(database, claim, f"internal error ({type(error).__name__}: {error})")
        else:
            commit(database, claim, measurement)
    return True


def commit(database: Database, claim: Claim, measurement: Measurement) -> None:
    """Store results, verdicts, baselines, alerts and messages together, if the claim holds."""
    product = measurement.product
    with database.write() as tx:
        profile = radars.profile(tx, product.radar_id, lock=True)
        if not jobs.close(tx, claim):
            return
        if measurement.ner:
            products.record_image(tx, product, measurement.ner)
            record_noise(tx, product, measurement.ner, measurement.coherent_share, profile)
            patches.reopen_after(tx, product)
        if measurement.pair:
            patches.record_pair(tx, product, measurement.pair)
        products.set_status(tx, product.id, "measured")
        settle_patch(tx, product, profile)


def fail(database: Database, claim: Claim, error: str) -> None:
    """Fail one product, and let the later ones of its patch go on without it."""
    product = claim.product
    with database.write() as tx:
        profile = radars.profile(tx, product.radar_id, lock=True)
        if not jobs.close(tx, claim):
            return
        products.fail(tx, product, error)
        settle_patch(tx, product, profile)
    log.warning("product %s failed: %s", product.product_id, error)
