"""Keep which processes run, which receivers fail, and which queue a job was taken from."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

TIME = sa.DateTime(timezone=True)


def text_or_blank(name: str) -> sa.Column[str]:
    return sa.Column(name, sa.Text(), nullable=False, server_default="")


def upgrade() -> None:
    op.add_column("alerts", text_or_blank("component"))

    op.add_column(
        "webhooks", sa.Column("disabled", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    op.add_column("webhooks", sa.Column("failing_since", TIME))

    op.add_column("jobs", text_or_blank("queue"))
    op.add_column("jobs", text_or_blank("radar_id"))
    op.execute("UPDATE jobs SET radar_id = (SELECT radar_id FROM products WHERE id = jobs.product)")
    op.create_index("ix_jobs_by_radar_id", "jobs", ["radar_id", "collected_at", "id"])

    op.create_table(
        "processes",
        sa.Column("process_id", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("host", sa.Text(), nullable=False),
        sa.Column("seen_at", TIME, nullable=False),
        sa.PrimaryKeyConstraint("process_id", name="pk_processes"),
    )
