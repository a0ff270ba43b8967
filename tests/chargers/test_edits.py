"""No edit of the site file frees current that a charger may draw, or cuts off a charge."""

import pytest

from app.chargers.model import stepped
from app.control.supply.line_limits import slotless_loads
from app.service.site_files import charger_changes
from app.service.site_files.site_changes import WouldStrand
from app.store.records import decode_state, encode_state
from tests.chargers.direct import Garage

pytestmark = pytest.mark.anyio

MAIN = {"id": "main", "max_a": 32}
TWIN = [{"id": "twin", "slots": ["A", "B"]}]
WALL = [{"id": "wall", "slots": ["A"]}]


def slot(name, phase="a", **keys):
    return {"ids": [name], "phase": phase, "circuit": "main", "max_a": 32, "min_a": 6} | keys


def garage_of(version, *slots, **keys):
    keys = {"circuits": [MAIN], "slots": list(slots) or [slot("A"), slot("B")]} | keys
    return Garage(version, voltage=400, **keys)


async def charging(garage, name, *, offline=False, **make):
    charger = await garage.charger(name, **make)
    charger.session = await garage.park(charger)
    if offline:
        await charger.disconnect()
        await garage.settle()
    return charger


def reserved_a(garage, name):
    outlet = garage.chargers.outlets(name)[0]
    return stepped.at(outlet.reserve().most, garage.now()) / outlet.slot.kw_per_amp


def about(amps):
    return pytest.approx(amps, abs=0.21)


async def come_back_as(garage, charger, name):
    del garage.simulated[charger.name]
    charger.name, garage.simulated[name] = name, charger
    await garage.connect(charger)


@pytest.mark.parametrize("unit", ["A", "W"])
@pytest.mark.parametrize(
    "change",
    [
        {"slots": [slot("A", "abc"), slot("B")]},
        {"slots": [slot("A", "ab"), slot("B")]},
        {"slots": [slot("A", max_a=16), slot("B")]},
        {"voltage": 415},
        {"chargers": WALL},
    ],
)
async def test_an_offline_charger_keeps_its_current_through_an_edit_and_back(version, change, unit):
    garage = garage_of(version)
    await charging(garage, "A", offline=True, unit=unit)
    other = await charging(garage, "B")
    await garage.edit(**change)
    by_watts = {"ab": 32 / 3**0.5}.get(
        garage.site.slots["A"].phase, 32 * 400 / garage.site.spec.voltage
    )
    assert reserved_a(garage, "A") == about(32 if unit == "A" else by_watts)
    assert other.limit_a() == 0 or (unit, garage.site.slots["A"].phase) == ("W", "ab")
    await garage.edit(voltage=400, slots=[slot("A"), slot("B")], chargers=[])
    assert stepped.at(garage.chargers.by_name["A"].connectors[0].accepted(), 0) == about(7.39)
    assert garage.state.kept_chargers == {}


async def test_watts_for_three_phases_may_all_go_to_the_one_that_there_is(version):
    garage = garage_of(version, slot("A", "abc", max_a=10), slot("B"))
    await charging(garage, "A", offline=True, unit="W")
    await garage.edit(slots=[slot("A"), slot("B")])
    assert reserved_a(garage, "A") == about(30)


async def test_a_lower_rating_does_not_bind_a_charger_that_holds_no_profile(version):
    garage = garage_of(version)
    charger = garage.add("A")
    charger.treats = lambda profile: "reject"
    await garage.connect(charger)
    await garage.edit(slots=[slot("A", max_a=16), slot("B")])
    assert reserved_a(garage, "A") == about(32)
    charger.treats = lambda profile: "accept"
    await garage.settle(120)
    assert garage.chargers.by_name["A"].connectors[0].earlier_max_a == 0


async def test_an_answer_counts_in_the_amperes_that_were_sent_before_the_edit(version):
    garage = garage_of(version)
    charger = await charging(garage, "A")
    charger.meddle = lambda action, payload: "silent"
    await garage.limit(20)
    order = [one for one in charger.wire.unanswered if one.transaction][-1]
    wire, garage.simulated = charger.wire, {}
    await garage.edit(voltage=800)
    charger.meddle = lambda action, payload: None
    garage.take("A", await wire.carry_out(order))
    connector = garage.chargers.by_name["A"].connectors[0]
    assert connector.accepted()[0][1] / garage.site.slots["A"].kw_per_amp == about(20)


@pytest.mark.parametrize("socket_is_left", [False, True])
async def test_a_renamed_charger_is_steered_under_both_ids_in_turn(version, socket_is_left):
    garage = garage_of(version)
    charger = await charging(garage, "A")
    await garage.edit(chargers=WALL)
    await garage.limit(20)
    assert charger.limit_a() == about(20)
    if not socket_is_left:
        await charger.disconnect()
    await come_back_as(garage, charger, "wall")
    if socket_is_left:
        assert slotless_loads(garage.site, garage.state)
        garage.chargers.drop_link("A")
        await garage.wait(900)
    assert (list(garage.chargers.by_name), garage.state.kept_chargers) == (["wall"], {})
    assert garage.chargers.outlets("wall")[0].session() is charger.session
    assert charger.limit_a() == about(20)


async def test_a_second_device_under_the_new_id_waits_until_the_first_holds_nothing(version):
    garage = garage_of(version)
    first = await charging(garage, "A")
    await garage.edit(chargers=WALL)
    await garage.charger("wall")
    assert (first.limit_a(), first.limit_a(new_car=True)) == (0, 0)
    assert not garage.chargers.by_name["A"].superseded


@pytest.mark.parametrize("way_out", ["comes back", "is forgotten"])
async def test_a_charger_removed_with_its_circuit_keeps_its_reserve_above_it(version, way_out):
    shed = {"id": "shed", "parent": "main", "max_a": 32}
    slots = slot("A", circuit="shed"), slot("B"), slot("C", "b")
    garage = garage_of(version, *slots, circuits=[MAIN, shed])
    removed = await charging(garage, "A", offline=True)
    garage.controller.end(removed.session.id)
    await garage.edit(circuits=[MAIN], slots=list(slots[1:]))
    assert decode_state(encode_state(garage.state)).kept_chargers == garage.state.kept_chargers
    same_line, other_line = await charging(garage, "B"), await charging(garage, "C")
    assert (same_line.limit_a(), other_line.limit_a()) == (0, about(32))
    if way_out == "comes back":
        await garage.connect(removed)
        assert removed.limit_a() == 0
    else:
        garage.chargers.forget("A")
    await garage.wait(900)
    assert same_line.limit_a() == about(32)


async def test_a_slot_and_the_charger_that_is_named_after_it_are_renamed_together(version):
    garage = garage_of(version)
    charger = await garage.charger("A")
    garage.controller.set_outage("A", True)
    await charger.disconnect()
    await garage.edit(slots=[slot("P1"), slot("B")])
    assert garage.slot_state("P1") == "out_of_service"
    assert garage.state.pinned_kw.keys() == {"P1"}
    await come_back_as(garage, charger, "P1")
    assert (garage.state.kept_chargers, garage.state.pinned_kw) == ({}, {})


async def test_a_new_slot_in_the_place_of_one_with_a_car_does_not_get_its_reserve(version):
    garage = garage_of(version)
    removed = await charging(garage, "A", offline=True)
    garage.controller.end(removed.session.id)
    await garage.edit(slots=[slot("C"), slot("B")])
    assert (await charging(garage, "C")).limit_a() == 0


async def twin_with_two_cars(version):
    garage = garage_of(version, slot("A"), slot("B", "b"), chargers=TWIN)
    twin = await garage.charger("twin")
    for connector in (1, 2):
        await twin.plug_in(50, connector=connector)
    await garage.settle()
    return garage, twin, [outlet.session() for outlet in garage.chargers.outlets("twin")]


@pytest.mark.parametrize(("name", "order"), [("twin", "BA"), ("wall", "BA"), ("twin", "AZ")])
async def test_a_charge_moves_to_its_connectors_new_slot(version, name, order):
    garage, twin, cars = await twin_with_two_cars(version)
    slots = [slot("A"), slot(max(order), "b")]
    await garage.edit(slots=slots, chargers=[{"id": name, "slots": list(order)}])
    assert [car.slot for car in cars] == list(order)
    assert [outlet.session() for outlet in garage.chargers.outlets("twin")] == cars
    assert (twin.limit_a(1), twin.limit_a(2)) == (about(32), about(32))


@pytest.mark.parametrize("stays", [1, 2])
async def test_removing_one_slot_of_a_twin_leaves_the_other_car_charging(version, stays):
    garage, twin, cars = await twin_with_two_cars(version)
    name, phase = ("Aa", "Bb")[stays - 1]
    await twin.unplug(3 - stays)
    await garage.edit(slots=[slot(name, phase)], chargers=[{"id": "twin", "slots": [name]}])
    assert (twin.limit_a(stays), twin.limit_a(3 - stays)) == (about(32), 0)
    assert (cars[stays - 1].state, cars[stays - 1].slot) == ("plugged", name)
    await twin.unplug(stays)
    garage.chargers.follow_site()
    assert [outlet.has_slot for outlet in garage.chargers.outlets("twin")] == [True, False]


async def test_a_charge_at_a_connector_with_no_slot_gets_no_session_and_no_current(version):
    garage, twin, cars = await twin_with_two_cars(version)
    await twin.unplug(2)
    await garage.edit(slots=[slot("A")], chargers=[{"id": "twin", "slots": ["A"]}])
    await twin.plug_in(50, connector=2)
    await garage.wait(60)
    assert list(garage.state.sessions) == [cars[0].id]
    assert twin.limit_a(2) == 0


async def test_an_edit_that_leaves_a_car_with_no_slot_is_refused(version):
    garage, _, _ = await twin_with_two_cars(version)
    with pytest.raises(WouldStrand, match="no longer has slot 'A'"):
        await garage.edit(slots=[slot("B", "b")], chargers=[{"id": "twin", "slots": ["B"]}])


async def test_offline_chargers_that_swap_slots_are_reserved_for_on_both(version):
    chargers = [{"id": "X", "slots": ["A"]}, {"id": "Y", "slots": ["B"]}]
    garage = garage_of(version, slot("A"), slot("B", "b"), chargers=chargers)
    x, y = await charging(garage, "X", offline=True), await garage.charger("Y")
    await y.disconnect()
    await garage.edit(chargers=[{"id": "X", "slots": ["B"]}, {"id": "Y", "slots": ["A"]}])
    assert x.session.slot == "B"
    assert (reserved_a(garage, "X"), reserved_a(garage, "Y")) == (about(32), about(32))


async def test_a_slow_charger_under_a_new_id_keeps_its_limit_until_it_has_a_default(version):
    garage = garage_of(version, circuits=[MAIN | {"max_a": 20}])
    a, limits_a = await charging(garage, "A", offline=True), []
    await garage.edit(chargers=WALL)

    def slowly(action, payload):
        garage.chargers.real += 3

    a.meddle, a.on_change = slowly, lambda: limits_a.append(a.limit_a())
    await come_back_as(garage, a, "wall")
    await garage.settle(60)
    assert max(limits_a) <= 20
    assert a.limit_a() > 10


async def test_a_new_back_end_is_warned_of_a_charger_that_has_not_got_its_new_id(version):
    garage = garage_of(version)
    await charging(garage, "A")
    await garage.edit(chargers=WALL)
    old, before = garage.site, garage.state.copy()
    await garage.edit(upstream={"url": "ws://127.0.0.1:9/ocpp"})
    [warning] = charger_changes.warnings(old, garage.site, before, garage.state, [])
    assert warning.cause.startswith("charger 'A' still uses an id that the file has dropped")
