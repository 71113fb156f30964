"""Sending the outbox: signed, retried, and marked sent only after a 2xx."""

import logging
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime, timedelta

from standardwebhooks import Webhook

from sarqa import __version__
from sarqa.store import Database, outbox
from sarqa.store.database import now
from sarqa.store.outbox import Message
from workers.loop import in_background
from workers.outbound import TIMEOUT_S, DeliveryError, Outbound

log = logging.getLogger(__name__)

_LEASE = timedelta(seconds=2.5 * TIMEOUT_S)
_GIVE_UP_AFTER = timedelta(days=7)
_LONGEST_WAIT_S = 600.0
_AT_ONCE = 32
_IDLE_S = 0.2


@contextmanager
def delivering(database: Database, outbound: Outbound) -> Iterator[None]:
    """Send in the background, each receiver in its own thread, so that none delays another."""
    with ThreadPoolExecutor(_AT_ONCE, thread_name_prefix="delivery") as senders:

        def step() -> bool:
            if message := take(database):
                senders.submit(deliver, database, outbound, message).add_done_callback(_report)
            return message is not None

        with in_background("delivery", step, _IDLE_S):
            yield


def take(database: Database) -> Message | None:
    with database.read() as tx:
        if not outbox.any_due(tx):
            return None
    with database.write() as tx:
        return outbox.claim(tx, _LEASE)


def deliver(database: Database, outbound: Outbound, message: Message) -> None:
    error = retry_at = None
    try:
        outbound.post(message.url, message.body, _headers(message))
    except DeliveryError as failure:
        error, retry_at = str(failure), _retry_at(message, failure)
        outlook = "it will be tried again" if retry_at else "it is given up"
        log.warning("%s to %s: %s; %s", message.message_id, message.webhook_id, error, outlook)
    with database.write() as tx:
        outbox.record_attempt(tx, message, error=error, retry_at=retry_at)


def _headers(message: Message) -> dict[str, str]:
    at = now()
    return {
        "content-type": "application/json",
        "user-agent": f"sarqa/{__version__}",
        "webhook-id": message.message_id,
        "webhook-timestamp": str(int(at.timestamp())),
        "webhook-signature": Webhook(message.secret).sign(message.message_id, at, message.body),
    }


def _retry_at(message: Message, failure: DeliveryError) -> datetime | None:
    if failure.permanent or now() - message.created_at > _GIVE_UP_AFTER:
        return None
    backoff_s = 1.5 ** min(message.attempt - 1, 20)
    return now() + timedelta(seconds=min(max(backoff_s, failure.retry_after_s), _LONGEST_WAIT_S))


def _report(sending: Future[None]) -> None:
    if error := sending.exception():
        log.error("a delivery broke off, and will be tried again", exc_info=error)
