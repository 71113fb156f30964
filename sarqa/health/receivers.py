"""When a receiver of alerts counts as failing, and whether anyone is then left to be told."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from sarqa.health.alerts import AlertChange, Fire, Resolve, Subject

GRACE = timedelta(seconds=30)
"""A receiver may fail for this long without a warning, as it does while it restarts."""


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
        subject = _subject(receiver.webhook_id)
        if receiver.webhook_id not in firing:
            if receiver.is_failing(now):
                changes.append(Fire(subject, _describe_failure(receiver)))
        elif receiver.failing_since is None:
            ending = "has been disabled" if receiver.disabled else "takes messages again"
            changes.append(Resolve(subject, f"The receiver {receiver.label} {ending}."))
    removed = set(firing) - {receiver.webhook_id for receiver in receivers}
    changes += [
        Resolve(_subject(name), "The receiver has been removed.") for name in sorted(removed)
    ]
    return changes


def fails_unheard(receivers: Sequence[ReceiverState], now: datetime) -> bool:
    """Return whether a receiver is failing, and no working one takes the warning about it."""
    failing = [receiver for receiver in receivers if receiver.is_failing(now)]
    working = [
        receiver for receiver in receivers if not receiver.disabled and receiver not in failing
    ]
    return bool(failing) and not any(receiver.takes_warning for receiver in working)


def _subject(webhook_id: str) -> Subject:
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
