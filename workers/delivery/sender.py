"""Sends and retries the outbox's messages. A message counts as sent only after a 2xx answer."""

import logging
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime, timedelta

from sarqa.store import Database, outbox
from sarqa.store.clock import now
from sarqa.store.outbox import Message
from workers.delivery import formats
from workers.delivery.outbound import TIMEOUT_S, DeliveryError, Outbound
from workers.loop import in_background

log = logging.getLogger(__name__)

MAX_RECEIVERS = 100

_LEASE = timedelta(seconds=2.5 * TIMEOUT_S)
"""A claimed message is reserved for this long. After that, another sender may claim it."""
_GIVE_UP_AFTER = timedelta(days=7)
_FAST_RETRY_PERIOD = timedelta(hours=1)
"""While a message is younger than this, its backoff is at most `_MAX_FAST_RETRY_WAIT_S`."""
_MAX_FAST_RETRY_WAIT_S = 15.0
_MAX_RETRY_WAIT_S = 600.0
_IDLE_S = 0.2


@contextmanager
def delivering(database: Database, outbound: Outbound) -> Iterator[None]:
    """Send in the background, each receiver in its own thread, so that none delays another."""
    with ThreadPoolExecutor(MAX_RECEIVERS, thread_name_prefix="delivery") as senders:

        def step() -> bool:
            message = claim_next(database)
            if message is None:
                return False
            sending = senders.submit(deliver, database, outbound, message)
            sending.add_done_callback(_log_exception)
            return True

        with in_background("delivery", step, _IDLE_S):
            yield


def queue_refreshes(database: Database) -> bool:
    """Queue the firing alerts again, because Alertmanager resolves any that is not repeated."""
    with database.write(durable=False) as tx:
        outbox.post_refreshes(tx)
    return False


def claim_next(database: Database) -> Message | None:
    """Claim the next message that is due, if there is one."""
    with database.read_autocommit() as tx:
        if not outbox.any_due(tx):
            return None
    with database.write() as tx:
        return outbox.claim(tx, _LEASE)


def deliver(database: Database, outbound: Outbound, message: Message) -> None:
    """Make one attempt to send a message, and record the result."""
    error = None
    retry_at = None
    pause_receiver = False
    try:
        formats.send(outbound, message)
    except DeliveryError as failure:
        error = str(failure)
        retry_at = _next_attempt_time(message, failure)
        pause_receiver = failure.retry_after_s > 0
        next_step = "it will be tried again" if retry_at else "it is given up"
        ids = {"message_id": message.message_id, "webhook_id": message.webhook_id}
        log.warning("a message was not taken: %s; %s", error, next_step, extra={"fields": ids})
    with database.write() as tx:
        outbox.record_attempt(
            tx, message, error=error, retry_at=retry_at, pause_receiver=pause_receiver
        )


def _next_attempt_time(message: Message, failure: DeliveryError) -> datetime | None:
    """Return when to try a failed message again, or None to give it up."""
    age = now() - message.created_at
    if failure.permanent or message.type in (outbox.TEST, outbox.REFRESH) or age > _GIVE_UP_AFTER:
        return None
    max_backoff_s = _MAX_FAST_RETRY_WAIT_S if age < _FAST_RETRY_PERIOD else _MAX_RETRY_WAIT_S
    backoff_s = min(1.5 ** min(message.attempt - 1, 20), max_backoff_s)
    wait_s = min(max(backoff_s, failure.retry_after_s), _MAX_RETRY_WAIT_S)
    return now() + timedelta(seconds=wait_s)


def _log_exception(sending: Future[None]) -> None:
    if error := sending.exception():
        log.error("a delivery broke off, and will be tried again", exc_info=error)
