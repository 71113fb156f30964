"""Keep a feed of the changes to products."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    key = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
    op.create_table(
        "changes",
        sa.Column("id", key, nullable=False),
        sa.Column("product", key, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_changes"),
        sa.ForeignKeyConstraint(
            ["product"], ["products.id"], name="fk_changes_product", ondelete="CASCADE"
        ),
    )
