"""The queue of messages for webhooks. Each is added in the transaction that changes its alert.

A message's body is written when it is first sent, and never changes after that. A message that
waits a little therefore includes every product that has joined its alert in the meantime.
"""

import functools
import uuid
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from pydantic_core import to_json
from sqlalchemy import (
    Row,
    Select,
    and_,
    bindparam,
    delete,
    exists,
    func,
    insert,
    or_,
    select,
    update,
)

from sarqa.store import alerts
from sarqa.store.alerts import AlertStatus
from sarqa.store.clock import now
from sarqa.store.database import Transaction, lock_service
from sarqa.store.tables import UtcTime, outbox, webhooks
from sarqa.store.webhooks import OVERTAKEN, STATE_CHANGES, Filters, Format, secrets_of

# These two types of message do not belong to a single alert.
TEST = "webhook.test"
REFRESH = "refresh"
"""A refresh lists all the firing alerts. It is not retried, and is deleted after one attempt."""

CALLING_OFF = ("alert.acknowledged", "alert.resolved")
"""These tell a receiver that was paged that it can stop calling people."""
UPDATES = ("alert.updated", "alert.reminder")

_MAX_ALERTS_PER_REFRESH = 1000
_SET_BACK = timedelta(seconds=10)
_MESSAGES_WITH_RECEIVER = select(
    outbox,
    *webhooks.c[
        "webhook_id", "url", "format", "filters", "secret", "former_secret", "former_secret_until"
    ],
    OVERTAKEN.label("overtaken"),
).join(webhooks)


@dataclass(frozen=True, kw_only=True)
class Message:
    id: int
    message_id: str
    type: str
    webhook_id: str
    url: str
    format: Format
    secrets: tuple[str, ...]
    """This holds the current secret and, for a while after a rotation, the previous one."""
    body: str
    attempt: int
    created_at: datetime
    overtaken: bool
    """The receiver has accepted a later state of the alert. Only a replay sends such a message."""


def post(tx: Transaction, alert: int, status: AlertStatus, event: str, delay: timedelta) -> None:
    """Queue a message for each receiver whose filters match the alert.

    A receiver is skipped if a queued message about the alert already carries the news. Any
    pending message can replace a reminder. Other events need one whose body is not yet written.
    A receiver is not told of its own failure. A page is called off whatever the filters are now,
    unless the receiver does not want that type of message.
    """
    own = outbox.c.alert == alert, outbox.c.webhook == webhooks.c.id
    already_queued = exists().where(*own, outbox.c.due_at.is_not(None))
    if event != "alert.reminder":
        already_queued = already_queued.where(outbox.c.body.is_(None))
    receivers = select(webhooks.c.id, webhooks.c.filters, exists().where(*own)).where(
        ~already_queued, webhooks.c.webhook_id != status.component
    )
    rows = tx.execute(receivers.with_for_update(read=True, key_share=True)).all()
    for webhook, stored_filters, was_paged in rows:
        filters = Filters(**stored_filters)
        calls_off = was_paged and event in CALLING_OFF and filters.takes(event)
        if calls_off or filters.matches(status.kind, status.radar_id, event):
            _retry_now(tx, webhook, alert)
            _insert_message(tx, webhook, event, alert=alert, due_at=now() + delay)


def _retry_now(tx: Transaction, webhook: int, alert: int) -> None:
    """A new message waits for the alert's earlier ones, but need not wait out their backoff."""
    own = outbox.c.alert == alert, outbox.c.webhook == webhook
    backing_off = outbox.c.attempt > 0, outbox.c.due_at > now()
    tx.execute(update(outbox).where(*own, *backing_off), {"due_at": now()})


def post_refreshes(tx: Transaction) -> None:
    """Queue a refresh for each Alertmanager receiver that has none pending."""
    already_queued = exists().where(
        outbox.c.webhook == webhooks.c.id, outbox.c.due_at.is_not(None), outbox.c.type == REFRESH
    )
    receivers = select(webhooks.c.id).where(webhooks.c.format == "alertmanager", ~already_queued)
    for webhook in tx.scalars(receivers.with_for_update(read=True, key_share=True)).all():
        _insert_message(tx, webhook, REFRESH, due_at=now())


def create_test_message(tx: Transaction, webhook: int) -> Message:
    """Store and return a test message. It is not queued, so the caller must send it, once."""
    summary = "This is a test of sarqa's alerts. Nothing is wrong."
    body = _encode_body(TEST, now(), {"title": "Test message", "summary": summary})
    key = _insert_message(tx, webhook, TEST, body=body)
    row = tx.execute(_MESSAGES_WITH_RECEIVER.where(outbox.c.id == key)).one()
    return _message_from_row(row, TEST, body)


def drop_unwritten_updates(tx: Transaction, alert: int) -> None:
    """Delete an alert's updates and reminders that have no body yet. Keep its other messages."""
    updates = outbox.c.alert == alert, outbox.c.type.in_(UPDATES)
    tx.execute(delete(outbox).where(*updates, outbox.c.body.is_(None)))


def write_pending_bodies(tx: Transaction, alert: int) -> None:
    """Write the bodies of an alert's waiting messages. Call this before the alert changes state.

    Its updates and reminders are deleted instead, because the change makes them stale. One that
    is being sent is kept, so that no later message can arrive before it.
    """
    stale = outbox.c.alert == alert, outbox.c.type.in_(UPDATES), outbox.c.sent_at.is_(None)
    not_under_way = or_(outbox.c.leased_until.is_(None), outbox.c.leased_until <= now())
    tx.execute(delete(outbox).where(*stale, not_under_way))
    unwritten = outbox.c.alert == alert, outbox.c.body.is_(None)
    for row in tx.execute(select(outbox).where(*unwritten)).all():
        body = _alert_body(tx, alert, row.type)
        tx.execute(update(outbox).where(outbox.c.id == row.id), {"body": body})


def any_due(tx: Transaction) -> bool:
    return tx.execute(_next_due_query(), _current()).first() is not None


def claim(tx: Transaction, lease: timedelta) -> Message | None:
    """Reserve the next due message for the length of `lease`, and write its body if it has none."""
    candidate = tx.execute(_next_due_query(), _current()).first()
    if candidate is None:
        return None
    if candidate.alert:
        alerts.lock(tx, candidate.alert)
    else:
        lock_service(tx)
    # Another service may have taken it while this one waited for the lock.
    still_due = _next_due_query().where(outbox.c.id == candidate.id)
    row = tx.execute(still_due, _current()).first()
    if row is None:
        return None
    event, filters = row.type, Filters(**row.filters)
    if event in UPDATES and row.body is None:
        missed = _missed_state_change(tx, row.webhook, row.alert)
        if missed and filters.takes(missed):
            event = missed
    if event == REFRESH:
        body = _refresh_body(tx, row.webhook_id, filters)
    else:
        body = row.body or _alert_body(tx, row.alert, event)
    leased = {"attempt": row.attempt + 1, "leased_until": now() + lease}
    tx.execute(update(outbox).where(outbox.c.id == row.id).values(type=event, body=body, **leased))
    return _message_from_row(row, event, body)


def _missed_state_change(tx: Transaction, webhook: int, alert: int) -> str | None:
    """Return the message that would tell a receiver a firing alert's state, unless it knows that.

    A receiver may be new, or may have rejected the message. It must still be paged.
    """
    acknowledged_at = alerts.get(tx, alert, with_products=False).acknowledged_at
    state_change = "alert.acknowledged" if acknowledged_at else "alert.firing"
    accepted = select(outbox.c.type).where(
        outbox.c.alert == alert,
        outbox.c.webhook == webhook,
        outbox.c.type.in_(STATE_CHANGES),
        outbox.c.sent_at.is_not(None),
        outbox.c.attempt > 0,  # It is 0 if the message went to a former URL.
    )
    latest = tx.scalar(accepted.order_by(outbox.c.id.desc()).limit(1))
    return None if latest == state_change else state_change


def count_pending(tx: Transaction) -> int:
    pending = select(func.count()).where(outbox.c.due_at.is_not(None), outbox.c.type != REFRESH)
    return tx.execute(pending).scalar_one()


def count_given_up(tx: Transaction) -> int:
    unsent = outbox.c.sent_at.is_(None), outbox.c.due_at.is_(None), outbox.c.alert.is_not(None)
    return tx.execute(select(func.count()).where(*unsent)).scalar_one()


def give_up_while_disabled(tx: Transaction, queued_before: datetime) -> None:
    """Give up the old messages of disabled receivers, which no attempt would give up."""
    disabled = outbox.c.webhook.in_(select(webhooks.c.id).where(webhooks.c.disabled))
    old = outbox.c.due_at.is_not(None), outbox.c.created_at < queued_before
    tx.execute(update(outbox).where(disabled, *old, outbox.c.type != REFRESH), {"due_at": None})


@functools.cache
def _next_due_query() -> Select[*tuple[Any, ...]]:
    """Return the query for the next message to send.

    A receiver gets one message at a time, and gets the messages of one alert in order.
    """
    current_time = bindparam("now", type_=UtcTime)
    other = outbox.alias()
    blocked = exists().where(
        other.c.webhook == outbox.c.webhook,
        other.c.due_at.is_not(None),
        or_(
            other.c.leased_until > current_time,
            and_(other.c.alert == outbox.c.alert, other.c.id < outbox.c.id),
        ),
    )
    not_paused = or_(webhooks.c.resting_until.is_(None), webhooks.c.resting_until <= current_time)
    # A message that seems to be from the future was queued before the clock was set back.
    set_back = and_(
        outbox.c.created_at > bindparam("too_far", type_=UtcTime), outbox.c.attempt == 0
    )
    is_due = or_(outbox.c.due_at <= current_time, set_back)
    due = _MESSAGES_WITH_RECEIVER.where(outbox.c.due_at.is_not(None), is_due, ~blocked)
    due = due.where(not_paused, ~webhooks.c.disabled)
    return due.order_by(outbox.c.due_at, outbox.c.id).limit(1)


def _current() -> dict[str, datetime]:
    return {"now": now(), "too_far": now() + _SET_BACK}


def _insert_message(tx: Transaction, webhook: int, event: str, **values: object) -> int:
    row = {"message_id": f"msg_{uuid.uuid4().hex}", "webhook": webhook, "type": event} | values
    added = tx.execute(
        insert(outbox).returning(outbox.c.id), row | {"attempt": 0, "created_at": now()}
    )
    return int(added.scalar_one())


def _message_from_row(row: Row[*tuple[Any, ...]], event: str, body: str) -> Message:
    return Message(
        id=row.id,
        message_id=row.message_id,
        type=event,
        webhook_id=row.webhook_id,
        url=row.url,
        format=row.format,
        secrets=secrets_of(row),
        body=body,
        attempt=row.attempt + 1,
        created_at=row.created_at,
        overtaken=row.overtaken,
    )


def _alert_body(tx: Transaction, alert: int, event: str) -> str:
    data = alerts.get(tx, alert)
    timestamp = now() if event == "alert.reminder" else data.updated_at
    return _encode_body(event, timestamp, data)


def _refresh_body(tx: Transaction, webhook_id: str, filters: Filters) -> str:
    firing = alerts.search(tx, state="firing", limit=_MAX_ALERTS_PER_REFRESH, with_products=False)
    wanted = [
        alert
        for alert in firing.items
        if filters.matches(alert.kind, alert.radar_id) and alert.component != webhook_id
    ]
    return _encode_body(REFRESH, now(), wanted)


def _encode_body(event: str, timestamp: datetime, data: object) -> str:
    return to_json({"type": event, "timestamp": timestamp, "data": data}).decode()
