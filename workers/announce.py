"""Changing an alert and owing its receivers a message, as one act."""

from datetime import timedelta

from sarqa.health.alerts import AlertEvent
from sarqa.store import Transaction, alerts, outbox
from sarqa.store.alerts import AlertStatus, Subject
from sarqa.store.database import now

# A fault often spoils a whole pass. Waiting a little makes that one message and a few updates.
_DELAY = {
    "alert.firing": timedelta(seconds=1),
    "alert.updated": timedelta(seconds=60),
}


def raise_for(tx: Transaction, subject: Subject, summary: str) -> int:
    """Update the alert that fires for a subject, or else fire a new one."""
    alert = alerts.latest(tx, subject, "firing") or alerts.create(tx, subject)
    fire(tx, alert, summary)
    return alert


def fire(tx: Transaction, alert: int, summary: str) -> None:
    """Fire an alert, or update it if it is firing. Firing again, it needs acknowledging again."""
    standing, at = alerts.lock(tx, alert), now()
    if standing.firing:
        tell(tx, alert, standing, AlertEvent("alert.updated", at, summary), updated_at=at)
    else:
        anew = {"resolved_at": None, "acknowledged_at": None, "reminded_at": at, "updated_at": at}
        tell(tx, alert, standing, AlertEvent("alert.firing", at, summary), state="firing", **anew)


def resolve(tx: Transaction, alert: int, summary: str) -> None:
    if (standing := alerts.lock(tx, alert)).firing:
        end = AlertEvent("alert.resolved", at := now(), summary)
        tell(tx, alert, standing, end, state="resolved", updated_at=at, resolved_at=at)


def tell(
    tx: Transaction, alert: int, standing: AlertStatus, event: AlertEvent, **changes: object
) -> None:
    """The caller has locked the alert. While it is silenced, only its end is sent."""
    if event.type not in ("alert.updated", "alert.reminder"):
        outbox.seal(tx, alert)
    alerts.record(tx, alert, event, summary=event.summary, **changes)
    if event.type == "alert.resolved" or not standing.silenced:
        outbox.post(tx, alert, standing, event.type, _DELAY.get(event.type, timedelta(0)))
