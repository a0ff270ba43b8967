"""The site file's keys, as written. `model.Site` is the form that the rest of the code uses."""

from contextlib import suppress
from datetime import date
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, field_validator, model_validator

from app.site.id_runs import read_run
from app.site.meter_spec import MeterSpec
from app.site.phase_names import read_phase
from app.site.spec_fields import Keys, Name
from app.site.upstream_spec import Network, UpstreamSpec

MAX_SLOTS = 5000
MAX_CIRCUITS = 500
MAX_STAY_HOURS = 24 * 31
MAX_ENERGY_KWH = 1000.0
MAX_PRICE_PER_KWH = 1e5  # wide enough for currencies with small units

# Between two lines; from one line to neutral; or the lines on a three-phase charger's L1, L2, L3
Phase = Literal["ab", "bc", "ca", "a", "b", "c", "abc", "bca", "cab", "acb", "bac", "cba"]
Switching = Literal["none", "three_to_one", "any_line"]
Objective = Literal["quick_charge", "energy", "cost"]
OnlineStrategy = Literal[
    "pxa", "pxa-paper", "driver", "uniform", "round-robin", "worst", "least-loaded"
]
Solver = Literal["auto", "ecos", "gurobi"]
Variant = Literal["p1", "p2", "p3"]

Rating = Annotated[float, Field(gt=0, le=1e6)]
Floor = Annotated[float, Field(ge=0, le=1e6)]
Price = Annotated[float, Field(ge=-MAX_PRICE_PER_KWH, le=MAX_PRICE_PER_KWH)]
TimeOfDay = Annotated[str, Field(pattern=r"^([01]\d|2[0-3]):[0-5]\d$")]


_TOO_MANY_SLOTS = f"a site has {MAX_SLOTS} slots at most"


def _expand_run(ids: Any) -> Any:
    if not isinstance(ids, dict):
        return ids
    run = read_run(ids)
    if len(run.numbers) > MAX_SLOTS:
        raise ValueError(_TOO_MANY_SLOTS)
    return list(run.ids())


class Rated(Keys):
    max_a: Rating | None = None
    max_kw: Rating | None = None

    @model_validator(mode="after")
    def _has_one_rating(self) -> Self:
        if (self.max_a is None) == (self.max_kw is None):
            raise ValueError("give either max_a or max_kw")
        return self


class PrimarySpec(Rated):
    turns_ratio: Annotated[float, Field(ge=0.01, le=1e4)]


class OtherLoadSpec(Keys):
    """What a circuit feeds besides chargers."""

    worst_case_a: Floor | None = None
    silent_after_minutes: Annotated[float, Field(gt=0, le=1440)] = 15
    step_down_minutes: Annotated[float, Field(ge=2, le=1440)] = 3  # for a meter that we read
    lag_seconds: Annotated[float, Field(ge=0, le=300)] = 20  # from a new offer to the meter
    export_room_percent: Annotated[float, Field(ge=0, le=100)] = 0


class CircuitSpec(Rated):
    id: Name
    parent: Name | None = None
    primary: PrimarySpec | None = None
    other_load: OtherLoadSpec = OtherLoadSpec()
    max_imbalance_a: Rating | None = None
    use_percent: Annotated[float, Field(gt=0, le=100)] = 100
    meter: MeterSpec | None = None
    solar_meter: MeterSpec | None = None  # of the panels behind `meter`; it is only shown

    @model_validator(mode="after")
    def _has_a_meter_beside_solar(self) -> Self:
        if self.solar_meter and not self.meter:
            raise ValueError("solar_meter needs a meter on the same circuit")
        return self


class SlotsSpec(Rated):
    ids: Annotated[
        list[Name], Field(min_length=1, max_length=MAX_SLOTS), BeforeValidator(_expand_run)
    ]
    phase: Annotated[Phase, BeforeValidator(read_phase)]
    circuit: Name
    min_a: Floor | None = None
    min_kw: Floor | None = None
    zone: Name | None = None
    phase_switching: Switching = "none"

    @model_validator(mode="after")
    def _can_switch(self) -> Self:
        if self.phase_switching != "none" and len(self.phase) < 3:
            raise ValueError(
                f"phase_switching needs a three-phase slot, and phase {self.phase} has one;"
                " give none, or a phase of abc, bca, cab, acb, bac or cba"
            )
        return self

    @model_validator(mode="after")
    def _has_one_minimum(self) -> Self:
        if self.min_a is not None and self.min_kw is not None:
            raise ValueError("give min_a or min_kw, not both")
        return self


class ChargerSpec(Keys):
    id: Name
    slots: Annotated[list[Name], Field(min_length=1, max_length=100)]
    samples_rotated: bool = False  # its L1, L2 and L3 are the site's lines, not its own terminals
    upstream: UpstreamSpec | None = None  # in place of the site's


class DefaultsSpec(Keys):
    stay_hours: Annotated[float, Field(gt=0, le=MAX_STAY_HOURS)] = 6
    energy_kwh: Annotated[float, Field(gt=0, le=MAX_ENERGY_KWH)] = 15


class PeriodSpec(Keys):
    first_day: str = Field("01-01", alias="from")
    last_day: str = Field("12-31", alias="to")
    days: Literal["weekdays", "weekends", "all"] = "all"
    prices: dict[TimeOfDay, Price]

    @field_validator("first_day", "last_day")
    @classmethod
    def _is_a_day_of_the_year(cls, text: str) -> str:
        try:
            month, day = text.split("-")
            return f"{date(2024, int(month), int(day)):%m-%d}"
        except (ValueError, OverflowError):
            raise ValueError(f"{text!r} is no day of the year; write it as MM-DD") from None

    @field_validator("prices")
    @classmethod
    def _starts_at_midnight(cls, prices: dict[str, float]) -> dict[str, float]:
        if "00:00" not in prices:
            raise ValueError('give a price from "00:00"')
        return prices


class TariffSpec(Keys):
    currency: Name = "USD"
    demand_charge_per_kw: Annotated[float, Field(ge=0, le=1e7)] = 0
    meter: Name | None = None  # a circuit
    export_per_kwh: Price = 0
    periods: Annotated[list[PeriodSpec], Field(min_length=1, max_length=1000)]


class SiteSpec(Keys):
    id: Name
    name: Name | None = None
    timezone: str
    voltage: Annotated[float, Field(ge=10, le=50_000)]
    step_minutes: Annotated[int, Field(ge=1, le=60)] = 5
    horizon_hours: Annotated[float, Field(gt=0, le=168)] = 24
    objective: Objective = "quick_charge"
    circuits: Annotated[list[CircuitSpec], Field(min_length=1, max_length=MAX_CIRCUITS)]
    slots: Annotated[list[SlotsSpec], Field(min_length=1, max_length=MAX_SLOTS)]
    hold_minutes: Annotated[float, Field(gt=0, le=1440)] = 10
    min_switch_minutes: Annotated[float, Field(ge=0, le=1440)] = 15
    wrong_phase: Literal["accept", "refuse"] = "accept"
    defaults: DefaultsSpec = DefaultsSpec()
    tariff: TariffSpec | None = None
    strategy: OnlineStrategy = "pxa"
    solver: Solver = "auto"
    pxa_variant: Variant = "p2"
    public_arrivals: bool = False
    access: Literal["anyone", "known_cards"] = "anyone"
    upstream: UpstreamSpec | None = None
    passwordless_networks: Annotated[list[Network], Field(max_length=100, default_factory=list)]
    chargers: Annotated[list[ChargerSpec], Field(max_length=MAX_SLOTS, default_factory=list)]

    @field_validator("slots", mode="before")
    @classmethod
    def _has_room_for_its_runs(cls, groups: Any) -> Any:
        """Before they are expanded, or a short file could fill the memory."""
        counts = []
        for group in groups if isinstance(groups, list) else ():
            if isinstance(group, dict) and isinstance(group.get("ids"), dict):
                with suppress(ValueError):  # the group names its own fault
                    counts.append(len(read_run(group["ids"]).numbers))
        if sum(count for count in counts if count <= MAX_SLOTS) > MAX_SLOTS:
            raise ValueError(_TOO_MANY_SLOTS)
        return groups

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{name!r} is no IANA time zone, such as Europe/Oslo") from None
        return name
