"""Loops that call a step function repeatedly."""

import contextvars
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sarqa.store import DatabaseError, describe_error

log = logging.getLogger(__name__)

Step = Callable[[], bool]
"""A step does one piece of work. It returns True if more work may be waiting."""

_PAUSE_AFTER_ERROR_S = 1.0


def repeat(name: str, step: Step, idle_s: float, stop: threading.Event, busy_s: float = 0) -> None:
    """Call `step` until `stop` is set. Pause for `busy_s` after True, and `idle_s` after False.

    An error does not end the loop, because the unfinished work is still in the database.
    """
    while not stop.is_set():
        try:
            pause_s = busy_s if step() else idle_s
        except DatabaseError as error:
            log.warning("%s: the database failed (%s); trying again", name, describe_error(error))
            pause_s = _PAUSE_AFTER_ERROR_S
        except Exception:
            log.exception("%s failed; trying again", name)
            pause_s = _PAUSE_AFTER_ERROR_S
        stop.wait(pause_s)


@contextmanager
def in_background(
    name: str, step: Step, idle_s: float, *, busy_s: float = 0, wait_first: bool = False
) -> Iterator[None]:
    """Repeat a step in a thread. At the end of the block, wait for the current step to finish."""
    stop = threading.Event()

    def run() -> None:
        if wait_first:
            stop.wait(idle_s)
        repeat(name, step, idle_s, stop, busy_s)

    thread = threading.Thread(
        target=contextvars.copy_context().run, args=(run,), name=name, daemon=True
    )
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
