"""Lets the service and `sarqa worker --check` know that a worker is alive."""

import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from sarqa.store import SCHEMA, Database, DatabaseError, describe_error, processes
from sarqa.store.processes import ALIVE_FOR, REPORT_INTERVAL_S, Process
from workers.loop import every
from workers.settings import WorkerSettings


@contextmanager
def reporting(database: Database, worker_name: str) -> Iterator[None]:
    """Report at intervals that this process is alive, until the block is left."""
    process = Process("worker", worker_name)

    def report() -> None:
        with database.write(durable=False) as tx:
            processes.report(tx, process)

    try:
        with every(REPORT_INTERVAL_S, "presence", report):
            yield
    finally:
        with suppress(DatabaseError), database.write(durable=False) as tx:
            processes.remove(tx, process)


def describe_absence(settings: WorkerSettings) -> str | None:
    """Say why the named worker is down, or with no name, every worker on this host.

    Return None if it is up. This check changes nothing, and so does not migrate the database.
    """
    if not (settings.database_url or settings.sqlite_file.exists()):
        return f"there is no database at {settings.sqlite_file}"
    try:
        with closing(Database(settings.database, schema=SCHEMA)) as database, database.read() as tx:
            alive = processes.alive(tx, "worker")
    except DatabaseError as error:
        return f"cannot use the database: {describe_error(error)}"

    who = "no worker on this host"
    names = {process.name for process in alive if process.host == socket.gethostname()}
    if settings.worker_name:
        who = f"no worker named {settings.worker_setup.name}"
        names &= {settings.worker_setup.name}
    if not names:
        return f"{who} has reached the database in the last {ALIVE_FOR.seconds} seconds"
    if settings.broker_url:
        from workers.broker import BROKER_ERRORS, answering  # Celery is slow to import.

        try:
            if not answering(settings.broker_url, sorted(names)):
                return f"{who} answers through the broker"
        except BROKER_ERRORS as error:
            return f"the broker cannot be reached: {error}"
    return None
