"""Everything that the controller remembers of a site.

Times are seconds since the Unix epoch. Every value is plain, finite and fit for JSON. Only
`SiteState`, its dictionaries and its sessions change in place; all else is replaced whole.
"""

from dataclasses import dataclass, field, fields, replace
from operator import attrgetter
from typing import Literal, Self

from app.control.building.own_load import Amps, Estimate, MeterTotal
from app.control.building.rotation import Evidence, StepFinder
from app.control.clock.timekeeping import Leap
from app.control.sessions.session import Session
from app.site.model import Site
from app.site.spec import Phase

Outage = Literal["operator", "charger"]

QUARTER_S = 900


@dataclass(frozen=True, slots=True)
class Limit:
    """Lowers a circuit's limit for a while: each line's, the chargers' total, or both."""

    id: str
    circuit: str
    start: float
    until: float
    line_kw: float | None = None
    total_kw: float | None = None
    line_a: float | None = None  # in place of `line_kw`

    def on_each_line_kw(self, site: Site) -> float | None:
        return self.line_kw if self.line_a is None else site.to_kw(self.line_a)


@dataclass(frozen=True, slots=True)
class KeptConnector:
    """Where a connector is, by the last site file that gave it a slot."""

    slot: str
    phase: Phase
    circuit: str
    max_a: float
    serves: bool = True  # that slot, still
    reserved_a: float = 0.0  # what it may draw on each conductor, if it serves none


@dataclass(frozen=True, slots=True)
class KeptCharger:
    """One that has connected, and whose id or connectors the site file gives otherwise."""

    connectors: tuple[KeptConnector, ...]
    version: int  # of the last site file that had its id


@dataclass(frozen=True, slots=True)
class PriceSpan:
    start: float
    until: float
    per_kwh: float


@dataclass(frozen=True, slots=True)
class SiteLoad:
    """The last report of what a circuit feeds besides chargers."""

    at: float
    amps: Amps
    earlier: tuple[tuple[float, Amps], ...] = ()  # higher ones, each with the moment that it ended
    kw: float | None = None  # where more is known of it than `amps` say
    solar_kw: float | None = None
    power_factor: float = 1.0  # of the lines that export
    calm: bool = False  # it is held for a while before it falls
    fault: str | None = None  # why the meter is not believed now
    total: MeterTotal | None = None  # of a meter that the service reads, and that sees chargers


@dataclass(frozen=True, slots=True)
class MeterWatch:
    """What is remembered of a meter that sees the chargers too."""

    estimate: Estimate
    steps: StepFinder


@dataclass(frozen=True, slots=True)
class LoadQuarter:
    """A meter's means over so many `seconds` of a quarter-hour."""

    start: int
    seconds: float
    amps: Amps
    kw: float
    solar_kw: float
    limit_kw: float

    @property
    def kwh(self) -> float:
        return self.kw * self.seconds / 3600


@dataclass(frozen=True, slots=True)
class CarPlan:
    start: float
    end: float
    kw: tuple[float, ...]  # one offer for each block of the plan
    taken: float = 1.0  # the share of those offers that the car is expected to draw


@dataclass(frozen=True, slots=True)
class Plan:
    edges: tuple[int, ...] = ()  # block k runs from step number edges[k] up to edges[k + 1]
    cars: dict[str, CarPlan] = field(default_factory=dict)  # only sessions that want energy
    good_until: float = 0.0
    uncontested: bool = False  # there is room for every car at full rate
    fallback: str | None = None  # why this is the safe simple plan, if it is
    other_amps: dict[str, tuple[Amps, ...]] = field(default_factory=dict)  # forecast, by block
    solar_blocks: tuple[int, ...] = ()  # where a plan by cost hopes for solar power to spare
    provisional: bool = False  # a car was fitted in with no solve, so no new setpoint rests on it
    # At a large garage, by group and block: what one more kW would have cost the other cars
    prices_per_kw: dict[int, tuple[float, ...]] = field(default_factory=dict)


_SESSION_FIELDS = [one.name for one in fields(Session)]
_SESSION_VALUES = attrgetter(*_SESSION_FIELDS)
_CHANGED_IN_PLACE = (
    *("outages", "pinned_kw", "limits", "quarter_kwh", "peak_kw"),
    *("site_loads", "meter_watches", "load_quarters"),
)


@dataclass(slots=True)
class SiteState:
    now: float
    sessions: dict[str, Session] = field(default_factory=dict)  # assigned or plugged
    plan: Plan = field(default_factory=Plan)
    turn: int = 0  # cars placed so far
    outages: dict[str, tuple[Outage, ...]] = field(default_factory=dict)  # by slot
    pinned_kw: dict[str, float] = field(default_factory=dict)  # by slot: draws beyond our control
    # For a pinned slot whose car uses only some lines: those, and the kW that may be on all
    pinned_lines: dict[str, tuple[str, float]] = field(default_factory=dict)
    charger_slots: tuple[str, ...] = ()  # where nothing flows until a transaction starts
    cars_present: tuple[str, ...] = ()  # slots whose chargers report a car or a cable
    cannot_switch: tuple[str, ...] = ()  # slots whose chargers cannot be told to
    kept_chargers: dict[str, KeptCharger] = field(default_factory=dict)  # by id; replaced whole
    limits: dict[str, Limit] = field(default_factory=dict)
    prices: tuple[PriceSpan, ...] = ()  # in order, never overlapping
    prices_forgotten_until: float = 0.0  # posted prices before it are lost: see `store.records`
    site_loads: dict[str, SiteLoad] = field(default_factory=dict)  # by circuit
    meter_watches: dict[str, MeterWatch] = field(default_factory=dict)  # of those that are posted
    load_quarters: dict[str, LoadQuarter] = field(default_factory=dict)  # the ones under way
    rotations: Evidence = field(default_factory=Evidence)
    miswired: dict[str, Phase] = field(default_factory=dict)  # by slot, the phase that meters show
    quarter_kwh: dict[int, float] = field(default_factory=dict)  # billed of late, by start
    peak_kw: dict[str, float] = field(default_factory=dict)  # of older quarter-hours, by YYYY-MM
    leaps: tuple[Leap, ...] = ()  # of the clock, which may yet be taken back
    # For each limit that is older than one of those: its own `until`, and that leap's start
    given_untils: dict[str, tuple[float, float]] = field(default_factory=dict)
    # A write that concerns a few cars books only their energy. The others' waits for a later one.
    unbooked_since: float | None = None
    booked_at: dict[str, float] = field(default_factory=dict)  # of those few; replaced whole

    def booked_until(self, session: Session) -> float:
        """The moment that its energy and cost stand for. It has had one setpoint since."""
        return self.booked_at.get(session.id, self.unbooked_since or self.now)

    def copy(self) -> Self:
        """A state that can be changed without touching this one."""
        twin = replace(self, sessions={key: copy_of(x) for key, x in self.sessions.items()})
        for name in _CHANGED_IN_PLACE:
            setattr(twin, name, dict(getattr(self, name)))
        return twin


def copy_of(session: Session) -> Session:
    """Several times faster than `copy.copy`."""
    return Session(**dict(zip(_SESSION_FIELDS, _SESSION_VALUES(session), strict=True)))
