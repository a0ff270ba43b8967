"""The building's own load."""

from app.api.fields import Answer, Time, stamp
from app.control.building import power
from app.control.state import QUARTER_S, SiteState
from app.control.supply import line_limits
from app.service import building
from app.site.model import Site


class Amps(Answer):
    a: float
    b: float
    c: float


class OtherLoad(Answer):
    circuit: str
    amps: Amps
    """What is counted against the circuit. Negative for export."""
    silent: bool
    """The meter is not heard from or not believed, so `amps` is the worst case. False for a
    circuit that has a worst case and no meter."""
    fault: str | None
    """Why, for a meter that the service reads."""
    kw: float | None
    """The building less its solar; null while no meter is heard."""
    reported_at: Time | None


class OtherLoadList(Answer):
    loads: list[OtherLoad]


class Powers(Answer):
    """Means for each step, with null where no meter was heard."""

    start: Time
    building_kw: list[float | None]
    """What it uses, without the chargers."""
    solar_kw: list[float | None]
    """What the panels give. Where that is not measured, what the building leaves of it."""
    limit_kw: list[float | None]
    """What the supply may carry, on three even lines."""


class Building(Answer):
    site: str
    step_minutes: int
    past: Powers
    """The last step is the one under way."""
    forecast: Powers
    """The first step is the one under way. Empty for a site with no meter."""
    solar_kwh: float
    """What the cars took in the past steps that would otherwise have been exported."""
    solar_percent: float | None
    """The same, of all that they took."""


def other_loads(site: Site, state: SiteState) -> list[OtherLoad]:
    answers = []
    for circuit, load in line_limits.other_loads(site, state).items():
        report = state.site_loads.get(circuit)
        answers.append(
            OtherLoad(
                circuit=circuit,
                amps=Amps(**dict(zip("abc", load.amps, strict=True))),
                silent=load.silent,
                fault=f"The meter {report.fault}." if report and report.fault else None,
                kw=power.load_kw(site, report) if report and not load.silent else None,
                reported_at=stamp(report.at) if report and report.at else None,
            )
        )
    return answers


def over_time(site_id: str, found: building.BuildingPower) -> Building:
    def powers(start: int, quarters: list[building.Quarter | None]) -> Powers:
        return Powers(
            start=stamp(start),
            building_kw=[round(max(x.net_kw + x.solar_kw, 0), 3) if x else None for x in quarters],
            solar_kw=[round(x.solar_kw, 3) if x else None for x in quarters],
            limit_kw=[round(x.limit_kw, 3) if x else None for x in quarters],
        )

    return Building(
        site=site_id,
        step_minutes=QUARTER_S // 60,
        past=powers(found.start, found.past),
        forecast=powers(found.start + QUARTER_S * (len(found.past) - 1), [*found.ahead]),
        solar_kwh=found.cars_solar_kwh,
        solar_percent=solar_percent(found.cars_solar_kwh, found.cars_kwh),
    )


def solar_percent(solar_kwh: float, kwh: float) -> float | None:
    return round(min(100 * solar_kwh / kwh, 100), 2) if kwh > 0 else None
