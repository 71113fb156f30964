"""Add the index that finds a radar's scenes, and the first and the last product of each."""

from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_index("ix_products_scene", "products", ["radar_id", "scene_id", "collected_at"])
