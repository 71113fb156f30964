"""`sarqa backup` and `sarqa restore`"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from service.cli.database import connect_database
from service.cli.options import DatabaseUrl, DataDir, settings_from
from service.cli.output import exit_with_error, out
from service.cli.signals import interrupt_on_sigterm

_File = Annotated[Path, typer.Argument(metavar="FILE", readable=False, show_default=False)]


def backup(
    file: Annotated[
        Path,
        typer.Argument(
            help="A new file, or a folder, in which the backup is named after the time.",
            readable=False,
            show_default=False,
        ),
    ],
    keep: Annotated[
        int | None,
        typer.Option(min=1, help="Then delete all but this many of the folder's backups."),
    ] = None,
    data_dir: DataDir = None,
    database_url: DatabaseUrl = None,
) -> None:
    """Copy the whole database into one new file. The service may go on running."""
    from sarqa.store.backup import back_up, back_up_into, delete_older

    is_folder = os.path.isdir(file)  # noqa: PTH112
    if keep and not is_folder:
        raise typer.BadParameter(f"needs a folder, and {file} is none", param_hint="--keep")
    settings = settings_from(data_dir=data_dir, database_url=database_url)
    with (
        interrupt_on_sigterm(),  # A backup that is stopped then removes its unfinished file.
        connect_database(settings) as database,
        _exit_on_failure(f"cannot back up to {file}"),
    ):
        if is_folder:
            file = back_up_into(database, file)
        else:
            back_up(database, file)
    out.print(f"Wrote {file}. It holds the webhooks' secrets.", soft_wrap=True)
    if keep:
        with _exit_on_failure("cannot delete the older backups"):
            for deleted in delete_older(file, keep):
                out.print(f"Deleted {deleted}.", soft_wrap=True)


def restore(file: _File, data_dir: DataDir = None, database_url: DatabaseUrl = None) -> None:
    """Fill an empty database from a backup. The backup may come from SQLite or PostgreSQL."""
    from sarqa.store import backup as backups

    settings = settings_from(data_dir=data_dir, database_url=database_url)
    with (
        connect_database(settings, create=True) as database,
        _exit_on_failure(f"cannot restore {file}"),
    ):
        backups.restore(file, database)
    out.print(f"Restored {file}.", soft_wrap=True)


@contextmanager
def _exit_on_failure(failure: str) -> Iterator[None]:
    """If the block fails, print `failure` and the cause, and exit."""
    import sqlite3

    from sarqa.store import DatabaseError, SchemaError, describe_error
    from sarqa.store.backup import BackupError

    try:
        yield
    except OSError as error:
        exit_with_error(f"{failure}: {error.strerror or error}")
    except DatabaseError as error:
        exit_with_error(f"{failure}: {describe_error(error)}")
    except (BackupError, SchemaError, sqlite3.Error) as error:
        exit_with_error(f"{failure}: {error}")
