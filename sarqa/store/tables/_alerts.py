"""The tables of alerts, and of what people did about them."""

from sqlalchemy import (
    Boolean,
    Column,
    ForeignKey,
    Index,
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
    required,
    schema,
    text_or_blank,
)

# A person has ended an alert. That stays a fact after the alert has been deleted.
dismissals = Table(
    "dismissals",
    schema,
    id_column(),
    required("radar_id", Text, ForeignKey("radars.radar_id")),
    required("mode", Text),
    required("kind", Text),
    Column("cause", Text),
    required("after", UtcTime),
    Column("alert_id", Text),  # The last row of an alert holds its outcome.
    Column("fault", Text),  # This is the alert's cause, which not every subject has.
    Column("outcome", Text),
    Column("allowance", Json),
    required("afterwards", Boolean, server_default=false()),
    Index("ix_dismissals_mode", "radar_id", "mode", "after"),
)

maintenance = Table(
    "maintenance",
    schema,
    id_column(),
    required("radar_id", Text, ForeignKey("radars.radar_id")),
    required("comment", Text),
    required("performed_at", UtcTime),
    Column("history_after", UtcTime),
    text_or_blank("maintenance_id"),
    Column("by", Text),
    required("accepted", Boolean, server_default=false()),
    Index("ix_maintenance_radar", "radar_id", "history_after"),
)

alerts = Table(
    "alerts",
    schema,
    id_column(),
    required("alert_id", Text, unique=True),
    required("kind", Text),
    required("state", Text),
    # It is null if the alert is about the service itself.
    Column("radar_id", Text, ForeignKey("radars.radar_id")),
    required("mode", Text),
    required("scene_id", Text),
    required("pass_id", Text),
    required("summary", Text),
    Column("cause", Text),
    Column("evidence", Json),
    required("fired_at", UtcTime),
    required("updated_at", UtcTime),
    Column("resolved_at", UtcTime),
    Column("acknowledged_at", UtcTime),
    Column("silenced_until", UtcTime),
    required("reminded_at", UtcTime),  # It is also set whenever the alert starts firing.
    Column("by", Text),
    Column("comment", Text),
    text_or_blank("component"),
    Column("since", UtcTime),  # Its episode began with a reading that was flown at this time.
    required("retracted", Boolean, server_default=false()),
    Column("outcome", Text),
    Index("ix_alerts_subject", "radar_id", "kind", "scene_id", "pass_id"),
    Index("ix_alerts_state", "radar_id", "state", "kind"),
    *filter_indexes("alerts", "radar_id state kind", "id"),
)

alert_products = Table(
    "alert_products",
    schema,
    Column("alert", Key, ForeignKey("alerts.id", ondelete="CASCADE"), primary_key=True),
    Column("product", Key, ForeignKey("products.id", ondelete="CASCADE"), primary_key=True),
    Column("cited_at", UtcTime),  # The reading that added it to an episode was flown at this time.
    Index("ix_alert_products_product", "product"),
    Index("ix_alert_products_cited", "alert", "cited_at"),
)

alert_events = Table(
    "alert_events",
    schema,
    id_column(),
    required("alert", Key, ForeignKey("alerts.id", ondelete="CASCADE")),
    required("type", Text),
    required("at", UtcTime),
    required("summary", Text),
    Column("comment", Text),
    Column("by", Text),
    Column("outcome", Text),
    Index("ix_alert_events_alert", "alert"),
)
