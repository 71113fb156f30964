"""The Celery runner. A message only wakes a worker, which then takes jobs from the table.

The table alone decides the order of jobs, so a lost or duplicated message does no harm.
"""

import functools
import logging
import socket
import time
from typing import Any

from celery import Celery, signals
from kombu.exceptions import ChannelError, OperationalError
from redis import RedisError

from sarqa.store import OUTAGE_ERRORS, Database, describe_error, jobs
from workers.file_access import FileAccess
from workers.job import run_job
from workers.setup import WorkerSetup

log = logging.getLogger(__name__)

_TASK = "sarqa.work"
_QUEUE = "sarqa"
_SOCKET_TIMEOUT_S = 5
_MAX_MESSAGES = 32
_WORK_PER_MESSAGE_S = 2.0
"""After a message, a worker takes jobs for this long. It notices a request to stop only then."""
_KILL_MARGIN_S = 60
"""Celery kills a task that has run this much longer than a job's time limit."""

_BROKER_ERRORS = (OperationalError, RedisError, OSError)


def celery_app(broker_url: str) -> Celery:
    app = Celery("sarqa", broker=broker_url, set_as_current=False)
    app.conf.update(
        accept_content=["json"],
        task_default_queue=_QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options={
            "socket_timeout": _SOCKET_TIMEOUT_S,
            "socket_connect_timeout": _SOCKET_TIMEOUT_S,
        },
        worker_prefetch_multiplier=1,
    )
    return app


def run_worker(broker_url: str, setup: WorkerSetup, size: int) -> None:
    """Run jobs until the process is told to stop."""
    app = celery_app(broker_url)
    database = functools.cache(setup.start)  # It is first called after the fork.
    access = FileAccess(setup.name)
    # If this signal has a handler, Celery does not change logging or the standard streams.
    signals.setup_logging.connect(lambda **_: None, weak=False)

    # A job normally stops itself at its time limit. Celery's limit is for a frozen worker.
    @app.task(name=_TASK, time_limit=int(setup.limits.timeout_s) + _KILL_MARGIN_S)
    def work() -> None:
        end_s = time.monotonic() + _WORK_PER_MESSAGE_S
        try:
            if not access.may_claim(database()):
                time.sleep(_WORK_PER_MESSAGE_S)  # Meanwhile the messages go to other workers.
            run_job(
                database(), setup.limits, access=access, keep_going=lambda: time.monotonic() < end_s
            )
        except OUTAGE_ERRORS as error:
            log.warning("the database failed (%s)", describe_error(error))

    quiet = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
    options = [f"--concurrency={size}", f"--hostname={_node_name()}", *quiet]
    app.worker_main(["--quiet", "worker", *options])


def worker_answers(broker_url: str) -> bool:
    """Return whether a worker on this host answers through the broker."""
    with celery_app(broker_url) as app:
        try:
            with app.connection_for_write() as connection:
                connection.ensure_connection(max_retries=0)
            return bool(app.control.ping([_node_name()], timeout=_SOCKET_TIMEOUT_S))
        except _BROKER_ERRORS:
            return False


class Dispatcher:
    """Keeps one message in the broker for each waiting job, up to `_MAX_MESSAGES`."""

    def __init__(self, database: Database, broker_url: str) -> None:
        self._database = database
        self._app = celery_app(broker_url)
        self._connection = self._app.connection_for_write()
        self._reachable = True

    def step(self) -> bool:
        with self._database.read_autocommit() as tx:
            waiting_jobs = jobs.count_waiting(tx, _MAX_MESSAGES)
        try:
            if waiting_jobs:
                self._fill_queue(waiting_jobs)
                self._reachable = True
        except _BROKER_ERRORS as error:
            if self._reachable:
                log.warning("the broker cannot be reached (%s); jobs wait in the database", error)
            self._reachable = False
            self._connection.collect()
            self._connection = self._app.connection_for_write()
        return False

    def _fill_queue(self, waiting_jobs: int) -> None:
        self._connection.ensure_connection(max_retries=0)
        producer = self._app.amqp.Producer(self._connection)
        for _ in range(waiting_jobs - _queue_length(self._connection.default_channel)):
            self._app.send_task(_TASK, producer=producer)


def _queue_length(channel: Any) -> int:
    try:
        return int(channel.queue_declare(_QUEUE, passive=True).message_count)
    except ChannelError:  # In Redis an empty queue does not exist.
        return 0


def _node_name() -> str:
    return f"sarqa@{socket.gethostname()}"
