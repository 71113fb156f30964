"""`sarqa worker`"""

import logging
from typing import Annotated

import typer

from service.cli.database import connect_database
from service.cli.options import (
    BrokerUrl,
    DatabaseUrl,
    DatabaseWait,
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
    database_wait_s: DatabaseWait = None,
    broker_url: BrokerUrl = None,
    name: Annotated[
        str | None, typer.Option(help="The worker is known as NAME@HOST.", show_default="sarqa-PID")
    ] = None,
    queues: Annotated[
        list[str] | None,
        typer.Option(
            "--queue", help="A queue of the broker to work on. Repeatable.", show_default="sarqa"
        ),
    ] = None,
    data_dir: DataDir = None,
    file_wait_s: FileWait = None,
    job_timeout_s: JobTimeout = None,
    log_format: LogFormat = None,
    log_level: LogLevel = None,
    check: Annotated[
        bool,
        typer.Option(
            "--check", help="Only test that the named worker, or any on this host, is up."
        ),
    ] = False,
) -> None:
    """Run a service's jobs. They come from Celery if a broker is set, or else from the database."""
    from workers.local import local_pool
    from workers.presence import describe_absence

    settings = settings_from(
        workers=workers,
        database_url=database_url,
        database_wait_s=database_wait_s,
        broker_url=broker_url,
        worker_name=name,
        queues=queues or None,
        data_dir=data_dir,
        file_wait_s=file_wait_s,
        job_timeout_s=job_timeout_s,
        log_format=log_format,
        log_level=log_level,
    )
    if check:
        if absence := describe_absence(settings):
            exit_with_error(absence)
        return
    if settings.workers < 1:
        raise typer.BadParameter("must be at least 1", param_hint="--workers")
    if settings.queues and not settings.broker_url:
        raise typer.BadParameter("needs a broker", param_hint="--queue")

    configure_logging(settings.log_format, settings.log_level)
    if settings.broker_url:
        from workers.celery_runner import run_worker

        run_worker(settings)
        return
    with until_stopped():
        setup = settings.worker_setup
        with connect_database(settings, wait=True):
            log.info("the worker %s starts", setup.name)
        with local_pool(setup, settings.workers):
            sleep_forever()
