"""`sarqa serve`"""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from service.cli.options import BrokerUrl, DatabaseUrl, DataDir, Workers, settings_from
from service.cli.output import stop
from workers.logs import configure_logging


def serve(
    host: Annotated[
        str | None, typer.Option(help="The address to listen on.", show_default="127.0.0.1")
    ] = None,
    port: Annotated[
        int | None, typer.Option(help="0 takes a free one.", show_default="8000")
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
) -> None:
    """Run the API, the sweeper and alert delivery, and local workers unless a broker is set.

    Every flag can also be a variable: --database-url is SARQA_DATABASE_URL.
    """
    from service import server

    settings = settings_from(
        host=host,
        port=port,
        data_dir=data_dir,
        product_roots=product_roots or None,
        workers=workers,
        database_url=database_url,
        broker_url=broker_url,
        webhook_allow=webhook_allow,
    )
    configure_logging()
    try:
        with suppress(KeyboardInterrupt):
            server.serve(settings)
    except server.StartupError as error:
        stop(str(error))
