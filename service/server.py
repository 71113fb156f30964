"""Wiring: the database, the API and what runs behind it."""

import logging
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager, closing, contextmanager
from functools import partial
from ipaddress import ip_address

import uvicorn
from fastapi import FastAPI

from sarqa.products import ProductRoots
from sarqa.store import Database, DatabaseError, SchemaError, describe, migrate, roots
from service.api import create_app
from service.api.context import Context
from service.settings import Settings
from workers.broker import Dispatcher
from workers.delivery import delivering
from workers.local import local_pool
from workers.loop import in_background
from workers.outbound import Outbound
from workers.sweeper import sweep

log = logging.getLogger(__name__)

_SHUTDOWN_S = 10


class StartupError(Exception):
    """The service cannot start, for a reason that its operator can mend."""


def serve(settings: Settings) -> None:
    """Run until SIGINT or SIGTERM."""
    with _listen(settings.host, settings.port) as listener, open_database(settings) as database:
        context = Context(database, _product_roots(settings), Outbound(settings.webhook_allow))
        with database.write() as tx:
            roots.replace(tx, context.roots)

        @asynccontextmanager
        async def lifespan(_app: FastAPI) -> AsyncIterator[None]:
            with _background(settings, context):
                _greet(listener, context.roots)
                yield

        config = uvicorn.Config(
            create_app(context, lifespan),
            log_config=None,
            access_log=False,
            timeout_graceful_shutdown=_SHUTDOWN_S,
        )
        uvicorn.Server(config).run(sockets=[listener])


@contextmanager
def open_database(settings: Settings) -> Iterator[Database]:
    """Connect and migrate."""
    with closing(Database(settings.database)) as database:
        try:
            if settings.database_url is None:
                # The database holds the webhooks' secrets.
                settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            migrate(database)
        except OSError as error:
            raise StartupError(f"cannot make {settings.data_dir}: {error.strerror}") from error
        except DatabaseError as error:
            raise StartupError(f"cannot use the database: {describe(error)}") from error
        except SchemaError as error:
            raise StartupError(str(error)) from error
        yield database


@contextmanager
def _background(settings: Settings, context: Context) -> Iterator[None]:
    database = context.database
    with ExitStack() as running:
        running.enter_context(in_background("sweeper", partial(sweep, database), 1.0))
        running.enter_context(delivering(database, context.outbound))
        if settings.broker_url:
            dispatcher = Dispatcher(database, settings.broker_url)
            running.enter_context(in_background("dispatcher", dispatcher.step, 0.1))
        else:
            running.enter_context(local_pool(settings.database, settings.workers))
        yield


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        raise StartupError(f"cannot listen on {host}, port {port}: {error.strerror}") from error
    # Connections inherit this. Without it, each answer's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _product_roots(settings: Settings) -> ProductRoots:
    if not settings.product_roots:
        (default := settings.data_dir / "products").mkdir(parents=True, exist_ok=True)
        return ProductRoots([default])
    for folder in settings.product_roots:
        if not folder.is_dir():
            raise StartupError(f"the product root {folder} is not a folder")
    return ProductRoots(settings.product_roots)


def _greet(listener: socket.socket, allowed: ProductRoots) -> None:
    host, port = listener.getsockname()[:2]
    folders = ", ".join(map(str, allowed.folders))
    shown = f"[{host}]" if ":" in host else host
    log.info("sarqa listens on http://%s:%d and reads products under %s", shown, port, folders)
    if not ip_address(host).is_loopback:
        log.warning("the API asks for no key: anyone who can reach this port can use it")
