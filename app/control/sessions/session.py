"""A driver's request, a car's charge, and the evidence that links the two.

Times are seconds since the Unix epoch.
"""

from dataclasses import dataclass
from typing import Literal

from app.control.building.held_limit import HeldLimit
from app.control.estimation.conductors import Conductors
from app.control.estimation.meter import Meter, Reading
from app.control.estimation.minimum import Minimum
from app.control.estimation.offers import Offers
from app.control.estimation.overdraw import Compliance, Overdraw
from app.control.estimation.uptake import Pause, Uptake
from app.control.forecasts.expectation import Expectation
from app.site.spec import MAX_ENERGY_KWH, Phase

SessionState = Literal["assigned", "plugged", "ended", "expired"]

MET_WITHIN_KWH = 0.0005


@dataclass(frozen=True, slots=True)
class MeasuredDraw:
    """A car's last measured draw, on each conductor."""

    at: float
    amps: float
    offer_a: float  # when it came
    follows: bool  # it took what it was offered


@dataclass(slots=True, kw_only=True)
class Charge:
    """What belongs to a car at a slot. All of it moves when it turns out to be another's."""

    charge_id: str | None = None  # its name in the ledger
    plugged_at: float | None = None
    has_started: bool = False  # a charger has run a transaction for it
    awaiting_start: bool = False  # plugged in at a charger that runs none now
    charger_offline: bool = False
    cap_a: float | None = None  # what a charger's back end allows now
    held_limit: HeldLimit | None = None  # by its charger, under a meter that sees the car
    # Evidence of who pays
    moved_to: str | None = None  # a driver, by an operator's correction
    card_holder: str | None = None  # the driver whose card started it
    # The books
    delivered_kwh: float = 0.0
    corrected_kwh: float = 0.0  # the sum of what readings have added
    solar_kwh: float = 0.0  # of `delivered_kwh`: what would otherwise have been exported
    unfiled_kwh: tuple[tuple[int, float], ...] = ()  # by quarter-hour; not in the ledger's rows yet
    estimates: tuple[tuple[float, float], ...] = ()  # `delivered_kwh` at moments since a reading
    cost: float = 0.0  # of the energy alone
    currency: str | None = None
    # What it is offered
    setpoint_kw: float = 0.0
    switched_at: float | None = None  # when the setpoint last went to or from zero
    offers: tuple[tuple[float, float], ...] = ()  # the points of `offered`
    phases_in_use: int | None = None  # declared or seen; with None it counts on all three
    phases_seen: bool = False
    # On a charger that can switch
    one_line: str | None = None  # offered alone, in place of all the slot's lines
    switching_to: str | None = None  # a line, or the slot's phase; it waits for 0 A
    lines_chosen: bool = False
    line_switches: int = 0
    line_switched_at: float | None = None
    switching_failed: bool = False  # it drew on a line that was not offered
    # Beliefs, from the first reading on
    meter: Meter | None = None
    uptake: Uptake | None = None
    compliance: Compliance | None = None
    sample: MeasuredDraw | None = None
    conductors: Conductors | None = None
    minimum: Minimum | None = None

    @property
    def offered(self) -> Offers:
        return Offers(self.offers, self.setpoint_kw)

    @property
    def measured(self) -> Reading | None:
        """What its meter last showed, as energy since the plug-in."""
        meter = self.meter
        return (
            meter.last if meter and (meter.last.energy_kwh or meter.last != meter.start) else None
        )

    @property
    def overdraw(self) -> Overdraw | None:
        return self.compliance.overdraw if self.compliance else None

    @property
    def pause(self) -> Pause | None:
        """Set while the car takes nothing of its offer."""
        return self.uptake.pause if self.uptake else None

    @property
    def is_idle(self) -> bool:
        """It drew nothing of late, and is not due for a trial."""
        return self.pause is not None and self.pause.stage == "idle"


@dataclass(slots=True)
class Session(Charge):
    """A request, with the charge that is taken to be its car's. While `assigned`, it has none."""

    id: str
    state: SessionState
    phase: Phase
    slot: str  # while `assigned`, the driver's own first slot, which anyone may still take
    arrival: float
    departure: float
    energy_kwh: float
    departure_guessed: bool = False
    energy_guessed: bool = False
    earliest_claim: float | None = None  # of the departures that the driver has stated
    expectation: Expectation | None = None  # None where the claims are simply believed
    max_kw: float | None = None  # the car's own limit
    phases: int | None = None  # as declared, like `max_a`
    max_a: float | None = None
    priority: bool = False
    reference: str | None = None  # the caller's own text
    reason: str = ""  # why this phase
    hold_until: float | None = None
    ended_at: float | None = None
    asked_by: str | None = None  # the driver whom the request names
    unclaimed: bool = False  # nobody has asked: a charger told of the car
    guessed: bool = False  # the car came to the slot that this driver was sent to, and no more
    charges: int = 0  # that have begun under it

    @property
    def driver(self) -> str | None:
        """Who pays, by the strongest evidence."""
        return self.moved_to or self.card_holder or self.asked_by

    @property
    def confirmed(self) -> bool:
        """More than a guess says whose car it is."""
        is_told = self.card_holder is not None if self.unclaimed else not self.guessed
        return self.plugged_at is not None and (is_told or self.moved_to is not None)

    @property
    def ceiling_kwh(self) -> float:
        """Where charging stops: at the demand, and never at a guess."""
        return MAX_ENERGY_KWH if self.energy_guessed else self.energy_kwh

    @property
    def wants_energy(self) -> bool:
        return self.ceiling_kwh - self.delivered_kwh > MET_WITHIN_KWH
