"""Keep the outcomes of alerts, and the names of each radar's telemetry."""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    for table in ("alerts", "alert_events", "dismissals"):
        op.add_column(table, sa.Column("outcome", sa.Text()))
    op.add_column("dismissals", sa.Column("alert_id", sa.Text()))
    op.add_column("dismissals", sa.Column("fault", sa.Text()))
    op.add_column("dismissals", sa.Column("allowance", sa.JSON(none_as_null=True)))
    op.add_column(
        "dismissals",
        sa.Column("afterwards", sa.Boolean(), nullable=False, server_default=sa.false()),
    )
    op.create_table(
        "telemetry_names",
        sa.Column("radar_id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("used_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("radar_id", "name", name="pk_telemetry_names"),
    )
