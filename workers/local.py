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
from workers.job import run_job
from workers.loop import in_background, repeat
from workers.setup import WorkerSetup

log = logging.getLogger(__name__)

_IDLE_S = 0.1
_DRAIN_S = 20.0
_BEAT_S = 1.0
_FROZEN_BEATS = 20
_ORPHAN_BEATS = 5

# Spawned, since a fork would inherit the service's threads and connections.
_SPAWN = multiprocessing.get_context("spawn")


@contextmanager
def local_pool(setup: WorkerSetup, size: int) -> Iterator[None]:
    """Keep `size` workers alive. Leaving the block lets each finish the job that it has."""
    workers = [_Worker(setup) for _ in range(size)]

    def replace_the_dead() -> bool:
        for index, worker in enumerate(workers):
            if not worker.check():
                workers[index] = _Worker(setup)
        return False

    try:
        with in_background("worker pool", replace_the_dead, _BEAT_S):
            yield
    finally:
        for worker in workers:
            worker.process.terminate()
        deadline = time.monotonic() + _DRAIN_S
        for worker in workers:
            worker.process.join(max(deadline - time.monotonic(), 0))
            worker.process.kill()
            worker.process.join()


class _Worker:
    def __init__(self, setup: WorkerSetup) -> None:
        self._pulse = _SPAWN.RawValue(ctypes.c_long)
        self._seen = self._missed = 0
        self.process = _SPAWN.Process(target=_work, args=(setup, self._pulse))
        self.process.start()

    def check(self) -> bool:
        """Whether it lives. One that has frozen is killed, since it may hold the write lock."""
        pulse = self._pulse.value
        self._missed = self._missed + 1 if pulse and pulse == self._seen else 0
        self._seen = pulse
        if self._missed == _FROZEN_BEATS:
            log.error("worker %s has frozen, and is killed", self.process.pid)
            self.process.kill()
        if not (alive := self.process.is_alive()):
            log.warning("worker %s ended with status %s", self.process.pid, self.process.exitcode)
        return alive


def _work(setup: WorkerSetup, pulse: ctypes.c_long) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    stop, terminated = threading.Event(), []
    # Setting an event in a handler could deadlock with the wait that the signal interrupts.
    signal.signal(signal.SIGTERM, lambda number, _frame: terminated.append(number))
    threading.Thread(target=_beat, args=(pulse, stop), daemon=True).start()

    with closing(setup.start()) as database:

        def go_on() -> bool:
            return not (terminated or stop.is_set())

        def step() -> bool:
            if not go_on():
                stop.set()
                return False
            with (
                database.read_autocommit() as tx
            ):  # Looking first spares an idle SQLite the write lock.
                owed = jobs.count_waiting(tx, 1)
            return owed > 0 and run_job(database, setup.limits, go_on=go_on)

        repeat("worker", step, _IDLE_S, stop)


def _beat(pulse: ctypes.c_long, stop: threading.Event) -> None:
    """Show the parent that this process runs, and do not outlive the parent by much."""
    parent = multiprocessing.parent_process()
    while parent and parent.is_alive():
        pulse.value += 1
        parent.join(_BEAT_S)
    stop.set()
    time.sleep(_ORPHAN_BEATS * _BEAT_S)
    os._exit(1)
