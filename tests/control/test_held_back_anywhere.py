"""Random garages: a car that is held back has a cause, and the cause is really there."""

import math
import random
from contextlib import suppress

import numpy as np
import pytest

from app.control.dispatch.present import planned_now_kw
from app.control.errors import Refusal
from app.control.estimation import phases
from app.control.events import MeterReading
from app.control.explain.causes import status
from app.control.forecasts.history import RememberedHistory
from app.control.state import Limit
from app.control.supply.line_limits import line_limits_kw, other_loads, pinned_loads
from tests.control.why import why
from tests.garage import Garage

WIRINGS = [("ab", "bc", "ca"), ("a", "b", "c"), ("abc", "bca", "cab"), ("abc", "acb", "b", "ca")]
SIDES = {"transformer": "primary", "imbalance": "imbalance", "circuit_limit": "secondary"}


def random_garage(dice):
    main = {"id": "main", "max_a": dice.choice([25, 40, 63, 125])}
    if dice.random() < 0.3:
        main["primary"] = {"turns_ratio": 4, "max_a": main["max_a"] * dice.uniform(0.2, 0.5)}
    if dice.random() < 0.3:
        main["max_imbalance_a"] = 20
    if dice.random() < 0.5:
        main["other_load"] = {"worst_case_a": main["max_a"] / 2, "silent_after_minutes": 30}
    pod = {"id": "pod", "parent": "main", "max_a": dice.choice([16, 32, 63])}
    min_a, switching = dice.choice([0, 6, 6]), dice.choice(["none", "none", "any_line"])
    wiring = dice.choice(WIRINGS)
    slots = [
        {"ids": [f"{circuit}-{phase}"], "phase": phase, "circuit": circuit, "max_a": 32}
        | {"min_a": min_a, "phase_switching": switching if len(phase) == 3 else "none"}
        for circuit in ("main", "pod")
        for phase in wiring
    ]
    prices = {"00:00": 0.3, "09:10": dice.choice([0.1, 0.3, 0.5]), "12:00": 0.2}
    return Garage(
        history=RememberedHistory() if dice.random() < 0.3 else None,
        voltage=400 if len(wiring[0]) != 2 else 208,
        circuits=[main, pod],
        slots=slots,
        objective=dice.choice(["quick_charge", "energy", "cost"]),
        tariff={"demand_charge_per_kw": dice.choice([0, 10]), "periods": [{"prices": prices}]},
    )


def random_event(garage, dice):
    state, slot = garage.state, dice.choice(list(garage.site.slots))
    car = dice.choice([s for s in state.sessions.values() if s.state == "plugged"] or [None])
    kind = dice.choice(
        ["arrive"] * 6 + ["wait"] * 6 + ["limit", "building", "pin", "cap", "read", "end", "hold"]
    )
    if kind in ("arrive", "hold"):
        stay = dice.choice([None, 2, 10, 25, 60]), dice.choice([None, 1, 3, 9, 30])
        declared = {"phases": dice.choice([None, 1, 2, 3]), "max_a": dice.choice([None, 16, 32])}
        garage.arrive(*stay, slot if kind == "arrive" else None, **declared)
    elif kind == "wait":
        garage.wait(minutes=dice.uniform(0, 20))
    elif kind == "limit":
        cap = {dice.choice(["line_kw", "total_kw"]): dice.uniform(0, 10)}
        start = state.now + dice.choice([0, 400])
        circuit, until = dice.choice(["main", "pod"]), start + dice.uniform(60, 3600)
        garage.do("add_limit", Limit(str(until), circuit, start, until, **cap))
    elif kind == "building":
        garage.building([dice.uniform(-10, 30) for _ in "abc"])
    elif kind == "pin":
        garage.do("pin_slots", {slot: dice.uniform(0, 5)} if dice.random() < 0.6 else {})
    elif car and kind == "cap":
        garage.do("cap", car.id, dice.choice([None, 0, 10]))
    elif car and kind == "read":
        draw_kw = car.setpoint_kw * dice.choice([0.5, 1, 1.5])
        garage.do("record_readings", [MeterReading(car.id, car.delivered_kwh, draw_kw=draw_kw)])
    elif car:
        garage.do("end", car.id)


def moments(seed, events=30):
    dice = random.Random(seed)
    garage = random_garage(dice)
    for _ in range(events):
        with suppress(Refusal):
            random_event(garage, dice)
        yield garage


def overloaded_by(garage, car, more_a):
    """The limits that so much more for this car would break, by the safety check's formulas."""
    site, state = garage.site, garage.state
    draws, planned_kw = list(pinned_loads(site, state).items()), planned_now_kw(site, state)
    for session in state.sessions.values():
        if session.slot in state.pinned_kw:
            continue
        kw, seen = session.setpoint_kw, session.overdraw
        offsetting_kw = min(kw, phases.offsetting_kw(site, session))
        if session.state == "assigned" or not session.wants_energy:
            kw = planned_kw.get(session.id, 0)
        kw = max(seen.most_kw(kw), seen.drawing_kw) if seen else kw
        kw += (session is car) * more_a * phases.per_amp_kw(site, session)
        adding = site.slots[session.slot].load(session.phases_in_use, session.one_line)
        draws += [(adding, kw - offsetting_kw), (phases.load(site, session), offsetting_kw)]
    drawers, kw = zip(*draws, strict=True)
    load_kw = garage.planner.safety.load_kw(drawers, np.array(kw)[:, None])
    limit_kw = line_limits_kw(site, state, site.step_at(state.now) + np.arange(2))
    return [site.wiring.lines[row] for row in np.flatnonzero(load_kw > limit_kw)]


def check(garage, car):
    site, state, held = garage.site, garage.state, why(garage, car)
    slot, progress = site.slots[car.slot], garage.progress(car)
    if car.state != "plugged" or progress.status == "complete":
        assert held is None
        return
    could_kw = min(slot.max_kw * phases.share(car), phases.own_limit_kw(site, car))
    drawn_kw = car.overdraw.most_kw(car.setpoint_kw) if car.overdraw else car.setpoint_kw
    last_step = car.setpoint_kw * site.step_s / 3600 > car.ceiling_kwh - car.delivered_kwh - 0.01
    if held is None:
        assert car.setpoint_kw
        assert drawn_kw > 0.97 * could_kw or last_step
        return
    if held.circuit:
        assert held.circuit in site.circuits[slot.circuit].path
        assert any(
            line.circuit == held.circuit
            and line.name[:1] == (held.line or "")
            and line.side == SIDES.get(held.cause, line.side)
            for line in overloaded_by(garage, car, 1.5 if car.setpoint_kw else 1.5 + least_a(held))
        )
    loads, tariff = other_loads(site, state).values(), site.tariff
    by_cost = site.spec.objective == "cost"
    assert {
        "temporary_limit": any(x.circuit == held.circuit for x in state.limits.values()),
        "building_load": any(not load.silent for load in loads),
        "meter_silent": any(load.silent for load in loads),
        "charger_reserve": any(state.pinned_kw.values()),
        "overdraw": any(s.overdraw for s in state.sessions.values() if s is not car),
        "price": by_cost,
        "demand_charge": by_cost and tariff.demand_charge_per_kw,
        "solar": False,
        "minimum_current": not car.setpoint_kw,
        "pause_rule": not car.setpoint_kw and state.now < (car.switched_at or 0) + 900,
        "phase_switch": car.switching_to or car.one_line,
        "back_end_limit": car.cap_a is not None,
        "car": car.uptake and car.uptake.is_doubted,
        "charger": car.slot in state.pinned_kw,
        "not_urgent": not progress.shortfall_kwh,
    }.get(held.cause, True)
    assert (held.resumes_at or math.inf) > state.now
    if status(progress.status, held) == "waiting_for_price":
        assert by_cost


def least_a(held):
    return held.limit_a if held.cause == "minimum_current" else 0


@pytest.mark.parametrize("seed", range(40))
def test_every_cause_is_true(seed):
    for garage in moments(seed):
        for car in garage.state.sessions.values():
            check(garage, car)
