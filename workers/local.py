"""The default runner: processes on this host that take jobs straight from the table."""

import ctypes
import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

from sarqa.store import jobs
from workers.file_access import FileAccess
from workers.job import run_job
from workers.logs import configure_logging
from workers.loop import Loop, in_background
from workers.presence import reporting
from workers.setup import WorkerSetup

log = logging.getLogger(__name__)

_IDLE_S = 0.1
_STOP_TIMEOUT_S = 20.0
"""At shutdown, workers have this long to finish their jobs before they are killed."""
_HEARTBEAT_S = 1.0
_MAX_MISSED_HEARTBEATS = 20
"""A worker that misses this many heartbeats in a row counts as frozen."""
_ORPHAN_EXIT_S = 5.0
"""A worker exits at most this long after its parent has died."""

# Workers are spawned, because a fork would inherit the service's threads and connections.
_SPAWN = multiprocessing.get_context("spawn")


@contextmanager
def local_pool(setup: WorkerSetup, size: int) -> Iterator[None]:
    """Keep `size` workers alive. At the end of the block, each may finish its current job."""
    workers = [_Worker(setup) for _ in range(size)]

    def replace_dead_workers() -> bool:
        for index, worker in enumerate(workers):
            if not worker.check_alive():
                workers[index] = _Worker(setup)
        return False

    try:
        with in_background("worker pool", replace_dead_workers, _HEARTBEAT_S):
            yield
    finally:
        for worker in workers:
            worker.process.terminate()
        deadline = time.monotonic() + _STOP_TIMEOUT_S
        for worker in workers:
            worker.process.join(max(deadline - time.monotonic(), 0))
            worker.process.kill()
            worker.process.join()


class _Worker:
    def __init__(self, setup: WorkerSetup) -> None:
        self._heartbeats = _SPAWN.RawValue(ctypes.c_long)
        self._last_heartbeats = 0
        self._missed_heartbeats = 0
        self.process = _SPAWN.Process(target=_run_worker, args=(setup, self._heartbeats))
        self.process.start()

    def check_alive(self) -> bool:
        """Return whether the process is alive. Kill it if frozen, as it may hold the write lock."""
        heartbeats = self._heartbeats.value
        # The count stays at zero while the worker is starting.
        if heartbeats != 0 and heartbeats == self._last_heartbeats:
            self._missed_heartbeats += 1
        else:
            self._missed_heartbeats = 0
        self._last_heartbeats = heartbeats
        if self._missed_heartbeats == _MAX_MISSED_HEARTBEATS:
            log.error("worker %s has frozen, and is killed", self.process.pid)
            self.process.kill()
        alive = self.process.is_alive()
        if not alive:
            log.warning("worker %s ended with status %s", self.process.pid, self.process.exitcode)
        return alive


def _run_worker(setup: WorkerSetup, heartbeats: ctypes.c_long) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent handles Ctrl-C.
    stop = threading.Event()
    stop_signals: list[int] = []
    # Setting an event in a handler could deadlock with the wait that the signal interrupts.
    signal.signal(signal.SIGTERM, lambda number, _frame: stop_signals.append(number))
    threading.Thread(target=_send_heartbeats, args=(heartbeats, stop), daemon=True).start()

    configure_logging(setup.log_format, setup.log_level)
    access = FileAccess(setup.name)
    with closing(setup.start()) as database, reporting(database, setup.name):

        def should_continue() -> bool:
            return not (stop_signals or stop.is_set())

        def step() -> bool:
            if not should_continue():
                stop.set()
                return False
            # Reading first means that an idle worker does not take SQLite's write lock.
            with database.read_autocommit() as tx:
                has_work = jobs.any_waiting_for(tx, setup.name)
            if not (access.may_claim(database) and has_work):
                return False
            return run_job(database, setup.limits, access=access, keep_going=should_continue)

        Loop("worker", step, _IDLE_S).run(stop)


def _send_heartbeats(heartbeats: ctypes.c_long, stop: threading.Event) -> None:
    """Show the parent that this process runs, and exit soon after the parent has died."""
    parent = multiprocessing.parent_process()
    while parent and parent.is_alive():
        heartbeats.value += 1
        parent.join(_HEARTBEAT_S)
    stop.set()
    time.sleep(_ORPHAN_EXIT_S)
    os._exit(1)
