"""Whether the service is refusing products through no fault of their sender's."""

import os
import time
from contextlib import suppress

from sarqa.store import Database, DatabaseError, processes
from sarqa.store.processes import Process

_HOLD_S = 30.0
"""A sender tries again sooner than this, so the heartbeat does not slip out between its tries."""
_TRIAL_BYTES = 1 << 19


class Refusals:
    """A full disk still lets a row be changed in place, so only real posts may show that it is."""

    def __init__(self) -> None:
        self._latest: tuple[str, float] | None = None

    def note_refused(self, cause: str) -> None:
        self._latest = cause, time.monotonic()

    def note_accepted(self) -> None:
        self._latest = None

    def describe_standstill(self, database: Database) -> str | None:
        """If the sender has given up, a write that needs new room must succeed in its place."""
        latest = self._latest
        if latest is None:
            return None
        cause, refused_s = latest
        if time.monotonic() - refused_s > _HOLD_S:
            self.note_refused(cause)
            with suppress(DatabaseError):
                _write_and_delete(database)
                self.note_accepted()
                return None
        return f"products are being refused, because {cause}"


def _write_and_delete(database: Database) -> None:
    padding = Process("trial", os.urandom(_TRIAL_BYTES).hex())
    for step in (processes.report, processes.remove):
        with database.write() as tx:
            step(tx, padding)
