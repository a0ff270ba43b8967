"""What each charger holds, or may hold. It is stored through `links/records.py`.

Three clocks appear: `stamp`s are the charger's, names that end in `_real` are the database's,
and all other times are the service's.
"""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import Field

from app.chargers.model import stepped
from app.chargers.model.capabilities import Capabilities, Form, Setting
from app.chargers.model.caps import Cap
from app.chargers.model.orders import Requested
from app.chargers.model.reserve import Reserve
from app.chargers.model.stepped import SteppedLimit
from app.control.supply.connectors import Rating
from app.site.model import Slot

Trouble = Literal["refused", "unanswered"]
Outage = Literal["faulted", "unavailable"]
Access = Literal["anyone", "known_cards", "nobody"]  # by a back end, in place of the site's rule

_CHARGING = ("Charging", "SuspendedEV", "SuspendedEVSE")
_WITH_CAR = ("Preparing", "Occupied", "Finishing", *_CHARGING)


@dataclass(slots=True)
class Profile:
    """One of the two profiles that we keep on a connector."""

    accepted: SteppedLimit | None = None
    accepted_at: float = 0.0
    unit_kw: float | None = None  # what one unit of the accepted limit counted as
    phases: int | None = None  # among which the accepted limit was meant to be shared
    sent: SteppedLimit | None = None  # on its way, or waiting for its answer
    unsure: SteppedLimit | None = None  # the highest of those since `accepted` that got no answer
    asked: SteppedLimit | None = None  # the last one sent; in trouble, the one to try again
    trouble: Trouble | None = None
    failures: int = 0
    retry_real: float = 0.0
    failed_at: float = 0.0
    behind_since_real: float | None = None
    form_failures: int = 0  # since it was last accepted; picks the form to try
    order_number: int = 0  # of the last one sent

    def candidates(self) -> list[SteppedLimit]:
        return [one for one in (self.accepted, self.sent, self.unsure) if one]

    def may_hold(self, limit: SteppedLimit) -> None:
        self.unsure = stepped.highest(limit, self.unsure or limit)

    def give_up_waiting(self) -> None:
        if self.sent:
            self.may_hold(self.sent)
            self.sent = None


@dataclass(slots=True)
class Attempts:
    """At an order other than a limit, which is sent until it has had its effect."""

    count: int = 0
    trouble: Trouble | None = None  # of the last one
    retry_real: float = 0.0
    sent_at: float = 0.0
    first_number: int = 0  # answers to earlier orders are about something else


@dataclass(slots=True)
class Request:
    order: Requested
    asked_real: float
    sent: bool = False
    outcome: Trouble | Literal["accepted"] | None = None


@dataclass(slots=True)
class Transaction:
    id: str
    started_stamp: float | None  # None when the charger's clock was not set
    last_stamp: float | None
    lag_s: float = 0.0  # how far its first stamp lay behind our clock
    # Replayed after the connector was reported free again. The alias is its stored key.
    already_over: Annotated[bool, Field(alias="bygone")] = False
    profile: Profile = field(default_factory=Profile)
    session: str | None = None
    plug: int | None = None
    by_default: bool = False  # its car is steered through the connector's default
    authorized: bool = True  # as the charger sees it
    # As we see it. One that is `waiting` may yet get a good card, and one that is `refused` not.
    admission: Literal["admitted", "waiting", "refused"] = "admitted"
    driver: str | None = None  # by its card, until its session knows
    has_token: bool = False  # it was admitted on a card, and later ones change nothing
    card: tuple[str, str] | None = None  # that one and its type, for as long as it may resume
    idle: bool = False  # the charger says that it lets no power through
    phases: int | None = None  # of its car, as the controller believes
    named_phases: int | None = None  # by its profiles, unless they offer one conductor alone
    conductor: int | None = None  # from 0: the one that its profile offers alone
    switching: bool = False  # it is to get other conductors, once it has stopped
    # The register, kept to order transactions and to show the draw. The controller keeps the books.
    origin_wh: float | None = None
    last_wh: float | None = None
    energy_stamp: float | None = None
    has_own_samples: bool = False  # periodic ones that name it
    resume_wh: float | None = None  # a register value that the controller has yet to count from
    freed_stamp: float | None = None  # when a status, and no stop, said that it was over
    ended_session: bool = False  # that status ended its session too
    stop_name: str | None = None  # of a stop that ended it without its id
    attempts: dict[str, Attempts] = field(default_factory=dict)  # by the order's topic


@dataclass(frozen=True, slots=True)
class EarlyStop:
    """A stop whose transaction is not known yet."""

    transaction: str
    stamp: float | None
    energy_wh: float | None
    card: str | None = None


@dataclass(frozen=True, slots=True)
class Unplaced:
    """What was said of a transaction that has no connector yet, or no sign of a car."""

    stamp: float | None
    energy_wh: float | None = None
    started: bool = False  # we saw its start
    has_token: bool = False
    card: tuple[str, str] | None = None  # and its type
    access: Access | None = None
    idle: bool | None = None
    draws: bool = False
    runs: bool = False  # it has a cable in some connector
    has_connector: bool = False


@dataclass(slots=True)
class Draw:
    """The last measure of what a connector delivers, as if on all its conductors."""

    kw: float | None = None
    at: float = 0.0
    excessive: bool = False
    # A sample from before the last lowering is judged by the highest limit since the one before.
    lowered_at: float = 0.0
    earlier_limit_kw: float = 0.0


@dataclass(frozen=True, slots=True)
class Status:
    name: str
    stamp: float | None = None
    outage: Outage | None = None
    error: str | None = None

    @property
    def is_free(self) -> bool:
        return self.name == "Available"

    @property
    def has_car(self) -> bool:
        return self.name in _WITH_CAR

    @property
    def has_transaction(self) -> bool:
        return self.name in _CHARGING


@dataclass(slots=True)
class Connector:
    """What serves one slot. In OCPP 2.0.1 it is an EVSE, which may have several plugs."""

    status: Status | None = None  # of the plug that matters
    plugs: dict[int, Status] = field(default_factory=dict)
    status_at: float = 0.0  # when the last one was taken
    default: Profile = field(default_factory=Profile)
    transaction: Transaction | None = None
    previous: Transaction | None = None  # its last messages may still come
    paused: bool = False  # the charger ended `previous` by itself, and its session lives on
    emptied_at: float | None = None  # when a car left that had not got a transaction
    invited_at: float | None = None  # when an operator asked for a start
    needs_sweep: bool = False  # it may hold another back end's profile for a transaction
    needs_clearing: bool = False  # it may have kept an ended transaction's profile
    leftover: SteppedLimit | None = None  # that profile, if the transaction may not have ended
    draw: Draw = field(default_factory=Draw)
    rating: Rating | None = None  # under which all its kW were worked out; see `logic/holdings.py`
    earlier_max_a: float = 0.0  # a higher rating, from which no profile has brought it down yet
    attempts: dict[str, Attempts] = field(default_factory=dict)  # by the order's topic

    def profiles(self) -> list[Profile]:
        """Those that we keep up, the one that steers a car first."""
        if self.transaction and not self.transaction.by_default:
            return [self.transaction.profile, self.default]
        return [self.default]

    def accepted(self) -> SteppedLimit | None:
        """The last accepted limit that governs the connector."""
        return next((p.accepted for p in self.profiles() if p.accepted), None)

    def lines(self, slot: Slot) -> str:
        """The site's lines that the present car may draw on, as a phase is written."""
        transaction = self.transaction
        if len(slot.phase) < 3 or transaction is None or transaction.switching:
            return slot.phase
        if transaction.conductor is None:
            return slot.phase[: transaction.phases]
        held = transaction.profile.accepted and transaction.conductor < len(slot.single_lines)
        return slot.phase[transaction.conductor] if held else slot.phase

    def share(self, slot: Slot) -> float:
        return len(self.lines(slot)) / len(slot.phase)

    def unlimited_kw(self, slot: Slot) -> float:
        return max(slot.max_kw, self.earlier_max_a * slot.kw_per_amp)

    def most_by_default(self, slot: Slot) -> SteppedLimit:
        if self.default.accepted is None:
            return stepped.flat(self.unlimited_kw(slot))  # no profile means no limit
        return stepped.highest(*self.default.candidates())

    def most_allowed(self, slot: Slot) -> SteppedLimit:
        """The most that our own profiles may allow the present car."""
        if self.transaction is None:
            return self.most_by_default(slot)
        profile = self.transaction.profile
        fallback = [] if profile.accepted else [self.most_by_default(slot)]
        return stepped.highest(*profile.candidates(), *fallback)


@dataclass(slots=True)
class Charger:
    link: str | None = None  # names the one socket that speaks for it now
    protocol: str | None = None
    vendor: str | None = None
    model: str | None = None
    seen_at: float | None = None  # when its link last came or went
    heard_at: float | None = None  # its last report
    away: tuple[float, float] | None = None  # from its last report on one link to its next link
    clock_lag_s: float = 0.0  # how far its clock was last seen to be behind ours
    last_lag_s: float | None = None  # how far its last stamp lay behind our clock
    booted: bool = False  # on this link
    capabilities: Capabilities = field(default_factory=Capabilities)
    unread: list[Setting] = field(default_factory=list)  # since it last connected or booted
    reads_singly: bool = False
    settings_tried: dict[Setting, int] = field(default_factory=dict)  # values that it refused
    swept: bool = False  # defaults that others left on it were cleared, or must yield to ours
    outranking: bool = False  # it does not clear, so ours go at its highest stack level
    default_form: Form | None = None  # the forms that it has accepted
    transaction_form: Form | None = None
    steered_by_default: bool = False  # it takes no profile for a transaction
    stops_at_zero: bool = False  # it ends a transaction that is given no power
    watts: Literal["divided", "whole"] | None = None  # among the phases named, or to those in use
    failed_to_switch: bool = False  # since it last connected or booted
    status: Status | None = None  # of the charger as a whole
    status_at: float = 0.0
    connectors: list[Connector] = field(default_factory=list)
    unlisted: int | None = None  # a connector that it has and the site file does not
    ended: list[str] = field(default_factory=list)  # recent transactions, to know a replay
    early_stops: list[EarlyStop] = field(default_factory=list)
    unplaced: dict[str, Unplaced] = field(default_factory=dict)  # by the transaction's id
    orders_sent: int = 0
    requests: list[Request] = field(default_factory=list)  # the latest
    may_restart: bool = False  # it was told to, and has not booted since
    superseded: bool = False  # it seems to be back under a new id, and has not answered since
    caps: list[Cap] = field(default_factory=list)
    back_end_fault: str | None = None
    attempts: dict[str, Attempts] = field(default_factory=dict)  # by the order's topic

    def outage(self, connector: Connector) -> Outage | None:
        return next((s.outage for s in (connector.status, self.status) if s and s.outage), None)

    def may_obey_others(self, connector: Connector) -> bool:
        return connector.needs_sweep or not self.swept

    def may_be_unlimited(self, connector: Connector) -> bool:
        return connector.default.accepted is None or self.may_obey_others(connector)

    def reserve(self, connector: Connector, slot: Slot) -> Reserve:
        """The most that this car or a later one may draw, if we are never heard from again."""
        measured_kw = (connector.draw.kw or 0.0) if connector.draw.excessive else 0.0
        foreign_kw = connector.unlimited_kw(slot) if self.may_obey_others(connector) else 0.0
        on_all = stepped.highest(
            connector.most_by_default(slot),
            connector.leftover or stepped.flat(0.0),
            stepped.flat(foreign_kw),
        )
        most = stepped.highest(on_all, connector.most_allowed(slot), stepped.flat(measured_kw))
        return Reserve(most, on_all)
