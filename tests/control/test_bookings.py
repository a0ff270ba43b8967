"""A booking holds a place for its own time only."""

import pytest

from app.control.errors import GarageFull
from app.control.sessions import free_slots
from tests.garage import HOUR, Garage

ONE = [{"ids": ["A"], "phase": "ab", "circuit": "main", "max_a": 32}]
TWO = [ONE[0] | {"ids": ["A", "B"]}]


def book(garage, in_hours, hours=4):
    return garage.arrive(10, hours, arrival=garage.state.now + HOUR * in_hours)


def test_one_slot_serves_bookings_that_do_not_overlap_and_todays_driver():
    garage = Garage(slots=ONE)
    booked = [book(garage, hours) for hours in (6, 48, 52)]
    assert len(free_slots.unheld_slots(garage.site, garage.state)) == 1
    for in_hours, hours in ((50, 1), (0, 7)):
        with pytest.raises(GarageFull):
            book(garage, in_hours, hours)
    today = garage.park(10, 4)
    assert today.setpoint_kw > 0
    garage.wait(hours=4)
    garage.do("end", today.id)
    garage.wait(hours=2)
    assert garage.do("plug_in", booked[0].id, "A").setpoint_kw > 0
    assert [session.state for session in booked] == ["plugged", "assigned", "assigned"]


def test_a_full_garage_takes_a_booking_for_after_its_cars_have_gone():
    garage = Garage(slots=ONE)
    garage.park(10, 4)
    booked = book(garage, 24)
    assert free_slots.offered_slots(garage.site, garage.state, booked) == ["A"]


@pytest.mark.parametrize(("slots", "outcome"), [(TWO, ("assigned", "B")), (ONE, ("expired", "A"))])
def test_a_car_that_stays_on_moves_the_booking_after_it(slots, outcome):
    garage = Garage(slots=slots)
    booked = book(garage, 6)
    garage.arrive(10, 2, slot=booked.slot)
    garage.wait(hours=5)
    assert (booked.state, booked.slot) == ("assigned", "A")
    garage.wait(hours=1)
    assert (booked.state, booked.slot) == outcome


def test_the_walk_to_the_slot_loses_no_energy():
    garage = Garage()
    session = garage.arrive(10, 8)
    for _ in range(9):
        garage.wait(minutes=1)
        assert garage.progress(session).shortfall_kwh == 0
