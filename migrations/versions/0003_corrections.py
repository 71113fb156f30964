"""Keep corrections, flights, an audit log, and which workers could not read a job's file."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

JSON = sa.JSON(none_as_null=True)
TIME = sa.DateTime(timezone=True)
KEY = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def text_or_blank(name: str) -> sa.Column[str]:
    return sa.Column(name, sa.Text(), nullable=False, server_default="")


def flag(name: str) -> sa.Column[bool]:
    return sa.Column(name, sa.Boolean(), nullable=False, server_default=sa.false())


def upgrade() -> None:
    op.add_column("products", text_or_blank("flight_id"))
    op.add_column("products", sa.Column("misdated_at", TIME))
    op.add_column("products", sa.Column("corrections", JSON))
    op.add_column("products", sa.Column("recheck", JSON))
    op.add_column("products", sa.Column("sidecar_digest", sa.Text()))
    op.create_index("ix_products_by_flight_id", "products", ["flight_id", "collected_at", "id"])
    op.drop_index("ix_products_pass", "products")
    op.create_index(
        "ix_products_pass",
        "products",
        ["radar_id", "scene_id", "pass_id", "patch_id", "collected_at", "flight_id"],
    )
    misdated = sa.text("misdated_at IS NOT NULL")
    op.create_index(
        "ix_products_misdated",
        "products",
        ["radar_id", "received_at"],
        sqlite_where=misdated,
        postgresql_where=misdated,
    )

    op.add_column("pairs", flag("stale"))

    op.add_column("jobs", text_or_blank("worker"))
    op.add_column("jobs", text_or_blank("missed_by"))
    op.add_column("jobs", sa.Column("missed_since", TIME))

    op.add_column("radars", sa.Column("retired_at", TIME))
    op.add_column("radars", sa.Column("revision", sa.Integer(), nullable=False, server_default="0"))
    op.add_column("radars", sa.Column("correction", JSON))
    op.add_column("radars", flag("review_due"))

    op.add_column("alerts", sa.Column("by", sa.Text()))
    op.add_column("alerts", sa.Column("comment", sa.Text()))
    op.add_column("alerts", flag("dismissed"))

    op.add_column("maintenance", text_or_blank("maintenance_id"))
    op.add_column("maintenance", sa.Column("by", sa.Text()))
    op.execute("UPDATE maintenance SET maintenance_id = 'maintenance_' || id")
    create_audit()


def create_audit() -> None:
    op.create_table(
        "audit",
        sa.Column("id", KEY, nullable=False),
        sa.Column("at", TIME, nullable=False),
        sa.Column("by", sa.Text()),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("radar_id", sa.Text()),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("comment", sa.Text()),
        sa.Column("before", JSON),
        sa.Column("after", JSON),
        sa.PrimaryKeyConstraint("id", name="pk_audit"),
    )
    for column in ("radar_id", "action"):
        op.create_index(f"ix_audit_by_{column}", "audit", [column, "id"])
