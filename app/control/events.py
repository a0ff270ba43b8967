"""What callers tell the controller, and what it tells them back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from app.control.building.own_load import Amps, MeterTotal
from app.control.sessions.session import Session
from app.control.state import LoadQuarter, PriceSpan
from app.site.errors import UserError
from app.site.model import Site, Slot
from app.site.spec import Phase


@dataclass(frozen=True)
class Arrival:
    energy_kwh: float | None = None
    departure: float | None = None
    duration_hours: float | None = None
    arrival: float | None = None  # announced ahead
    max_kw: float | None = None
    slot: str | None = None  # already parked there
    phases: int | None = None
    max_a: float | None = None
    driver: str | None = None
    reference: str | None = None
    unclaimed: bool | None = None  # true when a charger tells of it, and no driver


@dataclass(frozen=True)
class MeterReading:
    session: str
    energy_kwh: float | None  # what the counter shows
    at: float | None = None
    draw_kw: float | None = None  # the power that was measured at that instant
    # The limit that its charger held then, if one can say: amperes × the slot's `kw_per_amp`
    allowed_kw: float | None = None
    context: Literal["sample", "begin", "end"] = "sample"  # within a charger's transaction
    elapsed_s: float | None = None  # since that transaction began, by the charger's own clock
    amps: Sequence[float] | None = None  # on the charger's L1, L2 and L3; they beat `current_a`
    current_a: float | None = None  # the highest on any conductor; it beats `draw_kw`


@dataclass(frozen=True)
class Measurement:
    """What a circuit's meter shows."""

    amps: Amps
    kw: float | None = None
    solar_kw: float | None = None  # what the panels behind it give
    power_factor: float = 1.0  # of the lines that export
    worked_out: str = ""  # the lines that were not measured, and have the most that they can carry
    total: MeterTotal | None = None  # what it showed before the cars' draw was taken off

    def power_kw(self, site: Site) -> float:
        return site.neutral_kw(sum(self.amps)) if self.kw is None else self.kw


@dataclass(frozen=True)
class Alternative:
    """What the best free slot of one phase would deliver."""

    phase: Phase
    slot: str
    planned_kwh: float  # to this car
    garage_kwh: float  # still to come, to all cars together


@dataclass(frozen=True)
class Suggestion:
    phase: Phase
    slots: list[str]
    planned_kwh: float
    shortfall_kwh: float
    ready_at: float | None
    reason: str
    alternatives: list[Alternative]
    choices: list[Slot]
    estimated_cost: float | None
    price_per_kwh: float | None


@dataclass(frozen=True)
class Solve:
    kind: Literal["place", "schedule"]
    seconds: float
    fault: str | None = None  # why the safe simple plan took over, if it did
    mistake: UserError | None = None  # the fault, where the user can mend it


@dataclass
class Journal:
    """What happened that the state does not keep. The caller stores it, or drops it."""

    closed: list[Session] = field(default_factory=list)  # ended or expired, or corrected since
    steps: list[int] = field(default_factory=list)  # numbers of the steps that were run
    solves: list[Solve] = field(default_factory=list)
    readings_set_aside: int = 0
    load_quarters: list[tuple[str, LoadQuarter]] = field(default_factory=list)  # with the circuit
    # Energy booked, by the start of its quarter-hour and the slot's phase. Add it to earlier ones.
    phase_kwh: dict[int, dict[Phase, float]] = field(default_factory=dict)
    charge_kwh: dict[str, dict[int, float]] = field(default_factory=dict)  # likewise, by charge
    past_prices: list[PriceSpan] = field(default_factory=list)  # that have left the state
