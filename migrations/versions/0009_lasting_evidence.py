"""Keep copies of references, know files by their content, and let radars take turns."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

KEY = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.add_column("products", sa.Column("file_key", sa.BigInteger()))
    op.add_column("products", sa.Column("file_version", sa.BigInteger()))
    op.add_column("products", sa.Column("fingerprint", sa.Text()))
    op.create_index("ix_products_file", "products", ["file_key"])

    op.add_column(
        "jobs", sa.Column("is_past", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    op.execute(sa.table("jobs", sa.column("is_past", sa.Boolean())).update().values(is_past=True))
    op.drop_index("ix_jobs_order", "jobs")
    op.create_index("ix_jobs_order", "jobs", ["radar_id", "is_past", "collected_at", "id"])

    # The pictures that are stored already get no row here, so none of them is ever rationed.
    create_table_of_products(
        "pictured",
        sa.Column("topic", sa.Text(), nullable=False),
        sa.Column("collected_at", TIME, nullable=False),
        sa.Column("size", sa.Integer(), nullable=False),
    )
    op.create_index("ix_pictured_topic", "pictured", ["radar_id", "topic", "collected_at"])

    create_table_of_products(
        "copies",
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("scene_id", "patch_id")),
        sa.Column("kept_at", TIME, nullable=False),
        sa.Column("revisited", sa.Boolean(), nullable=False),
        sa.Column("lot", sa.BigInteger(), nullable=False),
        sa.Column("size", sa.Integer(), nullable=False),
        sa.Column("look", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("part", sa.Text()),
        sa.Column("content", sa.LargeBinary(), nullable=False),
    )
    op.create_index("ix_copies_patch", "copies", ["radar_id", "scene_id", "patch_id"])
    if op.get_context().dialect.name == "postgresql":
        # Speckle does not compress, and trying would take longer than storing it.
        op.execute("ALTER TABLE copies ALTER COLUMN content SET STORAGE EXTERNAL")

    create_table_of_products(
        "watched_files",
        sa.Column("path", sa.Text(), nullable=False),
        sa.Column("version", sa.BigInteger()),
        sa.Column("absent", sa.JSON(none_as_null=True), nullable=False),
        *(sa.Column(name, TIME, nullable=False) for name in ("since", "until", "due_at")),
    )
    op.create_index("ix_watched_files_due", "watched_files", ["due_at"])


def create_table_of_products(name: str, *columns: sa.schema.SchemaItem) -> None:
    op.create_table(
        name,
        sa.Column("product", KEY, nullable=False),
        sa.Column("radar_id", sa.Text(), nullable=False),
        *columns,
        sa.PrimaryKeyConstraint("product", name=f"pk_{name}"),
        sa.ForeignKeyConstraint(
            ["product"], ["products.id"], name=f"fk_{name}_product", ondelete="CASCADE"
        ),
    )
