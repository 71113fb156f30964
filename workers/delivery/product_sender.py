"""Sends each entry of the feed to the webhooks that ask for products, in threads of its own."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from http import HTTPStatus

from sarqa.store import Database, changes, subscriptions, webhooks
from sarqa.store.clock import now
from sarqa.store.products import storable
from sarqa.store.subscriptions import Change, Progress, Step
from workers.delivery.outbound import DeliveryError, Outbound
from workers.delivery.sender import (
    LEASE,
    MAX_RECEIVERS,
    bugs_as_failures,
    log_exception,
    retry_wait,
)
from workers.delivery.standard import post_signed
from workers.loop import every

log = logging.getLogger(__name__)

_IDLE_S = 0.1
_TURN_S = 1.0
"""Progress is stored this often, and not after each message, which would keep SQLite locked."""
_PACE_S = 0.005
"""This pause comes before each message, to whichever receiver, and leaves time for alerts."""
_MOST_REJECTIONS = 3
"""After this many attempts a message that is rejected is left out, so that the rest can follow."""


@contextmanager
def delivering_products(
    database: Database, outbound: Outbound, write_body: Callable[[Change], str]
) -> Iterator[None]:
    sender = ProductSender(database, outbound, write_body)
    with ThreadPoolExecutor(MAX_RECEIVERS, thread_name_prefix="products") as threads:

        def start_turns() -> None:
            for progress in sender.claim_all():
                threads.submit(sender.take_turn, progress).add_done_callback(log_exception)

        with every(_IDLE_S, "the delivery of products", start_turns):
            yield


@dataclass(frozen=True)
class ProductSender:
    database: Database
    outbound: Outbound
    write_body: Callable[[Change], str]
    _pace: threading.Lock = field(default_factory=threading.Lock)

    def claim_all(self) -> list[Progress]:
        """Claim each subscription that is behind the feed, and can be sent a message now."""
        with self.database.read_autocommit() as tx:
            positions = subscriptions.waiting(tx)
        head = changes.publish(self.database) if positions else 0
        behind = sorted(webhook for webhook, position in positions.items() if position < head)
        if not behind:
            return []
        with self.database.write(durable=False) as tx:
            return list(filter(None, (subscriptions.claim(tx, key, LEASE) for key in behind)))

    def take_turn(self, progress: Progress) -> None:
        """Send one receiver its next messages, in order, until one fails or the turn is over."""
        ends_s = time.monotonic() + _TURN_S
        while time.monotonic() < ends_s and (step := self._next_step(progress)):
            if step.change:
                try:
                    with bugs_as_failures():
                        body = self.write_body(step.change)
                        post_signed(self.outbound, step.url, step.secrets, step.message_id, body)
                except DeliveryError as error:
                    self._record_failure(progress, step, error)
                    return
                progress = replace(progress, last_error=None, failing_since=None)
            progress = replace(progress, position=step.position, failures=0)
        with self.database.write(durable=False) as tx:
            subscriptions.release(tx, progress)

    def _next_step(self, progress: Progress) -> Step | None:
        with self._pace:
            time.sleep(_PACE_S)
            with self.database.read() as tx:
                return subscriptions.next_step(tx, progress)

    def _record_failure(self, progress: Progress, step: Step, error: DeliveryError) -> None:
        ids = {"message_id": step.message_id, "webhook_id": step.webhook_id}
        log.warning("a message about a product was not taken: %s", error, extra={"fields": ids})
        with self.database.write(durable=False) as tx:
            if subscriptions.lock_receiver(tx, progress.webhook, step.url):
                if error.status == HTTPStatus.GONE and not step.takes_alerts:
                    webhooks.disable(tx, progress.webhook)
                progress = _after_failure(progress, step, error)
            subscriptions.release(tx, progress)


def _after_failure(progress: Progress, step: Step, error: DeliveryError) -> Progress:
    attempt, failing_since = progress.failures + 1, progress.failing_since or now()
    failed = replace(progress, last_error=storable(str(error)), failing_since=failing_since)
    if error.rejected and attempt >= _MOST_REJECTIONS:
        return replace(failed, position=step.position, failures=0, rejected=progress.rejected + 1)
    wait = retry_wait(error, attempt, now() - failing_since)
    return replace(failed, failures=attempt, retry_at=now() + wait)
