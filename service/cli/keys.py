"""`sarqa keys`"""

import getpass
import json
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer
from pydantic_core import to_jsonable_python
from rich.table import Table

from sarqa.health.alerts import Author
from sarqa.products.fields import Label, StrictModel
from service.cli.database import connect_database
from service.cli.options import AsJson, DatabaseUrl, DataDir, model_from_flags, settings_from
from service.cli.output import err, exit_with_error, out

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
