"""Counts of the messages that wait for back ends, and what back ends say of cards."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"

_ADD = """
INSERT INTO upstream_backlogs AS known
SELECT * FROM (
    SELECT site, charger,
        sum(sign * (state = 'waiting')::int) AS waiting,
        sum(sign * (state = 'waiting')::int * octet_length(payload)) AS waiting_bytes,
        sum(sign * (state = 'refused')::int) AS refused
    FROM ({rows}) AS changed GROUP BY site, charger
) AS sums WHERE (waiting, waiting_bytes, refused) <> (0, 0, 0) ORDER BY site, charger
ON CONFLICT (site, charger) DO UPDATE SET
    waiting = known.waiting + excluded.waiting,
    waiting_bytes = known.waiting_bytes + excluded.waiting_bytes,
    refused = known.refused + excluded.refused
"""
_ROWS = "SELECT site, charger, state, payload, {sign} AS sign FROM {table}"
_SIGNS = {"OLD": -1, "NEW": 1}


def upgrade() -> None:
    op.create_table(
        "upstream_backlogs",
        sa.Column("site", sa.Text, primary_key=True),
        sa.Column("charger", sa.Text, primary_key=True),
        *(
            sa.Column(name, sa.BigInteger, nullable=False)
            for name in ("waiting", "waiting_bytes", "refused")
        ),
    )
    op.execute(_ADD.format(rows=_ROWS.format(sign=1, table="upstream_messages")))
    for event, sides in (("insert", ["NEW"]), ("update", ["OLD", "NEW"]), ("delete", ["OLD"])):
        rows = " UNION ALL ".join(_ROWS.format(sign=_SIGNS[x], table=f"{x}_rows") for x in sides)
        op.execute(
            f"CREATE OR REPLACE FUNCTION count_upstream_{event}() RETURNS trigger LANGUAGE plpgsql"
            f" AS $$ BEGIN {_ADD.format(rows=rows)}; RETURN NULL; END $$"
        )
        op.execute(
            f"CREATE TRIGGER count_upstream_{event} AFTER {event} ON upstream_messages"
            f" REFERENCING {' '.join(f'{side} TABLE AS {side}_rows' for side in sides)}"
            f" FOR EACH STATEMENT EXECUTE FUNCTION count_upstream_{event}()"
        )
    op.create_index(
        "upstream_messages_waiting",
        "upstream_messages",
        ["site", "charger", "number"],
        postgresql_where=sa.text("state = 'waiting'"),
    )

    op.create_table(
        "back_end_cards",
        sa.Column("site", sa.Text, primary_key=True),
        sa.Column("charger", sa.Text, primary_key=True),
        sa.Column("listed", sa.Boolean, primary_key=True),
        sa.Column("card_hash", sa.LargeBinary, primary_key=True),
        sa.Column("url", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("until", sa.Double),
    )
    op.create_index("back_end_cards_by_card", "back_end_cards", ["site", "card_hash"])

    # Not unique: two drivers may already hold two spellings of one number.
    op.create_index("cards_by_number", "cards", ["site", sa.text("translate(key, ':-. ', '')")])
