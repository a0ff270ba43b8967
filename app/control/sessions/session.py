"""A session. Times are seconds since the Unix epoch."""

from dataclasses import dataclass
from typing import Literal

from app.control.beliefs.conductors import Conductors
from app.control.beliefs.expectation import Expectation
from app.control.beliefs.meter import Meter
from app.control.beliefs.minimum import Minimum
from app.control.beliefs.overdraw import Compliance, Overdraw
from app.control.beliefs.uptake import Pause, Uptake
from app.control.offers import Offers
from app.site.spec import MAX_ENERGY_KWH, Phase

SessionState = Literal["assigned", "plugged", "ended", "expired"]

MET_WITHIN_KWH = 0.0005


@dataclass(frozen=True, slots=True)
class Sample:
    """A car's last measured draw, on each conductor."""

    at: float
    amps: float
    offer_a: float  # when it came
    follows: bool  # it took what it was offered


@dataclass(slots=True)
class Session:
    id: str
    state: SessionState
    phase: Phase
    slot: str  # while `assigned`, the driver's own first slot, which anyone may still take
    arrival: float
    departure: float
    energy_kwh: float
    departure_guessed: bool = False
    energy_guessed: bool = False
    max_kw: float | None = None  # the car's own limit
    priority: bool = False
    reason: str = ""  # why this phase
    hold_until: float | None = None
    plugged_at: float | None = None
    ended_at: float | None = None
    delivered_kwh: float = 0.0
    cost: float = 0.0  # energy only, in the tariff's currency
    solar_kwh: float = 0.0  # of `delivered_kwh`: what would otherwise have been exported
    setpoint_kw: float = 0.0
    switched_at: float | None = None  # when the setpoint last went to or from zero
    offers: tuple[tuple[float, float], ...] = ()  # the points of `offered`
    unclaimed: bool = False  # a charger made it, and no driver has said that it is theirs
    awaiting_start: bool = False  # plugged in at a charger that runs no transaction
    driver: str | None = None
    driver_by_card: bool = False  # whoever holds its token may be someone else
    reference: str | None = None  # the caller's own text
    phases: int | None = None  # as declared, like `max_a`
    max_a: float | None = None
    cap_a: float | None = None  # what a charger's back end allows now
    phases_in_use: int | None = None  # declared or seen; with None it counts on all three
    phases_seen: bool = False
    # On a charger that can switch
    one_line: str | None = None  # offered alone, in place of all the slot's lines
    switching_to: str | None = None  # a line, or the slot's phase; it waits for 0 A
    lines_chosen: bool = False
    line_switches: int = 0
    line_switched_at: float | None = None
    switching_failed: bool = False  # it drew on a line that was not offered
    corrected_kwh: float = 0.0  # the sum of what readings have added to the books
    earliest_claim: float | None = None  # of the departures that the driver has stated
    expectation: Expectation | None = None  # None where the claims are simply believed
    # Beliefs, from the first reading on
    meter: Meter | None = None
    uptake: Uptake | None = None
    compliance: Compliance | None = None
    sample: Sample | None = None
    conductors: Conductors | None = None
    minimum: Minimum | None = None

    @property
    def offered(self) -> Offers:
        return Offers(self.offers, self.setpoint_kw)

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

    @property
    def ceiling_kwh(self) -> float:
        """Where charging stops: at the demand, and never at a guess."""
        return MAX_ENERGY_KWH if self.energy_guessed else self.energy_kwh

    @property
    def wants_energy(self) -> bool:
        return self.ceiling_kwh - self.delivered_kwh > MET_WITHIN_KWH
