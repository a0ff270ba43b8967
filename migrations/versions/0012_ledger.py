"""Energy by charge and quarter-hour, past tariffs and prices, and each session's currency."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"

_WITH_CURRENCY = sa.text(
    "UPDATE sessions SET record = :opening || substr(record, 2) WHERE site = :site"
    " AND position('\"currency\":' IN record) = 0"
)


def upgrade() -> None:
    op.create_table(
        "ledger",
        sa.Column("site", sa.Text, primary_key=True),
        sa.Column("charge", sa.Text, primary_key=True),
        sa.Column("quarter", sa.BigInteger, primary_key=True),
        sa.Column("kwh", sa.Double, nullable=False),
    )
    op.create_index("ledger_by_quarter", "ledger", ["site", "quarter"])
    op.create_table(
        "past_tariffs",
        sa.Column("number", sa.BigInteger, sa.Identity(), primary_key=True),
        sa.Column("site", sa.Text, nullable=False),
        sa.Column("until", sa.Double, nullable=False),
        sa.Column("timezone", sa.Text, nullable=False),
        sa.Column("spec", sa.Text),
    )
    op.create_table(
        "past_prices",
        sa.Column("site", sa.Text, primary_key=True),
        sa.Column("start", sa.Double, primary_key=True),
        *(sa.Column(name, sa.Double, nullable=False) for name in ("until", "per_kwh")),
    )
    # Every session was shown in its site's present currency, and stays in that.
    connection = op.get_bind()
    for site, spec in connection.execute(sa.text("SELECT id, spec FROM sites")).all():
        if tariff := json.loads(spec).get("tariff"):
            opening = f'{{"currency":{json.dumps(tariff.get("currency", "USD"))},'
            connection.execute(_WITH_CURRENCY, {"site": site, "opening": opening})
