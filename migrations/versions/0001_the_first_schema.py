"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

KEY = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "product_roots",
        sa.Column("path", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("path", name="pk_product_roots"),
    )
    op.create_table(
        "radars",
        sa.Column("id", KEY, nullable=False),
        sa.Column("radar_id", sa.Text(), nullable=False),
        sa.Column("profile", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_radars"),
        sa.UniqueConstraint("radar_id", name="uq_radars_radar_id"),
    )
    op.create_table(
        "webhooks",
        sa.Column("id", KEY, nullable=False),
        sa.Column("webhook_id", sa.Text(), nullable=False),
        sa.Column("url", sa.Text(), nullable=False),
        sa.Column("secret", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_webhooks"),
        sa.UniqueConstraint("webhook_id", name="uq_webhooks_webhook_id"),
    )
    op.create_table(
        "alerts",
        sa.Column("id", KEY, nullable=False),
        sa.Column("alert_id", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("radar_id", sa.Text(), nullable=False),
        sa.Column("mode", sa.Text(), nullable=False),
        sa.Column("scene_id", sa.Text(), nullable=False),
        sa.Column("pass_id", sa.Text(), nullable=False),
        sa.Column("summary", sa.Text(), nullable=False),
        sa.Column("fired_at", TIME, nullable=False),
        sa.Column("updated_at", TIME, nullable=False),
        sa.Column("resolved_at", TIME),
        sa.ForeignKeyConstraint(["radar_id"], ["radars.radar_id"], name="fk_alerts_radar_id"),
        sa.PrimaryKeyConstraint("id", name="pk_alerts"),
        sa.UniqueConstraint("alert_id", name="uq_alerts_alert_id"),
    )
    with op.batch_alter_table("alerts") as batch_op:
        batch_op.create_index("ix_alerts_radar", ["radar_id", "state"])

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
    op.create_table(
        "maintenance",
        sa.Column("id", KEY, nullable=False),
        sa.Column("radar_id", sa.Text(), nullable=False),
        sa.Column("comment", sa.Text(), nullable=False),
        sa.Column("performed_at", TIME, nullable=False),
        sa.Column("history_after", TIME),
        sa.ForeignKeyConstraint(["radar_id"], ["radars.radar_id"], name="fk_maintenance_radar_id"),
        sa.PrimaryKeyConstraint("id", name="pk_maintenance"),
    )
    with op.batch_alter_table("maintenance") as batch_op:
        batch_op.create_index("ix_maintenance_radar", ["radar_id", "history_after"])

    op.create_table(
        "noise_histories",
        sa.Column("radar_id", sa.Text(), nullable=False),
        sa.Column("mode", sa.Text(), nullable=False),
        sa.Column("polarization", sa.Text(), nullable=False),
        sa.Column("history", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(
            ["radar_id"], ["radars.radar_id"], name="fk_noise_histories_radar_id"
        ),
        sa.PrimaryKeyConstraint("radar_id", "mode", "polarization", name="pk_noise_histories"),
    )
    op.create_table(
        "products",
        sa.Column("id", KEY, nullable=False),
        sa.Column("product_id", sa.Text(), nullable=False),
        sa.Column("radar_id", sa.Text(), nullable=False),
        sa.Column("scene_id", sa.Text(), nullable=False),
        sa.Column("patch_id", sa.Text(), nullable=False),
        sa.Column("pass_id", sa.Text(), nullable=False),
        sa.Column("mode", sa.Text(), nullable=False),
        sa.Column("polarization", sa.Text(), nullable=False),
        sa.Column("collected_at", TIME, nullable=False),
        sa.Column("request", sa.JSON(), nullable=False),
        sa.Column("metadata", sa.JSON(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("received_at", TIME, nullable=False),
        sa.Column("finished_at", TIME),
        sa.Column("error", sa.Text()),
        sa.Column("warnings", sa.JSON(), nullable=False),
        sa.Column("ner", sa.JSON()),
        sa.Column("ner_verdict", sa.Text()),
        sa.Column("ccd", sa.JSON()),
        sa.Column("ccd_verdict", sa.Text()),
        sa.Column("bearing_deg", sa.Double()),
        sa.Column("reference", KEY),
        sa.Column("sag", sa.Double()),
        sa.Column("first_judgement", sa.JSON()),
        sa.Column("in_baseline", sa.Boolean(), nullable=False),
        sa.Column("trusted", sa.Boolean(), nullable=False),
        sa.Column("vouches", sa.Boolean(), nullable=False),
        sa.Column("early", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["radar_id"], ["radars.radar_id"], name="fk_products_radar_id"),
        sa.ForeignKeyConstraint(["reference"], ["products.id"], name="fk_products_reference"),
        sa.PrimaryKeyConstraint("id", name="pk_products"),
        sa.UniqueConstraint("product_id", name="uq_products_product_id"),
    )
    with op.batch_alter_table("products") as batch_op:
        batch_op.create_index("ix_products_flown", ["radar_id", "collected_at"])
        batch_op.create_index(
            "ix_products_judged",
            ["radar_id", "collected_at"],
            sqlite_where=sa.text("ccd_verdict IS NOT NULL"),
            postgresql_where=sa.text("ccd_verdict IS NOT NULL"),
        )
        batch_op.create_index(
            "ix_products_pass", ["radar_id", "scene_id", "pass_id", "patch_id", "collected_at"]
        )
        batch_op.create_index(
            "ix_products_patch", ["radar_id", "scene_id", "patch_id", "collected_at", "product_id"]
        )
        batch_op.create_index("ix_products_reference", ["reference"])
        batch_op.create_index("ix_products_status", ["status"])
        batch_op.create_index(
            "ix_products_unfinished",
            ["radar_id", "scene_id", "patch_id", "finished_at", "collected_at", "product_id"],
            sqlite_where=sa.text("finished_at IS NULL"),
            postgresql_where=sa.text("finished_at IS NULL"),
        )

    op.create_table(
        "alert_events",
        sa.Column("id", KEY, nullable=False),
        sa.Column("alert", KEY, nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("at", TIME, nullable=False),
        sa.Column("summary", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["alert"], ["alerts.id"], name="fk_alert_events_alert"),
        sa.PrimaryKeyConstraint("id", name="pk_alert_events"),
    )
    with op.batch_alter_table("alert_events") as batch_op:
        batch_op.create_index("ix_alert_events_alert", ["alert"])

    op.create_table(
        "alert_products",
        sa.Column("alert", KEY, nullable=False),
        sa.Column("product", KEY, nullable=False),
        sa.Column("recovered", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["alert"], ["alerts.id"], name="fk_alert_products_alert"),
        sa.ForeignKeyConstraint(["product"], ["products.id"], name="fk_alert_products_product"),
        sa.PrimaryKeyConstraint("alert", "product", name="pk_alert_products"),
    )
    op.create_table(
        "jobs",
        sa.Column("id", KEY, nullable=False),
        sa.Column("product", KEY, nullable=False),
        sa.Column("collected_at", TIME, nullable=False),
        sa.Column("attempt", sa.Integer(), nullable=False),
        sa.Column("leased_until", TIME),
        sa.Column("published_at", TIME),
        sa.ForeignKeyConstraint(["product"], ["products.id"], name="fk_jobs_product"),
        sa.PrimaryKeyConstraint("id", name="pk_jobs"),
        sa.UniqueConstraint("product", name="uq_jobs_product"),
        sqlite_autoincrement=True,
    )
    with op.batch_alter_table("jobs") as batch_op:
        batch_op.create_index(
            "ix_jobs_leased",
            ["leased_until"],
            sqlite_where=sa.text("leased_until IS NOT NULL"),
            postgresql_where=sa.text("leased_until IS NOT NULL"),
        )
        batch_op.create_index("ix_jobs_order", ["collected_at", "id"])

    op.create_table(
        "noise_readings",
        sa.Column("product_id", sa.Text(), nullable=False),
        sa.Column("radar_id", sa.Text(), nullable=False),
        sa.Column("mode", sa.Text(), nullable=False),
        sa.Column("polarization", sa.Text(), nullable=False),
        sa.Column("scene_id", sa.Text(), nullable=False),
        sa.Column("patch_id", sa.Text(), nullable=False),
        sa.Column("collected_at", TIME, nullable=False),
        sa.Column("ner_db", sa.Double(), nullable=False),
        sa.Column("total_noise_db", sa.Double(), nullable=False),
        sa.Column("clutter_db", sa.Double(), nullable=False),
        sa.Column("contrast_db", sa.Double(), nullable=False),
        sa.Column("expected_db", sa.Double()),
        sa.Column("geometry_db", sa.Double()),
        sa.Column("coherent_share", sa.Double()),
        sa.Column("rise_db", sa.Double(), nullable=False),
        sa.Column("fall_db", sa.Double(), nullable=False),
        sa.Column("clutter", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(
            ["product_id"], ["products.product_id"], name="fk_noise_readings_product_id"
        ),
        sa.PrimaryKeyConstraint("product_id", name="pk_noise_readings"),
    )
    with op.batch_alter_table("noise_readings") as batch_op:
        batch_op.create_index(
            "ix_noise_readings_patch",
            ["radar_id", "mode", "polarization", "scene_id", "patch_id", "ner_db"],
        )
        batch_op.create_index(
            "ix_noise_readings_time", ["radar_id", "mode", "polarization", "collected_at"]
        )

    op.create_table(
        "outbox",
        sa.Column("id", KEY, nullable=False),
        sa.Column("message_id", sa.Text(), nullable=False),
        sa.Column("webhook", KEY, nullable=False),
        sa.Column("alert", KEY, nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("body", sa.Text()),
        sa.Column("attempt", sa.Integer(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("due_at", TIME),
        sa.Column("leased_until", TIME),
        sa.Column("sent_at", TIME),
        sa.ForeignKeyConstraint(["alert"], ["alerts.id"], name="fk_outbox_alert"),
        sa.ForeignKeyConstraint(
            ["webhook"], ["webhooks.id"], name="fk_outbox_webhook", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_outbox"),
        sa.UniqueConstraint("message_id", name="uq_outbox_message_id"),
    )
    with op.batch_alter_table("outbox") as batch_op:
        batch_op.create_index("ix_outbox_alert", ["alert", "webhook"])
        batch_op.create_index(
            "ix_outbox_due",
            ["due_at"],
            sqlite_where=sa.text("due_at IS NOT NULL"),
            postgresql_where=sa.text("due_at IS NOT NULL"),
        )

    op.create_table(
        "pairs",
        sa.Column("product", KEY, nullable=False),
        sa.Column("reference", KEY, nullable=False),
        sa.Column("result", sa.JSON()),
        sa.Column("error", sa.Text()),
        sa.ForeignKeyConstraint(["product"], ["products.id"], name="fk_pairs_product"),
        sa.ForeignKeyConstraint(["reference"], ["products.id"], name="fk_pairs_reference"),
        sa.PrimaryKeyConstraint("product", "reference", name="pk_pairs"),
    )
    op.create_table(
        "delivery_attempts",
        sa.Column("id", KEY, nullable=False),
        sa.Column("message", KEY, nullable=False),
        sa.Column("at", TIME, nullable=False),
        sa.Column("error", sa.Text()),
        sa.ForeignKeyConstraint(
            ["message"], ["outbox.id"], name="fk_delivery_attempts_message", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_delivery_attempts"),
    )
    with op.batch_alter_table("delivery_attempts") as batch_op:
        batch_op.create_index("ix_delivery_attempts_message", ["message"])
