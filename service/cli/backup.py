"""`sarqa backup` and `sarqa restore`"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from service.cli.database import connect_database
from service.cli.options import DatabaseUrl, DataDir, settings_from
from service.cli.output import exit_with_error, out

_File = Annotated[Path, typer.Argument(metavar="FILE", readable=False, show_default=False)]


def backup(file: _File, data_dir: DataDir = None, database_url: DatabaseUrl = None) -> None:
    """Copy the whole database into one new file. The service may go on running."""
    from sarqa.store.backup import back_up

    settings = settings_from(data_dir=data_dir, database_url=database_url)
    with connect_database(settings) as database, _exit_on_failure(f"cannot back up to {file}"):
        back_up(database, file)
    out.print(f"Wrote {file}. It holds the webhooks' secrets.", soft_wrap=True)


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
