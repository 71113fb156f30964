"""`sarqa serve`"""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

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
from workers.logs import configure_logging


def serve(
    host: Annotated[
        str | None, typer.Option(help="The address to listen on.", show_default="127.0.0.1")
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(help="The port to listen on. 0 takes a free port.", show_default="8000"),
    ] = None,
    data_dir: DataDir = None,
    product_roots: Annotated[
        list[Path] | None,
        typer.Option(
            "--product-root",
            metavar="DIR",
            help="A folder that products may be read from. Repeatable.",
            show_default="DATA_DIR/products",
        ),
    ] = None,
    workers: Workers = None,
    database_url: DatabaseUrl = None,
    broker_url: BrokerUrl = None,
    webhook_allow: Annotated[
        str | None,
        typer.Option(metavar="CIDR,...", help="Private or loopback ranges that receivers are in."),
    ] = None,
    public_url: Annotated[
        str | None,
        typer.Option(
            help="The address that links in messages lead to.", show_default="where it listens"
        ),
    ] = None,
    remind_s: Annotated[
        float | None,
        typer.Option(help="Repeat an unacknowledged alert this often.", show_default="3600"),
    ] = None,
    max_backlog: Annotated[
        int | None,
        typer.Option(help="With this many products waiting, answer 429.", show_default="200000"),
    ] = None,
    stall_s: Annotated[
        float | None,
        typer.Option(help="Alert if the queue stands still this long.", show_default="120"),
    ] = None,
    retention_days: Annotated[
        float | None,
        typer.Option(
            help="Delete products older than this. Baselines are kept.", show_default="keep all"
        ),
    ] = None,
    file_wait_s: FileWait = None,
    job_timeout_s: JobTimeout = None,
    log_format: LogFormat = None,
    log_level: LogLevel = None,
) -> None:
    """Run the API, the console and alert delivery, and local workers unless a broker is set.

    Every flag can also be a variable: --database-url is SARQA_DATABASE_URL.
    """
    from service import server
    from service.database import StartupError

    settings = settings_from(
        host=host,
        port=port,
        data_dir=data_dir,
        product_roots=product_roots or None,
        workers=workers,
        database_url=database_url,
        broker_url=broker_url,
        webhook_allow=webhook_allow,
        public_url=public_url,
        remind_s=remind_s,
        max_backlog=max_backlog,
        stall_s=stall_s,
        retention_days=retention_days,
        file_wait_s=file_wait_s,
        job_timeout_s=job_timeout_s,
        log_format=log_format,
        log_level=log_level,
    )
    configure_logging(settings.log_format, settings.log_level)
    try:
        with suppress(KeyboardInterrupt):
            server.serve(settings)
    except StartupError as error:
        exit_with_error(str(error))
