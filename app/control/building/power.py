"""The building's net power, which the bill and the solar share rest on."""

import math
from collections.abc import Collection, Iterable

from app.control.state import LoadQuarter, SiteLoad, SiteState
from app.control.supply.line_limits import silent_from
from app.site.model import Site


def billed_circuit(site: Site) -> str | None:
    return site.tariff.meter if site.tariff else None


def outermost(site: Site, metered: Collection[str]) -> list[str]:
    """Those of the circuits whose loads add up to the building's, with none counted twice."""
    top = billed_circuit(site)
    paths = {name: circuit.path for name, circuit in site.circuits.items() if name in metered}
    if top:
        paths = {name: path[: path.index(top) + 1] for name, path in paths.items() if top in path}
    return [name for name, path in paths.items() if not any(up in metered for up in path[1:])]


def heard(site: Site, state: SiteState, at: float) -> dict[str, SiteLoad]:
    """The reports that still count at a moment."""
    return {
        name: load for name, load in state.site_loads.items() if at < silent_from(site, name, load)
    }


def load_kw(site: Site, load: SiteLoad) -> float:
    return site.neutral_kw(sum(load.amps)) if load.kw is None else load.kw


def values(site: Site, load: SiteLoad) -> tuple[float, ...]:
    """Its amps, net kW and solar kW. With no meter on the panels, only export is known as solar."""
    kw = load_kw(site, load)
    return *load.amps, kw, max(load.solar_kw or 0, -kw)


def limit_kw(site: Site, state: SiteState, circuit: str, at: float) -> float:
    """What a circuit may carry on three even lines."""
    lowered = (x for x in state.limits.values() if x.circuit == circuit and x.start <= at < x.until)
    line_kw = [kw for limit in lowered if (kw := limit.on_each_line_kw(site)) is not None]
    return math.sqrt(3) * min([site.circuits[circuit].max_kw, *line_kw])


def line_limit_a(site: Site, state: SiteState, circuit: str) -> float:
    return site.to_amps(limit_kw(site, state, circuit, state.now) / math.sqrt(3))


def billed_now_kw(site: Site, state: SiteState) -> float:
    """The building's power, where it is on the cars' bill."""
    return net_kw(site, state, state.now) if site.tariff and site.tariff.meter else 0.0


def net_kw(site: Site, state: SiteState, at: float) -> float:
    """Negative for export. What is not heard from counts as nothing."""
    loads = heard(site, state, at)
    return sum(load_kw(site, loads[name]) for name in outermost(site, loads))


def summed(site: Site, records: Iterable[tuple[str, LoadQuarter]]) -> dict[int, list[LoadQuarter]]:
    """By quarter-hour, the records that add up to the building."""
    by_quarter: dict[int, dict[str, LoadQuarter]] = {}
    for circuit, record in records:
        by_quarter.setdefault(record.start, {})[circuit] = record
    return {
        start: [known[name] for name in outermost(site, known)]
        for start, known in by_quarter.items()
    }
