"""The files that are to be looked at again, and when."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import datetime

from sqlalchemy import bindparam, delete, or_, select, update

from sarqa.store.clock import now
from sarqa.store.database import Transaction, insert_or_replace
from sarqa.store.tables import watched_files


@dataclass(frozen=True, kw_only=True, eq=False)
class WatchedFile:
    product: int
    radar_id: str
    path: str
    version: int | None
    """The worker saw this version. It is None if the worker could not open the file."""
    absent: Sequence[str]
    """These files would have described the image, but were not there."""
    since: datetime
    until: datetime


_ALL = select(*watched_files.c[*(field.name for field in fields(WatchedFile))])
_OF_PRODUCT = watched_files.c.product == bindparam("key")


def add(tx: Transaction, file: WatchedFile, due_at: datetime) -> None:
    tx.execute(insert_or_replace(tx, watched_files), vars(file) | {"due_at": due_at})


def due(tx: Transaction, too_far: datetime, limit: int) -> list[WatchedFile]:
    """A time that is `too_far` ahead was set before the clock was set back."""
    due_at = watched_files.c.due_at
    query = _ALL.where(or_(due_at <= now(), due_at > too_far)).order_by(due_at).limit(limit)
    return [WatchedFile(**row._asdict()) for row in tx.execute(query)]


def postpone(tx: Transaction, due_at: Mapping[int, datetime]) -> None:
    if rows := [{"key": key, "due_at": due_at[key]} for key in sorted(due_at)]:
        tx.execute(update(watched_files).where(_OF_PRODUCT), rows)


def drop(tx: Transaction, files: Collection[WatchedFile]) -> None:
    """A row stays if a worker has replaced it meanwhile."""
    unchanged = watched_files.c.until == bindparam("seen", type_=watched_files.c.until.type)
    if rows := [{"key": file.product, "seen": file.until} for file in files]:
        tx.execute(delete(watched_files).where(_OF_PRODUCT, unchanged), rows)
