"""Chargers' messages on their way to a back end, in order.

One that was delivered keeps its fingerprint and its answer for a while, to know a repeat by.
A start in OCPP 1.6 keeps both ids of its transaction.
"""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

from sqlalchemy import (
    BigInteger,
    Column,
    ColumnElement,
    Connection,
    Double,
    Executable,
    Index,
    Table,
    Text,
    bindparam,
    delete,
    func,
    insert,
    literal_column,
    select,
    update,
)

from app.control.sessions.card_numbers import ERASED, json_pattern
from app.store.real_clock import LAST_STEADY, SERVICE_NOW, STEADY_NOW
from app.store.tables import metadata
from app.store.tables import upstream_messages as table

State = Literal["waiting", "delivered", "refused"]

MOST_BYTES = 50_000_000  # that wait for one charger
_REPEATS_KEPT_S = 2 * 86_400
_STARTS_KEPT_S = 40 * 86_400  # longer than any stay
# As literals, so that prepared statements can use the partial index.
_UNDELIVERED = table.c.state != literal_column("'delivered'")
_WAITS = table.c.state == literal_column("'waiting'")

Index("upstream_messages_waiting", *table.c["site", "charger", "number"], postgresql_where=_WAITS)

# Triggers on the messages keep these sums, so that no write has to count a backlog.
backlogs = Table(
    "upstream_backlogs",
    metadata,
    Column("site", Text, primary_key=True),
    Column("charger", Text, primary_key=True),
    *(Column(name, BigInteger, nullable=False) for name in ("waiting", "waiting_bytes", "refused")),
)
_IS_BEHIND = backlogs.c.waiting + backlogs.c.refused > 0


class Message(NamedTuple):
    number: int
    message_id: str
    action: str
    payload: str
    kind: str
    state: State
    answer: str | None
    charger_transaction: int | None
    upstream_transaction: int | None
    attempts: int
    error: str | None
    received_at: float


class Tally(NamedTuple):
    site: str
    charger: str
    waiting: int
    refused: int
    oldest_s: float


_COLUMNS = [table.c[name] for name in Message._fields]
# Those that every message needs are built once, since building takes longer than running.
_OWN = (table.c.site == bindparam("of_site")) & (table.c.charger == bindparam("of_charger"))
_LAST = select(*_COLUMNS).where(_OWN).order_by(table.c.number.desc()).limit(1)
_LAST_WAITING = _LAST.where(_WAITS)
_LAST_ALIKE = _LAST.where(table.c.fingerprint == bindparam("alike"))
_ADD = insert(table).values(state="waiting", received_at=STEADY_NOW).returning(*_COLUMNS)
_HELD_UNTIL = func.coalesce(table.c.held_until, 0)
_FIRST = select(func.min(table.c.number)).where(_OWN, _WAITS).scalar_subquery()
_CLAIM = (
    update(table)
    .where(table.c.number == _FIRST, _WAITS, _HELD_UNTIL <= STEADY_NOW)
    .values(held_until=STEADY_NOW + bindparam("seconds", type_=Double))
    .returning(*_COLUMNS)
)
_CLAIM_EARLIER = _CLAIM.where(table.c.number < bindparam("before"))
_FIRST_IS_HELD = (
    select(_HELD_UNTIL > STEADY_NOW).where(_OWN, _WAITS).order_by(table.c.number).limit(1)
)
_NUMBERED = table.c.number == bindparam("of_number")
_REMOVE = delete(table).where(_NUMBERED)
_DELIVER = (
    update(table)
    .where(_NUMBERED)
    .values(state="delivered", payload="", error=None, received_at=STEADY_NOW)
)


class Messages:
    """Of one charger. Each method is made of statements that stand alone."""

    def __init__(self, site_id: str, charger: str) -> None:
        self.site_id = site_id
        self._sums = select(backlogs.c.waiting, backlogs.c.waiting_bytes).where(
            backlogs.c.site == site_id, backlogs.c.charger == charger
        )
        self._key = {"site": site_id, "charger": charger}
        self._of = {"of_site": site_id, "of_charger": charger}
        self._own = (table.c.site == site_id) & (table.c.charger == charger)

    def add(
        self, connection: Connection, new: dict[str, Any], most: int
    ) -> tuple[Message | None, int]:
        """The stored message, which is the earlier one for a repeat; and how many gave way to it.

        None if there is no room.
        """
        if new["fingerprint"]:
            known = self._one(connection, _LAST_ALIKE, alike=new["fingerprint"])
        else:
            known = self._one(connection, _LAST_WAITING)
            if known and (known.action, known.payload) != (new["action"], new["payload"]):
                known = None
        if known:
            return known, 0
        dropped = 0
        while True:
            count, size = connection.execute(self._sums).first() or (0, 0)
            if count < most and size + len(new["payload"]) <= MOST_BYTES:
                break
            spare = select(table.c.number).where(self._own, _WAITS, table.c.kind != "billing")
            spare = spare.where(table.c.action != "BootNotification", table.c.held_until.is_(None))
            oldest = spare.order_by(table.c.number).limit(max(count - most + 1, 1))
            gone = connection.execute(delete(table).where(table.c.number.in_(oldest))).rowcount
            if not gone:
                return None, dropped
            dropped += gone
        return Message._make(connection.execute(_ADD, self._key | new).one()), dropped

    def count_waiting(self, connection: Connection) -> int:
        return connection.scalar(self._sums) or 0

    def claim(self, connection: Connection, seconds: float, before: int | None) -> Message | None:
        """The first that waits, unless it is held: by another sender, or until its next try.

        With `before`, only if its number is lower.
        """
        if before is None:
            return self._one(connection, _CLAIM, seconds=seconds)
        return self._one(connection, _CLAIM_EARLIER, seconds=seconds, before=before)

    def first_is_held(self, connection: Connection) -> bool | None:
        """None if none waits."""
        return connection.scalar(_FIRST_IS_HELD, self._of)

    def hold(self, connection: Connection, number: int, seconds: float) -> None:
        _change(connection, number, held_until=STEADY_NOW + seconds)

    def failed(
        self, connection: Connection, number: int, error: str, retry_s: float | None
    ) -> None:
        """With no `retry_s`, it is set aside."""
        values = {"state": "refused"} if retry_s is None else {"held_until": STEADY_NOW + retry_s}
        _change(connection, number, attempts=table.c.attempts + 1, error=error, **values)

    def delivered(
        self, connection: Connection, message: Message, answer: str, transaction: int | None
    ) -> None:
        if message.kind == "notice":
            connection.execute(_REMOVE, {"of_number": message.number})
        else:
            done = {"answer": answer, "upstream_transaction": transaction}
            connection.execute(_DELIVER, {"of_number": message.number, **done})

    def name_transaction(
        self, connection: Connection, number: int, theirs: int | None, ours: int
    ) -> int:
        """The id that the charger is given for a start: the same whenever it asks."""
        if theirs is None or self._last(connection, table.c.charger_transaction == theirs):
            theirs = ours  # one that names two charges would end the second as a repeat
        named = update(table).where(table.c.number == number)
        named = named.values(charger_transaction=func.coalesce(table.c.charger_transaction, theirs))
        return connection.scalar(named.returning(table.c.charger_transaction)) or ours

    def by_number(self, connection: Connection, number: int) -> Message | None:
        return self._last(connection, table.c.number == number)

    def start_of(self, connection: Connection, transaction: int, before: int) -> Message | None:
        """By the charger's id for the transaction."""
        named = table.c.charger_transaction == transaction
        return self._last(connection, named & (table.c.number < before))

    def chargers_id(self, connection: Connection, transaction: int) -> int:
        """For the back end's."""
        start = self._last(connection, table.c.upstream_transaction == transaction)
        return (start and start.charger_transaction) or transaction

    def undelivered(self, connection: Connection, limit: int) -> list[Message]:
        """Dated by the service's time, to be shown."""
        received_at = table.c.received_at - STEADY_NOW + SERVICE_NOW
        query = select(*_COLUMNS[:-1], received_at).where(self._own, _UNDELIVERED)
        return list(
            map(Message._make, connection.execute(query.order_by(table.c.number).limit(limit)))
        )

    def retry_refused(self, connection: Connection) -> None:
        refused = update(table).where(self._own, table.c.state == "refused")
        connection.execute(refused.values(state="waiting", attempts=0, held_until=None))

    def discard_refused(self, connection: Connection) -> None:
        connection.execute(delete(table).where(self._own, table.c.state == "refused"))

    def _last(self, connection: Connection, condition: ColumnElement[bool]) -> Message | None:
        return self._one(connection, _LAST.where(condition))

    def _one(self, connection: Connection, statement: Executable, **values: Any) -> Message | None:
        row = connection.execute(statement, self._of | values).first()
        return Message._make(row) if row else None


def tallies(connection: Connection, site_id: str | None = None) -> list[Tally]:
    """For each charger that has messages which are not delivered."""
    own = (table.c.site == backlogs.c.site) & (table.c.charger == backlogs.c.charger)
    oldest = select(table.c.received_at).where(own, _WAITS).order_by(table.c.number).limit(1)
    oldest_s = func.coalesce(STEADY_NOW - oldest.scalar_subquery(), 0)
    query = select(*backlogs.c["site", "charger", "waiting", "refused"], oldest_s).where(_IS_BEHIND)
    query = query if site_id is None else query.where(backlogs.c.site == site_id)
    return list(map(Tally._make, connection.execute(query)))


def erase_cards(connection: Connection, site_id: str, cards: Iterable[str]) -> None:
    """From the answers that are kept. A message that waits needs its card, to be billed."""
    for pattern in (json_pattern(card, whole_values=True) for card in cards):
        # An answer that names a card is one to a start or a stop.
        named = (table.c.kind == "billing") & table.c.answer.regexp_match(pattern, "i")
        erased = table.c.answer.regexp_replace(pattern, ERASED, "gi")
        connection.execute(
            update(table).where(table.c.site == site_id, named).values(answer=erased)
        )


def prune(connection: Connection, site_id: str) -> None:
    """A start stays for as long as any message of its charger has yet to be delivered."""
    age_s = LAST_STEADY - table.c.received_at
    behind = select(backlogs.c.charger).where(backlogs.c.site == site_id, _IS_BEHIND)
    starts = (age_s > _STARTS_KEPT_S) & table.c.charger.not_in(behind)
    old = (age_s > _REPEATS_KEPT_S) & (table.c.charger_transaction.is_(None) | starts)
    connection.execute(
        delete(table).where(table.c.site == site_id, table.c.state == "delivered", old)
    )


def _change(connection: Connection, number: int, **values: object) -> None:
    connection.execute(update(table).where(table.c.number == number).values(**values))
