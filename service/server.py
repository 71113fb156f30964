"""Wiring: the database, the API and what runs behind it."""

import asyncio
import logging
import socket
import ssl
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, asynccontextmanager
from functools import partial
from ipaddress import ip_address
from pathlib import Path

import uvicorn
from fastapi import FastAPI
from starlette.concurrency import run_in_threadpool

from sarqa.products import HungShareError, ProductError, storage
from sarqa.products.paths import in_bucket
from sarqa.products.roots import ProductRoots
from sarqa.products.shares import unless_hung
from sarqa.store import Database, alerts, keys, radars
from service import web
from service.api import create_app
from service.api.context import Context
from service.background import background
from service.feed import FeedWatch
from service.gallery import Gallery
from service.settings import Settings
from workers.startup import StartupError, open_database

log = logging.getLogger(__name__)

_SHUTDOWN_S = 10
_THREAD_SWITCH_S = 20e-6
"""SQLite's driver gives up Python's lock at each row. While another thread computes, the lock
comes back only after this long. By default that is 5 ms, or most of a minute for a large scene."""


class Server(uvicorn.Server):
    """uvicorn lets requests finish before it stops, so those that wait for news are ended first."""

    def __init__(self, config: uvicorn.Config, feed: FeedWatch) -> None:
        super().__init__(config)
        self._feed = feed

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._feed.close()
        await super().shutdown(sockets)


def serve(settings: Settings) -> None:
    """Run until SIGINT or SIGTERM."""
    sys.setswitchinterval(_THREAD_SWITCH_S)
    _check_certificate(settings)
    if not settings.watched_folders:
        log.info("no disk is watched; name a folder on the database's disk with --watch-disk")
    with (
        open_database(settings, create=True, wait=True) as database,
        _listen(settings, database) as listener,
    ):
        allowed = _product_roots(settings)
        context = Context(
            database,
            allowed,
            settings.outbound,
            Gallery(database, allowed),
            settings.max_backlog,
            settings.watched_folders,
        )
        scheme = "https" if settings.tls_cert else "http"
        with database.write() as tx:
            radars.set_roots(tx, allowed)
            alerts.set_public_url(tx, settings.public_url or _url(scheme, listener, named=True))

        @asynccontextmanager
        async def lifespan(_app: FastAPI) -> AsyncIterator[None]:
            event_loop = asyncio.get_running_loop()

            def as_request(function: Callable[[], None]) -> None:
                asyncio.run_coroutine_threadsafe(run_in_threadpool(function), event_loop).result()

            running = ExitStack()
            running.enter_context(background(settings, context, as_request))
            url, folders = _url(scheme, listener), ", ".join(map(str, allowed.folders))
            log.info("sarqa listens on %s and reads products under %s", url, folders)
            try:
                yield
            finally:
                await asyncio.to_thread(running.close)  # `as_request` may still need the loop.

        app = create_app(context, lifespan)
        web.install(app)
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            # A proxy on another host, or outside a container, must be able to say that it speaks
            # HTTPS. That only shapes the caller's own redirects: no access depends on it.
            forwarded_allow_ips="*",
            timeout_graceful_shutdown=_SHUTDOWN_S,
            ssl_certfile=settings.tls_cert,
            ssl_keyfile=settings.tls_key,
        )
        Server(config, context.feed).run(sockets=[listener])


def _check_certificate(settings: Settings) -> None:
    def refuse_password() -> str:
        raise StartupError("the TLS key has a password, which a service cannot ask for")

    if settings.tls_cert is None:
        return
    files = " and ".join(str(file) for file in (settings.tls_cert, settings.tls_key) if file)
    try:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(settings.tls_cert, settings.tls_key, refuse_password)
    except ssl.SSLError:
        cause = "a certificate and its own private key are needed, in PEM format"
        raise StartupError(f"cannot use {files} for TLS: {cause}") from None
    except OSError as error:
        raise StartupError(f"cannot use {files} for TLS: {error.strerror}") from None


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
        return ProductRoots([default.resolve()])
    return ProductRoots(map(_checked_root, settings.product_roots))


def _checked_root(folder: Path) -> Path:
    if not in_bucket(folder):
        if not folder.is_dir():
            raise StartupError(f"the product root {folder} is not a folder")
        return folder.resolve()
    try:
        # A prefix that holds nothing yet will do, if it may be listed.
        unless_hung(folder, ProductRoots([folder]), partial(storage.is_folder, folder))
    except HungShareError as error:
        log.warning("the product root %s; its products are refused until it does", error)
    except ProductError as error:
        raise StartupError(f"the product root {error}") from None
    return folder


def _url(scheme: str, listener: socket.socket, *, named: bool = False) -> str:
    """With `named`, a listener on all addresses is given by the host's name."""
    host, port = listener.getsockname()[:2]
    if named and ip_address(host).is_unspecified:
        host = socket.gethostname()
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"
