"""Clearing up: the jobs of workers that have died, and what is past its retention."""

import logging
from datetime import timedelta

from sarqa.store import Database, jobs, radars, retention
from sarqa.store.database import now
from workers import outcome

log = logging.getLogger(__name__)


def sweep(database: Database) -> bool:
    """Take back each job whose lease has run out."""
    with database.read() as tx:
        expired = jobs.expired(tx)
    for claim in expired:
        outcome.lose(database, claim, "died")
    return False


def expire(database: Database, retained: timedelta) -> bool:
    """Delete a little of what is too old, in short transactions. True if there may be more."""
    before, dropped = now() - retained, 0
    with database.read() as tx:
        known = radars.every(tx)
    for radar in known:
        with database.write() as tx:
            dropped += retention.drop_products(tx, radars.lock(tx, radar.radar_id), before)
            dropped += retention.drop_readings(tx, radar.radar_id)
    with database.write() as tx:
        dropped += retention.drop_alerts(tx, before)
    return dropped > 0
