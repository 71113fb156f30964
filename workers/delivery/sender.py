"""Sends and retries the outbox's messages. A message counts as sent only after a 2xx answer."""

import logging
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta
from http import HTTPStatus

from sarqa.store import Database, deliveries, outbox
from sarqa.store.clock import now
from sarqa.store.deliveries import Failure
from sarqa.store.outbox import Message
from workers.delivery import formats
from workers.delivery.outbound import TIMEOUT_S, DeliveryError, NothingToSendError, Outbound
from workers.loop import Loop, in_background

log = logging.getLogger(__name__)

MAX_RECEIVERS = 100

LEASE = timedelta(seconds=TIMEOUT_S + 15)
"""A claimed message is reserved for this long. After that, another sender may claim it."""
_GIVE_UP_AFTER = timedelta(days=7)
_FAST_RETRY_PERIOD = timedelta(hours=1)
"""While a message is younger than this, its backoff is at most `_MAX_FAST_RETRY_WAIT_S`."""
_MAX_FAST_RETRY_WAIT_S = 15.0
_MAX_RETRY_WAIT_S = 600.0
_OVERLOADED = (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.BAD_GATEWAY, HTTPStatus.GATEWAY_TIMEOUT)
"""Standard Webhooks asks a sender to slow down after these answers."""
_FIRST_PAUSE_S = 5.0
_LONGEST_PAUSE_S = 60.0
_MOST_DOUBLINGS = 20
_IDLE_S = 0.2


@contextmanager
def delivering(database: Database, outbound: Outbound) -> Iterator[Loop]:
    """Send in the background, each receiver in its own thread, so that none delays another."""
    with ThreadPoolExecutor(MAX_RECEIVERS, thread_name_prefix="delivery") as senders:

        def step() -> bool:
            message = claim_next(database)
            if message is None:
                return False
            sending = senders.submit(deliver, database, outbound, message)
            sending.add_done_callback(log_exception)
            return True

        with in_background("delivery", step, _IDLE_S) as loop:
            yield loop


def queue_refreshes(database: Database) -> None:
    """Queue the firing alerts again, because Alertmanager resolves any that is not repeated."""
    with database.write(durable=False) as tx:
        outbox.post_refreshes(tx)


def give_up_while_disabled(database: Database) -> None:
    with database.write(durable=False) as tx:
        outbox.give_up_while_disabled(tx, now() - _GIVE_UP_AFTER)


def claim_next(database: Database) -> Message | None:
    """Claim the next message that is due, if there is one."""
    with database.read_autocommit() as tx:
        if not outbox.any_due(tx):
            return None
    with database.write() as tx:
        return outbox.claim(tx, LEASE)


def deliver(database: Database, outbound: Outbound, message: Message) -> None:
    """Make one attempt to send a message, and record the result."""
    try:
        with bugs_as_failures():
            formats.send(outbound, message)
    except NothingToSendError:
        with database.write() as tx:
            deliveries.record_needless(tx, message)
    except DeliveryError as error:
        _record_failure(database, message, error)
    else:
        with database.write() as tx:
            deliveries.record_success(tx, message)


@contextmanager
def bugs_as_failures() -> Iterator[None]:
    """Unless a bug is recorded as a failure, nobody learns that the receiver gets nothing."""
    try:
        yield
    except (DeliveryError, NothingToSendError):
        raise
    except Exception as error:
        log.exception("a delivery met a bug")
        raise DeliveryError(f"internal error ({type(error).__name__})") from error


def _record_failure(database: Database, message: Message, error: DeliveryError) -> None:
    failure = _plan_retry(message, error)
    next_step = "it will be tried again" if failure.retry_at else "it is given up"
    if failure.retry_at and failure.gives_way:
        next_step += ", unless a later message is waiting"
    if failure.disable:
        next_step = "the receiver is disabled"
    ids = {"message_id": message.message_id, "webhook_id": message.webhook_id}
    log.warning("a message was not taken: %s; %s", error, next_step, extra={"fields": ids})
    with database.write() as tx:
        deliveries.record_failure(tx, message, failure)


def _plan_retry(message: Message, error: DeliveryError) -> Failure:
    """Decide when the message is tried again, and how long its receiver is left in peace."""
    failed_at = now()
    age = failed_at - message.created_at
    pause_s = _pause_s(error, message.attempt)
    is_retried = message.type not in (outbox.TEST, outbox.REFRESH) and age <= _GIVE_UP_AFTER
    return Failure(
        error=str(error),
        retry_at=failed_at + retry_wait(error, message.attempt, age) if is_retried else None,
        pause_until=failed_at + timedelta(seconds=pause_s) if pause_s else None,
        disable=error.status == HTTPStatus.GONE,
        gives_way=error.rejected or message.type in outbox.UPDATES,
    )


def retry_wait(error: DeliveryError, attempt: int, age: timedelta) -> timedelta:
    max_backoff_s = _MAX_FAST_RETRY_WAIT_S if age < _FAST_RETRY_PERIOD else _MAX_RETRY_WAIT_S
    backoff_s = min(1.5 ** min(attempt - 1, _MOST_DOUBLINGS), max_backoff_s)
    return timedelta(seconds=max(backoff_s, _pause_s(error, attempt)))


def _pause_s(error: DeliveryError, attempt: int) -> float:
    """Return the pause that the receiver's answer asks for, which may be none."""
    if error.retry_after_s or error.status not in _OVERLOADED:
        return min(error.retry_after_s, _GIVE_UP_AFTER.total_seconds())
    return min(_FIRST_PAUSE_S * 2.0 ** min(attempt - 1, _MOST_DOUBLINGS), _LONGEST_PAUSE_S)


def log_exception(sending: Future[None]) -> None:
    if error := sending.exception():
        log.error("a delivery broke off, and will be tried again", exc_info=error)
