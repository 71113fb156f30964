"""Recording how an attempt to send a message went, for the message and for its receiver."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Row, delete, exists, insert, select, update

from sarqa.store.clock import now
from sarqa.store.database import Transaction
from sarqa.store.outbox import REFRESH, TEST, Message
from sarqa.store.products import storable
from sarqa.store.tables import delivery_attempts, outbox, webhooks


@dataclass(frozen=True, kw_only=True)
class Failure:
    error: str
    retry_at: datetime | None
    """If this is None, the message is given up."""
    pause_until: datetime | None = None
    """The receiver's other messages wait until then."""
    disable: bool = False


def record_success(tx: Transaction, message: Message) -> None:
    receiver = _lock_receiver(tx, message)
    if not _record(tx, message, None, due_at=None, sent_at=now()) or receiver is None:
        return
    changes: dict[str, object] = {"last_error": None, "resting_until": None}
    # A receiver that takes some messages and refuses another is still failing.
    refused = outbox.c.webhook == receiver.id, outbox.c.due_at.is_not(None), outbox.c.attempt > 0
    if not tx.scalar(select(exists().where(*refused))):
        changes["failing_since"] = None
    tx.execute(update(webhooks).where(webhooks.c.id == receiver.id), changes)


def record_failure(tx: Transaction, message: Message, failure: Failure) -> None:
    error = storable(failure.error)
    receiver = _lock_receiver(tx, message)
    retry_at = failure.retry_at
    if retry_at and receiver is None:
        retry_at = now()  # The wait was meant for the former URL.
    if not _record(tx, message, error, due_at=retry_at) or receiver is None:
        return
    changes: dict[str, object] = {"last_error": error, "disabled": failure.disable}
    if failure.pause_until:
        changes["resting_until"] = failure.pause_until
    if failure.disable or message.type != TEST:  # Whoever asked for a test has seen it fail.
        changes["failing_since"] = receiver.failing_since or now()
    tx.execute(update(webhooks).where(webhooks.c.id == receiver.id), changes)


def _lock_receiver(tx: Transaction, message: Message) -> Row[*tuple[Any, ...]] | None:
    """Return None if the receiver is disabled, or has got another URL during the attempt."""
    query = select(webhooks).where(webhooks.c.webhook_id == message.webhook_id)
    receiver = tx.execute(query.with_for_update(key_share=True)).first()
    if receiver is None or receiver.disabled or receiver.url != message.url:
        return None
    return receiver


def _record(tx: Transaction, message: Message, error: str | None, **columns: object) -> bool:
    """Return False if the message has meanwhile been sent or deleted."""
    still_unsent = outbox.c.message_id == message.message_id, outbox.c.sent_at.is_(None)
    if message.type == REFRESH:
        return tx.execute(delete(outbox).where(*still_unsent)).rowcount > 0
    if not tx.execute(
        update(outbox).where(*still_unsent), columns | {"leased_until": None}
    ).rowcount:
        return False
    tx.execute(insert(delivery_attempts), {"message": message.id, "at": now(), "error": error})
    return True
