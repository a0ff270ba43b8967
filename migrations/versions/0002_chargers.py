"""What chargers hold, and which replicas have their sockets."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "chargers",
        sa.Column("site", sa.Text, primary_key=True),
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("record", sa.Text, nullable=False),
        sa.Column("replica", sa.Text),
        sa.Column("faulty", sa.Boolean, nullable=False),
        sa.Column("doubted", sa.Boolean, nullable=False),
    )
    op.create_table(
        "charger_leases",
        sa.Column("replica", sa.Text, primary_key=True),
        sa.Column("until", sa.Double, nullable=False),
    )
