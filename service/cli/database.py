"""The commands that use the database directly, and not the API: backups and keys."""

import getpass
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from pydantic_core import to_jsonable_python
from rich.table import Table

from sarqa.health.alerts import Author
from sarqa.products.fields import Label, StrictModel
from service.cli.options import AsJson, DatabaseUrl, DataDir, model_from_flags, settings_from
from service.cli.output import err, exit_with_error, out
from service.cli.signals import interrupt_on_sigterm

_File = Annotated[Path, typer.Argument(metavar="FILE", readable=False, show_default=False)]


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


if TYPE_CHECKING:
    from sarqa.store.keys import ApiKey

keys = typer.Typer(no_args_is_help=True, help="Make, list and revoke API keys.")


class Role(StrEnum):
    INGEST = "ingest"
    READ = "read"
    CREW = "crew"
    ADMIN = "admin"


class _KeyName(StrictModel):
    name: Label


@keys.command()
def create(
    role: Annotated[
        Role,
        typer.Option(
            help="'ingest' posts products. 'read' reads. 'crew' also responds to alerts and "
            "records maintenance. 'admin' does everything."
        ),
    ],
    name: Annotated[
        str | None, typer.Argument(help="Who or what will hold the key.", show_default="the role")
    ] = None,
    data_dir: DataDir = None,
    database_url: DatabaseUrl = None,
    as_json: AsJson = False,
) -> None:
    """Make a key and print it, only this once. After the first key, every request needs one."""
    from sarqa.store import audit
    from sarqa.store import keys as key_store

    if name is None:
        name = role.value
    name = model_from_flags(_KeyName, name=name).name
    settings = settings_from(data_dir=data_dir, database_url=database_url)
    with connect_database(settings, create=True) as database, database.write() as tx:
        record, key = key_store.create(tx, name, role.value)
        audit.add(tx, _local_user(), "key.create", record.key_id, after=record)
    if as_json:
        print(json.dumps(to_jsonable_python(record) | {"key": key}))
    else:
        print(key)
    place = "the database" if settings.database_url else settings.sqlite_file
    err.print(f"Made {record.key_id} in {place}. The key cannot be shown again.")


@keys.command("list")
def list_keys(
    data_dir: DataDir = None, database_url: DatabaseUrl = None, as_json: AsJson = False
) -> None:
    """Show every key's id, name and role."""
    from sarqa.store import keys as key_store

    settings = settings_from(data_dir=data_dir, database_url=database_url)
    with connect_database(settings) as database, database.read() as tx:
        records = key_store.list_all(tx)
    if as_json:
        for record in records:
            print(json.dumps(to_jsonable_python(record)))
    elif records:
        out.print(_key_table(records))
    else:
        out.print("No key has been made, so the service asks for none and stays on loopback.")


@keys.command()
def revoke(
    key: Annotated[str, typer.Argument(metavar="ID", help="The key's id, or its name.")],
    data_dir: DataDir = None,
    database_url: DatabaseUrl = None,
) -> None:
    """Revoke a key. The service refuses it from the next request on."""
    from sarqa.store import audit
    from sarqa.store import keys as key_store

    settings = settings_from(data_dir=data_dir, database_url=database_url)
    with connect_database(settings) as database, database.write() as tx:
        active = [record for record in key_store.list_all(tx) if not record.revoked_at]
        key_ids = [record.key_id for record in active if key in (record.key_id, record.name)]
        if not key_ids:
            exit_with_error(
                "no key that is still in force has that id or name; see `sarqa keys list`"
            )
        if len(key_ids) > 1:
            exit_with_error(f"several keys have that name; give one of {', '.join(key_ids)}")
        key_store.revoke(tx, key_ids[0])
        before = next(record for record in active if record.key_id == key_ids[0])
        audit.add(tx, _local_user(), "key.revoke", before.key_id, before=before)
    out.print(f"Revoked {key_ids[0]}.")


def _local_user() -> Author:
    try:
        return Author(getpass.getuser())
    except (KeyError, OSError):  # A container may run under a user id that has no name.
        return Author()


def _key_table(records: list["ApiKey"]) -> Table:
    table = Table("id", "name", "role", "made (UTC)", "revoked", box=None)
    for record in records:
        created = f"{record.created_at:%F %R}"
        revoked = f"{record.revoked_at:%F %R}" if record.revoked_at else ""
        table.add_row(record.key_id, record.name, record.role, created, revoked)
    return table
