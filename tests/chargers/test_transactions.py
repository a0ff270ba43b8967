"""Transactions become sessions, and samples become readings."""

import pytest

from app.chargers.simulated.dialects import Charge
from app.control.forecasts import rest_of_visit
from tests.processes import iso

pytestmark = pytest.mark.anyio

REGISTER_WH = 1_000_000  # a simulated charger's, before its first charge


@pytest.fixture
def garage(make_garage):
    return make_garage()


def delivered_kwh(session):
    return round(session.delivered_kwh, 6)


async def test_a_driver_who_confirmed_early_is_neither_billed_nor_taken_for_idle(garage):
    a = await garage.charger("ab-1")
    session = garage.arrive(slot="ab-1", energy_kwh=10)
    await garage.wait(600)
    await a.plug_in()
    await a.reaches(32)
    assert delivered_kwh(session) == 0


async def test_an_unannounced_car_gets_a_session_on_what_cars_took_before(make_garage):
    garage = make_garage(defaults={"stay_hours": 2, "energy_kwh": 7})
    a = await garage.charger("bc-2")
    await a.plug_in()
    await a.reaches(32)
    [session] = garage.sessions()
    departure, energy_kwh = rest_of_visit.shown(session, garage.now())
    assert (session.slot, energy_kwh) == ("bc-2", pytest.approx(15, abs=0.5))
    assert departure == garage.now() + 6 * 3600


async def test_a_stranger_does_not_take_over_tomorrows_booking(garage):
    booked = garage.arrive(arrival=garage.now() + 86_400)
    await (await garage.charger(booked.slot)).plug_in()
    assert booked.state == "assigned"
    assert len(garage.sessions()) == 2


@pytest.mark.parametrize("connector", [0, 1])
async def test_a_faulted_connector_is_out_of_service_until_it_recovers(garage, connector):
    a = await garage.charging("ab-1")
    await a.send_status("Faulted", connector)
    await garage.settle()
    assert garage.slot_state("ab-1") == "out_of_service"
    assert garage.faults("ab-1") == {"faulted"}
    await a.reaches(0)

    await a.send_status(a.dialect.busy if connector else "Available", connector)
    await garage.settle()
    assert garage.slot_state("ab-1") == "occupied"
    await a.reaches(32)


async def test_a_car_in_a_slot_that_the_operator_closed_waits_for_it_to_open(garage):
    a = await garage.charger("ab-1")
    garage.controller.set_outage("ab-1", True)
    await a.plug_in()
    await a.reaches(0)
    assert garage.sessions() == []
    garage.controller.set_outage("ab-1", False)
    await a.reaches(32)


async def test_odd_samples_are_read_or_skipped_one_by_one(garage, version):
    a = await garage.charging("ab-1")
    await garage.wait(600)
    kwh = {"unit": "kWh"} if version == "1.6" else {"unitOfMeasure": {"unit": "kWh"}}
    by_line = [{"value": REGISTER_WH / 2 + 200, "phase": line} for line in ("L1", "L2")]
    junk = [{"value": ""}, {"value": "NaN"}, {"value": float("nan")}, {}, None, {"value": [1]}]
    for samples, expected_kwh in [
        ([{"value": "1000100"}], 0.1),
        ([{"value": "1000.2", **kwh}], 0.2),
        ([{"value": 1_000_300}, *junk], 0.3),
        (by_line, 0.4),
        (junk, 0.4),
        ([{"value": "1000350"}], 0.4),
        ([{"value": "9e99"}], 0.4),
    ]:
        assert await a.send_samples(*samples) == {}
        assert delivered_kwh(a.session) == expected_kwh


@pytest.mark.parametrize("stop_wh", [300, REGISTER_WH + 300])
async def test_samples_that_count_from_zero_are_not_taken_from_the_register(garage, stop_wh):
    a = await garage.charging("ab-1")
    for wh in (104, 228):
        await garage.wait(90)
        await a.send_samples({"value": wh})
    assert delivered_kwh(a.session) == 0.228
    charge = a.charges[1]
    await a.wire.call(*a.dialect.addressed(charge, a.dialect.stop(charge, stop_wh, a.time())))
    assert delivered_kwh(a.session) == 0.3


async def test_a_whole_charge_during_an_outage_is_booked_afterwards(garage):
    a = await garage.charger("ab-1")
    await a.disconnect()
    await a.plug_in()
    await garage.wait(3600)
    await a.report()
    charge = await a.unplug()
    await garage.wait(600)
    await garage.connect(a)
    [session] = garage.sessions()
    assert charge.got_kwh == pytest.approx(9.2 * 0.208)
    assert (session.state, session.delivered_kwh) == ("ended", pytest.approx(1.914))


async def test_a_charge_that_began_out_of_our_sight_is_adopted(garage):
    a = garage.add("ab-1")
    charge = await a.plug_in()
    a._queue.clear()  # another backend was told of its start
    charge.transaction = "77"
    await garage.connect(a)
    await a.report()
    await garage.settle()
    await a.reaches(32)
    await garage.wait(900)
    await a.unplug()
    [session] = garage.sessions()
    assert (session.state, session.delivered_kwh) == ("ended", pytest.approx(1.664))


async def test_an_available_connector_ends_its_session_and_a_late_stop_still_counts(garage):
    a = await garage.charging("ab-1")
    await garage.wait(900)
    charge = a.charges.pop(1)
    a.holdings.end_transaction(1)
    await a.send_status("Available")
    assert a.session.state == "ended"
    assert delivered_kwh(a.session) == 1.664

    stop = a.dialect.stop(charge, REGISTER_WH + 1500, a.time())
    await a.wire.call(*a.dialect.addressed(charge, stop))
    assert delivered_kwh(a.session) == 1.5


async def test_a_status_from_before_the_transaction_does_not_end_it(garage):
    a = await garage.charging("ab-1")
    await a.wire.call(*a.dialect.status(1, "Available", iso(garage.now() - 30)))
    assert a.session.state == "plugged"


async def test_a_new_start_ends_the_transaction_whose_stop_never_came(garage):
    a = await garage.charging("ab-1")
    await garage.wait(60)
    a.holdings.end_transaction(1)
    await a.plug_in()
    assert [session.state for session in garage.sessions()] == ["plugged", "ended"]
    await a.reaches(32)


async def test_a_stop_for_an_unknown_transaction_is_answered_and_ends_nothing(garage):
    a = await garage.charging("ab-1")
    stranger = Charge(1, 0, 0, 0, transaction="-1")
    await a.wire.call(*a.dialect.addressed(stranger, a.dialect.stop(stranger, 5, a.time())))
    assert a.session.state == "plugged"


async def test_an_old_start_with_no_usable_time_leaves_the_running_charge_alone(garage):
    a = await garage.charging("ab-1")
    old = Charge(1, began=0, wants_kwh=0, max_a=0)
    await a.wire.call(*a.dialect.start(old, REGISTER_WH - 9000, iso(0)))
    assert [session.state for session in garage.sessions()] == ["plugged"]
    assert garage.shown("ab-1").reserved_kw == 6.656


@pytest.mark.parametrize("version", ["1.6"])
async def test_a_start_on_a_connector_that_has_no_slot_is_refused(garage):
    a = await garage.charger("ab-1")
    reply = await a.wire.call(*a.dialect.start(Charge(2, 0, 0, 0), 0, a.time()))
    assert reply["idTagInfo"].keys() == {"status", "expiryDate"}  # its card may be good elsewhere
    assert reply["idTagInfo"]["status"] == "Invalid"
    assert garage.sessions() == []


@pytest.mark.parametrize("version", ["2.0.1"])
async def test_a_transaction_whose_meter_values_all_come_with_its_end(garage):
    a, charge = await garage.charger("ab-1"), Charge(1, 0, 0, 0)
    action, start = a.dialect.start(charge, 5000, a.time())
    await a.wire.call(action, {key: start[key] for key in start if key != "meterValue"})
    await garage.wait(1800)
    action, stop = a.dialect.stop(charge, 7500, a.time())
    await a.wire.call(action, stop | {"meterValue": start["meterValue"] + stop["meterValue"]})
    [session] = garage.sessions()
    assert (session.state, session.delivered_kwh) == ("ended", pytest.approx(2.5))


async def test_a_replayed_charge_does_not_use_up_a_waiting_drivers_session(garage):
    waiting = garage.arrive()
    a, old = await garage.charger(waiting.slot), Charge(1, 0, 0, 0)
    reply = await a.wire.call(*a.dialect.start(old, 5000, iso(garage.now() - 7200)))
    old.transaction = old.transaction or reply["transactionId"]
    await a.wire.call(*a.dialect.addressed(old, a.dialect.stop(old, 9000, iso(garage.now() - 60))))
    assert waiting.state == "assigned"


@pytest.mark.parametrize("clock_error_s", [-3600, -40, 3600])
async def test_the_books_follow_a_meter_whose_clock_is_off(garage, clock_error_s):
    a = garage.add("ab-1")
    a.clock_error_s = clock_error_s
    await garage.connect(a)
    session = await garage.park(a)
    await a.reaches(32)
    for _ in range(3):
        await garage.wait(1800)
        await a.report()
    assert delivered_kwh(session) == pytest.approx(9.984)


async def test_a_sample_that_comes_late_counts_as_of_its_own_time(garage):
    a = await garage.charging("ab-1")
    await garage.wait(900)
    taken = a.time()
    await garage.wait(900)
    await a.send_samples({"value": REGISTER_WH + 1600}, time=taken)
    assert delivered_kwh(a.session) == pytest.approx(1.6 + 1.664)
