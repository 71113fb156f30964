"""Taking back the jobs of workers that have died."""

import logging

from sarqa.store import Database, jobs
from workers.job import fail

log = logging.getLogger(__name__)

MAX_ATTEMPTS = 4


def sweep(database: Database) -> bool:
    """Requeue each job whose lease has run out, or fail it if that keeps happening."""
    with database.read() as tx:
        expired = jobs.expired(tx)
    for claim in expired:
        if claim.attempt >= MAX_ATTEMPTS:
            fail(database, claim, f"its worker died or lost the database {claim.attempt} times")
        else:
            log.warning("product %s lost its worker and is queued again", claim.product.product_id)
            with database.write() as tx:
                jobs.requeue(tx, claim)
    return False
