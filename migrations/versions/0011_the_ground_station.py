"""Add quality, the feed, outcomes and telemetry. The service rates the stored products."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"

_KEY = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    add_quality()
    add_feed()
    add_outcomes_and_telemetry()


def add_quality() -> None:
    for column in (
        sa.Column("quality", sa.Text(), nullable=False, server_default="unknown"),
        sa.Column("quality_reason", sa.Text(), nullable=False, server_default=""),
        sa.Column("cause", sa.Text()),
        sa.Column("flown_again", sa.Boolean(), nullable=False, server_default=sa.false()),
    ):
        op.add_column("products", column)
    for name in ("quality", "cause"):
        op.create_index(f"ix_products_by_{name}", "products", [name, "collected_at", "id"])
    unrated = sa.text("status || '' = 'done' AND quality_reason = ''")
    op.create_index(
        "ix_products_unrated",
        "products",
        ["collected_at"],
        sqlite_where=unrated,
        postgresql_where=unrated,
    )


def add_feed() -> None:
    op.create_table(
        "changes",
        sa.Column("product", _KEY, nullable=False),
        sa.Column("changed_at", _TIME, nullable=False),
        sa.Column("position", sa.BigInteger()),
        sa.PrimaryKeyConstraint("product", name="pk_changes"),
        sa.ForeignKeyConstraint(
            ["product"], ["products.id"], name="fk_changes_product", ondelete="CASCADE"
        ),
    )
    op.execute(
        "INSERT INTO changes (product, changed_at, position) "
        "SELECT id, finished_at, row_number() OVER (ORDER BY finished_at, id) "
        "FROM products WHERE finished_at IS NOT NULL"
    )
    for name, columns, where in (
        ("ix_changes_position", ["position"], sa.text("position IS NOT NULL")),
        ("ix_changes_new", ["changed_at", "product"], sa.text("position IS NULL")),
    ):
        op.create_index(name, "changes", columns, sqlite_where=where, postgresql_where=where)

    op.create_table(
        "feed",
        sa.Column("id", _KEY, nullable=False),
        sa.Column("head", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_feed"),
    )
    # A new database must stay empty, or no backup could be restored into it.
    op.execute(
        "INSERT INTO feed (id, head) SELECT 1, position FROM changes "
        "WHERE position IS NOT NULL ORDER BY position DESC LIMIT 1"
    )

    op.create_table(
        "subscriptions",
        sa.Column("webhook", _KEY, nullable=False),
        sa.Column("position", sa.BigInteger(), nullable=False),
        sa.Column("failures", sa.Integer(), nullable=False, server_default="0"),
        sa.Column("rejected", sa.BigInteger(), nullable=False, server_default="0"),
        sa.Column("retry_at", _TIME),
        sa.Column("leased_until", _TIME),
        sa.Column("last_error", sa.Text()),
        sa.Column("failing_since", _TIME),
        sa.PrimaryKeyConstraint("webhook", name="pk_subscriptions"),
        sa.ForeignKeyConstraint(
            ["webhook"], ["webhooks.id"], name="fk_subscriptions_webhook", ondelete="CASCADE"
        ),
    )


def add_outcomes_and_telemetry() -> None:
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
        sa.Column("used_at", _TIME, nullable=False),
        sa.PrimaryKeyConstraint("radar_id", "name", name="pk_telemetry_names"),
    )
