"""Watching the service itself: its queues, its workers, its receivers and its disks."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from sarqa.health.alerts import AlertChange, Subject
from sarqa.health.service import (
    disk_changes,
    fails_unheard,
    receiver_changes,
    stall_changes,
    worker_change,
)
from sarqa.monitor.alerts import watch
from sarqa.store import Database, Transaction, alerts, jobs, processes, radars, webhooks
from sarqa.store.clock import now
from sarqa.store.radars import Radar


def report_worker(database: Database, host: str, unreadable_path: str | None) -> None:
    """Warn that a host's worker cannot read the products, or without a path, that it can."""
    watch(database, "worker_cannot_read", lambda *_: [worker_change(host, unreadable_path)])


def check_receivers(database: Database) -> None:
    def changes(tx: Transaction, firing: list[Subject]) -> list[AlertChange]:
        return receiver_changes(webhooks.states(tx), [item.component for item in firing], now())

    watch(database, "receiver_failing", changes)


def check_disks(
    database: Database, host: str, free_bytes: Mapping[str, int | None], limit_gb: float
) -> None:
    """`free_bytes` is given by folder. Another host's service answers for its own disks."""
    disks = {f"{host}:{folder}": free and free / 1e9 for folder, free in free_bytes.items()}

    def changes(tx: Transaction, firing: list[Subject]) -> list[AlertChange]:
        others = {service.host for service in processes.alive(tx, "service")} - {host}
        own = [item.component for item in firing if item.component.partition(":")[0] not in others]
        return disk_changes(disks, limit_gb, own)

    watch(database, "disk_filling", changes)


def describe_standstills(tx: Transaction, max_backlog: int) -> list[str]:
    """Say what the database shows to keep a new fault from being paged."""
    applies = {
        "the backlog is full": jobs.more_than(tx, max_backlog - 1),
        "no worker is alive": not processes.alive(tx, "worker"),
        "a queue is stalled": bool(alerts.firing(tx, "queue_stalled")),
        "a receiver is failing, and no other is told": fails_unheard(webhooks.states(tx), now()),
    }
    return [reason for reason, holds in applies.items() if holds]


@dataclass(frozen=True)
class _Progress:
    finished: int
    moved_s: float


class QueueWatch:
    """Times how long the jobs of each queue have waited with none of them being worked on.

    `queue_of` names a radar's queue. By default there is one queue, which has no name.
    """

    def __init__(
        self, database: Database, stall_s: float, queue_of: Callable[[str], str] | None = None
    ) -> None:
        self._database = database
        self._stall_s = stall_s
        self._queue_of = queue_of or (lambda _radar_id: "")
        self._progress: dict[str, _Progress] = {}

    def check(self) -> None:
        with self._database.read() as tx:
            # A queue that has lost its radars or its route may still have an alert to end.
            queues: dict[str, list[Radar]] = {
                subject.component: [] for subject in alerts.firing(tx, "queue_stalled")
            }
            for radar in radars.list_all(tx):
                queues.setdefault(self._queue_of(radar.radar_id), []).append(radar)
            stalled_s = {name: self._time_stall(tx, name, queues[name]) for name in queues}

        def changes(tx: Transaction, _firing: object) -> list[AlertChange]:
            found: list[AlertChange] = []
            for name, members in queues.items():
                count = partial(jobs.count, tx, [radar.radar_id for radar in members])
                found += stall_changes(name, stalled_s[name], self._stall_s, count)
            return found

        watch(self._database, "queue_stalled", changes)

    def _time_stall(self, tx: Transaction, queue: str, members: Sequence[Radar]) -> float | None:
        """Return None if the queue is moving, or is empty."""
        radar_ids = [radar.radar_id for radar in members]
        finished = sum(radar.done + radar.failed for radar in members)
        before = self._progress.get(queue, _Progress(finished, time.monotonic()))
        worked = finished > before.finished  # Retention lowers the count.
        if worked or jobs.any_running(tx, radar_ids) or not jobs.waiting(tx, 1, radar_ids):
            self._progress[queue] = _Progress(finished, time.monotonic())
            return None
        self._progress[queue] = _Progress(finished, before.moved_s)
        return time.monotonic() - before.moved_s
