"""Which site a charger belongs to, where several have its id."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"

# An imported password counts as used if its site has met the charger.
_OF_PASSWORDS = """
INSERT INTO charger_claims
SELECT keys.charger, keys.site, keys.id, CASE WHEN chargers.id IS NOT NULL THEN 0 END
FROM keys LEFT JOIN chargers ON (chargers.site, chargers.id) = (keys.site, keys.charger)
WHERE keys.site IS NOT NULL AND keys.charger IS NOT NULL
    AND position('scrypt1$'::bytea IN keys.hash) = 1
"""
# A charger has been at its back end for as long as it has had a key.
_AT_BACK_ENDS = """
INSERT INTO charger_claims
SELECT chargers.id, chargers.site, 'back end', coalesce(min(keys.created_at), 0)
FROM chargers JOIN sites ON sites.id = chargers.site
    LEFT JOIN keys ON (keys.site, keys.charger) = (chargers.site, chargers.id)
WHERE position('"upstream":{' IN sites.spec) > 0
GROUP BY chargers.id, chargers.site
"""


def upgrade() -> None:
    op.create_table(
        "charger_claims",
        sa.Column("charger", sa.Text, primary_key=True),
        sa.Column("site", sa.Text, primary_key=True),
        sa.Column("way", sa.Text, primary_key=True),
        sa.Column("used_since", sa.Double),
    )
    op.execute(_OF_PASSWORDS)
    op.execute(_AT_BACK_ENDS)
