import numpy as np
from pytest import approx

from app.planning.allocator import Allocation, Loads, Request, Room, Stop
from app.planning.problem import Supply
from app.planning.requests import Step, allocate

ALL_KW = np.full(3, 6.0)


def one_line(limit_kw):
    """Three cars that each take from 2 to 6 kW."""
    group = np.zeros(3, int)
    supply = Supply(np.ones((1, 1), complex), np.array([[limit_kw]]), np.zeros(1), group[:1])
    return Allocation(Loads(group, np.full(3, 2.0), ALL_KW), supply)


def test_an_earlier_request_is_served_first():
    requests = [Request([2], ALL_KW / 2, Room()), Request([0, 1, 2], ALL_KW, Room())]
    assert one_line(10).fill(requests) == approx([6, 0, 4])


def test_a_request_keeps_to_its_room_and_starts_only_whom_it_may():
    for room in (Room(total_kw=9), Room(phase_kw=np.array([9.0])), Room(limit_kw=np.array([9.0]))):
        request = Request([0, 1, 2], ALL_KW, room, may_start=np.array([False, True, True]))
        assert one_line(20).fill([request]) == approx([0, 6, 3])


def test_what_stops_a_car():
    def stop(limit_kw):
        allocation = one_line(limit_kw)
        allocation.fill([Request([0], ALL_KW, Room())])
        return allocation.stop(1, 0.05, 0)

    assert stop(6) == Stop("line", 0)
    assert stop(7) == Stop("minimum", 0, 1)
    assert stop(10) == Stop("requests", 0)
    assert stop(20) == Stop("requests", None)


def test_under_a_demand_charge_a_car_gets_its_turn_before_its_last_chance():
    supply = Supply(np.ones((1, 1), complex), np.full((1, 1), 100.0), np.zeros(1), np.zeros(1, int))
    step = Step(
        group=np.zeros(2, int),
        planned_kw=np.array([0.0, 5.0]),
        min_kw=np.full(2, 4.0),
        max_kw=np.full(2, 11.0),
        slack_h=np.array([6.0, 0.4]),
        charging=np.array([True, False]),
        locked=np.zeros(2, bool),
        peak_kw=5.0,
        spare_kw=5.0,
    )
    assert allocate(step, supply).tolist() == [0, 5]
