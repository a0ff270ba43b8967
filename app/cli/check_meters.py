"""`phasewise check --meters`: what each of a site's meters shows now."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import aclosing, suppress
from functools import partial
from typing import Any

from app.control.events import Measurement
from app.meters.interpreter import WRONG_IN_A_ROW, Interpreter, solar_measurement
from app.meters.sources import values_of
from app.meters.sunspec import SEARCH_S
from app.meters.values import MeterFault, Silence, Unreachable
from app.site.meter_spec import MeterSpec
from app.site.model import Site

_REACH_S = 5  # a wrong address or password is told by then, however long a silence may last


def read_meters(site: Site) -> list[dict[str, Any]]:
    """The fields that `--json` prints."""

    async def read_all() -> list[dict[str, Any]]:
        reads = [
            _read(site, name, key, spec)
            for name, circuit in site.circuits.items()
            for key, spec in (("meter", circuit.meter), ("solar_meter", circuit.solar_meter))
            if spec
        ]
        return list(await asyncio.gather(*reads))

    return asyncio.run(read_all())


def described(meters: list[dict[str, Any]]) -> Iterator[str]:
    if not meters:
        yield "No circuit has a meter."
    for meter in meters:
        title = f"{meter['circuit']}, {meter['key']} ({meter['kind']})"
        if meter["fault"]:
            yield f"{title}: {meter['fault']}"
            continue
        amps = ", ".join(f"{line} {value:.1f} A" for line, value in meter["amps"].items())
        way = "export" if meter["kw"] < 0 else "import"
        yield f"{title}: {amps}; {abs(meter['kw']):.2f} kW {way if meter['key'] == 'meter' else ''}"
        for line in meter["worked_out"]:
            yield f"  Line {line} seems not to be measured, so the sum of the other two counts."
        if meter["key"] == "meter" and min(meter["amps"].values()) < 0:
            yield "  A line exports. If none should, a clamp is reversed or invert is wrong."


async def _read(site: Site, circuit: str, key: str, spec: MeterSpec) -> dict[str, Any]:
    found = {"circuit": circuit, "key": key, "kind": spec.kind}
    try:
        shown = await _first_measurement(site, circuit, spec, solar=key == "solar_meter")
    except MeterFault as fault:
        ending = "" if str(fault).endswith("?") else "."
        cause = f"The meter {fault}{ending}"
        return found | {"amps": None, "kw": None, "worked_out": [], "fault": cause}
    amps, kw = dict(zip("abc", shown.amps, strict=True)), round(shown.power_kw(site), 3)
    return found | {"amps": amps, "kw": kw, "worked_out": list(shown.worked_out), "fault": None}


async def _first_measurement(
    site: Site, circuit: str, spec: MeterSpec, *, solar: bool
) -> Measurement:
    """Like the service, it lets one wrong value and a short silence pass."""
    interpret = partial(Interpreter(circuit, spec).measurement, site)
    if solar:
        interpret = partial(solar_measurement, site, circuit, spec)
    hint = "; check its topics and paths, and how often it sends" if spec.topics else ""
    last, wrong = MeterFault(f"gave no value in {spec.patience_s:g} s{hint}"), 0
    within_s = spec.patience_s + (SEARCH_S if spec.kind == "sunspec" else 0)
    began = time.monotonic()
    with suppress(TimeoutError):
        async with asyncio.timeout(within_s), aclosing(values_of(spec, solar=solar)) as source:
            async for values in source:
                try:
                    if isinstance(values, MeterFault):
                        raise values
                    return interpret(values)
                except MeterFault as fault:
                    last, wrong = fault, wrong + (not isinstance(fault, Silence))
                is_away = isinstance(last, Unreachable) and time.monotonic() > began + _REACH_S
                if is_away or wrong >= WRONG_IN_A_ROW:
                    break
    raise last
