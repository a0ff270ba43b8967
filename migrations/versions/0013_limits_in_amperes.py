"""A temporary limit that was given in amperes stays in amperes."""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    op.add_column("limits", sa.Column("line_a", sa.Double))
