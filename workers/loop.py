"""Loops that call a step function repeatedly."""

import contextvars
import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from sarqa.store import DatabaseError, describe_error

log = logging.getLogger(__name__)

Step = Callable[[], bool]
"""A step does one piece of work. It returns True if more work may be waiting."""

_PAUSE_AFTER_ERROR_S = 1.0
_OVERDUE_S = 10.0


class Loop:
    """Calls a step. It pauses for `busy_s` after True, and for `idle_s` after False."""

    def __init__(self, name: str, step: Step, idle_s: float, busy_s: float = 0) -> None:
        self._name = name
        self._step = step
        self._idle_s = idle_s
        self._busy_s = busy_s
        self._succeeded_s = -math.inf

    def run(self, stop: threading.Event) -> None:
        """An error does not end the loop, because the unfinished work is still in the database."""
        logged_cause = None
        while not stop.is_set():
            pause_s = _PAUSE_AFTER_ERROR_S
            try:
                pause_s = self._busy_s if self._step() else self._idle_s
                self._succeeded_s = time.monotonic()
                logged_cause = None
            except DatabaseError as error:
                cause = describe_error(error)
                if cause != logged_cause:  # An outage may last for days.
                    log.warning("%s: the database failed (%s); trying again", self._name, cause)
                logged_cause = cause
            except Exception:
                log.exception("%s failed; trying again", self._name)
            stop.wait(pause_s)

    def describe_standstill(self) -> str | None:
        """Return None unless the step has been hanging or failing for a while."""
        if time.monotonic() - self._succeeded_s < self._idle_s + _OVERDUE_S:
            return None
        return f"{self._name} makes no progress"


@contextmanager
def in_background(
    name: str, step: Step, idle_s: float, *, busy_s: float = 0, wait_first: bool = False
) -> Iterator[Loop]:
    """Repeat a step in a thread. At the end of the block, wait for the current step to finish."""
    loop = Loop(name, step, idle_s, busy_s)
    stop = threading.Event()

    def run() -> None:
        if wait_first:
            stop.wait(idle_s)
        loop.run(stop)

    thread = threading.Thread(
        target=contextvars.copy_context().run, args=(run,), name=name, daemon=True
    )
    thread.start()
    try:
        yield loop
    finally:
        stop.set()
        thread.join()


def every(interval_s: float, name: str, task: Callable[[], object]) -> AbstractContextManager[Loop]:
    """Do a task now and then at intervals, in a thread, until the block is left."""

    def step() -> bool:
        task()
        return False

    return in_background(name, step, interval_s)
