"""The tables of radars and their products."""

from sqlalchemy import (
    BigInteger,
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
    text_or_blank,
)

radars = Table(
    "radars",
    schema,
    id_column(),
    required("radar_id", Text, unique=True),
    required("profile", Json),
    required("profile_set_at", UtcTime),
    required("done", BigInteger),
    required("failed", BigInteger),
    required("failures", BigInteger),
    required("successes", Integer),
    Column("retired_at", UtcTime),
    required("revision", Integer, server_default="0"),
    Column("correction", Json),
)

modes = Table(
    "modes",
    schema,
    Column("radar_id", Text, ForeignKey("radars.radar_id"), primary_key=True),
    Column("mode", Text, primary_key=True),
    # From this time on, the episodes have changed since the alerts were reconciled with them.
    Column("unreconciled_from", UtcTime),
    # An episode that began at this time got no alert, because it had been dealt with.
    Column("withheld_from", UtcTime),
)

UNRATED = "status || '' = 'done' AND quality_reason = ''"
"""These products were checked before schema 0011. Joined to '', the status has no other index."""

# An absent mode or polarization is stored as '', because NULL does not equal NULL in SQL.
products = Table(
    "products",
    schema,
    id_column(),
    required("product_id", Text, unique=True),
    *series_columns(),
    required("pass_id", Text),
    required("kind", Text),
    required("collected_at", UtcTime),
    required("request", Json),
    required("metadata", Json),
    required("status", Text),
    required("received_at", UtcTime),
    Column("finished_at", UtcTime),
    Column("error", Text),
    required("warnings", Json),
    Column("ner", Json),
    Column("measured_ner", Json),
    Column("ner_verdict", Text),
    Column("ccd", Json),
    Column("ccd_verdict", Text),
    Column("checks", Json),  # These are the checks of raw echoes, reflectors and texture.
    Column("signs", Json),
    Column("finding", Json),
    Column("bearing_deg", Double),
    # This is not a foreign key, here or in `pairs`, because retention may delete the reference.
    Column("reference", Key),
    required("scene_change", Boolean),  # An operator has said that the ground changed.
    required("trusted", Boolean),
    required("revision", Integer, server_default="0"),
    text_or_blank("flight_id"),
    Column("misdated_at", UtcTime),
    Column("corrections", Json),
    Column("recheck", Json),
    Column("sidecar_digest", Text),
    Column("derived", Json),
    Column("file_key", BigInteger),
    Column("file_version", BigInteger),
    Column("fingerprint", Text),
    required("quality", Text, server_default="unknown"),
    text_or_blank("quality_reason"),
    Column("cause", Text),
    required("flown_again", Boolean, server_default=false()),  # By a product that has been deleted.
    Index("ix_products_file", "file_key"),
    Index("ix_products_reference", "reference"),
    Index(
        "ix_products_pass",
        "radar_id",
        "scene_id",
        "flight_id",
        "pass_id",
        "patch_id",
        "collected_at",
        "bearing_deg",
    ),
    Index("ix_products_patch", "radar_id", "scene_id", "patch_id", "collected_at", "product_id"),
    Index("ix_products_scene", "radar_id", "scene_id", "collected_at"),
    Index("ix_products_received", "radar_id", "received_at"),
    Index("ix_products_flown", "collected_at", "id"),
    *filter_indexes(
        "products",
        "radar_id scene_id patch_id pass_id mode polarization status ccd_verdict ner_verdict",
        *("collected_at", "id"),
    ),
    *filter_indexes("products", "flight_id quality cause", "collected_at", "id"),
    partial_index("ix_products_unrated", "collected_at", where=UNRATED),
    partial_index(
        "ix_products_misdated", "radar_id", "received_at", where="misdated_at IS NOT NULL"
    ),
    partial_index(
        "ix_products_judged", "radar_id", "collected_at", where="ccd_verdict IS NOT NULL"
    ),
    sqlite_autoincrement=True,
)

areas = Table(
    "areas",
    schema,
    id_column(),
    *(required(name, Text) for name in ("radar_id", "scene_id", "name")),
    *(required(name, Double) for name in ("x_m", "y_m", "z_m", "reach_m")),
    required("area", Json),
    UniqueConstraint("radar_id", "scene_id", "name"),
)

# A row exists only until its job is finished. Ids are never reused, so that an old claim cannot
# match a new job.
jobs = Table(
    "jobs",
    schema,
    id_column(),
    required("product", Key, ForeignKey("products.id"), unique=True),
    required("collected_at", UtcTime),
    required("queued_at", UtcTime),
    required("ready_at", UtcTime),
    required("attempt", Integer),
    required("losses", Integer),
    Column("leased_until", UtcTime),
    text_or_blank("worker"),
    text_or_blank("missed_by"),  # These workers could not read its file. Each is in brackets.
    Column("missed_since", UtcTime),
    text_or_blank("queue"),  # Its latest claim came through this queue of the broker.
    text_or_blank("radar_id"),
    Column("reference_id", Text),  # The fold has asked for the pair with this product.
    required("is_past", Boolean, server_default=false()),  # It is not of a flight under way.
    Index("ix_jobs_order", "radar_id", "is_past", "collected_at", "id"),
    *filter_indexes("jobs", "radar_id", "collected_at", "id"),
    partial_index("ix_jobs_leased", "leased_until", where="leased_until IS NOT NULL"),
    sqlite_autoincrement=True,
)

pairs = Table(
    "pairs",
    schema,
    Column("product", Key, ForeignKey("products.id", ondelete="CASCADE"), primary_key=True),
    Column("reference", Key, primary_key=True),
    Column("result", Json),
    Column("error", Text),
    # This is the sum of its two products' revisions. It is stale once their sum is another.
    required("revisions", Integer, server_default="0"),
)

pictures = Table(
    "pictures",
    schema,
    Column("product", Key, ForeignKey("products.id", ondelete="CASCADE"), primary_key=True),
    Column("reference", Key, primary_key=True),  # It is 0 for a picture of the product alone.
    Column("position", Integer, primary_key=True),
    required("title", Text),
    required("caption", Text),
    required("content", LargeBinary),
)

# Each product that has pictures has one row here, by which they are rationed.
pictured = Table(
    "pictured",
    schema,
    Column("product", Key, ForeignKey("products.id", ondelete="CASCADE"), primary_key=True),
    required("radar_id", Text),
    required("topic", Text),
    required("collected_at", UtcTime),
    required("size", Integer),
    Index("ix_pictured_topic", "radar_id", "topic", "collected_at"),
)

copies = Table(
    "copies",
    schema,
    Column("product", Key, ForeignKey("products.id", ondelete="CASCADE"), primary_key=True),
    *(required(name, Text) for name in ("radar_id", "scene_id", "patch_id")),
    required("kept_at", UtcTime),
    required("revisited", Boolean),  # Its patch had been flown before.
    required("lot", BigInteger),  # This is a hash of its patch's ids.
    required("size", Integer),
    required("look", Json),
    Column("part", Text),
    required("content", LargeBinary),  # SQLite reads the columns before it without reading this.
    Index("ix_copies_patch", "radar_id", "scene_id", "patch_id"),
)

# These files are looked at again: their products have failed, or they were new when they were read.
watched_files = Table(
    "watched_files",
    schema,
    Column("product", Key, ForeignKey("products.id", ondelete="CASCADE"), primary_key=True),
    required("radar_id", Text),
    required("path", Text),
    Column("version", BigInteger),  # It is null if the file could not be opened.
    required("absent", Json),
    required("since", UtcTime),
    required("until", UtcTime),
    required("due_at", UtcTime),
    Index("ix_watched_files_due", "due_at"),
)
