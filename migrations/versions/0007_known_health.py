"""Keep what an all-clear rests on, and which maintenance has accepted the radar as it was."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

JSON = sa.JSON(none_as_null=True)


def upgrade() -> None:
    op.add_column(
        "maintenance",
        sa.Column("accepted", sa.Boolean(), nullable=False, server_default=sa.false()),
    )
    op.add_column("noise_readings", sa.Column("darkest_db", sa.Double()))
    for column in (
        sa.Column("uncleared", sa.Text(), nullable=False, server_default=""),
        sa.Column("reference_at", sa.DateTime(timezone=True)),
        sa.Column("over_noise_limit_db", sa.Double()),
        sa.Column("improvements", JSON),
    ):
        op.add_column("sign_readings", column)
    improved = sa.text("improvements IS NOT NULL")
    op.create_index(
        "ix_sign_readings_improved",
        "sign_readings",
        ["radar_id", "scene_id", "patch_id", "collected_at"],
        sqlite_where=improved,
        postgresql_where=improved,
    )
    _keep_doubts()
    _keep_baselines()


def _keep_doubts() -> None:
    """A fault that is firing during the upgrade must also wait for a healthy reference."""
    readings = sa.table("sign_readings", sa.column("finding", JSON), sa.column("uncleared"))
    op.execute(
        readings.update()
        .where(readings.c.finding["strength"].as_string() == "radar")
        .values(uncleared=readings.c.finding["rule"].as_string())
    )


def _keep_baselines() -> None:
    """Mark where maintenance has already begun a patch's baseline anew, so that it stays so."""
    op.execute("""
        UPDATE sign_readings SET improvements = '[]'
        WHERE in_baseline AND EXISTS (
            SELECT 1 FROM maintenance
            WHERE maintenance.radar_id = sign_readings.radar_id
            AND maintenance.history_after < sign_readings.collected_at
            AND NOT EXISTS (
                SELECT 1 FROM sign_readings AS earlier
                WHERE earlier.radar_id = sign_readings.radar_id
                AND earlier.scene_id = sign_readings.scene_id
                AND earlier.patch_id = sign_readings.patch_id
                AND earlier.mode || '' = sign_readings.mode
                AND earlier.polarization = sign_readings.polarization
                AND earlier.in_baseline
                AND earlier.collected_at > maintenance.history_after
                AND earlier.collected_at < sign_readings.collected_at
            )
        )
    """)
