"""Changing an alert and owing its receivers a message, as one act."""

from datetime import timedelta

from sarqa.health._alerts import EventType
from sarqa.store import Transaction, alerts, outbox
from sarqa.store.alerts import Subject

# A fault often spoils a whole pass. Waiting a little makes that one message and a few updates.
_DELAY: dict[EventType, timedelta] = {
    "alert.firing": timedelta(seconds=1),
    "alert.updated": timedelta(seconds=60),
    "alert.resolved": timedelta(0),
}


def raise_for(tx: Transaction, subject: Subject, summary: str) -> int:
    """Update the alert that fires for a subject, or else fire a new one."""
    alert = alerts.latest(tx, subject, "firing") or alerts.create(tx, subject)
    fire(tx, alert, summary)
    return alert


def fire(tx: Transaction, alert: int, summary: str) -> None:
    """Fire an alert, or update it if it is firing."""
    firing = alerts.lock(tx, alert) == "firing"
    _announce(tx, alert, "alert.updated" if firing else "alert.firing", summary)


def resolve(tx: Transaction, alert: int, summary: str) -> None:
    if alerts.lock(tx, alert) == "firing":
        _announce(tx, alert, "alert.resolved", summary)


def _announce(tx: Transaction, alert: int, event: EventType, summary: str) -> None:
    if event != "alert.updated":
        outbox.seal(tx, alert)
    alerts.set_state(tx, alert, event, summary)
    outbox.post(tx, alert, event, _DELAY[event])
