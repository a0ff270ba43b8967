"""What callers send. The controller checks whatever depends on the site or on the time."""

import re
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from app.api.fields import Body, Moment, Parameters, Printable, QueryMoment, Text
from app.api.limits import MAX_CARDS, MAX_LIST_ITEMS, MAX_PAGE_ITEMS, MAX_REFERENCE_CHARS
from app.control.estimation.readings import MAX_COUNTER_KWH, MAX_SAMPLE_A
from app.control.events import Arrival
from app.control.sessions.admission import MAX_CAR_A, MAX_CAR_KW, MAX_RATING, MIN_CAR_A, MIN_CAR_KW
from app.control.sessions.session import SessionState
from app.site.spec import MAX_ENERGY_KWH, MAX_PRICE_PER_KWH, MAX_STAY_HOURS, Phase

Energy = Annotated[float, Field(ge=0, le=MAX_ENERGY_KWH)]
Rating = Annotated[float, Field(ge=0, le=MAX_RATING)]
SignedAmps = Annotated[float, Field(ge=-MAX_RATING, le=MAX_RATING)]
SampleAmps = Annotated[float, Field(ge=0, le=MAX_SAMPLE_A)]
_Listed = Field(max_length=MAX_LIST_ITEMS, fail_fast=True)


def _examples(*bodies: dict[str, Any]) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": list(bodies)})


def _phase_count(value: object) -> int:
    """A body's numbers are all floats, and a query's are text."""
    if isinstance(value, bool) or value not in (1, 2, 3, "1", "2", "3"):
        raise ValueError("must be 1, 2 or 3")
    return int(float(str(value)))


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


WholeNumber = Annotated[int, BeforeValidator(_whole)]


def _month(text: str) -> str:
    if not re.fullmatch(r"(19[7-9]\d|2[01]\d\d)-(0[1-9]|1[0-2])", text, re.ASCII):
        raise ValueError("must be a month such as 2026-05")
    return text


class _Stay(BaseModel):
    energy_kwh: Energy | None = None
    """Left out: planned on what is expected, and never cut off."""
    departure: Moment | None = None
    duration_hours: Annotated[float, Field(gt=0, le=MAX_STAY_HOURS)] | None = None
    """Instead of `departure`."""
    arrival: Moment | None = None
    """For a car that is announced ahead."""
    max_kw: Annotated[float, Field(ge=MIN_CAR_KW, le=MAX_CAR_KW)] | None = None
    """The car's own limit."""
    phases: Annotated[int, Field(ge=1, le=3), BeforeValidator(_phase_count)] | None = None
    """How many the car draws on: 1, 2 or 3. Left out: all three, until samples show."""
    max_a: Annotated[float, Field(ge=MIN_CAR_A, le=MAX_CAR_A)] | None = None
    """The most that the car takes on each phase."""
    slot: Text | None = None
    """For a car that is already parked and plugged in there."""
    driver: Text | None = None
    """An id of the caller's choosing. It needs a key. One that is new makes a driver."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    def as_event(self) -> Arrival:
        return Arrival(**{name: getattr(self, name) for name in _Stay.model_fields})


class NewSession(_Stay, Body):
    model_config = _examples(
        {"energy_kwh": 12, "duration_hours": 4},
        {"energy_kwh": 30, "departure": "2026-01-05T17:30:00-08:00", "max_kw": 3.3},
        {"slot": "B1", "driver": "member-204", "reference": "order-8812"},
    )

    reference: (
        Annotated[str, Field(min_length=1, max_length=MAX_REFERENCE_CHARS), Printable] | None
    ) = None
    """The caller's own text, which is given back unread."""

    def as_event(self) -> Arrival:
        return replace(super().as_event(), reference=self.reference)


class SuggestionQuery(_Stay, Parameters):
    departure: QueryMoment | None = None
    arrival: QueryMoment | None = None
    explain: bool = False
    """Also work out what each phase would deliver."""
    site: Text | None = None


class PlugIn(Body):
    model_config = _examples({"slot": "B1"})

    slot: Text


class SessionChange(Body):
    model_config = _examples({"energy_kwh": 20}, {"departure": "2026-01-05T19:00:00-08:00"})

    departure: Moment | None = None
    energy_kwh: Energy | None = None
    priority: bool | None = None
    """Operators only: serve this car before the others."""
    driver: Text | None = None
    """Operators only: move the charge, open or ended, to this driver's statement."""


class SessionFilters(Parameters):
    site: Text | None = None
    state: list[SessionState] = Field([], max_length=4)
    """Repeat it for several states."""
    phase: Phase | None = None
    slot: Text | None = None
    driver: Text | None = None
    since: QueryMoment | None = None
    """Arrived at this time or later."""
    until: QueryMoment | None = None
    """Arrived before this time."""


class SessionPageQuery(SessionFilters):
    limit: Annotated[int, Field(ge=1, le=MAX_PAGE_ITEMS)] = 100
    cursor: Text | None = None
    """The `next_cursor` of the page before."""


class DriverDetails(Body):
    model_config = _examples({"name": "Flat 12", "cards": ["04A2B9C1"]})

    name: Text | None = None
    cards: list[Text] = Field([], max_length=MAX_CARDS)
    """OCPP id tags, in any letter case."""
    blocked: bool = False
    """Counts where the site's `access` is `known_cards`."""


class CardForDriver(Body):
    model_config = _examples({"card": "04A2B9C1", "driver": "member-204"})

    card: Text
    driver: Text


class DriverQuery(Parameters):
    site: Text | None = None
    search: Text | None = None
    """Part of an id, a name or a card."""
    limit: Annotated[int, Field(ge=1, le=MAX_PAGE_ITEMS)] = MAX_PAGE_ITEMS
    cursor: Text | None = None
    """The `next_cursor` of the page before."""


class MonthQuery(Parameters):
    site: Text | None = None
    month: Annotated[str, AfterValidator(_month)] | None = None
    """As YYYY-MM. This month, unless given."""


class PastVisit(Body):
    arrival: Moment
    departure: Moment
    energy_kwh: Energy
    driver: Text | None = None
    stated_departure: Moment | None = None
    stated_energy_kwh: Energy | None = None


class PastVisits(Body):
    model_config = _examples(
        {
            "sessions": [
                {
                    "arrival": "2025-12-01T08:10:00-08:00",
                    "departure": "2025-12-01T17:05:00-08:00",
                    "energy_kwh": 11.4,
                    "driver": "member-204",
                }
            ]
        }
    )

    sessions: Annotated[list[PastVisit], _Listed]


class Reading(Body):
    session: Text
    energy_kwh: Annotated[float, Field(ge=0, le=MAX_COUNTER_KWH)]
    """Since plug-in. A value that the slot cannot have delivered is set aside."""
    at: Moment | None = None
    """Now, unless given."""
    amps: Annotated[list[SampleAmps], Field(min_length=3, max_length=3)] | None = None
    """Drawn now on L1, L2 and L3, in the charger's own order."""


class Readings(Body):
    model_config = _examples({"readings": [{"session": "the session's id", "energy_kwh": 4.2}]})

    readings: Annotated[list[Reading], _Listed]


class SlotChange(Body):
    model_config = _examples({"state": "out_of_service"})

    state: Literal["out_of_service", "free"]


class NewLimit(Body):
    model_config = _examples({"circuit": "main", "max_a": 40, "until": "2026-01-05T20:00:00-08:00"})

    circuit: Text
    max_a: Rating | None = None
    """On each line."""
    max_kw: Rating | None = None
    """On each line, instead of `max_a`."""
    total_kw: Rating | None = None
    """The sum over all chargers that the circuit feeds."""
    start: Moment | None = Field(None, alias="from")
    """Now, unless given."""
    until: Moment


class Price(Body):
    start: Moment = Field(alias="from")
    until: Moment
    per_kwh: Annotated[float, Field(ge=-MAX_PRICE_PER_KWH, le=MAX_PRICE_PER_KWH)]


class Prices(Body):
    model_config = _examples(
        {
            "prices": [
                {"from": "2026-01-06T00:00:00Z", "until": "2026-01-06T01:00:00Z", "per_kwh": 0.09}
            ]
        }
    )

    prices: Annotated[list[Price], _Listed]


class LineAmps(Body):
    a: SignedAmps
    b: SignedAmps
    c: SignedAmps


class SiteLoadReport(Body):
    model_config = _examples({"circuit": "main", "amps": {"a": 21.5, "b": 18, "c": 30}})

    circuit: Text
    amps: LineAmps
    """Drawn by everything but the chargers, unless `includes_chargers`. Negative for export."""
    includes_chargers: bool = False
    """The meter sees the circuit's chargers too, so what they draw is subtracted."""
    solar_kw: Rating | None = None
    """What the panels behind this meter give. It is only shown: `amps` already count it."""


class NewKey(Body):
    model_config = _examples(
        {"role": "entry", "name": "North kiosk"}, {"role": "charger", "charger": "B1"}
    )

    role: Literal["operator", "entry", "charger"]
    name: Text | None = None
    site: Text | None = None
    """Binds the key to one site."""
    charger: Text | None = None
    """For the role `charger`: the one charger that may use the key."""


class ClockMove(Body):
    model_config = _examples({"to": "2026-01-05T09:00:00-08:00"})

    to: Moment
