"""Give each product a quality. The service rates the stored products."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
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
