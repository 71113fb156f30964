"""Ends a worker process that hangs on a product, or that runs over its time limit.

Ending the process is the only way to free a thread that waits for a dead file server.
"""

import logging
import os
import threading
import time
from collections.abc import Callable

log = logging.getLogger(__name__)

HUNG = "hung"
"""The report of a hang begins with this word."""

_MAX_IDLE_CHECKS = 4
"""A thread counts as hung once it has used no CPU time for this many checks in a row."""


class Watchdog:
    """Watches the thread that created it, for the length of a `with` block.

    Another thread must call `check` every `interval_s` seconds.
    """

    def __init__(self, interval_s: float, timeout_s: float, report: Callable[[str], None]) -> None:
        self._interval_s = interval_s
        self._timeout_s = timeout_s
        self._report = report
        self._read_cpu_s = _thread_cpu_clock()
        self._watching = False
        self._checks = 0
        self._idle_checks = 0
        self._last_cpu_s = 0.0

    def __enter__(self) -> None:
        self._watching = True
        self._checks = 0
        self._idle_checks = 0

    def __exit__(self, *_exception: object) -> None:
        self._watching = False

    def check(self) -> None:
        """End the process if the thread hangs or is over its time limit.

        Time is counted in checks, so that a pause of the whole host does not look like a hang.
        """
        if not self._watching:
            return
        cpu_s = self._read_cpu_s()
        self._checks += 1
        if cpu_s == self._last_cpu_s:
            self._idle_checks += 1
        else:
            self._idle_checks = 0
        self._last_cpu_s = cpu_s
        if self._idle_checks >= _MAX_IDLE_CHECKS:
            self._end_process(f"{HUNG} for {self._idle_checks * self._interval_s:.0f} seconds")
        elif self._checks * self._interval_s >= self._timeout_s:
            self._end_process(f"ran over the limit of {self._timeout_s:g} seconds")

    def _end_process(self, reason: str) -> None:
        try:
            log.error("this worker %s, and ends", reason)
            self._report(reason)
        finally:
            os._exit(1)


def _thread_cpu_clock() -> Callable[[], float]:
    """Return a function that reads the CPU time of the current thread, in seconds.

    Some systems, such as macOS, have no such clock. There, only the time limit applies.
    """
    if not hasattr(time, "pthread_getcpuclockid"):
        return time.monotonic
    clock = time.pthread_getcpuclockid(threading.get_ident())
    return lambda: time.clock_gettime(clock)
