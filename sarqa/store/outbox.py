"""Messages owed to webhooks, written in the transaction that changes their alert.

A message's body is filled in when it is first sent and never changes after that. So one that
waits a little tells of every product that has joined its alert in the meantime.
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
from sarqa.store.database import Transaction, lock_service, now
from sarqa.store.products import storable
from sarqa.store.tables import UtcTime, delivery_attempts, outbox, webhooks
from sarqa.store.webhooks import Filters, Format

TEST, REFRESH = "webhook.test", "refresh"
"""Messages about no one alert. A refresh lists all that fire, and is neither retried nor kept."""

_MOST_REFRESHED = 1000
_WITH_RECEIVER = select(
    outbox,
    *webhooks.c[
        "webhook_id", "url", "format", "filters", "secret", "former_secret", "former_secret_until"
    ],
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
    """The current one, and for a while after a rotation the one before."""
    body: str
    attempt: int
    created_at: datetime


def post(tx: Transaction, alert: int, standing: AlertStatus, event: str, delay: timedelta) -> None:
    """Owe a message to each receiver that wants it, unless one that is owed will do as well."""
    covering = (
        outbox.c.due_at.is_not(None) if event == "alert.reminder" else outbox.c.body.is_(None)
    )
    covered = exists().where(outbox.c.alert == alert, outbox.c.webhook == webhooks.c.id, covering)
    receivers = select(webhooks.c.id, webhooks.c.filters).where(~covered)
    for webhook, filters in tx.execute(receivers.with_for_update(read=True, key_share=True)).all():
        if Filters(**filters).admit(standing.kind, standing.radar_id):
            _add(tx, webhook, event, alert=alert, due_at=now() + delay)


def post_refreshes(tx: Transaction) -> None:
    covered = exists().where(
        outbox.c.webhook == webhooks.c.id, outbox.c.due_at.is_not(None), outbox.c.type == REFRESH
    )
    forgetful = select(webhooks.c.id).where(webhooks.c.format == "alertmanager", ~covered)
    for webhook in tx.scalars(forgetful.with_for_update(read=True, key_share=True)).all():
        _add(tx, webhook, REFRESH, due_at=now())


def test_message(tx: Transaction, webhook: int) -> Message:
    """For the caller to send, once."""
    summary = "This is a test of sarqa's alerts. Nothing is wrong."
    body = _envelope(TEST, now(), {"title": "Test message", "summary": summary})
    key = _add(tx, webhook, TEST, body=body)
    return _message(tx.execute(_WITH_RECEIVER.where(outbox.c.id == key)).one(), body)


def drop_unwritten(tx: Transaction, alert: int) -> None:
    """Those that can wait: not the news that it fires."""
    minor = outbox.c.type.in_(["alert.updated", "alert.reminder"])
    tx.execute(delete(outbox).where(outbox.c.alert == alert, outbox.c.body.is_(None), minor))


def seal(tx: Transaction, alert: int) -> None:
    """Before an alert changes state: write its waiting messages, and drop mere updates."""
    drop_unwritten(tx, alert)
    unwritten = outbox.c.alert == alert, outbox.c.body.is_(None)
    for row in tx.execute(select(outbox).where(*unwritten)).all():
        tx.execute(
            update(outbox).where(outbox.c.id == row.id), {"body": _body(tx, alert, row.type)}
        )


def any_due(tx: Transaction) -> bool:
    return tx.execute(_due(), {"now": now()}).first() is not None


def claim(tx: Transaction, lease: timedelta) -> Message | None:
    if (candidate := tx.execute(_due(), {"now": now()}).first()) is None:
        return None
    if candidate.alert:
        alerts.lock(tx, candidate.alert)
    else:
        lock_service(tx)
    # Another service may have taken it while this one waited for the lock.
    again = _due().where(outbox.c.id == candidate.id)
    if (row := tx.execute(again, {"now": now()}).first()) is None:
        return None
    if row.type == REFRESH:
        body = _firing(tx, Filters(**row.filters))
    else:
        body = row.body or _body(tx, row.alert, row.type)
    leased = {"body": body, "attempt": row.attempt + 1, "leased_until": now() + lease}
    tx.execute(update(outbox).where(outbox.c.id == row.id), leased)
    return _message(row, body)


def record_attempt(
    tx: Transaction,
    message: Message,
    *,
    error: str | None = None,
    retry_at: datetime | None = None,
    rest: bool = False,
) -> None:
    """Without an error the message is sent. With one and no `retry_at`, it is given up.

    With `rest`, the receiver's other messages wait until `retry_at` too.
    """
    outcome = {"leased_until": None, "due_at": retry_at, "sent_at": None if error else now()}
    own = outbox.c.message_id == message.message_id, outbox.c.sent_at.is_(None)
    if tx.execute(update(outbox).where(*own), outcome).rowcount:
        attempt = {"message": message.id, "at": now(), "error": error and storable(error)}
        tx.execute(insert(delivery_attempts), attempt)
        receiver = {"last_error": attempt["error"], "resting_until": retry_at if rest else None}
        tx.execute(update(webhooks).where(webhooks.c.webhook_id == message.webhook_id), receiver)
    if message.type == REFRESH:
        tx.execute(delete(outbox).where(outbox.c.message_id == message.message_id))


def count_owed(tx: Transaction) -> int:
    owed = select(func.count()).where(outbox.c.due_at.is_not(None))
    return tx.execute(owed).scalar_one()


@functools.cache
def _due() -> Select[*tuple[Any, ...]]:
    """A receiver gets one message at a time, and those of one alert in order."""
    at, other = bindparam("now", type_=UtcTime), outbox.alias()
    in_the_way = exists().where(
        other.c.webhook == outbox.c.webhook,
        other.c.due_at.is_not(None),
        or_(
            other.c.leased_until > at,
            and_(other.c.alert == outbox.c.alert, other.c.id < outbox.c.id),
        ),
    )
    rested = or_(webhooks.c.resting_until.is_(None), webhooks.c.resting_until <= at)
    due = _WITH_RECEIVER.where(outbox.c.due_at <= at, rested, ~in_the_way)
    return due.order_by(outbox.c.due_at).limit(1)


def _add(tx: Transaction, webhook: int, event: str, **values: object) -> int:
    row = {"message_id": f"msg_{uuid.uuid4().hex}", "webhook": webhook, "type": event} | values
    added = tx.execute(
        insert(outbox).returning(outbox.c.id), row | {"attempt": 0, "created_at": now()}
    )
    return int(added.scalar_one())


def _message(row: Row[*tuple[Any, ...]], body: str) -> Message:
    overlapping = row.former_secret and row.former_secret_until > now()
    return Message(
        id=row.id,
        message_id=row.message_id,
        type=row.type,
        webhook_id=row.webhook_id,
        url=row.url,
        format=row.format,
        secrets=(row.secret, row.former_secret) if overlapping else (row.secret,),
        body=body,
        attempt=row.attempt + 1,
        created_at=row.created_at,
    )


def _body(tx: Transaction, alert: int, event: str) -> str:
    data = alerts.get(tx, alert)
    return _envelope(event, now() if event == "alert.reminder" else data.updated_at, data)


def _firing(tx: Transaction, filters: Filters) -> str:
    firing = alerts.search(tx, state="firing", limit=_MOST_REFRESHED, with_products=False).items
    return _envelope(REFRESH, now(), [it for it in firing if filters.admit(it.kind, it.radar_id)])


def _envelope(event: str, at: datetime, data: object) -> str:
    return to_json({"type": event, "timestamp": at, "data": data}).decode()
