"""The time that leases, queues and records use. With PostgreSQL it is the database's time.

Hosts' clocks may differ, or be set back. So a process asks the database for the time now and then,
and counts on from there with a clock that nobody can set. A SQLite database has only one host.
"""

import time
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

_STALE_S = 10.0
_HOST_JUMP_S = 1.0


@dataclass(frozen=True)
class _Reading:
    database_time: datetime
    monotonic_s: float
    host_s: float


_latest: _Reading | None = None


def now() -> datetime:
    if _latest is None:
        return datetime.now(UTC)
    return _latest.database_time + timedelta(seconds=time.monotonic() - _latest.monotonic_s)


def follow(database_time: datetime) -> None:
    """Count on from a time that the database has just given."""
    global _latest
    _latest = _Reading(database_time.astimezone(UTC), time.monotonic(), time.time())


def is_stale() -> bool:
    """Whether to ask the database again. A host that has slept shows as a jump of its clock."""
    if _latest is None:
        return True
    elapsed_s = time.monotonic() - _latest.monotonic_s
    return elapsed_s > _STALE_S or abs(time.time() - _latest.host_s - elapsed_s) > _HOST_JUMP_S
