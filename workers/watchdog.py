"""Ending a worker that a product has hung. Nothing else frees a thread from a dead file server."""

import logging
import os
import threading
import time
from collections.abc import Callable

log = logging.getLogger(__name__)

_IDLE_BEATS = 4


class Watchdog:
    """Watches the thread that made it, within a `with` block. Another calls `check` each beat."""

    def __init__(self, beat_s: float, timeout_s: float, report: Callable[[str], None]) -> None:
        self._beat_s, self._timeout_s, self._report = beat_s, timeout_s, report
        self._cpu_s = _cpu_clock()
        self._watching = False
        self._beats = self._idle_beats = 0
        self._used_s = 0.0

    def __enter__(self) -> None:
        self._watching, self._beats, self._idle_beats = True, 0, 0

    def __exit__(self, *_exception: object) -> None:
        self._watching = False

    def check(self) -> None:
        """Beats are counted, and not seconds, so that a pause of the whole host is no hang."""
        if not self._watching:
            return
        used_s, self._beats = self._cpu_s(), self._beats + 1
        self._idle_beats = self._idle_beats + 1 if used_s == self._used_s else 0
        self._used_s = used_s
        if self._idle_beats >= _IDLE_BEATS:
            self._end(f"hung for {self._idle_beats * self._beat_s:.0f} seconds")
        elif self._beats * self._beat_s >= self._timeout_s:
            self._end(f"ran over the limit of {self._timeout_s:g} seconds")

    def _end(self, how: str) -> None:
        try:
            log.error("this worker %s, and ends", how)
            self._report(how)
        finally:
            os._exit(1)


def _cpu_clock() -> Callable[[], float]:
    """This thread's. Where there is none, as on macOS, only the time limit holds."""
    if not hasattr(time, "pthread_getcpuclockid"):
        return time.monotonic
    clock = time.pthread_getcpuclockid(threading.get_ident())
    return lambda: time.clock_gettime(clock)
