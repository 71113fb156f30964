"""Runs the service on local workers or on Celery, in parts that a test can kill and restart."""

import itertools
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import psutil

from tests.support.processes import Service, running
from tests.support.servers import Broker, alive, free_port, wait_for


class Deployment:
    """A running service whose images open slowly, so that workers are busy when a fault comes."""

    def __init__(self, stack, folder, root, postgres):
        self.postgres = postgres
        self.broker = None
        self.celery = None
        self._stack = stack
        self._folder = folder
        self._log_numbers = itertools.count()
        self.database_url = f"sqlite:///{folder / 'sarqa.db'}"
        self._variables = {
            "PYTHONPATH": str(Path(__file__).with_name("saboteur")),
            "SARQA_PORT": str(free_port()),
            "SARQA_PRODUCT_ROOTS": str(root),
            "SARQA_WEBHOOK_ALLOW": "127.0.0.0/8",
            "SARQA_WORKERS": "2",
        }
        if postgres:
            self.database_url = postgres.new_database()
            self.broker = Broker(folder).start()
            self._variables["SARQA_BROKER_URL"] = self.broker.url
            stack.callback(self.broker.kill)
        self._variables["SARQA_DATABASE_URL"] = self.database_url
        self.api = None
        self.start()

    def start(self):
        """Start every part that is not running, as a supervisor would."""
        if self.postgres:
            if self.postgres.process.poll() is not None:
                self.postgres.start()
            if self.broker.process.poll() is not None:
                self.broker.start()
            if not self.celery or self.celery.poll() is not None:
                self.celery, _ = self._run("worker")
        if not self.api or self.api.process.poll() is not None:
            self.api = self._stack.enter_context(Service(*self._run("serve")))
        wait_for(lambda: len(self.workers()) == 2, "two workers")

    @property
    def pool(self):
        """Return the parent process of the workers."""
        return self.celery or self.api.process

    def workers(self):
        found = []
        for child in psutil.Process(self.pool.pid).children():
            with suppress(psutil.NoSuchProcess):
                if alive(child) and "_tracker" not in str(child.cmdline()):
                    found.append(child)
        return found

    def post(self, request):
        """Post a product repeatedly until it is accepted, as a real sender does."""
        while True:
            with suppress(httpx.TransportError):
                status = self.api.post("/v1/products", json=request).status_code
                assert status in (200, 202, 503)
                if status != 503:
                    return
            time.sleep(0.2)

    def logs(self):
        return "".join(log.read_text() for log in sorted(self._folder.glob("*.log")))

    def add_worker(self, **variables):
        return self._run("worker", **variables)

    def _run(self, command, **more):
        log = self._folder / f"{next(self._log_numbers):02}-{command}.log"
        variables = self._variables | more
        process = self._stack.enter_context(running(["sarqa", command], log, **variables))
        return process, log


@contextmanager
def deployed(folder, root, postgres=None):
    """Run the service on Celery if `postgres` is given, and otherwise on local workers."""
    with ExitStack() as stack:
        yield Deployment(stack, folder, root, postgres)
