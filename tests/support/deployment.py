"""The service on either runner, in parts that a test can kill and start again."""

import itertools
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import psutil

from tests.support.processes import Service, running
from tests.support.servers import Valkey, alive, free_port, wait_for


class Deployment:
    """Its images open slowly, so that a fault finds the workers busy."""

    def __init__(self, stack, folder, root, postgres):
        self.postgres, self.valkey, self.celery = postgres, None, None
        self._stack, self._folder, self._starts = stack, folder, itertools.count()
        self.database_url = f"sqlite:///{folder / 'sarqa.db'}"
        self._variables = {
            "PYTHONPATH": str(Path(__file__).with_name("saboteur")),
            "SARQA_PORT": str(free_port()),
            "SARQA_PRODUCT_ROOTS": str(root),
            "SARQA_WEBHOOK_ALLOW": "127.0.0.0/8",
            "SARQA_WORKERS": "2",
        }
        if postgres:
            self.database_url, self.valkey = postgres.new_database(), Valkey(folder).start()
            self._variables["SARQA_BROKER_URL"] = self.valkey.url
            stack.callback(self.valkey.kill)
        self._variables["SARQA_DATABASE_URL"] = self.database_url
        self.api = None
        self.start()

    def start(self):
        """Whatever is not running, as a supervisor would."""
        if self.postgres:
            if self.postgres.process.poll() is not None:
                self.postgres.start()
            if self.valkey.process.poll() is not None:
                self.valkey.start()
            if not self.celery or self.celery.poll() is not None:
                self.celery, _ = self._run("worker")
        if not self.api or self.api.process.poll() is not None:
            self.api = self._stack.enter_context(Service(*self._run("serve")))
        wait_for(lambda: len(self.workers()) == 2, "two workers")

    @property
    def pool(self):
        """The workers' parent."""
        return self.celery or self.api.process

    def workers(self):
        found = []
        for child in psutil.Process(self.pool.pid).children():
            with suppress(psutil.NoSuchProcess):
                if alive(child) and "resource_tracker" not in str(child.cmdline()):
                    found.append(child)
        return found

    def post(self, request):
        """As a sender does: again and again, until it is accepted."""
        while True:
            with suppress(httpx.TransportError):
                status = self.api.post("/v1/products", json=request).status_code
                assert status in (200, 202, 503)
                if status != 503:
                    return
            time.sleep(0.2)

    def logs(self):
        return "".join(log.read_text() for log in sorted(self._folder.glob("*.log")))

    def _run(self, command):
        log = self._folder / f"{next(self._starts):02}-{command}.log"
        return self._stack.enter_context(running(["sarqa", command], log, **self._variables)), log


@contextmanager
def deployed(folder, root, postgres=None):
    """With PostgreSQL it runs on Celery, and else on local workers."""
    with ExitStack() as stack:
        yield Deployment(stack, folder, root, postgres)
