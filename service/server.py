"""Wiring: the database, the API and what runs behind it."""

import logging
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager, contextmanager
from functools import partial
from ipaddress import ip_address

import uvicorn
from fastapi import FastAPI

from sarqa.products import ProductRoots
from sarqa.store import Database, alerts, keys, roots
from service import web
from service.api import create_app
from service.api.context import Context
from service.database import StartupError, open_database
from service.gallery import Gallery
from service.settings import Settings
from workers.delivery.alertmanager import REFRESH_S
from workers.delivery.outbound import Outbound
from workers.delivery.sender import delivering, queue_refreshes
from workers.local import local_pool
from workers.loop import in_background
from workers.periodic import periodic_work

log = logging.getLogger(__name__)

_SHUTDOWN_S = 10


def serve(settings: Settings) -> None:
    """Run until SIGINT or SIGTERM."""
    with open_database(settings) as database, _listen(settings, database) as listener:
        outbound = Outbound(settings.webhook_allow)
        allowed = _product_roots(settings)
        gallery = Gallery(database, allowed)
        context = Context(database, allowed, outbound, gallery, settings.max_backlog)
        with database.write() as tx:
            roots.replace(tx, allowed)
            alerts.set_public_url(tx, settings.public_url or _url(listener, named=True))

        @asynccontextmanager
        async def lifespan(_app: FastAPI) -> AsyncIterator[None]:
            with _background(settings, context):
                _log_address(listener, context.roots)
                yield

        app = create_app(context, lifespan)
        web.install(app)
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_graceful_shutdown=_SHUTDOWN_S,
        )
        uvicorn.Server(config).run(sockets=[listener])


@contextmanager
def _background(settings: Settings, context: Context) -> Iterator[None]:
    database = context.database
    with ExitStack() as running:
        running.enter_context(
            periodic_work(
                database,
                stall_s=settings.stall_s,
                remind_s=settings.remind_s,
                retention_days=settings.retention_days,
            )
        )
        running.enter_context(
            in_background("refresh", partial(queue_refreshes, database), REFRESH_S)
        )
        running.enter_context(delivering(database, context.outbound))
        if settings.broker_url:
            from workers.app import Dispatcher  # Celery is slow to import.

            dispatcher = Dispatcher(database, settings.broker_url)
            running.enter_context(in_background("dispatcher", dispatcher.step, 0.1))
        else:
            running.enter_context(local_pool(settings.worker_setup, settings.workers))
        yield


def _listen(settings: Settings, database: Database) -> socket.socket:
    host, port = settings.host, settings.port
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        address = socket.getaddrinfo(host, port, family, socket.SOCK_STREAM)[0][4]
        if not ip_address(address[0]).is_loopback:
            _require_key(database, host)
        listener = socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", error)
        raise StartupError(f"cannot listen on {host}, port {port}: {cause}") from error
    # Connections inherit this. Without it, each answer's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _require_key(database: Database, host: str) -> None:
    with database.read() as tx:
        if all(key.revoked_at for key in keys.list_all(tx)):
            raise StartupError(
                f"{host} is not a loopback address, so the service needs an API key. Make one in "
                "the same database with `sarqa keys create --role admin`"
            )


def _product_roots(settings: Settings) -> ProductRoots:
    if not settings.product_roots:
        default = settings.data_dir / "products"
        default.mkdir(parents=True, exist_ok=True)
        return ProductRoots([default])
    for folder in settings.product_roots:
        if not folder.is_dir():
            raise StartupError(f"the product root {folder} is not a folder")
    return ProductRoots(settings.product_roots)


def _log_address(listener: socket.socket, allowed: ProductRoots) -> None:
    folders = ", ".join(map(str, allowed.folders))
    log.info("sarqa listens on %s and reads products under %s", _url(listener), folders)


def _url(listener: socket.socket, *, named: bool = False) -> str:
    """With `named`, a listener on all addresses is given by the host's name."""
    host, port = listener.getsockname()[:2]
    if named and ip_address(host).is_unspecified:
        host = socket.gethostname()
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
