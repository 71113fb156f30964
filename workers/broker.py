"""How Celery is set up, for the service that publishes tasks and for the workers that take them."""

import os
import ssl
from typing import Any

from celery import Celery
from kombu.exceptions import OperationalError
from redis import RedisError

from workers.routes import DEFAULT_QUEUE

TASK = "sarqa.check_product"
BACKLOG_HEADER = "sarqa_backlog"
"""A task has this header if its queue had a backlog. It holds the routes, which may be none."""
BROKER_ERRORS = (OperationalError, RedisError, OSError)

_SOCKET_TIMEOUT_S = 5


def connect(broker_url: str | None) -> Celery:
    """Return an application that has no tasks yet. It needs its broker only when it is used."""
    app = Celery("sarqa", set_as_current=False)
    app.add_defaults(lambda: _configuration(broker_url))
    return app


def answering(broker_url: str, worker_names: list[str]) -> bool:
    """Return whether any of some workers answers. Raise `BROKER_ERRORS` if the broker does not."""
    with connect(broker_url) as app:
        with app.connection_for_write() as connection:
            connection.ensure_connection(max_retries=0)
        return bool(app.control.ping(worker_names, timeout=_SOCKET_TIMEOUT_S, limit=1))


def _configuration(broker_url: str | None) -> dict[str, Any]:
    url = (
        os.environ.get("CELERY_BROKER_URL") or broker_url
    )  # Celery gives its own variable priority.
    if url is None:
        raise SystemExit("error: set SARQA_BROKER_URL to a URL such as redis://HOST:6379/0")
    # By default, Celery accepts any certificate. The URL's own `ssl_` options replace these.
    verified = {"ssl_cert_reqs": ssl.CERT_REQUIRED, "ssl_check_hostname": True}
    return {
        "broker_url": url,
        "broker_use_ssl": verified if url.startswith("rediss://") else False,
        "broker_connection_retry_on_startup": True,
        "broker_connection_max_retries": None,
        "broker_transport_options": {
            "socket_timeout": _SOCKET_TIMEOUT_S,
            "socket_connect_timeout": _SOCKET_TIMEOUT_S,
        },
        "accept_content": ["json"],
        "task_default_queue": DEFAULT_QUEUE,
        "task_ignore_result": True,
        "task_publish_retry": False,
        # With these two, a worker takes a task only when it has a free process for it.
        "task_acks_late": True,
        "worker_prefetch_multiplier": 1,
        # A task whose broker has gone may finish, because its result goes to the database.
        "worker_cancel_long_running_tasks_on_connection_loss": False,
        "worker_send_task_events": True,  # Flower shows these events.
    }
