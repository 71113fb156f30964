"""The types and the columns that tables share."""

from datetime import UTC, datetime
from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    DateTime,
    Dialect,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    Text,
    TypeDecorator,
    text,
)

schema = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
    }
)


class UtcTime(TypeDecorator[datetime]):
    """A time that is always written and read in UTC.

    SQLite does not store the time zone.
    """

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        if value is None:
            return None
        if value.tzinfo is None:
            return value.replace(tzinfo=UTC)
        return value.astimezone(UTC)


Key = BigInteger().with_variant(Integer(), "sqlite")
Json = JSON(none_as_null=True)


def id_column() -> Column[int]:
    return Column("id", Key, primary_key=True)


def required(name: str, kind: Any, *constraints: Any, **options: Any) -> Column[Any]:
    return Column(name, kind, *constraints, nullable=False, **options)


def text_or_blank(name: str) -> Column[str]:
    return required(name, Text, server_default="")


def partial_index(name: str, *columns: str, where: str) -> Index:
    return Index(name, *columns, sqlite_where=text(where), postgresql_where=text(where))


def filter_indexes(table: str, filters: str, *order: str) -> list[Index]:
    """Return an index on (filter, *order) for each of the space-separated filter columns."""
    return [Index(f"ix_{table}_by_{name}", name, *order) for name in filters.split()]


def series_columns() -> list[Column[str]]:
    """Return the columns that identify a series: one radar's images of one patch and channel."""
    others = (required(name, Text) for name in ("scene_id", "patch_id", "mode", "polarization"))
    return [required("radar_id", Text, ForeignKey("radars.radar_id")), *others]
