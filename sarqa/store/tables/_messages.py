"""The tables of what is sent to other programs."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    ForeignKey,
    Index,
    Integer,
    Table,
    Text,
    false,
)

from sarqa.store.tables._columns import (
    Json,
    Key,
    UtcTime,
    filter_indexes,
    id_column,
    partial_index,
    required,
    schema,
)

webhooks = Table(
    "webhooks",
    schema,
    id_column(),
    required("webhook_id", Text, unique=True),
    required("url", Text),
    required("format", Text),
    Column("name", Text),
    required("filters", Json),
    required("secret", Text),
    Column("former_secret", Text),
    Column("former_secret_until", UtcTime),
    required("created_at", UtcTime),
    Column("last_error", Text),
    Column("resting_until", UtcTime),  # The receiver has asked for no messages until then.
    required("disabled", Boolean, server_default=false()),
    Column("failing_since", UtcTime),
)

outbox = Table(
    "outbox",
    schema,
    id_column(),
    required("message_id", Text, unique=True),
    required("webhook", Key, ForeignKey("webhooks.id", ondelete="CASCADE")),
    # It is null for a test or a refresh, which belongs to no single alert.
    Column("alert", Key, ForeignKey("alerts.id", ondelete="CASCADE")),
    required("type", Text),
    Column("body", Text),
    required("attempt", Integer),
    required("created_at", UtcTime),
    Column("due_at", UtcTime),  # It is null once the message is sent or given up.
    Column("leased_until", UtcTime),
    Column("sent_at", UtcTime),
    Index("ix_outbox_alert", "alert", "webhook"),
    *filter_indexes("outbox", "webhook", "id"),
    partial_index("ix_outbox_due", "due_at", where="due_at IS NOT NULL"),
    partial_index("ix_outbox_unsent", "webhook", where="sent_at IS NULL"),
)

delivery_attempts = Table(
    "delivery_attempts",
    schema,
    id_column(),
    required("message", Key, ForeignKey("outbox.id", ondelete="CASCADE")),
    required("at", UtcTime),
    Column("error", Text),
    Index("ix_delivery_attempts_message", "message"),
)

changes = Table(
    "changes",
    schema,
    Column("product", Key, ForeignKey("products.id", ondelete="CASCADE"), primary_key=True),
    required("changed_at", UtcTime),
    Column("position", BigInteger),  # It is null until the change is published.
    partial_index("ix_changes_position", "position", where="position IS NOT NULL"),
    partial_index("ix_changes_new", "changed_at", "product", where="position IS NULL"),
)

# Its one row holds the last position that a change has been given.
feed = Table("feed", schema, id_column(), required("head", BigInteger))

# A webhook that asks for products has a row here, which says how far it has come in the feed.
subscriptions = Table(
    "subscriptions",
    schema,
    Column("webhook", Key, ForeignKey("webhooks.id", ondelete="CASCADE"), primary_key=True),
    required("position", BigInteger),
    required("failures", Integer, server_default="0"),  # These are the attempts at one message.
    required("rejected", BigInteger, server_default="0"),
    Column("retry_at", UtcTime),
    Column("leased_until", UtcTime),
    Column("last_error", Text),
    Column("failing_since", UtcTime),
)
