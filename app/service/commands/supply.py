"""Limits, slots that are out of service, and what meters say of the building."""

import uuid

from app.control.building import three_wires
from app.control.building.own_load import Amps
from app.control.errors import Conflict
from app.control.state import Limit
from app.service.work import Work, command
from app.service.write_queue import LIMITS, SITE_LOADS


@command(LIMITS)
def add_limit(
    work: Work, /, circuit: str, start: float | None, until: float, **amounts: float | None
) -> Limit:
    start = work.controller.state.now if start is None else start
    return work.controller.add_limit(Limit(str(uuid.uuid4()), circuit, start, until, **amounts))


@command(LIMITS)
def lift_limit(work: Work, limit_id: str) -> None:
    work.controller.lift_limit(limit_id)


@command(LIMITS)
def set_outage(work: Work, slot: str, out: bool) -> None:
    work.controller.set_outage(slot, out)


@command(SITE_LOADS, routine=True)
def report_site_load(
    work: Work, circuit_id: str, amps: Amps, solar_kw: float | None, includes_chargers: bool
) -> None:
    controller = work.controller
    if (circuit := controller.site.circuits.get(circuit_id)) and circuit.meter:
        raise Conflict("circuit", "the service reads this circuit's meter itself")
    shown = three_wires.posted(controller.site, amps, solar_kw)
    controller.report_site_load(circuit_id, shown, includes_chargers=includes_chargers)


@command(SITE_LOADS)
def forget_site_load(work: Work, circuit_id: str) -> None:
    work.controller.forget_site_load(circuit_id)


@command(SITE_LOADS)
def forget_wiring_mistake(work: Work, slot: str) -> None:
    work.controller.forget_wiring_mistake(slot)
