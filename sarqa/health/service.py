"""Alerts about the service itself: its queues, its workers, its receivers and its disks."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from sarqa.health.alerts import AlertChange, Fire, Resolve, Subject, describe_duration

GRACE = timedelta(seconds=30)
"""A receiver may fail for this long without a warning, as it does while it restarts."""
_DISK_RECOVERY = 1.25
"""A warning ends at this multiple of the limit, so that it does not come and go with each file."""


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
    """Return whether a receiver is failing, and no working one takes the warning about it."""
    failing = [receiver for receiver in receivers if receiver.is_failing(now)]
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
            "disabled and gets no alerts. Its messages are kept. Check its URL, and then change "
            "that or enable the receiver."
        )
    cause = f": {receiver.last_error}" if receiver.last_error else ""
    return (
        f"The receiver {receiver.label} has not taken its messages since "
        f"{receiver.failing_since:%F %T} UTC{cause}. They are kept and tried again. Check the "
        "receiver, its URL and the network."
    )
