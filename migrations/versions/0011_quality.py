"""Give each product a quality."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    for name in ("quality", "quality_reason", "cause"):
        op.add_column("products", sa.Column(name, sa.Text()))
