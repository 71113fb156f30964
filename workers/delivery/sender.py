"""Sending the outbox: signed, retried, and marked sent only after a 2xx."""

import logging
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime, timedelta

from sarqa.store import Database, outbox
from sarqa.store.database import now
from sarqa.store.outbox import Message
from workers.delivery import formats
from workers.delivery.outbound import TIMEOUT_S, DeliveryError, Outbound
from workers.loop import in_background

log = logging.getLogger(__name__)

MAX_RECEIVERS = 100

_LEASE = timedelta(seconds=2.5 * TIMEOUT_S)
_GIVE_UP_AFTER = timedelta(days=7)
_EAGER_FOR = timedelta(hours=1)
_LONGEST_EAGER_WAIT_S, _LONGEST_WAIT_S = 15.0, 600.0
_IDLE_S = 0.2


@contextmanager
def delivering(database: Database, outbound: Outbound) -> Iterator[None]:
    """Send in the background, each receiver in its own thread, so that none delays another."""
    with ThreadPoolExecutor(MAX_RECEIVERS, thread_name_prefix="delivery") as senders:

        def step() -> bool:
            if message := take(database):
                senders.submit(deliver, database, outbound, message).add_done_callback(_report)
            return message is not None

        with in_background("delivery", step, _IDLE_S):
            yield


def refresh(database: Database) -> bool:
    """Alertmanager takes an alert that is not repeated to have ended."""
    with database.write(durable=False) as tx:
        outbox.post_refreshes(tx)
    return False


def take(database: Database) -> Message | None:
    with database.read_autocommit() as tx:
        if not outbox.any_due(tx):
            return None
    with database.write() as tx:
        return outbox.claim(tx, _LEASE)


def deliver(database: Database, outbound: Outbound, message: Message) -> None:
    error, retry_at, rest = None, None, False
    try:
        formats.send(outbound, message)
    except DeliveryError as failure:
        error, retry_at = str(failure), _retry_at(message, failure)
        rest = failure.retry_after_s > 0
        outlook = "it will be tried again" if retry_at else "it is given up"
        ids = {"message_id": message.message_id, "webhook_id": message.webhook_id}
        log.warning("a message was not taken: %s; %s", error, outlook, extra={"fields": ids})
    with database.write() as tx:
        outbox.record_attempt(tx, message, error=error, retry_at=retry_at, rest=rest)


def _retry_at(message: Message, failure: DeliveryError) -> datetime | None:
    age = now() - message.created_at
    if failure.permanent or message.type in (outbox.TEST, outbox.REFRESH) or age > _GIVE_UP_AFTER:
        return None
    longest_s = _LONGEST_EAGER_WAIT_S if age < _EAGER_FOR else _LONGEST_WAIT_S
    backoff_s = min(1.5 ** min(message.attempt - 1, 20), longest_s)
    return now() + timedelta(seconds=min(max(backoff_s, failure.retry_after_s), _LONGEST_WAIT_S))


def _report(sending: Future[None]) -> None:
    if error := sending.exception():
        log.error("a delivery broke off, and will be tried again", exc_info=error)
