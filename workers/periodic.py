"""Work that is done at intervals: expired leases, retention, liveness and reminders."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from functools import partial

from sarqa.monitor.alerts import remind
from sarqa.monitor.liveness import QueueWatch, check_clocks, check_silence
from sarqa.store import Database, jobs, radars, retention
from sarqa.store.clock import now
from workers.job import take_back
from workers.loop import in_background

_RETENTION_S = 600


@contextmanager
def periodic_work(
    database: Database, *, stall_s: float, remind_s: float, retention_days: float | None
) -> Iterator[None]:
    """Do each task in a thread of its own, until the block is left."""
    with ExitStack() as running:

        def every(interval_s: float, name: str, task: Callable[[], None]) -> None:
            def step() -> bool:
                task()
                return False

            running.enter_context(in_background(name, step, interval_s))

        every(1, "sweeper", partial(sweep, database))
        every(1, "queue watch", QueueWatch(database, stall_s).check)
        every(2, "silence watch", partial(check_silence, database))
        every(60, "clock watch", partial(check_clocks, database))
        every(1, "reminders", partial(remind, database, timedelta(seconds=remind_s)))
        if retention_days:
            retained = timedelta(days=retention_days)
            idle_s = min(retained.total_seconds() / 2, _RETENTION_S)
            delete_some = partial(expire, database, retained)
            running.enter_context(in_background("retention", delete_some, idle_s, busy_s=0.2))
        yield


def sweep(database: Database) -> None:
    """Take back each job whose lease has run out."""
    with database.read() as tx:
        expired = jobs.expired(tx)
    for claim in expired:
        take_back(database, claim, "died")


def expire(database: Database, retained: timedelta) -> bool:
    """Delete a little of what is too old. Return True if there may be more."""
    before = now() - retained
    dropped = 0
    with database.read() as tx:
        known = radars.list_all(tx)
    for radar in known:
        with database.write() as tx:
            dropped += retention.drop_products(tx, radars.lock(tx, radar.radar_id), before)
            dropped += retention.drop_readings(tx, radar.radar_id)
    with database.write() as tx:
        dropped += retention.drop_alerts(tx, before)
    return dropped > 0
