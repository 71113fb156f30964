"""The default runner: processes on this host that take jobs straight from the table."""

import logging
import multiprocessing
import signal
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from multiprocessing.process import BaseProcess

from sarqa.store import Database, jobs
from workers.job import run_job
from workers.logs import configure_logging
from workers.loop import in_background, repeat

log = logging.getLogger(__name__)

_IDLE_S = 0.1
_DRAIN_S = 20.0


@contextmanager
def local_pool(database_url: str, size: int) -> Iterator[None]:
    """Keep `size` workers alive. Leaving the block lets each finish the job that it has."""
    workers = [_start(database_url) for _ in range(size)]

    def replace_the_dead() -> bool:
        for index, worker in enumerate(workers):
            if not worker.is_alive():
                log.warning("worker %s ended with status %s", worker.pid, worker.exitcode)
                workers[index] = _start(database_url)
        return False

    try:
        with in_background("worker pool", replace_the_dead, 1.0):
            yield
    finally:
        for worker in workers:
            worker.terminate()
        for worker in workers:
            worker.join(_DRAIN_S)
            worker.kill()
            worker.join()


def _start(database_url: str) -> BaseProcess:
    # Spawned, since a fork would inherit the service's threads and connections.
    worker = multiprocessing.get_context("spawn").Process(target=_work, args=(database_url,))
    worker.start()
    return worker


def _work(database_url: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    stop, terminated = threading.Event(), []
    # Setting an event in a handler could deadlock with the wait that the signal interrupts.
    signal.signal(signal.SIGTERM, lambda number, _frame: terminated.append(number))
    configure_logging()
    parent = multiprocessing.parent_process()

    with closing(Database(database_url)) as database:

        def step() -> bool:
            if terminated or (parent and not parent.is_alive()):
                stop.set()
                return False
            with database.read() as tx:  # Looking first spares an idle SQLite the write lock.
                owed = jobs.waiting(tx, limit=1)
            return bool(owed) and run_job(database)

        repeat("worker", step, _IDLE_S, stop)
