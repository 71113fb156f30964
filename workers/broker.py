"""The Celery runner. Messages carry only a job's id, so losing or doubling one does no harm."""

import functools
import logging
import socket
from datetime import timedelta
from typing import Any

from celery import Celery
from kombu.exceptions import ChannelError, OperationalError
from redis import RedisError

from sarqa.store import Database, jobs
from sarqa.store.database import now
from workers.job import run_job

log = logging.getLogger(__name__)

_TASK = "sarqa.run_job"
_QUEUE = "sarqa"
_SOCKET_TIMEOUT_S = 5
_AHEAD = 200
"""Only the next few jobs are published, so that the table decides their order."""
_LOST_AFTER = timedelta(seconds=10)

BrokerError = (OperationalError, RedisError, OSError)


def celery_app(broker_url: str) -> Celery:
    app = Celery("sarqa", broker=broker_url, set_as_current=False)
    app.conf.update(
        task_default_queue=_QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options={
            "socket_timeout": _SOCKET_TIMEOUT_S,
            "socket_connect_timeout": _SOCKET_TIMEOUT_S,
        },
        worker_prefetch_multiplier=2,
        worker_hijack_root_logger=False,
    )
    return app


def run_worker(broker_url: str, database_url: str, size: int) -> None:
    """Serve jobs until the process is told to stop."""
    app = celery_app(broker_url)
    database = functools.cache(lambda: Database(database_url))  # First called after the fork.

    @app.task(name=_TASK)
    def run(job_id: int) -> None:
        run_job(database(), job_id)

    quiet = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
    app.worker_main(["--quiet", "worker", f"--concurrency={size}", f"--hostname={_node()}", *quiet])


def worker_answers(broker_url: str) -> bool:
    """Whether a worker on this host answers through the broker."""
    with celery_app(broker_url) as app:
        try:
            with app.connection_for_write() as connection:
                connection.ensure_connection(max_retries=0)
            return bool(app.control.ping([_node()], timeout=_SOCKET_TIMEOUT_S))
        except BrokerError:
            return False


class Dispatcher:
    """Tells the broker of waiting jobs, and tells it again when it has forgotten them."""

    def __init__(self, database: Database, broker_url: str) -> None:
        self._database = database
        self._app = celery_app(broker_url)
        self._reachable = True

    def step(self) -> bool:
        with self._database.read() as tx:
            waiting = jobs.waiting(tx, _AHEAD)
        new = [job for job, published_at in waiting if published_at is None]
        overdue = [job for job, at in waiting if at is not None and at < now() - _LOST_AFTER]
        if not new and not overdue:
            return False
        try:
            published = self._publish(new, overdue)
        except BrokerError as error:
            if self._reachable:
                log.warning("the broker cannot be reached (%s); jobs wait in the database", error)
            self._reachable = False
            return False
        self._reachable = True
        if published:
            with self._database.write() as tx:
                jobs.mark_published(tx, published)
        return False

    def _publish(self, new: list[int], overdue: list[int]) -> list[int]:
        with self._app.connection_for_write() as connection:
            connection.ensure_connection(max_retries=0)
            # While the broker still holds messages, more copies would only pile up behind them.
            job_ids = overdue + new if overdue and _empty(connection.default_channel) else new
            producer = self._app.amqp.Producer(connection)
            for job_id in job_ids:
                self._app.send_task(_TASK, (job_id,), producer=producer)
        return job_ids


def _empty(channel: Any) -> bool:
    try:
        return not channel.queue_declare(_QUEUE, passive=True).message_count
    except ChannelError:  # In Redis an empty queue does not exist.
        return True


def _node() -> str:
    return f"sarqa@{socket.gethostname()}"
