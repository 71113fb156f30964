"""For the commands that go to the database, and not through the API."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from service.cli.output import stop

if TYPE_CHECKING:
    from sarqa.store import Database
    from service.settings import Settings


@contextmanager
def connected(settings: "Settings", *, create: bool = False) -> Iterator["Database"]:
    from sarqa.store import DatabaseError, describe
    from service.database import StartupError, open_database

    try:
        with open_database(settings, create=create) as database:
            yield database
    except StartupError as error:
        stop(str(error))
    except DatabaseError as error:
        stop(f"the database failed: {describe(error)}")
