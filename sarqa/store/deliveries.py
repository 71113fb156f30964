"""What has become of a receiver's messages, and sending them again."""

from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any, Literal

from sqlalchemy import Row, select, update

from sarqa.store.database import Transaction, now
from sarqa.store.outbox import REFRESH
from sarqa.store.paging import Page, page
from sarqa.store.tables import alerts, delivery_attempts, outbox, webhooks

_ATTEMPTS_SHOWN = 10
_ALL = (
    select(*outbox.c["id", "message_id", "type", "created_at", "due_at", "sent_at"])
    .add_columns(alerts.c.alert_id)
    .select_from(outbox.outerjoin(alerts))
    .where(outbox.c.type != REFRESH)
)


@dataclass(frozen=True)
class Attempt:
    at: datetime
    error: str | None


@dataclass(frozen=True, kw_only=True)
class Delivery:
    message_id: str
    type: str
    alert_id: str | None
    status: Literal["sent", "pending", "failed"]
    created_at: datetime
    next_attempt_at: datetime | None
    attempts: list[Attempt]
    """The latest ten, latest first."""


def get(tx: Transaction, key: int) -> Delivery:
    return _delivery(tx, tx.execute(_ALL.where(outbox.c.id == key)).one())


def search(tx: Transaction, webhook: int, *, cursor: str | None, limit: int) -> Page[Delivery]:
    own = _ALL.where(outbox.c.webhook == webhook)
    return page(tx, own, partial(_delivery, tx), cursor=cursor, limit=limit, newest_first=True)


def replay(tx: Transaction, webhook: int, message_id: str | None) -> int:
    """Make one message due now, or else every alert's that was not taken. Returns how many."""
    untaken = outbox.c.sent_at.is_(None) & outbox.c.alert.is_not(None)
    chosen = untaken if message_id is None else outbox.c.message_id == message_id
    tx.execute(update(webhooks).where(webhooks.c.id == webhook), {"resting_until": None})
    due = update(outbox).where(outbox.c.webhook == webhook, chosen)
    return tx.execute(due, {"due_at": now(), "sent_at": None}).rowcount


def _delivery(tx: Transaction, row: Row[*tuple[Any, ...]]) -> Delivery:
    own = select(*delivery_attempts.c["at", "error"]).where(delivery_attempts.c.message == row.id)
    latest = own.order_by(delivery_attempts.c.id.desc()).limit(_ATTEMPTS_SHOWN)
    return Delivery(
        message_id=row.message_id,
        type=row.type,
        alert_id=row.alert_id,
        status="sent" if row.sent_at else "pending" if row.due_at else "failed",
        created_at=row.created_at,
        next_attempt_at=row.due_at,
        attempts=[Attempt(*attempt) for attempt in tx.execute(latest)],
    )
