"""Keep the areas that scenes and patches are derived from, and which of a product's ids were."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

JSON = sa.JSON(none_as_null=True)
KEY = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.add_column("products", sa.Column("derived", JSON))
    op.create_table(
        "areas",
        sa.Column("id", KEY, nullable=False),
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("radar_id", "scene_id", "name")),
        *(
            sa.Column(name, sa.Double(), nullable=False)
            for name in ("x_m", "y_m", "z_m", "reach_m")
        ),
        sa.Column("area", JSON, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_areas"),
        sa.UniqueConstraint("radar_id", "scene_id", "name", name="uq_areas_radar_id"),
    )
