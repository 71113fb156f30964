"""How the attempts to send a receiver's messages went, and sending them again."""

from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any, Literal

from sqlalchemy import Row, delete, exists, insert, select, update

from sarqa.store.clock import now
from sarqa.store.database import Transaction
from sarqa.store.outbox import REFRESH, TEST, UPDATES, Message
from sarqa.store.paging import Page, page
from sarqa.store.products import storable
from sarqa.store.tables import alerts, delivery_attempts, outbox, subscriptions, webhooks
from sarqa.store.webhooks import OWED, end_rest

_ATTEMPTS_SHOWN = 10
_DELIVERIES = (
    select(*outbox.c["id", "message_id", "type", "created_at", "due_at", "sent_at"])
    .add_columns(alerts.c.alert_id)
    .select_from(outbox.outerjoin(alerts))
    .where(outbox.c.type != REFRESH)
)


@dataclass(frozen=True)
class Attempt:
    """One attempt to send a message."""

    at: datetime
    """When the attempt was made."""
    error: str | None
    """Why it failed, or None if the message was accepted."""


@dataclass(frozen=True, kw_only=True)
class Delivery:
    """One message to one webhook, and what has become of it."""

    message_id: str
    """The message's id, which is sent in the `webhook-id` header."""
    type: str
    """The message's type, such as `alert.firing` or `webhook.test`."""
    alert_id: str | None
    """The alert that the message is about, if it is about one."""
    status: Literal["sent", "pending", "failed"]
    """A `pending` message will be tried, and a `failed` one has been given up.

    One that the receiver has no use for is `sent` without an attempt.
    """
    created_at: datetime
    """When the message was queued."""
    next_attempt_at: datetime | None
    """When a pending message is tried next."""
    attempts: list[Attempt]
    """These are the last ten attempts, newest first."""


def get(tx: Transaction, key: int) -> Delivery:
    return _read_delivery(tx, tx.execute(_DELIVERIES.where(outbox.c.id == key)).one())


def search(tx: Transaction, webhook: int, *, cursor: str | None, limit: int) -> Page[Delivery]:
    query = _DELIVERIES.where(outbox.c.webhook == webhook)
    make_item = partial(_read_delivery, tx)
    return page(tx, query, make_item, cursor=cursor, limit=limit, newest_first=True)


def replay(tx: Transaction, webhook: int, message_id: str | None) -> int:
    """Make messages due now, and return how many.

    With a `message_id`, only that message is chosen. Without one, every message about an alert
    that the receiver has not accepted is chosen, unless it has accepted a later state.
    """
    chosen = OWED if message_id is None else outbox.c.message_id == message_id
    end_rest(tx, webhook)
    statement = update(outbox).where(outbox.c.webhook == webhook, chosen)
    return tx.execute(statement, {"due_at": now(), "sent_at": None}).rowcount


def _read_delivery(tx: Transaction, row: Row[*tuple[Any, ...]]) -> Delivery:
    latest_attempts = (
        select(*delivery_attempts.c["at", "error"])
        .where(delivery_attempts.c.message == row.id)
        .order_by(delivery_attempts.c.id.desc())
        .limit(_ATTEMPTS_SHOWN)
    )
    return Delivery(
        message_id=row.message_id,
        type=row.type,
        alert_id=row.alert_id,
        status=_status(row),
        created_at=row.created_at,
        next_attempt_at=row.due_at,
        attempts=[Attempt(*attempt) for attempt in tx.execute(latest_attempts)],
    )


def _status(row: Row[*tuple[Any, ...]]) -> Literal["sent", "pending", "failed"]:
    if row.sent_at:
        return "sent"
    if row.due_at:
        return "pending"
    return "failed"


@dataclass(frozen=True, kw_only=True)
class Failure:
    error: str
    retry_at: datetime | None
    """If this is None, the message is given up."""
    pause_until: datetime | None = None
    """The receiver's other messages wait until then."""
    disable: bool = False
    gives_way: bool = False
    """The message is given up if a later one about its alert is waiting."""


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
    if message.type == TEST:  # No product may be left whose message could show a recovery.
        idle = subscriptions.c.webhook == receiver.id, subscriptions.c.failures == 0
        tx.execute(update(subscriptions).where(*idle), {"last_error": None, "failing_since": None})


def record_needless(tx: Transaction, message: Message) -> None:
    """Be done with a message that needed no attempt, and so says nothing about its receiver."""
    done = {"due_at": None, "leased_until": None, "sent_at": now()}
    tx.execute(update(outbox).where(outbox.c.message_id == message.message_id), done)


def record_failure(tx: Transaction, message: Message, failure: Failure) -> None:
    error = storable(failure.error)
    receiver = _lock_receiver(tx, message)
    retry_at = failure.retry_at
    gives_way = failure.gives_way and _hasten_later_messages(tx, message)
    if retry_at and receiver is None:
        retry_at = now()  # The wait was meant for the former URL.
    elif gives_way:
        retry_at = None
    if not _record(tx, message, error, due_at=retry_at) or receiver is None:
        return
    if gives_way and message.type in UPDATES:  # Nothing is lost, so it is not kept as failed.
        tx.execute(delete(outbox).where(outbox.c.id == message.id))
    changes: dict[str, object] = {"last_error": error, "disabled": failure.disable}
    if failure.pause_until and message.type != TEST:  # No warning would tell of this pause.
        changes["resting_until"] = failure.pause_until
    if failure.disable or message.type != TEST:  # Whoever asked for a test has seen it fail.
        changes["failing_since"] = receiver.failing_since or now()
    tx.execute(update(webhooks).where(webhooks.c.id == receiver.id), changes)


def _hasten_later_messages(tx: Transaction, message: Message) -> bool:
    """Make the messages that wait behind one due now. Return whether there are any."""
    alert, webhook = (
        select(column).where(outbox.c.id == message.id).correlate(None).scalar_subquery()
        for column in outbox.c["alert", "webhook"]
    )
    own = outbox.c.alert == alert, outbox.c.webhook == webhook
    behind = outbox.c.id > message.id, outbox.c.due_at.is_not(None)
    return tx.execute(update(outbox).where(*own, *behind), {"due_at": now()}).rowcount > 0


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
