"""The whole service on either runner, as the benchmarks of speed and scale run it."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from sarqa.store import Database, migrate
from sarqa.store.backup import restore
from tests.support.processes import log_entries, running, serving
from tests.support.servers import Broker, running_postgres

RUNNERS = ("local", "celery")


@dataclass(frozen=True)
class Stack:
    api: Any
    database_url: str
    logs: list[Path]
    workers: list[psutil.Process]
    """The parent processes of the workers."""
    others: list[psutil.Process]

    def jobs(self) -> list[dict[str, Any]]:
        """Return the log entry of each job, in the order in which the jobs finished."""
        entries = [entry for log in self.logs for entry in log_entries(log) if "sql_ms" in entry]
        return sorted(entries, key=lambda entry: entry["time"])

    def processes(self) -> list[psutil.Process]:
        parents = self.workers + self.others
        children = [child for parent in parents for child in parent.children(recursive=True)]
        return list({*parents, *children})

    def cpu_s(self) -> float:
        return sum(sum(process.cpu_times()[:4]) for process in self.processes())


@contextmanager
def running_stack(
    runner: str, root: Path, workers: int = 2, backup: Path | None = None
) -> Iterator[Stack]:
    """Run the service on two cores, shared with its servers and client. Commits reach the disk."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    with ExitStack() as started:
        folder = Path(started.enter_context(tempfile.TemporaryDirectory(prefix="sarqa-bench-")))
        url = f"sqlite:///{folder / 'sarqa.db'}"
        variables = {"SARQA_WORKERS": str(workers)}
        logs = []
        servers = []
        if runner == "celery":
            postgres = started.enter_context(running_postgres(durable=True))
            broker = Broker(folder).start()
            started.callback(broker.kill)
            url = postgres.new_database()
            variables |= {"SARQA_DATABASE_URL": url, "SARQA_BROKER_URL": broker.url}
            logs.append(folder / "worker.log")
            worker = started.enter_context(running(["sarqa", "worker"], logs[0], **variables))
            servers = [worker, postgres.process, broker.process]
        variables["SARQA_DATABASE_URL"] = url
        if backup:
            _restore(backup, url)
        api = started.enter_context(serving(folder, f"--product-root={root}", **variables))
        parent, *others = (psutil.Process(server.pid) for server in [*servers, api.process])
        yield Stack(api, url, [*logs, api.log], [parent], others)


def _restore(backup: Path, url: str) -> None:
    with closing(Database(url)) as database:
        migrate(database)
        restore(backup, database)
