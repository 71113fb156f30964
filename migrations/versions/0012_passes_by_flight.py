"""Order the index of passes by flight, so that one flight is read without the scene's others.

It now holds the bearing too, by which a video's frame finds its reference.
"""

from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    op.drop_index("ix_products_pass", "products")
    op.create_index(
        "ix_products_pass",
        "products",
        ["radar_id", "scene_id", "flight_id", "pass_id", "patch_id", "collected_at", "bearing_deg"],
    )
