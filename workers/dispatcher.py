"""Publishes a Celery task for each waiting job.

The job table stays the only record of work. The broker holds only the next few jobs of each queue,
and a task that it loses is published again.
"""

import json
import logging
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from sarqa.store import Database, jobs, radars
from sarqa.store.jobs import Waiting
from workers.broker import BACKLOG_HEADER, BROKER_ERRORS, TASK, connect
from workers.routes import DEFAULT_QUEUE, Route, queue_of

log = logging.getLogger(__name__)

_MAX_TASKS = 64
"""A queue holds this many tasks at most, so that an urgent job need not wait behind a backlog."""
_BACKLOG = 8
"""If more jobs of a queue wait, its tasks go on to other jobs after their own."""
_CLAIM_WITHIN_S = 5.0
"""A task counts as lost if it has left the broker this long ago, and its job is still waiting."""
_PING_INTERVAL_S = 2.0
_HEADER = "sarqa_job"


class Dispatcher:
    def __init__(self, database: Database, broker_url: str, routes: Sequence[Route] = ()) -> None:
        self._database = database
        self._routes = routes
        self._app = connect(broker_url)
        self._connection = self._app.connection_for_write()
        self._in_broker_s: dict[str, float] = {}
        """This holds when each job's task was last known to be in the broker."""
        self._reached_s = 0.0
        self._reachable = True

    def step(self) -> bool:
        waiting = self._waiting_by_queue()
        if not any(waiting.values()) and time.monotonic() - self._reached_s < _PING_INTERVAL_S:
            return False
        try:
            self._connection.ensure_connection(max_retries=0)
            published = [self._fill(queue, first) for queue, first in waiting.items()]
        except BROKER_ERRORS as error:
            if self._reachable:
                log.warning("the broker cannot be reached (%s); jobs wait in the database", error)
            self._reachable = False
            self._connection.collect()
            self._connection = self._app.connection_for_write()
            return False
        if not self._reachable:
            log.info("the broker can be reached again")
        self._reachable, self._reached_s = True, time.monotonic()
        return max(published) > _MAX_TASKS / 2  # The workers may empty the queue during a pause.

    def describe_standstill(self) -> str | None:
        return None if self._reachable else "the broker cannot be reached"

    def _waiting_by_queue(self) -> dict[str, list[Waiting]]:
        """Return the first jobs of each queue. A queue with no worker does not hold up another."""
        with self._database.read_autocommit() as tx:
            first = jobs.waiting(tx, _MAX_TASKS)
            if not (self._routes and first):
                return {DEFAULT_QUEUE: first}
            members = defaultdict(list)
            for radar_id in radars.list_ids(tx):
                members[queue_of(self._routes, radar_id)].append(radar_id)
            return {queue: jobs.waiting(tx, _MAX_TASKS, ids) for queue, ids in members.items()}

    def _fill(self, queue: str, waiting: Sequence[Waiting]) -> int:
        """Publish the tasks that are missing, and return how many."""
        messages = _read_queue(self._connection.default_channel, queue)
        now_s = time.monotonic()
        self._in_broker_s = {
            key: seen_s
            for key, seen_s in self._in_broker_s.items()
            if now_s - seen_s < _CLAIM_WITHIN_S
        } | dict.fromkeys(messages, now_s)
        missing = [job for job in waiting if _key(job) not in self._in_broker_s]
        chosen = missing[: max(_MAX_TASKS - len(messages), 0)]
        headers = {BACKLOG_HEADER: json.dumps(self._routes)} if len(waiting) > _BACKLOG else {}
        for job in chosen:
            self._publish(queue, job, headers)
        return len(chosen)

    def _publish(self, queue: str, job: Waiting, headers: dict[str, str]) -> None:
        self._app.send_task(
            TASK,
            kwargs={"product_id": job.product_id, "radar_id": job.radar_id, "job_id": job.job_id},
            queue=queue,
            headers=headers | {_HEADER: _key(job)},
            producer=self._app.amqp.Producer(self._connection),
        )
        self._in_broker_s[_key(job)] = time.monotonic()


def _key(job: Waiting) -> str:
    """A job that has been queued again needs a new task."""
    return f"{job.job_id}/{job.attempt}"


def _read_queue(channel: Any, queue: str) -> list[str]:
    """Return the key of each message's job, or '' for a message that is not about a job.

    Celery keeps a queue in Redis as a list of that name.
    """
    keys = []
    for message in channel.client.lrange(queue, 0, _MAX_TASKS):
        key = ""
        with suppress(ValueError, LookupError, TypeError):
            key = str(json.loads(message)["headers"][_HEADER])
        keys.append(key)
    return keys
