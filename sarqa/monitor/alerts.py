"""The only place that changes an alert or posts a message. Both happen in one transaction."""

from collections.abc import Iterable
from datetime import timedelta

from sarqa.health.alerts import AlertChange, AlertEvent, Fire, MessageType, Resolve, Withdraw
from sarqa.store import Database, Transaction, alert_writes, alerts, outbox
from sarqa.store.alerts import AlertStatus
from sarqa.store.database import now

_DELAYS = {
    "alert.firing": timedelta(seconds=1),
    "alert.updated": timedelta(seconds=60),
}
"""A fault often spoils a whole pass. Waiting a little makes that one message and a few updates."""


def apply(tx: Transaction, changes: Iterable[AlertChange]) -> None:
    """Make the changes that a rule has asked for. The caller holds the radar's lock."""
    for change in changes:
        match change:
            case Fire():
                _fire(tx, change)
            case Resolve():
                if alert := alerts.firing_key(tx, change.subject):
                    resolve(tx, alert, change.summary)
            case Withdraw():
                for alert in alert_writes.withdraw(tx, change.product_id, change.kinds):
                    resolve(tx, alert, change.summary)


def resolve(
    tx: Transaction, alert: int, summary: str, comment: str | None = None, by: str | None = None
) -> None:
    status = alerts.lock(tx, alert)
    if status.firing:
        at = now()
        event = AlertEvent("alert.resolved", at, summary, comment, by)
        _announce(tx, alert, status, event, state="resolved", updated_at=at, resolved_at=at)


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


def _fire(tx: Transaction, change: Fire) -> None:
    alert = alerts.firing_key(tx, change.subject)
    message: MessageType = "alert.updated" if alert else "alert.firing"
    alert = alert or alert_writes.create(tx, change.subject, change.began)
    alert_writes.cite(tx, alert, change.cited)
    event = AlertEvent(message, now(), change.summary)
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
    alert_writes.record(tx, alert, event, summary=event.summary, **columns)
    if event.type == "alert.resolved" or not status.silenced:
        outbox.post(tx, alert, status, event.type, _DELAYS.get(event.type, timedelta(0)))
