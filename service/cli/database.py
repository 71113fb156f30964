"""Connects the commands that use the database directly, and not through the API."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from service.cli.output import exit_with_error

if TYPE_CHECKING:
    from sarqa.store import Database
    from workers.settings import WorkerSettings


@contextmanager
def connect_database(
    settings: "WorkerSettings", *, create: bool = False, wait: bool = False
) -> Iterator["Database"]:
    """Open the database. If that fails, or a query in the block does, print why and exit."""
    from sarqa.store import DatabaseError, describe_error
    from workers.startup import StartupError, open_database

    try:
        with open_database(settings, create=create, wait=wait) as database:
            yield database
    except StartupError as error:
        exit_with_error(str(error))
    except DatabaseError as error:
        exit_with_error(f"the database failed: {describe_error(error)}")
