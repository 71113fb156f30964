"""Alerts that say that a radar is not being watched, through its own silence or the service."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby
from typing import NamedTuple

from sarqa.health.alerts import Alert, AlertChange, Fire, Resolve, Subject, describe_duration
from sarqa.health.product import Product
from sarqa.health.profile import RadarProfile

_FAILURES_TO_FIRE = 10
_SUCCESSES_TO_END = 3
_MOST_CITED = 100

GRACE = timedelta(seconds=30)
"""A receiver may fail for this long without a warning, as it does while it restarts."""
_DISK_RECOVERY = 1.25
"""A warning ends at this multiple of the limit, so that it does not come and go with each file."""


@dataclass(frozen=True)
class FailureRun:
    """A stray success does not end a run, so a sender that is mostly broken gives one alert."""

    failures: int = 0
    successes: int = 0
    """This many products have been read since the last failure."""

    @property
    def alarming(self) -> bool:
        return self.failures >= _FAILURES_TO_FIRE


def follow_failures(
    before: FailureRun,
    product: Product,
    error: str | None,
    latest_failed: Callable[[int], Sequence[str]],
) -> tuple[FailureRun, list[AlertChange]]:
    """Take in that a product has been read, or has failed with an error.

    `latest_failed` returns the ids of some number of the radar's latest failed products.
    """
    subject = Subject("product_failures", product.radar_id)
    if error is None:
        if before.failures and before.successes + 1 < _SUCCESSES_TO_END:
            return FailureRun(before.failures, before.successes + 1), []
        if not before.alarming:
            return FailureRun(), []
        summary = subject.says("its products can be read again.")
        return FailureRun(), [Resolve(subject, summary)]

    run = FailureRun(before.failures + 1)
    if not run.alarming:
        return run, []
    cited: Sequence[str] = []
    if not before.alarming:
        cited = latest_failed(run.failures)
    elif run.failures <= _MOST_CITED:
        cited = [product.product_id]
    summary = subject.says(
        f"{run.failures} products have failed in a run, so the radar is "
        f"not being watched. The latest: {error.rstrip('.')}. Check the sender, its metadata and "
        "the product folder. They are tried again when their files can be read."
    )
    return run, [Fire(subject, summary, cited)]


def failures_mended(warning: Alert, latest_failed: Product | None) -> list[AlertChange]:
    """End the warning if every product of its run has since been read or withdrawn."""
    if latest_failed and latest_failed.finished_at:
        is_cited = latest_failed.product_id in warning.product_ids
        if is_cited or latest_failed.finished_at >= warning.fired_at:
            return []
    subject = Subject("product_failures", warning.radar_id)
    return [Resolve(subject, subject.says("the products that failed have been read or withdrawn."))]


class PairOutcome(NamedTuple):
    product_id: str
    failed: bool
    """The images could not be compared, or were one and the same."""
    reason: str


def pair_changes(subject: Subject, latest_first: Sequence[PairOutcome]) -> list[AlertChange]:
    """Pairs fail in a run as products do, and as many successes in a row end it."""
    run: list[PairOutcome] = []
    for failed, alike in groupby(latest_first, key=lambda pair: pair.failed):
        in_a_row = list(alike)
        if failed:
            run += in_a_row
        elif len(in_a_row) >= _SUCCESSES_TO_END:
            break
    if not run:
        return [Resolve(subject, subject.says("its passes can be compared again."))]
    if len(run) < _FAILURES_TO_FIRE:
        return []
    summary = subject.says(
        "its pairs keep failing, so a fault that shows only from pass to pass would be missed. "
        f"The latest: {run[0].reason} Check the products' files and ids, and the profile's "
        "max_copies_gb."
    )
    return [Fire(subject, summary, [pair.product_id for pair in run])]


def silence_change(radar_id: str, silent_s: float, profile: RadarProfile) -> AlertChange:
    """`silent_s` counts from the radar's last product, or from when its profile was set."""
    subject = Subject("radar_silent", radar_id)
    if profile.max_silence_s is None or silent_s <= profile.max_silence_s:
        return Resolve(subject, subject.says("it is no longer overdue."))
    summary = subject.says(
        f"no product has arrived for {describe_duration(silent_s / 3600)}. If it should be "
        "imaging, check the data link and the ground station's sender."
    )
    return Fire(subject, summary)


def worker_change(host: str, unreadable_path: str | None) -> AlertChange:
    subject = Subject("worker_cannot_read", None, component=host)
    who = f"A worker on host {host}"
    if unreadable_path is None:
        return Resolve(subject, f"{who} can read the products again.")
    summary = (
        f"{who} cannot open {unreadable_path}, which another worker has read, so it takes no "
        "jobs until it can. Check that host's mounts and its permissions."
    )
    return Fire(subject, summary)


def share_changes(hung: Collection[str], firing: Collection[str]) -> list[AlertChange]:
    """Both hold places, as HOST:PATH. `firing` holds those that have a warning."""
    changes: list[AlertChange] = []
    for place in sorted({*hung, *firing}):
        subject = Subject("share_hung", None, component=place)
        if place in hung:
            summary = (
                f"{place} does not answer, so products that lie there are refused, or wait. Check "
                "that share's server, and its mount on this host."
            )
            changes.append(Fire(subject, summary))
        else:
            changes.append(Resolve(subject, f"{place} answers again."))
    return changes


def stall_changes(
    queue: str, stalled_s: float | None, limit_s: float, count_waiting: Callable[[], int]
) -> list[AlertChange]:
    """`stalled_s` is how long jobs have waited with none worked on, or None if the queue moves.

    If the service has only one queue, its name is empty.
    """
    subject = Subject("queue_stalled", None, component=queue)
    if stalled_s is None:
        name = f"The queue {queue}" if queue else "The queue"
        return [Resolve(subject, f"{name} is moving again.")]
    if stalled_s <= limit_s:
        return []
    products, unwatched = "product", "no radar is"
    if queue:
        products, unwatched = f"product of the queue {queue}", "its radars are not"
    summary = (
        f"No {products} has been checked for {describe_duration(stalled_s / 3600)}, and "
        f"{count_waiting():,} are waiting, so {unwatched} being watched. Check the workers and the "
        "broker."
    )
    return [Fire(subject, summary)]


def disk_changes(
    free_gb: Mapping[str, float | None], limit_gb: float, firing: Collection[str]
) -> list[AlertChange]:
    """`free_gb` has the free space of each watched disk, or None if that cannot be read.

    `firing` holds the names of the disks that have a warning.
    """
    changes: list[AlertChange] = []
    for disk in [*free_gb, *sorted(set(firing) - free_gb.keys())]:
        subject, left_gb = Subject("disk_filling", None, component=disk), free_gb.get(disk)
        if disk not in free_gb:
            changes.append(Resolve(subject, f"The disk of {disk} is no longer watched."))
        elif left_gb is None:
            summary = (
                f"The free space of {disk} cannot be read, so its disk may fill with no warning. "
                "Check that it is mounted."
            )
            changes.append(Fire(subject, summary))
        elif left_gb < limit_gb:
            summary = (
                f"The disk of {disk} has {left_gb:,.1f} GB free, which is under the limit of "
                f"{limit_gb:g} GB. On a full disk, no product is checked and no alert is sent. "
                "Check what fills it, the old backups, and the retention setting."
            )
            changes.append(Fire(subject, summary))
        elif left_gb >= _DISK_RECOVERY * limit_gb:
            changes.append(
                Resolve(subject, f"The disk of {disk} has {left_gb:,.1f} GB free again.")
            )
    return changes


@dataclass(frozen=True, kw_only=True)
class ReceiverState:
    webhook_id: str
    label: str
    """This is its name, or else its host. A whole URL may hold a secret."""
    disabled: bool
    failing_since: datetime | None
    last_error: str | None
    takes_warning: bool
    """Its filters admit the warning that another receiver is failing."""
    only_products_fail: bool = False
    """It refuses messages about products, and has missed no alert."""

    def is_failing(self, now: datetime) -> bool:
        """A receiver that has disabled itself is failing. One that a person has disabled is not."""
        if self.failing_since is None:
            return False
        return self.disabled or abs(now - self.failing_since) >= GRACE


def receiver_changes(
    receivers: Sequence[ReceiverState], firing: Collection[str], now: datetime
) -> list[AlertChange]:
    """`firing` holds the ids of the receivers that have a warning."""
    changes: list[AlertChange] = []
    for receiver in receivers:
        subject = _receiver_subject(receiver.webhook_id)
        if receiver.is_failing(now):
            changes.append(Fire(subject, _describe_failure(receiver)))
        elif receiver.failing_since is None:
            ending = "has been disabled" if receiver.disabled else "takes messages again"
            changes.append(Resolve(subject, f"The receiver {receiver.label} {ending}."))
    removed = set(firing) - {receiver.webhook_id for receiver in receivers}
    changes += [
        Resolve(_receiver_subject(name), "The receiver has been removed.")
        for name in sorted(removed)
    ]
    return changes


def fails_unheard(receivers: Sequence[ReceiverState], now: datetime) -> bool:
    """Return whether a receiver misses alerts, and no working one takes the warning about it."""
    failing = [item for item in receivers if item.is_failing(now) and not item.only_products_fail]
    working = [
        receiver for receiver in receivers if not receiver.disabled and receiver not in failing
    ]
    return bool(failing) and not any(receiver.takes_warning for receiver in working)


def _receiver_subject(webhook_id: str) -> Subject:
    return Subject("receiver_failing", None, component=webhook_id)


def _describe_failure(receiver: ReceiverState) -> str:
    if receiver.disabled:
        return (
            f"The receiver {receiver.label} has answered that it is gone for good, so it is "
            "disabled and gets nothing. Its messages are kept. Check its URL, and then change "
            "that or enable the receiver."
        )
    cause = f": {receiver.last_error}" if receiver.last_error else ""
    messages = "messages about products" if receiver.only_products_fail else "messages"
    return (
        f"The receiver {receiver.label} has not taken its {messages} since "
        f"{receiver.failing_since:%F %T} UTC{cause}. They are kept and tried again. Check the "
        "receiver, its URL and the network."
    )
