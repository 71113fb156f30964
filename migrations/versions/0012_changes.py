"""Keep a feed of the changes to products, and each webhook's place in it."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"

_KEY = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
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
