"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

KEY = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "api_keys",
        sa.Column("key_id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("hash", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("revoked_at", TIME, nullable=True),
        sa.PrimaryKeyConstraint("key_id", name="pk_api_keys"),
        sa.UniqueConstraint("hash", name="uq_api_keys_hash"),
    )
    op.create_table(
        "product_roots",
        sa.Column("path", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("path", name="pk_product_roots"),
    )
    op.create_table(
        "public_url",
        sa.Column("url", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("url", name="pk_public_url"),
    )
    op.create_table(
        "radars",
        sa.Column("id", KEY, nullable=False),
        sa.Column("radar_id", sa.Text(), nullable=False),
        sa.Column("profile", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("profile_set_at", TIME, nullable=False),
        sa.Column("done", sa.BigInteger(), nullable=False),
        sa.Column("failed", sa.BigInteger(), nullable=False),
        sa.Column("failures", sa.BigInteger(), nullable=False),
        sa.Column("successes", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_radars"),
        sa.UniqueConstraint("radar_id", name="uq_radars_radar_id"),
    )
    op.create_table(
        "webhooks",
        sa.Column("id", KEY, nullable=False),
        sa.Column("webhook_id", sa.Text(), nullable=False),
        sa.Column("url", sa.Text(), nullable=False),
        sa.Column("format", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("filters", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("secret", sa.Text(), nullable=False),
        sa.Column("former_secret", sa.Text(), nullable=True),
        sa.Column("former_secret_until", TIME, nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("last_error", sa.Text(), nullable=True),
        sa.Column("resting_until", TIME, nullable=True),
        sa.PrimaryKeyConstraint("id", name="pk_webhooks"),
        sa.UniqueConstraint("webhook_id", name="uq_webhooks_webhook_id"),
    )
    op.create_table(
        "alerts",
        sa.Column("id", KEY, nullable=False),
        sa.Column("alert_id", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("radar_id", sa.Text(), nullable=True),
        sa.Column("mode", sa.Text(), nullable=False),
        sa.Column("scene_id", sa.Text(), nullable=False),
        sa.Column("pass_id", sa.Text(), nullable=False),
        sa.Column("summary", sa.Text(), nullable=False),
        sa.Column("fired_at", TIME, nullable=False),
        sa.Column("updated_at", TIME, nullable=False),
        sa.Column("resolved_at", TIME, nullable=True),
        sa.Column("acknowledged_at", TIME, nullable=True),
        sa.Column("silenced_until", TIME, nullable=True),
        sa.Column("reminded_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(["radar_id"], ["radars.radar_id"], name="fk_alerts_radar_id"),
        sa.PrimaryKeyConstraint("id", name="pk_alerts"),
        sa.UniqueConstraint("alert_id", name="uq_alerts_alert_id"),
    )
    op.create_index("ix_alerts_by_kind", "alerts", ["kind", "id"])
    op.create_index("ix_alerts_by_radar_id", "alerts", ["radar_id", "id"])
    op.create_index("ix_alerts_by_state", "alerts", ["state", "id"])
    op.create_index("ix_alerts_state", "alerts", ["radar_id", "state", "kind"])
    op.create_index("ix_alerts_subject", "alerts", ["radar_id", "kind", "scene_id", "pass_id"])

    op.create_table(
        "baseline_pairs",
        sa.Column("product_id", sa.Text(), nullable=False),
        sa.Column("radar_id", sa.Text(), nullable=False),
        sa.Column("scene_id", sa.Text(), nullable=False),
        sa.Column("patch_id", sa.Text(), nullable=False),
        sa.Column("mode", sa.Text(), nullable=False),
        sa.Column("polarization", sa.Text(), nullable=False),
        sa.Column("collected_at", TIME, nullable=False),
        sa.Column("mean_coherence", sa.Double(), nullable=False),
        sa.Column("high_snr_low_ccd_pct", sa.Double(), nullable=False),
        sa.Column("low_snr_pct", sa.Double(), nullable=False),
        sa.Column("single_pass", sa.Text(), nullable=False),
        sa.Column("cause", sa.Text(), nullable=True),
        sa.Column("brightness_change_db", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(
            ["radar_id"], ["radars.radar_id"], name="fk_baseline_pairs_radar_id"
        ),
        sa.PrimaryKeyConstraint("product_id", name="pk_baseline_pairs"),
    )
    op.create_index(
        "ix_baseline_pairs_patch",
        "baseline_pairs",
        ["radar_id", "scene_id", "patch_id", "collected_at", "product_id"],
    )

    op.create_table(
        "baseline_resets",
        sa.Column("id", KEY, nullable=False),
        sa.Column("radar_id", sa.Text(), nullable=False),
        sa.Column("scene_id", sa.Text(), nullable=False),
        sa.Column("patch_id", sa.Text(), nullable=False),
        sa.Column("mode", sa.Text(), nullable=False),
        sa.Column("polarization", sa.Text(), nullable=False),
        sa.Column("collected_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(
            ["radar_id"], ["radars.radar_id"], name="fk_baseline_resets_radar_id"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_baseline_resets"),
    )
    op.create_index(
        "ix_baseline_resets_patch",
        "baseline_resets",
        ["radar_id", "scene_id", "patch_id", "collected_at"],
    )

    op.create_table(
        "baselines",
        sa.Column("id", KEY, nullable=False),
        sa.Column("radar_id", sa.Text(), nullable=False),
        sa.Column("scene_id", sa.Text(), nullable=False),
        sa.Column("patch_id", sa.Text(), nullable=False),
        sa.Column("mode", sa.Text(), nullable=False),
        sa.Column("polarization", sa.Text(), nullable=False),
        sa.Column("pairs", sa.Integer(), nullable=False),
        sa.Column("mean_coherence", sa.Double(), nullable=False),
        sa.Column("mean_coherence_std", sa.Double(), nullable=False),
        sa.Column("high_snr_low_ccd_pct", sa.Double(), nullable=False),
        sa.Column("high_snr_low_ccd_pct_std", sa.Double(), nullable=False),
        sa.Column("low_snr_pct", sa.Double(), nullable=False),
        sa.Column("low_snr_pct_std", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["radar_id"], ["radars.radar_id"], name="fk_baselines_radar_id"),
        sa.PrimaryKeyConstraint("id", name="pk_baselines"),
        sa.UniqueConstraint(
            "radar_id", "scene_id", "patch_id", "mode", "polarization", name="uq_baselines_radar_id"
        ),
    )
    op.create_index("ix_baselines_by_mode", "baselines", ["mode", "id"])
    op.create_index("ix_baselines_by_patch_id", "baselines", ["patch_id", "id"])
    op.create_index("ix_baselines_by_polarization", "baselines", ["polarization", "id"])
    op.create_index("ix_baselines_by_radar_id", "baselines", ["radar_id", "id"])
    op.create_index("ix_baselines_by_scene_id", "baselines", ["scene_id", "id"])

    op.create_table(
        "maintenance",
        sa.Column("id", KEY, nullable=False),
        sa.Column("radar_id", sa.Text(), nullable=False),
        sa.Column("comment", sa.Text(), nullable=False),
        sa.Column("performed_at", TIME, nullable=False),
        sa.Column("history_after", TIME, nullable=True),
        sa.ForeignKeyConstraint(["radar_id"], ["radars.radar_id"], name="fk_maintenance_radar_id"),
        sa.PrimaryKeyConstraint("id", name="pk_maintenance"),
    )
    op.create_index("ix_maintenance_radar", "maintenance", ["radar_id", "history_after"])

    op.create_table(
        "indicator_readings",
        sa.Column("product_id", sa.Text(), nullable=False),
        sa.Column("indicator", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("radar_id", sa.Text(), nullable=False),
        sa.Column("scene_id", sa.Text(), nullable=False),
        sa.Column("patch_id", sa.Text(), nullable=False),
        sa.Column("mode", sa.Text(), nullable=False),
        sa.Column("polarization", sa.Text(), nullable=False),
        sa.Column("collected_at", TIME, nullable=False),
        sa.Column("value", sa.Double(), nullable=True),
        sa.Column("uncertainty", sa.Double(), nullable=False),
        sa.Column("level", sa.Double(), nullable=True),
        sa.Column("witnessed", sa.Boolean(), nullable=False),
        sa.Column("first", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(
            ["radar_id"], ["radars.radar_id"], name="fk_indicator_readings_radar_id"
        ),
        sa.PrimaryKeyConstraint("product_id", "indicator", "name", name="pk_indicator_readings"),
    )
    op.create_index(
        "ix_indicator_readings_patch",
        "indicator_readings",
        ["radar_id", "scene_id", "patch_id", "mode", "polarization", "indicator", "collected_at"],
    )
    op.create_index(
        "ix_indicator_readings_time",
        "indicator_readings",
        ["radar_id", "mode", "polarization", "indicator", "collected_at"],
    )
    op.create_table(
        "indicator_states",
        sa.Column("radar_id", sa.Text(), nullable=False),
        sa.Column("mode", sa.Text(), nullable=False),
        sa.Column("polarization", sa.Text(), nullable=False),
        sa.Column("indicator", sa.Text(), nullable=False),
        sa.Column("state", sa.JSON(none_as_null=True), nullable=False),
        sa.ForeignKeyConstraint(
            ["radar_id"], ["radars.radar_id"], name="fk_indicator_states_radar_id"
        ),
        sa.PrimaryKeyConstraint(
            "radar_id", "mode", "polarization", "indicator", name="pk_indicator_states"
        ),
    )
    op.create_table(
        "noise_histories",
        sa.Column("radar_id", sa.Text(), nullable=False),
        sa.Column("mode", sa.Text(), nullable=False),
        sa.Column("polarization", sa.Text(), nullable=False),
        sa.Column("history", sa.JSON(none_as_null=True), nullable=False),
        sa.ForeignKeyConstraint(
            ["radar_id"], ["radars.radar_id"], name="fk_noise_histories_radar_id"
        ),
        sa.PrimaryKeyConstraint("radar_id", "mode", "polarization", name="pk_noise_histories"),
    )
    op.create_table(
        "noise_readings",
        sa.Column("product_id", sa.Text(), nullable=False),
        sa.Column("radar_id", sa.Text(), nullable=False),
        sa.Column("scene_id", sa.Text(), nullable=False),
        sa.Column("patch_id", sa.Text(), nullable=False),
        sa.Column("mode", sa.Text(), nullable=False),
        sa.Column("polarization", sa.Text(), nullable=False),
        sa.Column("collected_at", TIME, nullable=False),
        sa.Column("ner_db", sa.Double(), nullable=False),
        sa.Column("total_noise_db", sa.Double(), nullable=False),
        sa.Column("clutter_db", sa.Double(), nullable=False),
        sa.Column("contrast_db", sa.Double(), nullable=False),
        sa.Column("expected_db", sa.Double(), nullable=True),
        sa.Column("geometry_db", sa.Double(), nullable=True),
        sa.Column("coherent_share", sa.Double(), nullable=True),
        sa.Column("rise_db", sa.Double(), nullable=False),
        sa.Column("fall_db", sa.Double(), nullable=False),
        sa.Column("clutter", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(
            ["radar_id"], ["radars.radar_id"], name="fk_noise_readings_radar_id"
        ),
        sa.PrimaryKeyConstraint("product_id", name="pk_noise_readings"),
    )
    op.create_index(
        "ix_noise_readings_patch",
        "noise_readings",
        ["radar_id", "mode", "polarization", "scene_id", "patch_id", "ner_db"],
    )
    op.create_index(
        "ix_noise_readings_time",
        "noise_readings",
        ["radar_id", "mode", "polarization", "collected_at"],
    )

    op.create_table(
        "products",
        sa.Column("id", KEY, nullable=False),
        sa.Column("product_id", sa.Text(), nullable=False),
        sa.Column("radar_id", sa.Text(), nullable=False),
        sa.Column("scene_id", sa.Text(), nullable=False),
        sa.Column("patch_id", sa.Text(), nullable=False),
        sa.Column("mode", sa.Text(), nullable=False),
        sa.Column("polarization", sa.Text(), nullable=False),
        sa.Column("pass_id", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("collected_at", TIME, nullable=False),
        sa.Column("request", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("metadata", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("received_at", TIME, nullable=False),
        sa.Column("finished_at", TIME, nullable=True),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("warnings", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("ner", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("ner_verdict", sa.Text(), nullable=True),
        sa.Column("ccd", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("ccd_verdict", sa.Text(), nullable=True),
        sa.Column("checks", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("bearing_deg", sa.Double(), nullable=True),
        sa.Column("reference", KEY, nullable=True),
        sa.Column("sag", sa.Double(), nullable=True),
        sa.Column("first_judgement", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("scene_change", sa.Boolean(), nullable=False),
        sa.Column("in_baseline", sa.Boolean(), nullable=False),
        sa.Column("trusted", sa.Boolean(), nullable=False),
        sa.Column("vouches", sa.Boolean(), nullable=False),
        sa.Column("early", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["radar_id"], ["radars.radar_id"], name="fk_products_radar_id"),
        sa.PrimaryKeyConstraint("id", name="pk_products"),
        sa.UniqueConstraint("product_id", name="uq_products_product_id"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_products_by_ccd_verdict", "products", ["ccd_verdict", "collected_at", "id"])
    op.create_index("ix_products_by_mode", "products", ["mode", "collected_at", "id"])
    op.create_index("ix_products_by_ner_verdict", "products", ["ner_verdict", "collected_at", "id"])
    op.create_index("ix_products_by_pass_id", "products", ["pass_id", "collected_at", "id"])
    op.create_index("ix_products_by_patch_id", "products", ["patch_id", "collected_at", "id"])
    op.create_index(
        "ix_products_by_polarization", "products", ["polarization", "collected_at", "id"]
    )
    op.create_index("ix_products_by_radar_id", "products", ["radar_id", "collected_at", "id"])
    op.create_index("ix_products_by_scene_id", "products", ["scene_id", "collected_at", "id"])
    op.create_index("ix_products_by_status", "products", ["status", "collected_at", "id"])
    op.create_index(
        "ix_products_done",
        "products",
        ["radar_id", "scene_id", "patch_id", "status", "collected_at", "product_id"],
        sqlite_where=sa.text("status = 'done'"),
        postgresql_where=sa.text("status = 'done'"),
    )
    op.create_index("ix_products_flown", "products", ["collected_at", "id"])
    op.create_index(
        "ix_products_judged",
        "products",
        ["radar_id", "collected_at"],
        sqlite_where=sa.text("ccd_verdict IS NOT NULL"),
        postgresql_where=sa.text("ccd_verdict IS NOT NULL"),
    )
    op.create_index(
        "ix_products_pass",
        "products",
        ["radar_id", "scene_id", "pass_id", "patch_id", "collected_at"],
    )
    op.create_index(
        "ix_products_patch",
        "products",
        ["radar_id", "scene_id", "patch_id", "collected_at", "product_id"],
    )
    op.create_index("ix_products_received", "products", ["radar_id", "received_at"])
    op.create_index("ix_products_reference", "products", ["reference"])
    op.create_index(
        "ix_products_unfinished",
        "products",
        ["radar_id", "scene_id", "patch_id", "finished_at", "collected_at", "product_id"],
        sqlite_where=sa.text("finished_at IS NULL"),
        postgresql_where=sa.text("finished_at IS NULL"),
    )

    op.create_table(
        "sessions",
        sa.Column("hash", sa.Text(), nullable=False),
        sa.Column("key_id", sa.Text(), nullable=False),
        sa.Column("expires_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(["key_id"], ["api_keys.key_id"], name="fk_sessions_key_id"),
        sa.PrimaryKeyConstraint("hash", name="pk_sessions"),
    )
    op.create_table(
        "alert_events",
        sa.Column("id", KEY, nullable=False),
        sa.Column("alert", KEY, nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("at", TIME, nullable=False),
        sa.Column("summary", sa.Text(), nullable=False),
        sa.Column("comment", sa.Text(), nullable=True),
        sa.Column("by", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["alert"], ["alerts.id"], name="fk_alert_events_alert", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_alert_events"),
    )
    op.create_index("ix_alert_events_alert", "alert_events", ["alert"])

    op.create_table(
        "alert_products",
        sa.Column("alert", KEY, nullable=False),
        sa.Column("product", KEY, nullable=False),
        sa.Column("patch_id", sa.Text(), nullable=False),
        sa.Column("recovered", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(
            ["alert"], ["alerts.id"], name="fk_alert_products_alert", ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["product"], ["products.id"], name="fk_alert_products_product", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("alert", "product", name="pk_alert_products"),
    )
    op.create_index("ix_alert_products_patch", "alert_products", ["alert", "recovered", "patch_id"])
    op.create_index("ix_alert_products_product", "alert_products", ["product"])

    op.create_table(
        "jobs",
        sa.Column("id", KEY, nullable=False),
        sa.Column("product", KEY, nullable=False),
        sa.Column("collected_at", TIME, nullable=False),
        sa.Column("queued_at", TIME, nullable=False),
        sa.Column("ready_at", TIME, nullable=False),
        sa.Column("attempt", sa.Integer(), nullable=False),
        sa.Column("losses", sa.Integer(), nullable=False),
        sa.Column("leased_until", TIME, nullable=True),
        sa.ForeignKeyConstraint(["product"], ["products.id"], name="fk_jobs_product"),
        sa.PrimaryKeyConstraint("id", name="pk_jobs"),
        sa.UniqueConstraint("product", name="uq_jobs_product"),
        sqlite_autoincrement=True,
    )
    op.create_index(
        "ix_jobs_leased",
        "jobs",
        ["leased_until"],
        sqlite_where=sa.text("leased_until IS NOT NULL"),
        postgresql_where=sa.text("leased_until IS NOT NULL"),
    )
    op.create_index("ix_jobs_order", "jobs", ["collected_at", "id"])

    op.create_table(
        "outbox",
        sa.Column("id", KEY, nullable=False),
        sa.Column("message_id", sa.Text(), nullable=False),
        sa.Column("webhook", KEY, nullable=False),
        sa.Column("alert", KEY, nullable=True),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("body", sa.Text(), nullable=True),
        sa.Column("attempt", sa.Integer(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("due_at", TIME, nullable=True),
        sa.Column("leased_until", TIME, nullable=True),
        sa.Column("sent_at", TIME, nullable=True),
        sa.ForeignKeyConstraint(
            ["alert"], ["alerts.id"], name="fk_outbox_alert", ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["webhook"], ["webhooks.id"], name="fk_outbox_webhook", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_outbox"),
        sa.UniqueConstraint("message_id", name="uq_outbox_message_id"),
    )
    op.create_index("ix_outbox_alert", "outbox", ["alert", "webhook"])
    op.create_index("ix_outbox_by_webhook", "outbox", ["webhook", "id"])
    op.create_index(
        "ix_outbox_due",
        "outbox",
        ["due_at"],
        sqlite_where=sa.text("due_at IS NOT NULL"),
        postgresql_where=sa.text("due_at IS NOT NULL"),
    )
    op.create_index(
        "ix_outbox_unsent",
        "outbox",
        ["webhook"],
        sqlite_where=sa.text("sent_at IS NULL"),
        postgresql_where=sa.text("sent_at IS NULL"),
    )

    op.create_table(
        "pairs",
        sa.Column("product", KEY, nullable=False),
        sa.Column("reference", KEY, nullable=False),
        sa.Column("result", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("error", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["product"], ["products.id"], name="fk_pairs_product", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("product", "reference", name="pk_pairs"),
    )
    op.create_table(
        "pictures",
        sa.Column("product", KEY, nullable=False),
        sa.Column("reference", KEY, nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("title", sa.Text(), nullable=False),
        sa.Column("caption", sa.Text(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["product"], ["products.id"], name="fk_pictures_product", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("product", "reference", "position", name="pk_pictures"),
    )
    op.create_table(
        "delivery_attempts",
        sa.Column("id", KEY, nullable=False),
        sa.Column("message", KEY, nullable=False),
        sa.Column("at", TIME, nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["message"], ["outbox.id"], name="fk_delivery_attempts_message", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_delivery_attempts"),
    )
    op.create_index("ix_delivery_attempts_message", "delivery_attempts", ["message"])
