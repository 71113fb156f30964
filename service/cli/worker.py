"""`sarqa worker`"""

import logging
from typing import Annotated

import typer

from service.cli.database import connect_database
from service.cli.options import (
    BrokerUrl,
    DatabaseUrl,
    DataDir,
    FileWait,
    JobTimeout,
    LogFormat,
    LogLevel,
    Workers,
    settings_from,
)
from service.cli.output import exit_with_error
from service.cli.signals import sleep_forever, until_stopped
from workers.logs import configure_logging

log = logging.getLogger(__name__)


def worker(
    workers: Workers = None,
    database_url: DatabaseUrl = None,
    broker_url: BrokerUrl = None,
    data_dir: DataDir = None,
    file_wait_s: FileWait = None,
    job_timeout_s: JobTimeout = None,
    log_format: LogFormat = None,
    log_level: LogLevel = None,
    check: Annotated[
        bool, typer.Option("--check", help="Only test that this host's Celery worker answers.")
    ] = False,
) -> None:
    """Run a service's jobs. They come from Celery if a broker is set, or else from the database."""
    from workers.app import run_worker, worker_answers
    from workers.local import local_pool

    settings = settings_from(
        workers=workers,
        database_url=database_url,
        broker_url=broker_url,
        data_dir=data_dir,
        file_wait_s=file_wait_s,
        job_timeout_s=job_timeout_s,
        log_format=log_format,
        log_level=log_level,
    )
    if check:
        if not settings.broker_url:
            raise typer.BadParameter("needs a broker", param_hint="--check")
        if not worker_answers(settings.broker_url):
            exit_with_error("no worker on this host answers through the broker")
        return
    if settings.workers < 1:
        raise typer.BadParameter("must be at least 1", param_hint="--workers")

    configure_logging(settings.log_format, settings.log_level)
    with connect_database(settings):
        log.info("starting %d workers", settings.workers)
    if settings.broker_url:
        run_worker(settings.broker_url, settings.worker_setup, settings.workers)
    else:
        with until_stopped(), local_pool(settings.worker_setup, settings.workers):
            sleep_forever()
