"""Celery's task. It names one job, which the worker then claims in the table.

A task skips a job that cannot be claimed, so a duplicated or stale task does no harm. In a backlog,
a task goes on with other jobs of its queue, because a task costs a good part of what a job does.

Importing this module registers the task and the handlers. Nothing else would reach a pool that
spawns its processes, as on macOS.
"""

import functools
import json
import logging
import math
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

from celery import current_app, shared_task, signals

from sarqa.store import OUTAGE_ERRORS, describe_error, products, radars
from workers.broker import BACKLOG_HEADER, BROKER_ERRORS, TASK
from workers.file_access import FileAccess
from workers.job import run_job, run_named_job
from workers.logs import configure_logging
from workers.loop import every
from workers.presence import reporting
from workers.routes import Route, queue_of
from workers.setup import WorkerSetup

log = logging.getLogger(__name__)

FROZEN_MARGIN_S = 5
"""A job stops itself at its time limit. A process that is frozen ends this much later."""
_TURN_S = 1.0
"""A task claims further jobs for this long. Then another queue gets its turn, or a shutdown."""
_STEP_ASIDE_S = 2.0
"""A worker that cannot work holds its task for this long, so that the next ones go to others."""


class ProductFailedError(Exception):
    """This marks the task of a failed product as failed. The database has the same error."""


class _CannotWorkError(Exception):
    """This worker cannot do a job just now, although another may."""


@shared_task(name=TASK, bind=True, throws=(ProductFailedError,))
def check_product(task: Any, product_id: str, radar_id: str, job_id: int) -> str:
    """The product's and the radar's ids are there for people who watch the tasks."""
    queue = task.request.delivery_info["routing_key"]
    backlog = task.request.get(BACKLOG_HEADER)
    routes = None if backlog is None else [Route(*route) for route in json.loads(backlog)]
    try:
        return _runner().run(job_id, queue, routes)
    except _CannotWorkError as reason:
        # The task goes back while this process is busy. Later, it might come here again and again.
        with suppress(*BROKER_ERRORS):
            task.signature_from_request(queue=queue).apply_async()
        time.sleep(_STEP_ASIDE_S)
        return f"skipped: {reason}"


@signals.worker_process_init.connect
def _start_process(**_details: object) -> None:
    if current_app.conf["sarqa_own_logging"]:
        setup: WorkerSetup = current_app.conf["sarqa_setup"]
        configure_logging(setup.log_format, setup.log_level)
    _runner()


@signals.worker_process_shutdown.connect
def _end_process(**_details: object) -> None:
    _runner().close()


@functools.cache
def _runner() -> "_Runner":
    return _Runner(current_app.conf["sarqa_setup"])


class _Runner:
    """What one process of the pool needs for its jobs."""

    def __init__(self, setup: WorkerSetup) -> None:
        self._limits = setup.limits
        self._access = FileAccess(setup.name)
        self._running = ExitStack()
        self._database = self._running.enter_context(closing(setup.start()))
        self._running.enter_context(reporting(self._database, setup.name))
        self._running.enter_context(_ending_if_frozen(setup.limits.timeout_s + FROZEN_MARGIN_S))

    def close(self) -> None:
        self._running.close()

    def run(self, job_id: int, queue: str, routes: Sequence[Route] | None) -> str:
        """Return what has become of the job, in words. `routes` are given in a backlog."""
        ends_s = time.monotonic() + _TURN_S
        try:
            if not self._access.may_claim(self._database):
                raise _CannotWorkError("this worker cannot read the products")
            claim = run_named_job(self._database, self._limits, self._access, job_id, queue)
            if routes is not None:
                self._go_on(queue, routes, lambda: time.monotonic() < ends_s)
            if claim is None:
                return "skipped: the job is no longer waiting"
            with self._database.read_autocommit() as tx:
                status, error = products.status_and_error(tx, claim.product.id)
        except OUTAGE_ERRORS as outage:
            log.warning("the database failed (%s)", describe_error(outage))
            raise _CannotWorkError("the database failed") from None
        if status == "failed":
            raise ProductFailedError(error)
        return status

    def _go_on(self, queue: str, routes: Sequence[Route], keep_going: Callable[[], bool]) -> None:
        radar_ids = None
        if routes:
            with self._database.read_autocommit() as tx:
                known = radars.list_ids(tx)
            radar_ids = [name for name in known if queue_of(routes, name) == queue]
        if keep_going():
            run_job(
                self._database,
                self._limits,
                access=self._access,
                keep_going=keep_going,
                queue=queue,
                radar_ids=radar_ids,
            )


@contextmanager
def _ending_if_frozen(limit_s: float) -> Iterator[None]:
    """Let the system end this process if none of its threads can run for so long.

    A library that hangs while it holds the interpreter's lock stops the job's watchdog too.
    Celery's time limit would also kill a process that only waits for the database with its result.
    """

    def postpone() -> None:
        signal.alarm(math.ceil(limit_s))

    try:
        with every(1, "the alarm", postpone):
            yield
    finally:
        signal.alarm(0)
