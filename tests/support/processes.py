"""Runs the `sarqa` command as a user does."""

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

from service.cli.app import create_app
from tests.support.servers import wait_for

BIN = Path(sys.executable).parent


def environment(**variables):
    """Return the environment for a child process, without any inherited sarqa setting."""
    # Bytecode is cached, because otherwise each of many processes would compile every module.
    dropped_prefixes = ("SARQA_", "PYTHONDONTWRITEBYTECODE")
    inherited = {
        key: value for key, value in os.environ.items() if not key.startswith(dropped_prefixes)
    }
    path = os.pathsep.join([str(BIN), os.environ["PATH"]])
    return inherited | {"PATH": path, "COLUMNS": "200", "SARQA_MIN_FREE_GB": "0"} | variables


def sarqa(*arguments, **variables):
    """Run a command that ends by itself. It runs in this process, to save seconds of imports."""
    unset = dict.fromkeys(key for key in os.environ if key.startswith("SARQA_"))
    variables = unset | {"COLUMNS": "200"} | variables
    return CliRunner().invoke(
        create_app(runnable=arguments[:1]),
        list(map(str, arguments)),
        env=variables,
        catch_exceptions=False,
    )


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


@contextmanager
def running(command, log, cwd=None, **variables):
    """Run a process. At the end of the block, ask it to stop, then kill it and its children."""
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
        children = []
        if process.poll() is None:
            children = psutil.Process(process.pid).children(recursive=True)
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(40)
        for leftover in (process, *children):
            with suppress(psutil.NoSuchProcess):
                leftover.kill()
        process.wait()
        if "PYTEST_CURRENT_TEST" in os.environ:
            print(f"--- {log.name}\n{log.read_text()[-20_000:]}")


def wait_for_log(process, log, pattern):
    """Wait for a running process to log text that matches a pattern, and return the match."""

    def found():
        assert process.poll() is None, log.read_text()
        return re.search(pattern, log.read_text())

    return wait_for(found, pattern, timeout_s=300)


class Service(httpx.Client):
    """An HTTP client for a running `sarqa serve` process."""

    def __init__(self, process, log):
        self.url = wait_for_log(process, log, r"listens on (\S+)")[1]
        self.process = process
        self.log = log
        super().__init__(base_url=self.url, timeout=60, trust_env=False)

    def read(self, route, **query):
        return self.get(route, params=query).raise_for_status().json()

    def items(self, route, **query):
        """Return the items of every page of a list."""
        page = self.read(route, **query)
        if not page["next"]:
            return page["items"]
        return page["items"] + self.items(route, **query | {"cursor": page["next"]})

    def submit(self, products):
        answer = self.post("/v1/products/batch", json={"products": products})
        assert answer.status_code == 202
        return answer.json()["items"]

    def drain(self, timeout_s=240):
        """Wait until no job is queued or running, and return the queue's counts."""

        def counts_if_idle():
            queue = self.read("/v1/queue")
            return queue if queue["queued"] == queue["running"] == 0 else None

        return wait_for(counts_if_idle, "the queue to drain", timeout_s)

    def subscribe(self, receiver, **filters):
        answer = self.post("/v1/webhooks", json={"url": receiver.url} | filters)
        assert answer.status_code == 201
        receiver.secret = answer.json()["secret"]

    def await_delivery(self):
        def all_delivered():
            return not any(webhook["undelivered"] for webhook in self.items("/v1/webhooks"))

        wait_for(all_delivered, "delivery")


@contextmanager
def serving(folder, *arguments, **variables):
    log = folder / "serve.log"
    command = ["sarqa", "serve", "--port=0", f"--data-dir={folder / 'data'}", *arguments]
    variables = {"SARQA_WEBHOOK_ALLOW": "127.0.0.0/8"} | variables
    with running(command, log, **variables) as process, Service(process, log) as service:
        yield service


def log_entries(log):
    """Parse a log, in which every line must be JSON."""
    return json_lines(log.read_text())


def problem_detail(response, status):
    """Assert that a response is a problem with this status, and return its detail."""
    assert response.status_code == response.json()["status"] == status
    assert response.headers["content-type"] == "application/problem+json"
    return response.json()["detail"]
