"""The tables that the fold fills, and the summaries."""

from sqlalchemy import (
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
    UniqueConstraint,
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
    series_columns,
)

baselines = Table(
    "baselines",
    schema,
    id_column(),
    *series_columns(),
    required("pairs", Integer),
    required("mean_coherence", Double),
    required("mean_coherence_std", Double),
    required("high_snr_low_ccd_pct", Double),
    required("high_snr_low_ccd_pct_std", Double),
    required("low_snr_pct", Double),
    required("low_snr_pct_std", Double),
    UniqueConstraint("radar_id", "scene_id", "patch_id", "mode", "polarization"),
    *filter_indexes("baselines", "radar_id scene_id patch_id mode polarization", "id"),
)

# A baseline never combines pairs from before and after a reset.
baseline_resets = Table(
    "baseline_resets",
    schema,
    id_column(),
    *series_columns(),
    required("collected_at", UtcTime),
    Index("ix_baseline_resets_patch", "radar_id", "scene_id", "patch_id", "collected_at"),
)

_FLOWN = ("collected_at", "product_id", "id")
_IN_PATCH = ("radar_id", "scene_id", "patch_id", *_FLOWN)
_IN_MODE = ("radar_id", "mode", *_FLOWN)
_IN_CHANNEL = ("radar_id", "mode", "polarization", *_FLOWN)

# Each measured product has one row. A worker adds it, and the fold fills it in.
readings = Table(
    "readings",
    schema,
    id_column(),
    Column("product", Key, ForeignKey("products.id", ondelete="SET NULL")),
    # Ids order the rows of one instant, and must do so just as Python does.
    required("product_id", Text().with_variant(Text(collation="C"), "postgresql")),
    *series_columns(),
    required("collected_at", UtcTime),
    Column("due_at", UtcTime),  # It has been waiting for the fold since this time.
    required("void", Boolean, server_default=false()),  # The fold deletes it in passing.
    required("frozen", Boolean, server_default=false()),  # It cannot be judged again.
    # These four hold the judged reading. Those that are searched for have their own columns.
    Column("judged", Json),
    Column("noise", Json),
    Column("indicators", Json),
    Column("improvements", Json),
    required("lasts", Boolean, server_default=false()),
    Column("confirmed_by", Key),  # That row has confirmed its finding.
    Column("steps", Json),  # It has changed these episodes.
    Column("checkpoint", Json),  # This is the radar's state after it.
    # With the polarization too, the longest ids would not fit in PostgreSQL's index.
    UniqueConstraint("product_id", "radar_id", "scene_id", "patch_id", "mode", "collected_at"),
    Index("ix_readings_product", "product"),
    Index("ix_readings_mode", *_IN_MODE),
    Index("ix_readings_channel", *_IN_CHANNEL),
    Index("ix_readings_patch", *_IN_PATCH),
    partial_index("ix_readings_lasting", *_IN_PATCH, where="lasts"),
    partial_index("ix_readings_due", *_IN_MODE, where="due_at IS NOT NULL"),
    partial_index("ix_readings_steps", *_IN_MODE, where="steps IS NOT NULL"),
    partial_index("ix_readings_checkpoints", *_IN_MODE, where="checkpoint IS NOT NULL"),
    partial_index("ix_readings_noise", *_IN_CHANNEL, where="noise IS NOT NULL"),
    partial_index("ix_readings_indicators", *_IN_CHANNEL, where="indicators IS NOT NULL"),
    partial_index(
        "ix_readings_improved", "radar_id", "collected_at", where="improvements IS NOT NULL"
    ),
    partial_index("ix_readings_confirmed", "confirmed_by", where="confirmed_by IS NOT NULL"),
    sqlite_autoincrement=True,
)

# A row sums up the products, or the reflectors, of one channel and one flight in one slot of time.
summaries = Table(
    "summaries",
    schema,
    id_column(),
    *(required(name, Text) for name in ("radar_id", "mode", "polarization", "flight_id")),
    required("slot", UtcTime),
    required("of_reflectors", Boolean),
    required("expired", Boolean),  # Retention has deleted its products.
    required("first_at", UtcTime),
    required("last_at", UtcTime),
    required("count", Integer),
    required("sample_size", Integer),
    required("totals", Json),
    required("sample", LargeBinary),  # SQLite reads the columns before it without reading this.
    Index("ix_summaries_slot", "radar_id", "slot"),
)

# A product of each of these slots has changed since its summaries were made.
stale_slots = Table(
    "stale_slots",
    schema,
    Column("radar_id", Text, primary_key=True),
    Column("slot", UtcTime, primary_key=True),
    required("changed_at", UtcTime),
)

# Each name of telemetry that a radar has reported, and roughly when it last did.
telemetry_names = Table(
    "telemetry_names",
    schema,
    Column("radar_id", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    required("used_at", UtcTime),
)
