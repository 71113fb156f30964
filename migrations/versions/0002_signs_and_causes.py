"""Keep each product's signs and finding, and each alert's cause and evidence."""

import re

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

JSON = sa.JSON(none_as_null=True)

CAUSE_BY_KIND = {
    "ccd_deviation": "unknown",
    "ccd_sag": "unknown",
    "ner_drift": "noise",
    "ner_trend": "noise",
    "iq_imbalance": "iq_imbalance",
    "adc_saturation": "saturation",
    "doppler_error": "pointing",
    "calibration_drift": "gain",
    "focus_loss": "defocus",
    "texture_change": "unknown",
}

FIRING_SUMMARIES = """
    SELECT alerts.id, alerts.kind, COALESCE(alert_events.summary, alerts.summary) FROM alerts
    LEFT JOIN alert_events ON alert_events.id =
        (SELECT MAX(id) FROM alert_events WHERE alert_events.alert = alerts.id
            AND alert_events.type IN ('alert.firing', 'alert.updated'))
"""

# An alert about coherence belonged to a pass, and now belongs to a mode.
SET_MODES = """
    UPDATE alerts SET mode = COALESCE(
        (SELECT MIN(products.mode) FROM products JOIN alert_products
            ON alert_products.product = products.id WHERE alert_products.alert = alerts.id),
        mode)
    WHERE kind IN ('ccd_deviation', 'ccd_sag')
"""


def upgrade() -> None:
    op.add_column("products", sa.Column("signs", JSON))
    op.add_column("products", sa.Column("finding", JSON))
    op.add_column("alerts", sa.Column("cause", sa.Text()))
    op.add_column("alerts", sa.Column("evidence", JSON))
    # These three held the working state of rules that are gone, and no result.
    op.drop_column("products", "sag")
    op.drop_index("ix_alert_products_patch", "alert_products")
    op.drop_column("alert_products", "recovered")
    op.drop_column("alert_products", "patch_id")
    create_sign_readings()
    set_causes()
    op.execute(SET_MODES)


def create_sign_readings() -> None:
    texts = ("product_id", "radar_id", "scene_id", "patch_id", "mode", "polarization", "pass_id")
    op.create_table(
        "sign_readings",
        *(sa.Column(name, sa.Text(), nullable=False) for name in texts),
        sa.Column("collected_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("finding", JSON),
        sa.Column("cleared", sa.Text(), nullable=False),
        sa.Column("in_baseline", sa.Boolean(), nullable=False),
        sa.Column("signs", JSON, nullable=False),
        sa.ForeignKeyConstraint(
            ["radar_id"], ["radars.radar_id"], name="fk_sign_readings_radar_id"
        ),
        sa.PrimaryKeyConstraint("product_id", name="pk_sign_readings"),
    )
    op.create_index(
        "ix_sign_readings_time",
        "sign_readings",
        ["radar_id", "mode", "polarization", "collected_at", "product_id"],
    )
    op.create_index(
        "ix_sign_readings_patch",
        "sign_readings",
        ["radar_id", "scene_id", "patch_id", "collected_at", "product_id"],
    )
    op.create_index(
        "ix_sign_readings_baseline",
        "sign_readings",
        ["radar_id", "scene_id", "patch_id", "in_baseline", "collected_at", "product_id"],
    )


def set_causes() -> None:
    """An alert's last summary while it fired names its cause, or gives advice that does."""
    connection = op.get_bind()
    for key, kind, summary in connection.execute(sa.text(FIRING_SUMMARIES)).all():
        cause = CAUSE_BY_KIND.get(kind)
        named = re.findall(
            r"Cause: (geometry|misregistration|defocus|low_power|noise|unknown)\.", summary
        )
        if kind == "ccd_deviation" and named:
            cause = named[-1]
        elif kind.startswith("ner_") and summary.endswith("and the calibration factor."):
            cause = "gain"
        update = sa.text("UPDATE alerts SET cause = :cause WHERE id = :key")
        connection.execute(update, {"cause": cause, "key": key})
