"""The main process of a Celery worker. `celery_task` has what the processes of its pool do."""

import logging
from dataclasses import replace
from typing import Any

from celery import Celery, bootsteps, signals
from kombu import Exchange, Queue

from workers.broker import connect
from workers.routes import DEFAULT_QUEUE
from workers.settings import WorkerSettings
from workers.startup import StartupError, open_database

log = logging.getLogger(__name__)

_START_TIMEOUT_S = 300
"""A spawned process imports all the libraries, for which Celery's own 4 seconds are too few."""
_POOLS = ("celery.concurrency.prefork", "celery.concurrency.solo")


def create_app(settings: WorkerSettings, *, own_logging: bool = False) -> Celery:
    """With `own_logging`, the pool's processes log as sarqa's settings say, and not as Celery's."""
    app = connect(settings.broker_url)
    queues = [Queue(name, Exchange(name), name) for name in settings.queues or [DEFAULT_QUEUE]]
    app.add_defaults(
        lambda: {
            "include": ["workers.celery_task"],
            "task_queues": queues,
            "worker_concurrency": settings.workers,
            "worker_proc_alive_timeout": _START_TIMEOUT_S,
        }
    )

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
            # A spawned process gets the changes to the configuration, and nothing else of `app`.
            setup = replace(settings.worker_setup, name=worker.hostname)
            app.conf.update(sarqa_setup=setup, sarqa_own_logging=own_logging)

    app.steps["worker"].add(Prepare)
    return app


def run_worker(settings: WorkerSettings) -> None:
    """Run jobs until the process is told to stop."""
    # If this signal has a handler, Celery does not change logging or the standard streams.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    options = [f"--hostname={settings.worker_setup.name}", "--without-gossip", "--without-mingle"]
    create_app(settings, own_logging=True).worker_main(["--quiet", "worker", *options])
