"""The schema. Every change here needs a migration, and a test checks that the two agree."""

from datetime import UTC, datetime
from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
    false,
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


_Key = BigInteger().with_variant(Integer(), "sqlite")
_Json = JSON(none_as_null=True)


def _id_column() -> Column[int]:
    return Column("id", _Key, primary_key=True)


def _required(name: str, kind: Any, *constraints: Any, **options: Any) -> Column[Any]:
    return Column(name, kind, *constraints, nullable=False, **options)


def _text_or_blank(name: str) -> Column[str]:
    return _required(name, Text, server_default="")


def _partial_index(name: str, *columns: str, where: str) -> Index:
    return Index(name, *columns, sqlite_where=text(where), postgresql_where=text(where))


def _filter_indexes(table: str, filters: str, *order: str) -> list[Index]:
    """Return an index on (filter, *order) for each of the space-separated filter columns."""
    return [Index(f"ix_{table}_by_{name}", name, *order) for name in filters.split()]


def _series_columns() -> list[Column[str]]:
    """Return the columns that identify a series: one radar's images of one patch and channel."""
    others = (_required(name, Text) for name in ("scene_id", "patch_id", "mode", "polarization"))
    return [_required("radar_id", Text, ForeignKey("radars.radar_id")), *others]


api_keys = Table(
    "api_keys",
    schema,
    Column("key_id", Text, primary_key=True),
    _required("name", Text),
    _required("role", Text),
    _required("hash", Text, unique=True),
    _required("created_at", UtcTime),
    Column("revoked_at", UtcTime),
)

sessions = Table(
    "sessions",
    schema,
    Column("hash", Text, primary_key=True),
    _required("key_id", Text, ForeignKey("api_keys.key_id")),
    _required("expires_at", UtcTime),
)

# The service that started last writes these two settings for the workers.
product_roots = Table("product_roots", schema, Column("path", Text, primary_key=True))
public_url = Table("public_url", schema, Column("url", Text, primary_key=True))

processes = Table(
    "processes",
    schema,
    Column("process_id", Text, primary_key=True),
    _required("role", Text),
    _required("name", Text),
    _required("host", Text),
    _required("seen_at", UtcTime),
)

radars = Table(
    "radars",
    schema,
    _id_column(),
    _required("radar_id", Text, unique=True),
    _required("profile", _Json),
    _required("profile_set_at", UtcTime),
    _required("done", BigInteger),
    _required("failed", BigInteger),
    _required("failures", BigInteger),
    _required("successes", Integer),
    Column("retired_at", UtcTime),
    _required("revision", Integer, server_default="0"),
    Column("correction", _Json),
    _required("review_due", Boolean, server_default=false()),
)

# An absent mode or polarization is stored as '', because NULL does not equal NULL in SQL.
products = Table(
    "products",
    schema,
    _id_column(),
    _required("product_id", Text, unique=True),
    *_series_columns(),
    _required("pass_id", Text),
    _required("kind", Text),
    _required("collected_at", UtcTime),
    _required("request", _Json),
    _required("metadata", _Json),
    _required("status", Text),
    _required("received_at", UtcTime),
    Column("finished_at", UtcTime),
    Column("error", Text),
    _required("warnings", _Json),
    Column("ner", _Json),
    Column("ner_verdict", Text),
    Column("ccd", _Json),
    Column("ccd_verdict", Text),
    Column("checks", _Json),  # These are the checks of raw echoes, reflectors and texture.
    Column("signs", _Json),
    Column("finding", _Json),
    Column("bearing_deg", Double),
    # This is not a foreign key, here or in `pairs`, because retention may delete the reference.
    Column("reference", _Key),
    Column("first_judgement", _Json),
    _required("scene_change", Boolean),  # An operator has said that the ground changed.
    # These copy flags of the first judgement, so that queries can filter on them.
    _required("in_baseline", Boolean),
    _required("trusted", Boolean),
    _required("vouches", Boolean),
    _required("early", Boolean),
    _text_or_blank("flight_id"),
    Column("misdated_at", UtcTime),
    Column("corrections", _Json),
    Column("recheck", _Json),
    Column("sidecar_digest", Text),
    Column("derived", _Json),
    Index("ix_products_reference", "reference"),
    Index(
        "ix_products_pass",
        "radar_id",
        "scene_id",
        "pass_id",
        "patch_id",
        "collected_at",
        "flight_id",
    ),
    Index("ix_products_patch", "radar_id", "scene_id", "patch_id", "collected_at", "product_id"),
    _partial_index(
        "ix_products_unfinished",
        *("radar_id", "scene_id", "patch_id", "finished_at", "collected_at", "product_id"),
        where="finished_at IS NULL",
    ),
    _partial_index(
        "ix_products_done",
        *("radar_id", "scene_id", "patch_id", "status", "collected_at", "product_id"),
        where="status = 'done'",
    ),
    Index("ix_products_scene", "radar_id", "scene_id", "collected_at"),
    Index("ix_products_received", "radar_id", "received_at"),
    Index("ix_products_flown", "collected_at", "id"),
    *_filter_indexes(
        "products",
        "radar_id scene_id patch_id pass_id mode polarization status ccd_verdict ner_verdict",
        *("collected_at", "id"),
    ),
    *_filter_indexes("products", "flight_id", "collected_at", "id"),
    _partial_index(
        "ix_products_misdated", "radar_id", "received_at", where="misdated_at IS NOT NULL"
    ),
    _partial_index(
        "ix_products_judged", "radar_id", "collected_at", where="ccd_verdict IS NOT NULL"
    ),
    sqlite_autoincrement=True,
)

areas = Table(
    "areas",
    schema,
    _id_column(),
    *(_required(name, Text) for name in ("radar_id", "scene_id", "name")),
    *(_required(name, Double) for name in ("x_m", "y_m", "z_m", "reach_m")),
    _required("area", _Json),
    UniqueConstraint("radar_id", "scene_id", "name"),
)

# A row exists only until its job is finished. Ids are never reused, so that an old claim cannot
# match a new job.
jobs = Table(
    "jobs",
    schema,
    _id_column(),
    _required("product", _Key, ForeignKey("products.id"), unique=True),
    _required("collected_at", UtcTime),
    _required("queued_at", UtcTime),
    _required("ready_at", UtcTime),
    _required("attempt", Integer),
    _required("losses", Integer),
    Column("leased_until", UtcTime),
    _text_or_blank("worker"),
    _text_or_blank("missed_by"),  # These workers could not read its file. Each is in brackets.
    Column("missed_since", UtcTime),
    _text_or_blank("queue"),  # Its latest claim came through this queue of the broker.
    _text_or_blank("radar_id"),
    Index("ix_jobs_order", "collected_at", "id"),
    *_filter_indexes("jobs", "radar_id", "collected_at", "id"),
    _partial_index("ix_jobs_leased", "leased_until", where="leased_until IS NOT NULL"),
    sqlite_autoincrement=True,
)

pairs = Table(
    "pairs",
    schema,
    Column("product", _Key, ForeignKey("products.id", ondelete="CASCADE"), primary_key=True),
    Column("reference", _Key, primary_key=True),
    Column("result", _Json),
    Column("error", Text),
    # One of its products has been rechecked since it was measured.
    _required("stale", Boolean, server_default=false()),
)

pictures = Table(
    "pictures",
    schema,
    Column("product", _Key, ForeignKey("products.id", ondelete="CASCADE"), primary_key=True),
    Column("reference", _Key, primary_key=True),  # It is 0 for a picture of the product alone.
    Column("position", Integer, primary_key=True),
    _required("title", Text),
    _required("caption", Text),
    _required("content", LargeBinary),
)

baselines = Table(
    "baselines",
    schema,
    _id_column(),
    *_series_columns(),
    _required("pairs", Integer),
    _required("mean_coherence", Double),
    _required("mean_coherence_std", Double),
    _required("high_snr_low_ccd_pct", Double),
    _required("high_snr_low_ccd_pct_std", Double),
    _required("low_snr_pct", Double),
    _required("low_snr_pct_std", Double),
    UniqueConstraint("radar_id", "scene_id", "patch_id", "mode", "polarization"),
    *_filter_indexes("baselines", "radar_id scene_id patch_id mode polarization", "id"),
)

baseline_pairs = Table(
    "baseline_pairs",
    schema,
    Column("product_id", Text, primary_key=True),
    *_series_columns(),
    _required("collected_at", UtcTime),
    _required("mean_coherence", Double),
    _required("high_snr_low_ccd_pct", Double),
    _required("low_snr_pct", Double),
    _required("single_pass", Text),
    Column("cause", Text),
    Column("brightness_change_db", Double),
    Index(
        "ix_baseline_pairs_patch",
        *("radar_id", "scene_id", "patch_id", "collected_at", "product_id"),
    ),
)

# A baseline never combines pairs from before and after a reset.
baseline_resets = Table(
    "baseline_resets",
    schema,
    _id_column(),
    *_series_columns(),
    _required("collected_at", UtcTime),
    Index("ix_baseline_resets_patch", "radar_id", "scene_id", "patch_id", "collected_at"),
)

# What each image showed about its radar. Those that a baseline rests on outlive their products.
sign_readings = Table(
    "sign_readings",
    schema,
    Column("product_id", Text, primary_key=True),
    *_series_columns(),
    _required("pass_id", Text),
    _required("collected_at", UtcTime),
    Column("finding", _Json),
    _required("cleared", Text),  # These are the names of rules, with spaces between them.
    _required("in_baseline", Boolean),
    _required("signs", _Json),
    _text_or_blank("uncleared"),  # These are names of rules too.
    Column("reference_at", UtcTime),
    Column("over_noise_limit_db", Double),
    Column("improvements", _Json),  # If this is not null, the patch's baseline begins anew here.
    _partial_index(
        "ix_sign_readings_improved",
        *("radar_id", "scene_id", "patch_id", "collected_at"),
        where="improvements IS NOT NULL",
    ),
    Index(
        "ix_sign_readings_time",
        *("radar_id", "mode", "polarization", "collected_at", "product_id"),
    ),
    Index(
        "ix_sign_readings_patch",
        *("radar_id", "scene_id", "patch_id", "collected_at", "product_id"),
    ),
    Index(
        "ix_sign_readings_baseline",
        *("radar_id", "scene_id", "patch_id", "in_baseline", "collected_at", "product_id"),
    ),
)

noise_histories = Table(
    "noise_histories",
    schema,
    Column("radar_id", Text, ForeignKey("radars.radar_id"), primary_key=True),
    Column("mode", Text, primary_key=True),
    Column("polarization", Text, primary_key=True),
    _required("history", _Json),
)

noise_readings = Table(
    "noise_readings",
    schema,
    Column("product_id", Text, primary_key=True),
    *_series_columns(),
    _required("collected_at", UtcTime),
    _required("ner_db", Double),
    _required("total_noise_db", Double),
    _required("clutter_db", Double),
    _required("contrast_db", Double),
    Column("expected_db", Double),
    Column("geometry_db", Double),
    Column("coherent_share", Double),
    _required("rise_db", Double),
    _required("fall_db", Double),
    _required("clutter", Boolean),
    Column("darkest_db", Double),
    Index("ix_noise_readings_time", "radar_id", "mode", "polarization", "collected_at"),
    Index(
        "ix_noise_readings_patch",
        *("radar_id", "mode", "polarization", "scene_id", "patch_id", "ner_db"),
    ),
)

indicator_readings = Table(
    "indicator_readings",
    schema,
    Column("product_id", Text, primary_key=True),
    Column("indicator", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    *_series_columns(),
    _required("collected_at", UtcTime),
    Column("value", Double),
    _required("uncertainty", Double),
    Column("level", Double),
    _required("witnessed", Boolean),
    _required("first", Boolean),
    Index(
        "ix_indicator_readings_time",
        *("radar_id", "mode", "polarization", "indicator", "collected_at"),
    ),
    Index(
        "ix_indicator_readings_patch",
        *("radar_id", "scene_id", "patch_id", "mode", "polarization", "indicator", "collected_at"),
    ),
)

indicator_states = Table(
    "indicator_states",
    schema,
    Column("radar_id", Text, ForeignKey("radars.radar_id"), primary_key=True),
    Column("mode", Text, primary_key=True),
    Column("polarization", Text, primary_key=True),
    Column("indicator", Text, primary_key=True),
    _required("state", _Json),
)

maintenance = Table(
    "maintenance",
    schema,
    _id_column(),
    _required("radar_id", Text, ForeignKey("radars.radar_id")),
    _required("comment", Text),
    _required("performed_at", UtcTime),
    Column("history_after", UtcTime),
    _text_or_blank("maintenance_id"),
    Column("by", Text),
    _required("accepted", Boolean, server_default=false()),
    Index("ix_maintenance_radar", "radar_id", "history_after"),
)

alerts = Table(
    "alerts",
    schema,
    _id_column(),
    _required("alert_id", Text, unique=True),
    _required("kind", Text),
    _required("state", Text),
    # It is null if the alert is about the service itself.
    Column("radar_id", Text, ForeignKey("radars.radar_id")),
    _required("mode", Text),
    _required("scene_id", Text),
    _required("pass_id", Text),
    _required("summary", Text),
    Column("cause", Text),
    Column("evidence", _Json),
    _required("fired_at", UtcTime),
    _required("updated_at", UtcTime),
    Column("resolved_at", UtcTime),
    Column("acknowledged_at", UtcTime),
    Column("silenced_until", UtcTime),
    _required("reminded_at", UtcTime),  # It is also set whenever the alert starts firing.
    Column("by", Text),
    Column("comment", Text),
    _required("dismissed", Boolean, server_default=false()),  # A person has resolved it.
    _text_or_blank("component"),
    Index("ix_alerts_subject", "radar_id", "kind", "scene_id", "pass_id"),
    Index("ix_alerts_state", "radar_id", "state", "kind"),
    *_filter_indexes("alerts", "radar_id state kind", "id"),
)

alert_products = Table(
    "alert_products",
    schema,
    Column("alert", _Key, ForeignKey("alerts.id", ondelete="CASCADE"), primary_key=True),
    Column("product", _Key, ForeignKey("products.id", ondelete="CASCADE"), primary_key=True),
    Index("ix_alert_products_product", "product"),
)

alert_events = Table(
    "alert_events",
    schema,
    _id_column(),
    _required("alert", _Key, ForeignKey("alerts.id", ondelete="CASCADE")),
    _required("type", Text),
    _required("at", UtcTime),
    _required("summary", Text),
    Column("comment", Text),
    Column("by", Text),
    Index("ix_alert_events_alert", "alert"),
)

audit = Table(
    "audit",
    schema,
    _id_column(),
    _required("at", UtcTime),
    Column("by", Text),
    _required("action", Text),
    Column("radar_id", Text),
    _required("subject", Text),
    Column("comment", Text),
    Column("before", _Json),
    Column("after", _Json),
    *_filter_indexes("audit", "radar_id action", "id"),
)

webhooks = Table(
    "webhooks",
    schema,
    _id_column(),
    _required("webhook_id", Text, unique=True),
    _required("url", Text),
    _required("format", Text),
    Column("name", Text),
    _required("filters", _Json),
    _required("secret", Text),
    Column("former_secret", Text),
    Column("former_secret_until", UtcTime),
    _required("created_at", UtcTime),
    Column("last_error", Text),
    Column("resting_until", UtcTime),  # The receiver has asked for no messages until then.
    _required("disabled", Boolean, server_default=false()),
    Column("failing_since", UtcTime),
)

outbox = Table(
    "outbox",
    schema,
    _id_column(),
    _required("message_id", Text, unique=True),
    _required("webhook", _Key, ForeignKey("webhooks.id", ondelete="CASCADE")),
    # It is null for a test or a refresh, which belongs to no single alert.
    Column("alert", _Key, ForeignKey("alerts.id", ondelete="CASCADE")),
    _required("type", Text),
    Column("body", Text),
    _required("attempt", Integer),
    _required("created_at", UtcTime),
    Column("due_at", UtcTime),  # It is null once the message is sent or given up.
    Column("leased_until", UtcTime),
    Column("sent_at", UtcTime),
    Index("ix_outbox_alert", "alert", "webhook"),
    *_filter_indexes("outbox", "webhook", "id"),
    _partial_index("ix_outbox_due", "due_at", where="due_at IS NOT NULL"),
    _partial_index("ix_outbox_unsent", "webhook", where="sent_at IS NULL"),
)

delivery_attempts = Table(
    "delivery_attempts",
    schema,
    _id_column(),
    _required("message", _Key, ForeignKey("outbox.id", ondelete="CASCADE")),
    _required("at", UtcTime),
    Column("error", Text),
    Index("ix_delivery_attempts_message", "message"),
)
