"""The only place that changes an alert or posts a message. Both happen in one transaction."""

from collections.abc import Iterable
from datetime import timedelta

from sarqa.health.alerts import (
    DATA_KINDS,
    NOBODY,
    AlertChange,
    AlertEvent,
    Author,
    Fire,
    MessageType,
    Resolve,
    Subject,
    Withdraw,
)
from sarqa.store import Database, Transaction, alert_writes, alerts, outbox, radars
from sarqa.store.alerts import AlertStatus
from sarqa.store.clock import now

_DELAYS = {
    "alert.firing": timedelta(seconds=1),
    "alert.updated": timedelta(seconds=60),
}
"""A fault often spoils a whole pass. Waiting a little makes that one message and a few updates."""


def apply(tx: Transaction, changes: Iterable[AlertChange], author: Author = NOBODY) -> None:
    """Make the changes that a rule has asked for. The caller holds the radar's lock.

    `author` is the person whose correction has led to them.
    """
    for change in changes:
        if _is_held(tx, change):
            continue
        match change:
            case Fire():
                _fire(tx, change, author)
            case Resolve():
                end(tx, change.subject, change.summary, author)
            case Withdraw():
                for alert in alert_writes.withdraw(tx, change.product_id, change.kinds):
                    resolve(tx, alert, change.summary, author.comment, author.by)


def end(tx: Transaction, subject: Subject, summary: str, author: Author) -> None:
    """Resolve a subject's alert, if it is firing."""
    if alert := alerts.firing_key(tx, subject):
        resolve(tx, alert, summary, author.comment, author.by)


def resolve(
    tx: Transaction,
    alert: int,
    summary: str,
    comment: str | None = None,
    by: str | None = None,
    *,
    dismissed: bool = False,
) -> None:
    """An alert that a person has `dismissed` does not fire again for the same products."""
    status = alerts.lock(tx, alert)
    if status.firing:
        at = now()
        event = AlertEvent("alert.resolved", at, summary, comment, by)
        ended = {"state": "resolved", "resolved_at": at, "dismissed": dismissed}
        _announce(tx, alert, status, event, updated_at=at, **ended)


def acknowledge(tx: Transaction, alert: int, comment: str | None, by: str | None) -> None:
    """Only the first acknowledgement of a firing alert is sent. Any other is kept as a note."""
    status = alerts.lock(tx, alert)
    event = AlertEvent("alert.acknowledged", now(), status.summary, comment, by)
    if status.firing and not status.acknowledged_at:
        _announce(tx, alert, status, event, acknowledged_at=event.at, updated_at=event.at)
    else:
        alert_writes.record(tx, alert, event, acknowledged_at=status.acknowledged_at or event.at)


def silence(
    tx: Transaction, alert: int, duration: timedelta, comment: str | None, by: str | None
) -> None:
    """A duration of zero ends the silence."""
    status = alerts.lock(tx, alert)
    until = now() + duration
    if duration:
        outbox.drop_unwritten_updates(tx, alert)
        event = AlertEvent("alert.silenced", now(), f"Until {until:%F %T} UTC.", comment, by)
    elif status.silenced:
        event = AlertEvent("alert.unsilenced", now(), "The silence was ended.", comment, by)
    else:
        return
    alert_writes.record(tx, alert, event, silenced_until=until)


def note_scene_change(
    tx: Transaction, alert: int, patch_ids: list[str], comment: str | None, by: str | None
) -> None:
    named = f"patch {patch_ids[0]}" if len(patch_ids) == 1 else f"{len(patch_ids)} patches"
    event = AlertEvent("alert.scene_change", now(), f"The ground changed on {named}.", comment, by)
    alert_writes.record(tx, alert, event)


def remind(database: Database, interval: timedelta) -> None:
    """With an interval of zero, the only reminder is the one at the end of a silence."""
    before = now() - interval if interval else None
    with database.read() as tx:
        due = alerts.due_for_reminder(tx, before)
    for alert in due:
        with database.write() as tx:
            status = alerts.lock(tx, alert)
            if alerts.due_for_reminder(tx, before, alert):  # Another process may have sent it.
                event = AlertEvent("alert.reminder", now(), status.summary)
                _announce(tx, alert, status, event, reminded_at=event.at)


def _is_held(tx: Transaction, change: AlertChange) -> bool:
    """A retired radar has no alerts. During a correction, those on its faults wait for a review."""
    radar_id = change.radar_id if isinstance(change, Withdraw) else change.subject.radar_id
    if radar_id is None:
        return False
    radar = radars.get(tx, radar_id)
    about_data = not isinstance(change, Withdraw) and change.subject.kind in DATA_KINDS
    return radar.retired_at is not None or (radar.correction is not None and not about_data)


def _fire(tx: Transaction, change: Fire, author: Author) -> None:
    alert = alerts.firing_key(tx, change.subject)
    message: MessageType = "alert.updated" if alert else "alert.firing"
    alert = alert or alert_writes.create(tx, change.subject, change.began)
    alert_writes.cite(tx, alert, change.cited)
    alert_writes.uncite(tx, alert, change.uncited)
    event = AlertEvent(message, now(), change.summary, author.comment, author.by)
    found = {"cause": change.cause, "evidence": [vars(figure) for figure in change.evidence]}
    _announce(
        tx, alert, alerts.lock(tx, alert), event, state="firing", updated_at=event.at, **found
    )


def _announce(
    tx: Transaction, alert: int, status: AlertStatus, event: AlertEvent, **columns: object
) -> None:
    """Record an event of a locked alert, and post it. While silenced, only its end is posted."""
    if event.type not in ("alert.updated", "alert.reminder"):
        outbox.write_pending_bodies(tx, alert)
    author = {"by": event.by, "comment": event.comment}
    alert_writes.record(tx, alert, event, summary=event.summary, **author, **columns)
    if event.type == "alert.resolved" or not status.silenced:
        outbox.post(tx, alert, status, event.type, _DELAYS.get(event.type, timedelta(0)))
    if event.type == "alert.acknowledged":  # The next update would take the person's name away.
        outbox.write_pending_bodies(tx, alert)
