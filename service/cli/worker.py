"""`sarqa worker`"""

import logging
from typing import Annotated

import typer

from service.cli.options import BrokerUrl, DatabaseUrl, DataDir, Workers, settings_from
from service.cli.output import stop
from service.cli.signals import idle, until_stopped
from workers.logs import configure_logging

log = logging.getLogger(__name__)


def worker(
    workers: Workers = None,
    database_url: DatabaseUrl = None,
    broker_url: BrokerUrl = None,
    data_dir: DataDir = None,
    check: Annotated[
        bool, typer.Option("--check", help="Only test that this host's Celery worker answers.")
    ] = False,
) -> None:
    """Do jobs for a service: on Celery if a broker is set, else straight from the database."""
    from service.server import StartupError, open_database
    from workers.broker import run_worker, worker_answers
    from workers.local import local_pool

    settings = settings_from(
        workers=workers, database_url=database_url, broker_url=broker_url, data_dir=data_dir
    )
    if check:
        if not settings.broker_url:
            raise typer.BadParameter("needs a broker", param_hint="--check")
        if not worker_answers(settings.broker_url):
            stop("no worker on this host answers through the broker")
        return
    if settings.workers < 1:
        raise typer.BadParameter("must be at least 1", param_hint="--workers")
    if not settings.database_url and not settings.sqlite_file.exists():
        stop(
            f"there is no database at {settings.sqlite_file}; give the service's own with "
            "--database-url or --data-dir"
        )

    configure_logging()
    try:
        with open_database(settings):
            log.info("starting %d workers", settings.workers)
    except StartupError as error:
        stop(str(error))
    if settings.broker_url:
        run_worker(settings.broker_url, settings.database, settings.workers)
    else:
        with until_stopped(), local_pool(settings.database, settings.workers):
            idle()
