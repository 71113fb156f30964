"""`sarqa keys`"""

import json
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer
from pydantic_core import to_jsonable_python
from rich.table import Table

from sarqa.products.fields import Label, StrictModel
from service.cli.database import connected
from service.cli.options import AsJson, DatabaseUrl, DataDir, checked, settings_from
from service.cli.output import err, out, stop

if TYPE_CHECKING:
    from sarqa.store.keys import ApiKey

keys = typer.Typer(no_args_is_help=True, help="Make, list and revoke API keys.")


class Role(StrEnum):
    INGEST = "ingest"
    READ = "read"
    ADMIN = "admin"


class _Named(StrictModel):
    name: Label


@keys.command()
def create(
    role: Annotated[
        Role, typer.Option(help="'ingest' posts products, 'read' reads, 'admin' does everything.")
    ],
    name: Annotated[
        str | None, typer.Argument(help="Who or what will hold it.", show_default="the role")
    ] = None,
    data_dir: DataDir = None,
    database_url: DatabaseUrl = None,
    as_json: AsJson = False,
) -> None:
    """Make a key and print it, this once. From the first key on, every request needs one."""
    from sarqa.store import keys as stored

    name = checked(_Named, name=role.value if name is None else name).name
    settings = settings_from(data_dir=data_dir, database_url=database_url)
    with connected(settings, create=True) as database, database.write() as tx:
        record, key = stored.create(tx, name, role.value)
    print(json.dumps(to_jsonable_python(record) | {"key": key}) if as_json else key)
    place = "the database" if settings.database_url else settings.sqlite_file
    err.print(f"Made {record.key_id} in {place}. The key cannot be shown again.")


@keys.command("list")
def list_keys(
    data_dir: DataDir = None, database_url: DatabaseUrl = None, as_json: AsJson = False
) -> None:
    """Show every key's id, name and role."""
    from sarqa.store import keys as stored

    settings = settings_from(data_dir=data_dir, database_url=database_url)
    with connected(settings) as database, database.read() as tx:
        records = stored.every(tx)
    if as_json:
        for record in records:
            print(json.dumps(to_jsonable_python(record)))
    elif records:
        out.print(_table(records))
    else:
        out.print("No key has been made, so the service asks for none and stays on loopback.")


@keys.command()
def revoke(
    key: Annotated[str, typer.Argument(metavar="ID", help="The key's id, or its name.")],
    data_dir: DataDir = None,
    database_url: DatabaseUrl = None,
) -> None:
    """Refuse a key from the next request on."""
    from sarqa.store import keys as stored

    settings = settings_from(data_dir=data_dir, database_url=database_url)
    with connected(settings) as database, database.write() as tx:
        live = [record for record in stored.every(tx) if not record.revoked_at]
        found = [record.key_id for record in live if key in (record.key_id, record.name)]
        if not found:
            stop("no key that is still in force has that id or name; see `sarqa keys list`")
        if len(found) > 1:
            stop(f"several keys have that name; give one of {', '.join(found)}")
        stored.revoke(tx, found[0])
    out.print(f"Revoked {found[0]}.")


def _table(records: list["ApiKey"]) -> Table:
    table = Table("id", "name", "role", "made (UTC)", "revoked", box=None)
    for it in records:
        revoked = f"{it.revoked_at:%F %R}" if it.revoked_at else ""
        table.add_row(it.key_id, it.name, it.role, f"{it.created_at:%F %R}", revoked)
    return table
