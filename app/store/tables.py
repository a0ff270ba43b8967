"""The tables as the newest migration leaves them. Times are seconds since the Unix epoch."""

from sqlalchemy import (
    ARRAY,
    BigInteger,
    Boolean,
    Column,
    Double,
    Identity,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    SmallInteger,
    Table,
    Text,
    text,
)

metadata = MetaData()

sites = Table(
    "sites",
    metadata,
    Column("id", Text, primary_key=True),
    Column("spec", Text, nullable=False),  # the site file in force, as JSON
    Column("state", Text, nullable=False),  # as JSON: see `records`
    *(Column(part, Text, nullable=False) for part in ("plan", "slots", "session_ids")),  # likewise
    Column("revision", BigInteger, nullable=False),  # grows with every change of the state
    Column("schedule_version", BigInteger, nullable=False),  # and of the schedule
    Column("booked_until", Double, nullable=False),
    Column("wake_at", Double, nullable=False),
    *(
        Column(f"{part}_revision", BigInteger, nullable=False)  # `revision` at its last change
        for part in ("limits", "prices", "plan", "slots", "session_ids")
    ),
    Column("sessions_checksum", BigInteger, nullable=False),  # of the open ones' revisions
    Column("history_revision", BigInteger, nullable=False, server_default="0"),
    Column("set_by_api", Boolean, nullable=False, server_default="false"),  # or else by a file
)

site_versions = Table(
    "site_versions",
    metadata,
    Column("site", Text, primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("spec", Text, nullable=False),
    Column("saved_at", Double, nullable=False),
    Column("saved_by", Text),  # a key's name; none for a file
)

limits = Table(
    "limits",
    metadata,
    Column("site", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("number", BigInteger, Identity(), nullable=False),  # in the order of their making
    Column("circuit", Text, nullable=False),
    Column("start", Double, nullable=False),
    Column("until", Double, nullable=False),
    Column("line_kw", Double),
    Column("total_kw", Double),
    Column("line_a", Double),
)

prices = Table(
    "prices",
    metadata,
    Column("site", Text, primary_key=True),
    Column("start", Double, primary_key=True),
    Column("until", Double, nullable=False),
    Column("per_kwh", Double, nullable=False),
)

sessions = Table(
    "sessions",
    metadata,
    Column("id", Text, primary_key=True),
    Column("number", BigInteger, Identity(), nullable=False),
    Column("site", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("slot", Text),
    Column("phase", Text, nullable=False),
    Column("arrival", Double, nullable=False),
    Column("ended_at", Double),
    Column("record", Text, nullable=False),  # as JSON: see `records`
    Column("token_hash", LargeBinary),
    Column("retry_hash", LargeBinary),  # of the caller and its Idempotency-Key
    Column("request_hash", LargeBinary),
    Column("driver", Text),
    Column("revision", BigInteger),  # its site's, at its last change while it was open
    Column("booked_until", Double),  # its site's time then
    Index(
        "sessions_by_driver",
        "site",
        "driver",
        "arrival",
        "number",
        postgresql_where=text("driver IS NOT NULL"),
    ),
    Index("sessions_by_arrival", "site", "arrival", "number"),
    Index("sessions_by_state", "site", "state", "arrival", "number"),
    Index("sessions_by_slot", "site", "slot", "arrival", "number"),
    Index("sessions_by_end", "site", "ended_at"),
    Index("sessions_by_token", "token_hash", unique=True),
    Index(
        "sessions_by_retry",
        "site",
        "retry_hash",
        unique=True,
        postgresql_where=text("retry_hash IS NOT NULL"),
    ),
)

drivers = Table(
    "drivers",
    metadata,
    Column("site", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("name", Text),
    Column("blocked", Boolean, nullable=False),
    Column("phone_hash", LargeBinary),
    Column("seen_at", Double, nullable=False),
    Index("drivers_by_phone", "phone_hash", "site", unique=True),
)

cards = Table(
    "cards",
    metadata,
    Column("site", Text, primary_key=True),
    Column("key", Text, primary_key=True),  # in upper case
    Column("card", Text, nullable=False),  # as it was given
    Column("driver", Text),  # with none, it was tried at a charger
    Column("tried_at", Double),
    Column("charger", Text),
    Index("cards_by_driver", "site", "driver"),
)

past_visits = Table(
    "past_visits",
    metadata,
    Column("site", Text, primary_key=True),
    Column("key", Text, primary_key=True),  # its session's id, or a hash of what was imported
    Column("arrival", Double, nullable=False),
    Column("departure", Double, nullable=False),
    Column("energy_kwh", Double, nullable=False),
    Column("driver", Text),
    Column("stated_departure", Double),
    Column("stated_energy_kwh", Double),
    Column("cut_short", Boolean, nullable=False),
    Column("phases", SmallInteger),
    Column("max_a", Double),
    Index("past_visits_by_end", "site", "departure"),
    Index("past_visits_by_driver", "site", "driver", "departure"),
)

energy = Table(
    "energy",
    metadata,
    Column("site", Text, primary_key=True),
    Column("quarter", BigInteger, primary_key=True),  # the start of the quarter-hour
    Column("phase", Text, primary_key=True),  # of the slots
    Column("kwh", Double, nullable=False),
)

# What each meter showed of the building, as means over the time that it was heard
load_quarters = Table(
    "load_quarters",
    metadata,
    Column("site", Text, primary_key=True),
    Column("quarter", BigInteger, primary_key=True),
    Column("circuit", Text, primary_key=True),
    *(
        Column(name, Double, nullable=False)
        for name in ("seconds", "a", "b", "c", "kw", "solar_kw", "limit_kw")
    ),
)

upstream_messages = Table(
    "upstream_messages",
    metadata,
    Column("number", BigInteger, Identity(), primary_key=True),
    *(
        Column(name, Text, nullable=False)
        for name in ("site", "charger", "message_id", "action", "payload", "kind", "state")
    ),
    Column("fingerprint", LargeBinary),
    Column("answer", Text),
    Column("charger_transaction", BigInteger),  # of a start in OCPP 1.6, like the next
    Column("upstream_transaction", BigInteger),
    Column("attempts", Integer, nullable=False, server_default="0"),
    Column("error", Text),
    Column("received_at", Double, nullable=False),  # or delivered; by the database's clock
    Column("held_until", Double),
    *(
        Index(f"upstream_messages_{name}", "site", "charger", column, postgresql_where=text(where))
        for name, column, where in (
            ("undelivered", "number", "state <> 'delivered'"),
            ("by_fingerprint", "fingerprint", "fingerprint IS NOT NULL"),
            ("by_chargers_id", "charger_transaction", "charger_transaction IS NOT NULL"),
            ("by_upstream_id", "upstream_transaction", "upstream_transaction IS NOT NULL"),
        )
    ),
)

charger_frames = Table(
    "charger_frames",
    metadata,
    Column("site", Text, primary_key=True),
    Column("charger", Text, primary_key=True),
    Column("number", BigInteger, Identity(), primary_key=True),
    Column("at", Double, nullable=False),
    Column("incoming", Boolean, nullable=False),
    Column("text", Text, nullable=False),  # with no secret in it
)

# The latest refused connection under each name
charger_attempts = Table(
    "charger_attempts",
    metadata,
    Column("site", Text, primary_key=True),  # empty where none can be told
    Column("charger", Text, primary_key=True),
    Column("at", Double, nullable=False),
    Column("cause", Text, nullable=False),
    Column("detail", Text),
    Column("address", Text),
    Column("count", Integer, nullable=False),
)

charger_claims = Table(
    "charger_claims",
    metadata,
    Column("charger", Text, primary_key=True),
    Column("site", Text, primary_key=True),
    Column("way", Text, primary_key=True),
    Column("used_since", Double),  # by the database's clock; null while it is only reserved
)

# Its times are by the database's clock.
webhooks = Table(
    "webhooks",
    metadata,
    Column("id", Text, primary_key=True),
    Column("url", Text, nullable=False),
    Column("secret", Text, nullable=False),  # signing needs it whole
    Column("events", ARRAY(Text)),  # null for all, like `site`
    Column("site", Text),
    Column("created_at", Double, nullable=False),
    Column("disabled", Boolean, nullable=False, server_default="false"),
    Column("held_until", Double, nullable=False, server_default="0"),  # by a sender, or a pause
    Column("failures", Integer, nullable=False, server_default="0"),  # in a row
    Column("dropped", BigInteger, nullable=False, server_default="0"),
    Column("last_success_at", Double),
    Column("last_error_at", Double),
    Column("last_error", Text),
)

# An event that has yet to reach one webhook
webhook_deliveries = Table(
    "webhook_deliveries",
    metadata,
    Column("number", BigInteger, Identity(), primary_key=True),
    Column("webhook", Text, nullable=False),
    Column("event_id", Text, nullable=False),
    Column("site", Text, nullable=False),
    Column("subject", Text, nullable=False),  # a session or an alert, whose events keep their order
    Column("driver", Text),  # whom the payload names
    Column("payload", Text, nullable=False),
    Column("happened_at", Double, nullable=False),
    Column("stored_at", Double, nullable=False),  # by the database's clock, like `due_at`
    Column("attempts", Integer, nullable=False, server_default="0"),
    Column("due_at", Double, nullable=False, server_default="0"),
    Index("webhook_deliveries_in_turn", "webhook", "attempts", "number"),
    Index("webhook_deliveries_by_subject", "webhook", "subject", "number"),
)

# What webhooks have been told of a site's open sessions and alerts, while it has any webhook
announced = Table(
    "announced",
    metadata,
    Column("site", Text, primary_key=True),
    Column("record", Text, nullable=False),  # as JSON
)

keys = Table(
    "keys",
    metadata,
    Column("id", Text, primary_key=True),
    Column("hash", LargeBinary, nullable=False, unique=True),
    Column("role", Text, nullable=False),
    Column("name", Text),
    Column("site", Text),
    Column("charger", Text),
    Column("created_at", Double, nullable=False),
)

# One row, once a key has been revoked. A trigger on `keys` keeps it.
keys_revision = Table(
    "keys_revision",
    metadata,
    Column("id", SmallInteger, primary_key=True, autoincrement=False),
    Column("revision", BigInteger, nullable=False),
)

# One row, once a manual clock has been used.
clock = Table(
    "clock",
    metadata,
    Column("id", SmallInteger, primary_key=True, autoincrement=False),
    Column("now", Double, nullable=False),
)
