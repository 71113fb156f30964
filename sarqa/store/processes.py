"""The processes that are alive. Each says so at intervals, over its own connection."""

import socket
import uuid
from dataclasses import dataclass, field, fields
from datetime import timedelta
from typing import Literal

from sqlalchemy import delete, select

from sarqa.store.clock import now
from sarqa.store.database import Transaction, insert_or_replace
from sarqa.store.tables import processes

REPORT_INTERVAL_S = 4.0
ALIVE_FOR = timedelta(seconds=15)
"""A process counts as alive for this long after its latest report."""
_KEPT_FOR = timedelta(hours=1)

Role = Literal["service", "worker", "trial"]
"""A `trial` is no process. Its row is written only to see that the database has room."""


@dataclass(frozen=True)
class Process:
    role: Role
    name: str
    """The processes of one worker share its name."""
    host: str = field(default_factory=socket.gethostname)
    process_id: str = field(default_factory=lambda: uuid.uuid4().hex)


def report(tx: Transaction, process: Process) -> None:
    tx.execute(insert_or_replace(tx, processes), vars(process) | {"seen_at": now()})


def remove(tx: Transaction, process: Process) -> None:
    tx.execute(delete(processes).where(processes.c.process_id == process.process_id))


def alive(tx: Transaction, role: Role) -> list[Process]:
    # A report from the future was made before the clock was set back, and proves nothing.
    recent = processes.c.seen_at.between(now() - ALIVE_FOR, now() + ALIVE_FOR)
    columns = select(*processes.c[*(column.name for column in fields(Process))])
    return [Process(*row) for row in tx.execute(columns.where(processes.c.role == role, recent))]


def forget_dead(tx: Transaction) -> None:
    recent = processes.c.seen_at.between(now() - _KEPT_FOR, now() + _KEPT_FOR)
    tx.execute(delete(processes).where(~recent))
