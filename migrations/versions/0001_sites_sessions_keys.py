"""Sites, sessions, energy, keys and the manual clock."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "sites",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("spec", sa.Text, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Column("version", sa.BigInteger, nullable=False),
        sa.Column("booked_until", sa.Double, nullable=False),
        sa.Column("wake_at", sa.Double, nullable=False),
    )
    op.create_table(
        "sessions",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("number", sa.BigInteger, sa.Identity(), nullable=False),
        sa.Column("site", sa.Text, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("slot", sa.Text),
        sa.Column("phase", sa.Text, nullable=False),
        sa.Column("arrival", sa.Double, nullable=False),
        sa.Column("ended_at", sa.Double),
        sa.Column("record", sa.Text, nullable=False),
        sa.Column("token_hash", sa.LargeBinary),
        sa.Column("retry_hash", sa.LargeBinary),
        sa.Column("request_hash", sa.LargeBinary),
    )
    op.create_index("sessions_by_arrival", "sessions", ["site", "arrival", "number"])
    op.create_index("sessions_by_state", "sessions", ["site", "state", "arrival", "number"])
    op.create_index("sessions_by_slot", "sessions", ["site", "slot", "arrival", "number"])
    op.create_index("sessions_by_end", "sessions", ["site", "ended_at"])
    op.create_index("sessions_by_token", "sessions", ["token_hash"], unique=True)
    op.create_index(
        "sessions_by_retry",
        "sessions",
        ["site", "retry_hash"],
        unique=True,
        postgresql_where=sa.text("retry_hash IS NOT NULL"),
    )
    op.create_table(
        "energy",
        sa.Column("site", sa.Text, primary_key=True),
        sa.Column("quarter", sa.BigInteger, primary_key=True),
        sa.Column("ab_kwh", sa.Double, nullable=False),
        sa.Column("bc_kwh", sa.Double, nullable=False),
        sa.Column("ca_kwh", sa.Double, nullable=False),
    )
    op.create_table(
        "keys",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("hash", sa.LargeBinary, nullable=False, unique=True),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("name", sa.Text),
        sa.Column("site", sa.Text),
        sa.Column("charger", sa.Text),
        sa.Column("created_at", sa.Double, nullable=False),
    )
    op.create_table(
        "clock",
        sa.Column("id", sa.SmallInteger, primary_key=True, autoincrement=False),
        sa.Column("now", sa.Double, nullable=False),
    )
