"""Work that is done at intervals: judging, expired leases, retention, the watches and reminders."""

import socket
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from datetime import timedelta
from functools import partial
from pathlib import Path

from sarqa.monitor.alerts import remind
from sarqa.monitor.first_ratings import rate_stored
from sarqa.monitor.judge import Judge
from sarqa.monitor.liveness import (
    QueueWatch,
    check_clocks,
    check_disks,
    check_receivers,
    check_shares,
    check_silence,
)
from sarqa.monitor.second_looks import look_again
from sarqa.monitor.storage import enforce_caps, expire, summarize
from sarqa.products.roots import ProductRoots
from sarqa.store import Database, changes, jobs, processes
from sarqa.store.statistics import refresh_statistics
from workers.delivery.alertmanager import REFRESH_S
from workers.delivery.sender import give_up_while_disabled, queue_refreshes
from workers.disks import free_bytes
from workers.job import take_back
from workers.loop import Loop, every, in_background
from workers.routes import Route, queue_of

_RETENTION_S = 600
_JUDGE_IDLE_S = 0.05
_JUDGE_BUSY_S = 0.01
"""This pause lets others at SQLite's lock while a long history is folded again."""
_JUDGE_GATHER_S = 0.5


@contextmanager
def periodic_work(
    database: Database,
    roots: ProductRoots,
    *,
    stall_s: float,
    routes: Sequence[Route],
    remind_s: float,
    retention_days: float | None,
    watched_folders: Sequence[Path],
    min_free_gb: float,
) -> Iterator[list[Loop]]:
    """Do each task in a thread of its own. Yield those without which a page may be missed."""

    def watch_disks() -> None:
        check_disks(database, socket.gethostname(), free_bytes(watched_folders), min_free_gb)

    queue_watch = QueueWatch(database, stall_s, partial(queue_of, routes) if routes else None)
    with ExitStack() as running:
        start = running.enter_context
        start(every(2, "the silence watch", partial(check_silence, database)))
        start(every(60, "the clock watch", partial(check_clocks, database)))
        start(every(5, "the disk watch", watch_disks))
        start(every(2, "the share watch", partial(check_shares, database, socket.gethostname())))
        start(in_background("second looks", partial(look_again, database, roots), 1, busy_s=0.1))
        start(in_background("the caps", partial(enforce_caps, database), 10, busy_s=0.2))
        start(in_background("summaries", partial(summarize, database), 10, busy_s=0.05))
        start(in_background("first ratings", partial(rate_stored, database), 60, busy_s=0.1))
        start(every(1, "reminders", partial(remind, database, timedelta(seconds=remind_s))))
        start(every(REFRESH_S, "refreshes", partial(queue_refreshes, database)))
        start(every(2, "statistics", partial(refresh_statistics, database)))
        # Readers publish for themselves. This spares the first one a whole flight's changes.
        start(every(5, "the feed", partial(changes.publish, database)))
        start(every(600, "tidying", partial(tidy, database)))
        if retention_days:
            retained = timedelta(days=retention_days)
            idle_s = min(retained.total_seconds() / 2, _RETENTION_S)
            delete_some = partial(expire, database, retained)
            start(in_background("retention", delete_some, idle_s, busy_s=0.2))
        yield [
            start(judging(database)),
            start(every(1, "the sweeper", partial(sweep, database))),
            start(every(1, "the queue watch", queue_watch.check)),
            start(every(1, "the receiver watch", partial(check_receivers, database))),
        ]


def judging(database: Database) -> AbstractContextManager[Loop]:
    judge = Judge(database, _JUDGE_GATHER_S)
    return in_background("the judge", judge.take_turn, _JUDGE_IDLE_S, busy_s=_JUDGE_BUSY_S)


def tidy(database: Database) -> None:
    give_up_while_disabled(database)
    with database.write(durable=False) as tx:
        processes.forget_dead(tx)


def sweep(database: Database) -> None:
    """Take back each job whose lease has run out."""
    with database.read() as tx:
        expired = jobs.expired(tx)
    for claim in expired:
        take_back(database, claim, "died")
