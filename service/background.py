"""Starts all that runs behind the API: periodic work, delivery, the runner and the heartbeat."""

import socket
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Protocol

from sarqa.monitor import liveness
from sarqa.store import processes
from sarqa.store.processes import REPORT_INTERVAL_S, Process
from service.api.context import Context
from service.api.messages import ProductMessage
from service.settings import Settings
from workers.delivery.product_sender import delivering_products
from workers.delivery.sender import delivering
from workers.heartbeat import Heartbeat
from workers.local import local_pool
from workers.loop import every, in_background
from workers.periodic import periodic_work

RunAsRequest = Callable[[Callable[[], None]], None]
"""This runs a function in the way that the API runs a request, and waits for it."""


class _Part(Protocol):
    def describe_standstill(self) -> str | None: ...


@contextmanager
def background(settings: Settings, context: Context, as_request: RunAsRequest) -> Iterator[None]:
    database = context.database
    this_service = Process("service", socket.gethostname())

    def report() -> None:
        """This shows that the API can commit, even while no radar sends it a product."""
        with database.write() as tx:
            processes.report(tx, this_service)

    with ExitStack() as running:
        start = running.enter_context
        periodic = periodic_work(
            database,
            context.roots,
            stall_s=settings.stall_s,
            routes=settings.routes,
            remind_s=settings.remind_s,
            retention_days=settings.retention_days,
            watched_folders=settings.watched_folders,
            min_free_gb=settings.min_free_gb,
        )
        vital: list[_Part] = [
            start(every(REPORT_INTERVAL_S, "ingest", partial(as_request, report))),
            start(delivering(database, settings.outbound)),
            *start(periodic),
        ]
        start(delivering_products(database, settings.outbound, ProductMessage.body_of))
        if settings.broker_url:
            from workers.dispatcher import Dispatcher  # Celery is slow to import.

            dispatcher = Dispatcher(database, settings.broker_url, settings.routes)
            vital += [dispatcher, start(in_background("the dispatcher", dispatcher.step, 0.1))]
        else:
            start(local_pool(settings.worker_setup, settings.workers))
        if settings.heartbeat_url:
            describe = partial(_describe_standstills, context, vital)
            url, interval_s = settings.heartbeat_url, settings.heartbeat_s
            heartbeat = Heartbeat(url, interval_s, settings.outbound, describe)
            start(every(min(interval_s / 10, 1), "the heartbeat", heartbeat.beat_if_due))
        yield


def _describe_standstills(context: Context, vital: Sequence[_Part]) -> list[str]:
    with context.database.read() as tx:
        stored = liveness.describe_standstills(tx, context.max_backlog)
    own = [part.describe_standstill() for part in vital]
    own.append(context.refusals.describe_standstill(context.database))
    return [*filter(None, own), *stored]
