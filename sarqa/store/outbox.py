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
from sqlalchemy import Select, and_, bindparam, delete, exists, func, insert, or_, select, update

from sarqa.health._alerts import EventType
from sarqa.store import alerts
from sarqa.store.database import Transaction, now
from sarqa.store.products import storable
from sarqa.store.tables import UtcTime, delivery_attempts, outbox, webhooks


@dataclass(frozen=True, kw_only=True)
class Message:
    id: int
    message_id: str
    webhook_id: str
    url: str
    secret: str
    body: str
    attempt: int
    created_at: datetime


def post(tx: Transaction, alert: int, event: EventType, delay: timedelta) -> None:
    """Owe every webhook a message, unless it is owed one that is still to be written."""
    unwritten = exists().where(
        outbox.c.alert == alert, outbox.c.webhook == webhooks.c.id, outbox.c.body.is_(None)
    )
    receivers = select(webhooks.c.id).where(~unwritten).with_for_update(read=True, key_share=True)
    for webhook in tx.scalars(receivers).all():
        row = {
            "message_id": f"msg_{uuid.uuid4().hex}",
            "webhook": webhook,
            "alert": alert,
            "type": event,
            "attempt": 0,
            "created_at": now(),
            "due_at": now() + delay,
        }
        tx.execute(insert(outbox), row)


def seal(tx: Transaction, alert: int) -> None:
    """Before an alert changes state: write its waiting messages, and drop mere updates."""
    unwritten = outbox.c.alert == alert, outbox.c.body.is_(None)
    tx.execute(delete(outbox).where(*unwritten, outbox.c.type == "alert.updated"))
    for row in tx.execute(select(outbox).where(*unwritten)).all():
        tx.execute(
            update(outbox).where(outbox.c.id == row.id), {"body": _body(tx, alert, row.type)}
        )


def any_due(tx: Transaction) -> bool:
    return tx.execute(_due(), {"now": now()}).first() is not None


def claim(tx: Transaction, lease: timedelta) -> Message | None:
    if (candidate := tx.execute(_due(), {"now": now()}).first()) is None:
        return None
    alerts.lock(tx, candidate.alert)
    # Another service may have taken it while this one waited for the lock.
    if (
        row := tx.execute(_due().where(outbox.c.id == candidate.id), {"now": now()}).first()
    ) is None:
        return None
    body = row.body or _body(tx, row.alert, row.type)
    leased = {"body": body, "attempt": row.attempt + 1, "leased_until": now() + lease}
    tx.execute(update(outbox).where(outbox.c.id == row.id), leased)
    return Message(
        id=row.id,
        message_id=row.message_id,
        webhook_id=row.webhook_id,
        url=row.url,
        secret=row.secret,
        body=body,
        attempt=row.attempt + 1,
        created_at=row.created_at,
    )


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
    query = select(outbox, webhooks.c.webhook_id, webhooks.c.url, webhooks.c.secret).join(webhooks)
    rested = or_(webhooks.c.resting_until.is_(None), webhooks.c.resting_until <= at)
    due = query.where(outbox.c.due_at <= at, rested, ~in_the_way)
    return due.order_by(outbox.c.due_at).limit(1)


def _body(tx: Transaction, alert: int, event: EventType) -> str:
    data = alerts.get(tx, alert)
    return to_json({"type": event, "timestamp": data.updated_at, "data": data}).decode()
