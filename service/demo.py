"""The two servers that the demo runs: a temporary service, and a webhook receiver."""

import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, Self

from standardwebhooks import Webhook, WebhookVerificationError

from sarqa.client import Client, ServiceError

_HOST = "127.0.0.1"
_DEFAULT_PORT = 8000
_START_TIMEOUT_S = 120


class Receiver(ThreadingHTTPServer):
    """A webhook receiver that keeps each message with a valid signature.

    It listens on loopback, and serves inside a `with` block.
    """

    def __init__(self, port: int = 0) -> None:
        super().__init__((_HOST, port), _WebhookHandler)
        self.answer_headers: dict[str, str] = {}
        self.url = f"http://{_HOST}:{self.server_port}/alerts"
        self.secret = ""
        self.messages: list[Any] = []

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_exception: object) -> None:
        self.shutdown()
        self.server_close()

    def receive(self, body: bytes, headers: dict[str, str]) -> int:
        """Handle one message, and return the HTTP status to answer with."""
        try:
            self.messages.append(Webhook(self.secret).verify(body, headers))
        except WebhookVerificationError:
            return HTTPStatus.UNAUTHORIZED
        return HTTPStatus.NO_CONTENT


class _WebhookHandler(BaseHTTPRequestHandler):
    server: Receiver

    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        self.send_response(self.server.receive(body, dict(self.headers)))
        for header in self.server.answer_headers.items():
            self.send_header(*header)
        self.end_headers()

    def log_message(self, *_arguments: object) -> None:
        """Log nothing, so that requests do not clutter the demo's output."""


@contextmanager
def local_service(folder: Path, port: int | None) -> Iterator[Client]:
    """Run `sarqa serve` with its database, its log and its only product root in `folder`."""
    port = _find_free_port(port)
    # The user's own settings are dropped, so that the demo cannot write to a real database.
    environment = {key: value for key, value in os.environ.items() if key[:6].upper() != "SARQA_"}
    command = [sys.executable, "-P", "-m", "service", "serve", f"--port={port}"]
    command += [f"--data-dir={folder}", f"--product-root={folder}", f"--webhook-allow={_HOST}/32"]
    command.append("--min-free-gb=0")  # A temporary folder is often on a small disk.
    log = folder / "service.log"
    with (
        log.open("wb") as output,
        subprocess.Popen(command, env=environment, stdout=output, stderr=output) as process,
        Client(f"http://{_HOST}:{port}", patience=0) as client,
    ):
        try:
            deadline = time.monotonic() + _START_TIMEOUT_S
            while not _is_ready(client):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise ServiceError(f"the service did not start:\n{log.read_text()}")
                time.sleep(0.1)
            yield client
        finally:
            process.terminate()
            process.wait()


def _is_ready(client: Client) -> bool:
    try:
        client.get("/readyz")
    except ServiceError:
        return False
    return True


def _find_free_port(wanted: int | None) -> int:
    """Return the wanted port if it is free. With none wanted, try the default and then any port."""
    ports = [wanted] if wanted else [_DEFAULT_PORT, 0]
    for port in ports:
        try:
            with socket.create_server((_HOST, port)) as probe:
                return int(probe.getsockname()[1])
        except OSError as error:
            cause = error.strerror
    raise ServiceError(f"cannot listen on port {port}: {cause}")
