"""The receivers of alerts."""

import base64
import secrets
import uuid
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import delete, func, insert, select

from sarqa.store.database import Transaction, now
from sarqa.store.paging import Page, page, public_values
from sarqa.store.tables import outbox, webhooks


@dataclass(frozen=True, kw_only=True)
class Receiver:
    webhook_id: str
    url: str
    created_at: datetime
    undelivered: int
    """Messages that it has not taken, whether or not they are still tried."""
    last_error: str | None
    """Why the latest attempt failed. None if it succeeded, or if there has been none."""


def add(tx: Transaction, url: str) -> tuple[str, str]:
    """The new webhook's id and its signing secret."""
    webhook_id = f"webhook_{uuid.uuid4().hex}"
    secret = "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()
    row = {"webhook_id": webhook_id, "url": url, "secret": secret, "created_at": now()}
    tx.execute(insert(webhooks), row)
    return webhook_id, secret


def count(tx: Transaction) -> int:
    return tx.execute(select(func.count()).select_from(webhooks)).scalar_one()


def remove(tx: Transaction, webhook_id: str) -> bool:
    return tx.execute(delete(webhooks).where(webhooks.c.webhook_id == webhook_id)).rowcount == 1


def search(tx: Transaction, *, cursor: str | None, limit: int) -> Page[Receiver]:
    own = outbox.c.webhook == webhooks.c.id
    undelivered = select(func.count()).where(own, outbox.c.sent_at.is_(None))
    query = select(
        *webhooks.c["id", "webhook_id", "url", "created_at", "last_error"],
        undelivered.label("undelivered"),
    )
    return page(tx, query, lambda row: Receiver(**public_values(row)), cursor=cursor, limit=limit)
