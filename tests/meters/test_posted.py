"""Loads that a program posts from a meter on three wires."""

from pytest import approx

from app.control.building import three_wires
from tests.garage import Garage
from tests.sites import european_keys, make_site


def test_on_three_wires_a_posted_line_cannot_be_empty_beside_a_full_one():
    site = make_site(voltage=230)
    assert three_wires.posted(site, (30, 0, 2), None).amps == (30, 32, 2)
    assert three_wires.posted(site, (20, 0, 20), None).amps == (20, 40, 20)
    assert three_wires.posted(site, (20, 20, 0), None).amps == (20, 20, 0)
    assert three_wires.posted(make_site(**european_keys()), (30, 0, 2), None).amps == (30, 0, 2)


def test_a_line_that_is_worked_out_is_no_evidence_of_a_wiring_mistake():
    garage = Garage(voltage=230)

    def post(a, c):
        shown = three_wires.posted(garage.site, (a, 0, c), None)
        garage.do("report_site_load", "main", shown, includes_chargers=True)

    for _ in range(5):
        post(10, 10)
        car = garage.arrive(50, 8, "ca-1")
        garage.wait(minutes=2)
        post(42, 42)
        assert garage.amps()[0] == approx(32, abs=0.01)
        garage.do("end", car.id)
        garage.wait(minutes=2)
    assert not garage.state.rotations.scores
