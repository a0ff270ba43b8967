"""An arrival's work is bounded where there are many circuits to choose from."""

from app.planning import pxa
from tests.garage import Garage


def test_an_arrival_gets_a_bounded_number_of_solves(monkeypatch):
    names = [f"c{n}" for n in range(12)]
    circuits = [{"id": "main", "max_a": 2000, "max_imbalance_a": 20}]
    circuits += [{"id": name, "parent": "main", "max_a": 32} for name in names]
    slots = [
        {"ids": [f"{name}-{phase}"], "phase": phase, "circuit": name, "max_a": 16, "min_a": 6}
        for name in names
        for phase in ("abc", "bca", "cab", "acb", "bac", "cba")
    ]
    garage, solves, solve = Garage(voltage=400, circuits=circuits, slots=slots), [], pxa.solve_socp
    monkeypatch.setattr(pxa, "solve_socp", lambda *args: solves.append(1) or solve(*args))
    most = 0
    for _ in range(4):
        solves.clear()
        assert garage.park(900, 100).setpoint_kw > 0
        most = max(most, len(solves))
    assert most <= 32 + 2  # and the plans after its arrival and its plugging in
