"""The tables of the service itself."""

from sqlalchemy import (
    Column,
    ForeignKey,
    Table,
    Text,
)

from sarqa.store.tables._columns import (
    Json,
    UtcTime,
    filter_indexes,
    id_column,
    required,
    schema,
)

api_keys = Table(
    "api_keys",
    schema,
    Column("key_id", Text, primary_key=True),
    required("name", Text),
    required("role", Text),
    required("hash", Text, unique=True),
    required("created_at", UtcTime),
    Column("revoked_at", UtcTime),
)

sessions = Table(
    "sessions",
    schema,
    Column("hash", Text, primary_key=True),
    required("key_id", Text, ForeignKey("api_keys.key_id")),
    required("expires_at", UtcTime),
)

# The service that started last writes these two settings for the workers.
product_roots = Table("product_roots", schema, Column("path", Text, primary_key=True))
public_url = Table("public_url", schema, Column("url", Text, primary_key=True))

processes = Table(
    "processes",
    schema,
    Column("process_id", Text, primary_key=True),
    required("role", Text),
    required("name", Text),
    required("host", Text),
    required("seen_at", UtcTime),
)

audit = Table(
    "audit",
    schema,
    id_column(),
    required("at", UtcTime),
    Column("by", Text),
    required("action", Text),
    Column("radar_id", Text),
    required("subject", Text),
    Column("comment", Text),
    Column("before", Json),
    Column("after", Json),
    *filter_indexes("audit", "radar_id action", "id"),
)
