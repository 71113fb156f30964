"""The Celery runner. A task names one job, which the worker then claims in the table.

A task whose job cannot be claimed does nothing, so a duplicated or stale task does no harm.
"""

import logging
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cached_property
from typing import Any

from celery import Celery, bootsteps, signals
from kombu import Exchange, Queue

from sarqa.store import OUTAGE_ERRORS, Database, describe_error, products
from workers.broker import DEFAULT_QUEUE, TASK, connect
from workers.file_access import FileAccess
from workers.job import run_named_job
from workers.presence import reporting
from workers.settings import WorkerSettings
from workers.setup import WorkerSetup
from workers.startup import StartupError, open_database

log = logging.getLogger(__name__)

_KILL_MARGIN_S = 60
"""A job stops itself at its time limit. Celery kills a frozen one this much later."""
_STEP_ASIDE_S = 2.0
"""A worker that cannot work holds its task for this long, so that the next ones go to others."""
_POOLS = ("celery.concurrency.prefork", "celery.concurrency.solo")


class ProductFailedError(Exception):
    """This marks the task of a failed product as failed. The database has the same error."""


def create_app(settings: WorkerSettings) -> Celery:
    app = connect(settings.broker_url)
    queues = [Queue(name, Exchange(name), name) for name in settings.queues or [DEFAULT_QUEUE]]
    app.add_defaults(
        lambda: {
            "task_queues": queues,
            "task_time_limit": int(settings.job_timeout_s) + _KILL_MARGIN_S,
            "worker_concurrency": settings.workers,
        }
    )
    runner = _Runner(settings.worker_setup)

    class Prepare(bootsteps.Step):
        """This runs in the worker's main process, before it starts those that do the jobs."""

        def __init__(self, worker: Any, **_options: object) -> None:
            if worker.pool_cls.__module__ not in _POOLS:
                raise SystemExit("error: sarqa's jobs need processes; use the prefork pool")
            try:
                with open_database(settings, create=False, wait=True):
                    log.info("the worker %s starts", worker.hostname)
            except StartupError as error:
                raise SystemExit(f"error: {error}") from None
            runner.setup = replace(runner.setup, name=worker.hostname)

    app.steps["worker"].add(Prepare)
    signals.worker_process_init.connect(runner.start_process, weak=False)
    signals.worker_process_shutdown.connect(runner.end_process, weak=False)

    @app.task(name=TASK, bind=True, shared=False, throws=(ProductFailedError,))
    def check_product(task: Any, product_id: str, radar_id: str, job_id: int) -> str:
        """The product's and the radar's ids are there for people who watch the tasks."""
        return runner.run(job_id, task.request.delivery_info["routing_key"])

    return app


def run_worker(settings: WorkerSettings) -> None:
    """Run jobs until the process is told to stop."""
    # If this signal has a handler, Celery does not change logging or the standard streams.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    options = [f"--hostname={settings.worker_setup.name}", "--without-gossip", "--without-mingle"]
    create_app(settings).worker_main(["--quiet", "worker", *options])


class _Runner:
    """What one process needs for its jobs. It opens nothing until the process has been forked."""

    def __init__(self, setup: WorkerSetup) -> None:
        self.setup = setup
        self._running = ExitStack()

    @cached_property
    def _database(self) -> Database:
        return self._running.enter_context(closing(self.setup.start()))

    @cached_property
    def _access(self) -> FileAccess:
        return FileAccess(self.setup.name)

    def start_process(self, **_details: object) -> None:
        self._running.enter_context(reporting(self._database, self.setup.name))

    def end_process(self, **_details: object) -> None:
        self._running.close()

    def run(self, job_id: int, queue: str) -> str:
        """Return what has become of the job, in words."""
        try:
            if not self._access.may_claim(self._database):
                return self._step_aside("this worker cannot read the products")
            claim = run_named_job(self._database, self.setup.limits, self._access, job_id, queue)
            if claim is None:
                return "skipped: the job is no longer waiting"
            with self._database.read_autocommit() as tx:
                status, error = products.status_and_error(tx, claim.product.id)
        except OUTAGE_ERRORS as outage:
            log.warning("the database failed (%s)", describe_error(outage))
            return self._step_aside("the database failed")
        if status == "failed":
            raise ProductFailedError(error)
        return status

    def _step_aside(self, reason: str) -> str:
        time.sleep(_STEP_ASIDE_S)
        return f"skipped: {reason}"
