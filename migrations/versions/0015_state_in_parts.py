"""An open session lives in its own row, and a site's plan and slots in columns of their own."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0015"
down_revision = "0014"

_OF_SLOTS = ("pinned_kw", "pinned_lines", "charger_slots", "cars_present", "cannot_switch")
_PARTS = ("plan", "slots", "session_ids")
_SESSION = sa.text(
    "INSERT INTO sessions (id, site, state, slot, phase, arrival, record, revision)"
    " VALUES (:id, :site, :state, :slot, :phase, :arrival, :record, 1)"
    " ON CONFLICT (id) DO UPDATE SET record = excluded.record, revision = 1, ended_at = NULL"
)
# With a new revision, a replica of the release before must read the state again, and cannot.
_SITE = sa.text(
    "UPDATE sites SET state = :state, plan = :plan, slots = :slots, session_ids = :session_ids,"
    " sessions_checksum = :count, revision = revision + 1 WHERE id = :site"
)


def upgrade() -> None:
    op.add_column("sessions", sa.Column("revision", sa.BigInteger))
    op.add_column("sessions", sa.Column("booked_until", sa.Double))
    columns = [(name, sa.Text) for name in _PARTS]
    columns += [(f"{name}_revision", sa.BigInteger) for name in _PARTS]
    for name, kind in (*columns, ("sessions_checksum", sa.BigInteger)):
        op.add_column("sites", sa.Column(name, kind, nullable=False, server_default="1"))
        op.alter_column("sites", name, server_default=None)

    connection = op.get_bind()
    for site, stored in connection.execute(sa.text("SELECT id, state FROM sites")).all():
        state = json.loads(stored)
        sessions = state.pop("sessions", {})
        for session in sessions.values():
            row = {name: session[name] for name in ("id", "state", "phase", "arrival")}
            row["slot"] = session["slot"] if session["state"] == "plugged" else None
            connection.execute(_SESSION, {**row, "site": site, "record": _compact(session)})
        parts = {
            "plan": {"plan": state.pop("plan", {})},
            "slots": {name: state.pop(name) for name in _OF_SLOTS if name in state},
            "session_ids": list(sessions),
            "state": state,
        }
        texts = {name: _compact(part) for name, part in parts.items()}
        connection.execute(_SITE, {**texts, "site": site, "count": len(sessions)})


def _compact(value: object) -> str:
    """As the service writes it: erasing a driver looks for their id in the text."""
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)
