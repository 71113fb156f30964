"""Watching what each radar sends, and the service's queues, workers, receivers and disks."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from sarqa.health.alerts import AlertChange, Author, Fire, Subject
from sarqa.health.clock import clock_recovery
from sarqa.health.liveness import (
    FailureRun,
    disk_changes,
    fails_unheard,
    failures_mended,
    follow_failures,
    pair_changes,
    receiver_changes,
    share_changes,
    silence_change,
    stall_changes,
    worker_change,
)
from sarqa.health.product import Product
from sarqa.monitor.alerts import apply, watch
from sarqa.products.shares import hung_places
from sarqa.store import (
    Database,
    Transaction,
    alerts,
    history,
    jobs,
    processes,
    products,
    radar_clocks,
    radars,
    webhooks,
)
from sarqa.store.clock import now
from sarqa.store.radars import Radar
from sarqa.store.series import Mode

_LATEST_PAIRS = 50


def record_outcome(tx: Transaction, radar: Radar, product: Product, error: str | None) -> None:
    """Count that a product has been read, or has failed. The caller holds the radar's lock."""
    latest_failed = partial(products.latest_failed_ids, tx, radar.radar_id)
    run, changes = follow_failures(radar.failure_run, product, error, latest_failed)
    if run != radar.failure_run:
        radars.set_failure_run(tx, radar.radar_id, run)
    apply(tx, changes)


def follow_pairs(tx: Transaction, mode: Mode, just_judged: Sequence[Product]) -> None:
    """Warn while a mode's pairs keep failing. The caller holds the radar's lock."""
    subject = Subject("pairs_failing", mode.radar_id, mode.mode)
    pairs = (product.results.ccd for product in just_judged)
    has_failure = any(pair and (pair.result is None or pair.result.duplicate) for pair in pairs)
    is_firing = alerts.firing_key(tx, subject) is not None
    if has_failure or is_firing:
        changes = pair_changes(subject, history.latest_pairs(tx, mode, _LATEST_PAIRS))
        # Further failures are no news.
        apply(tx, [item for item in changes if not (is_firing and isinstance(item, Fire))])


def review_warnings(tx: Transaction, radar_id: str, author: Author) -> None:
    """End the warnings that a correction has mended. The caller holds the radar's lock."""
    apply(tx, _clock_changes(radar_id, tx), author)
    key = alerts.firing_key(tx, Subject("product_failures", radar_id))
    if key is None:
        return
    latest = products.find(tx, products.latest_failed_ids(tx, radar_id, 1)).values()
    if changes := failures_mended(alerts.get(tx, key), next(iter(latest), None)):
        radars.set_failure_run(tx, radar_id, FailureRun())
        apply(tx, changes, author)


def check_silence(database: Database) -> None:
    with database.read() as tx:
        watched = {subject.radar_id for subject in alerts.firing(tx, "radar_silent")}
        watched |= {
            item.radar_id for item in radars.list_in_service(tx) if item.profile.max_silence_s
        }
    for radar_id in filter(None, watched):
        watch(database, "radar_silent", partial(_silence_changes, radar_id), radar_id)


def _silence_changes(radar_id: str, tx: Transaction, _firing: object) -> list[AlertChange]:
    radar = radars.get(tx, radar_id)
    heard_at = products.last_received_at(tx, radar_id) or radar.profile_set_at
    silent_s = (now() - max(heard_at, radar.profile_set_at)).total_seconds()
    return [silence_change(radar_id, silent_s, radar.profile)]


def check_clocks(database: Database) -> None:
    """End each warning about a clock that has been right for long enough."""
    with database.read() as tx:
        warned = [subject.radar_id for subject in alerts.firing(tx, "clock_jump")]
    for radar_id in filter(None, warned):
        watch(database, "clock_jump", partial(_clock_changes, radar_id), radar_id)


def _clock_changes(radar_id: str, tx: Transaction, _firing: object = None) -> list[AlertChange]:
    return clock_recovery(radar_id, radar_clocks.last_misdated(tx, radar_id), now())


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
        return disk_changes(disks, limit_gb, _of_this_host(tx, host, firing))

    watch(database, "disk_filling", changes)


def check_shares(database: Database, host: str) -> None:
    hung = [products.storable(f"{host}:{place}") for place in hung_places()]

    def changes(tx: Transaction, firing: list[Subject]) -> list[AlertChange]:
        return share_changes(hung, _of_this_host(tx, host, firing))

    watch(database, "share_hung", changes)


def _of_this_host(tx: Transaction, host: str, firing: list[Subject]) -> list[str]:
    """Return the places of this host that have a warning, and those of hosts that have gone."""
    others = {service.host for service in processes.alive(tx, "service")} - {host}
    return [item.component for item in firing if item.component.partition(":")[0] not in others]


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
