"""The `sarqa` command, run as a user runs it."""

import json
import os
import re
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil
from typer.testing import CliRunner

from service.cli.app import app
from tests.support.servers import wait_for

BIN = Path(sys.executable).parent


def environment(**variables):
    # Many processes start, and each would compile every module anew.
    dropped = ("SARQA_", "PYTHONDONTWRITEBYTECODE")
    inherited = {key: value for key, value in os.environ.items() if not key.startswith(dropped)}
    path = os.pathsep.join([str(BIN), os.environ["PATH"]])
    return inherited | {"PATH": path, "COLUMNS": "200"} | variables


def sarqa(*arguments, **variables):
    """A command that ends by itself, run in this process, which saves seconds of importing."""
    unset = dict.fromkeys(key for key in os.environ if key.startswith("SARQA_"))
    variables = unset | {"COLUMNS": "200"} | variables
    return CliRunner().invoke(app, list(map(str, arguments)), env=variables, catch_exceptions=False)


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


@contextmanager
def running(command, log, cwd=None, **variables):
    """A process that is asked to stop at the end, and whose children do not outlive it."""
    with log.open("w") as output:
        process = subprocess.Popen(
            list(map(str, command)),
            env=environment(**variables),
            cwd=cwd,
            stdout=output,
            stderr=output,
        )
    try:
        yield process
    finally:
        children = psutil.Process(process.pid).children(True) if process.poll() is None else []
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(40)
        for leftover in (process, *children):
            with suppress(psutil.NoSuchProcess):
                leftover.kill()
        process.wait()
        if "PYTEST_CURRENT_TEST" in os.environ:
            print(f"--- {log.name}\n{log.read_text()[-20_000:]}")


def logged(process, log, pattern):
    """Wait for a running process to write something, and return the match."""

    def found():
        assert process.poll() is None, log.read_text()
        return re.search(pattern, log.read_text())

    return wait_for(found, pattern, timeout_s=300)


class Service(httpx.Client):
    def __init__(self, process, log):
        self.url = logged(process, log, r"listens on (\S+)")[1]
        self.process = process
        self.log = log
        super().__init__(base_url=self.url, timeout=60, trust_env=False)

    def read(self, route, **query):
        return self.get(route, params=query).raise_for_status().json()

    def items(self, route, **query):
        """Every page of a list."""
        page = self.read(route, **query)
        rest = self.items(route, **query | {"cursor": page["next"]}) if page["next"] else []
        return page["items"] + rest

    def submit(self, products):
        answer = self.post("/v1/products/batch", json={"products": products})
        assert answer.status_code == 202
        return answer.json()["items"]

    def drain(self, timeout_s=240):
        def idle():
            queue = self.read("/v1/queue")
            return queue if queue["queued"] == queue["running"] == 0 else None

        return wait_for(idle, "the queue to drain", timeout_s)

    def subscribe(self, receiver):
        answer = self.post("/v1/webhooks", json={"url": receiver.url})
        assert answer.status_code == 201
        receiver.secret = answer.json()["secret"]

    def await_delivery(self):
        wait_for(
            lambda: not any(hook["undelivered"] for hook in self.items("/v1/webhooks")), "delivery"
        )


@contextmanager
def serving(folder, *arguments, **variables):
    log = folder / "serve.log"
    command = ["sarqa", "serve", "--port=0", f"--data-dir={folder / 'data'}", *arguments]
    variables = {"SARQA_WEBHOOK_ALLOW": "127.0.0.0/8"} | variables
    with running(command, log, **variables) as process, Service(process, log) as service:
        yield service


def log_entries(log):
    """Every line must be JSON."""
    return json_lines(log.read_text())


def problem(response, status):
    """The detail of an answer that must be a problem with this status."""
    assert response.status_code == response.json()["status"] == status
    assert response.headers["content-type"] == "application/problem+json"
    return response.json()["detail"]
