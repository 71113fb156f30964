"""Keep the outcome of each alert that a person resolves."""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    op.add_column("alerts", sa.Column("outcome", sa.Text()))
