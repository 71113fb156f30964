"""Opens the service's database, for every command that needs it."""

import logging
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

from sarqa.store import Database, DatabaseError, SchemaError, describe_error, migrate
from workers.settings import WorkerSettings

log = logging.getLogger(__name__)


class StartupError(Exception):
    """A command cannot start, for a reason that its operator can fix."""


@contextmanager
def open_database(settings: WorkerSettings, *, create: bool, wait: bool) -> Iterator[Database]:
    """Connect to the database and migrate it. A missing SQLite file is made only with `create`.

    With `wait`, a server that is not up yet is given time to start.
    """
    if not (create or settings.database_url or settings.sqlite_file.exists()):
        raise StartupError(
            f"there is no database at {settings.sqlite_file}; give the service's own with "
            "--database-url or --data-dir"
        )
    with closing(Database(settings.database)) as database:
        if wait:
            _wait_until_up(database, settings.database_wait_s)
        try:
            if settings.database_url is None:
                # Only the owner may read the database, because it holds the webhooks' secrets.
                settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
                if not settings.sqlite_file.exists():
                    settings.sqlite_file.touch(mode=0o600)
            migrate(database)
        except OSError as error:
            raise StartupError(f"cannot write in {settings.data_dir}: {error.strerror}") from error
        except DatabaseError as error:
            raise StartupError(f"cannot use the database: {describe_error(error)}") from error
        except SchemaError as error:
            raise StartupError(str(error)) from error
        yield database


def _wait_until_up(database: Database, patience_s: float) -> None:
    """A wrong password is not waited for, because the server that refuses it is up."""
    deadline_s = time.monotonic() + patience_s
    if not patience_s or database.is_up():
        return
    log.warning("the database is not up yet; waiting for up to %g seconds", patience_s)
    while time.monotonic() < deadline_s and not database.is_up():
        time.sleep(0.5)
