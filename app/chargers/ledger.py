"""What each charger holds, or may hold. This is a stored format.

Three clocks appear: `stamp`s are the charger's, names that end in `_real` are the database's,
and all other times are the service's.
"""

from dataclasses import dataclass, field
from typing import Literal

from app.chargers import stairs
from app.chargers.stairs import Stairs
from app.site.model import Slot

Unit = Literal["A", "W"]
Trouble = Literal["refused", "unanswered"]
Outage = Literal["faulted", "unavailable"]


@dataclass(frozen=True, slots=True)
class Capabilities:
    """The defaults are what we assume of a charger that does not say."""

    unit: Unit = "A"
    max_periods: int = 3
    max_stack_level: int = 0


@dataclass(slots=True)
class Profile:
    """One of the two profiles that we keep on a connector."""

    accepted: Stairs | None = None
    sent: Stairs | None = None  # on its way, or waiting for its answer
    unsure: Stairs | None = None  # the highest of those since `accepted` that got no answer
    asked: Stairs | None = None  # the last one sent; in trouble, the one to try again
    trouble: Trouble | None = None
    failures: int = 0
    retry_real: float = 0.0
    failed_at: float = 0.0
    behind_since_real: float | None = None

    def candidates(self) -> list[Stairs]:
        return [one for one in (self.accepted, self.sent, self.unsure) if one]

    def give_up_waiting(self) -> None:
        if self.sent:
            self.unsure, self.sent = stairs.highest(self.sent, self.unsure or self.sent), None


@dataclass(slots=True)
class Transaction:
    id: str
    started_stamp: float | None  # None when the charger's clock was not set
    last_stamp: float | None
    lag_s: float = 0.0  # how far its first stamp lay behind our clock
    bygone: bool = False  # replayed after the connector was already reported free again
    profile: Profile = field(default_factory=Profile)
    session: str | None = None
    origin_wh: float | None = None  # the register's first value
    counts_from_zero: bool = False  # samples count from the start, unlike the register
    energy_kwh: float = 0.0
    energy_stamp: float | None = None
    base_kwh: float = 0.0  # the session's energy less the transaction's


@dataclass(slots=True)
class Draw:
    """The last measure of what a connector delivers."""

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


@dataclass(slots=True)
class Connector:
    status: Status | None = None
    default: Profile = field(default_factory=Profile)
    transaction: Transaction | None = None
    unstopped: Transaction | None = None  # ended by a status; its stop may still come
    needs_clearing: bool = False  # it may have kept an ended transaction's profile
    draw: Draw = field(default_factory=Draw)

    def profiles(self) -> list[Profile]:
        return [self.transaction.profile, self.default] if self.transaction else [self.default]

    def accepted(self) -> Stairs | None:
        """The last accepted limit that governs the connector."""
        return next((p.accepted for p in self.profiles() if p.accepted), None)

    def most_by_default(self, slot: Slot) -> Stairs:
        if self.default.accepted is None:
            return stairs.flat(slot.max_kw)  # no profile means no limit
        return stairs.highest(*self.default.candidates())

    def most_allowed(self, slot: Slot) -> Stairs:
        """The most that the present car may be allowed."""
        if self.transaction is None:
            return self.most_by_default(slot)
        profile = self.transaction.profile
        fallback = [] if profile.accepted else [self.most_by_default(slot)]
        return stairs.highest(*profile.candidates(), *fallback)

    def reserve(self, slot: Slot) -> Stairs:
        """The most that this car or a later one may draw, if we are never heard from again."""
        measured = stairs.flat((self.draw.kw or 0.0) if self.draw.excessive else 0.0)
        return stairs.highest(self.most_allowed(slot), self.most_by_default(slot), measured)


@dataclass(slots=True)
class Charger:
    link: str | None = None  # names the one socket that speaks for it now
    protocol: str | None = None
    vendor: str | None = None
    model: str | None = None
    seen_at: float | None = None  # when its link last came or went
    capabilities: Capabilities = Capabilities()
    described: bool = False  # asked for them since it last connected or booted
    swept: bool = False  # defaults that others left on it were cleared
    plain_default: bool = False  # its default goes in the form that fussy chargers take
    status: Status | None = None  # of the charger as a whole
    connectors: list[Connector] = field(default_factory=list)  # none until it has spoken
    unlisted: int | None = None  # a connector that it has and the site file does not
    ended: list[str] = field(default_factory=list)  # recent transactions, to know a replay

    def outage(self, connector: Connector) -> Outage | None:
        return next((s.outage for s in (connector.status, self.status) if s and s.outage), None)
