import os
import threading
from dataclasses import replace

import pytest

from app.site.errors import UserError
from app.study.replay import Behaviour, replay
from app.study.runs import run_strategies
from app.study.totals import delivered_percent
from app.study.workers import Workers
from tests.study.studies import crowded_study

PEAK_TARIFF = {"demand_charge_per_kw": 10, "periods": [{"prices": {"00:00": 0.1}}]}


def test_results_and_progress_do_not_depend_on_the_number_of_processes():
    study = replace(crowded_study(4, paper=True), behaviour=Behaviour(wander=0.5, seed=3))
    names, ticks = ["uniform", "pxa", "driver"], []
    apart = run_strategies(study, names, Workers(2, lambda name, total: ticks.append))
    assert apart == run_strategies(study, names, Workers(1))
    assert list(apart) == names
    assert sum(ticks) == 3 * 12


def test_the_papers_days_are_joined_whole_and_draw_their_own_lots():
    study = crowded_study(6, paper=True)
    outcomes = run_strategies(study, ["driver", "uniform"], Workers())
    assert [stay.visit for stay in outcomes["driver"].stays] == study.visits
    assert delivered_percent(outcomes["driver"].stays) == pytest.approx(100 / 3, abs=0.01)
    assert sum(map(sum, outcomes["driver"].phase_kwh.values())) == pytest.approx(6 * 13.312, 1e-4)
    assert len({stay.phase for stay in outcomes["uniform"].stays[::3]}) > 1


@pytest.mark.parametrize(
    ("name", "keys"), [("pxa", {}), ("uniform", {"objective": "cost", "tariff": PEAK_TARIFF})]
)
def test_days_that_depend_on_each_other_are_not_split(name, keys):
    study = crowded_study(3, paper=True, **keys)
    assert run_strategies(study, [name], Workers())[name] == replay(study.site, study.visits, name)


def test_an_offline_strategy_takes_no_unruly_drivers():
    study = replace(crowded_study(), behaviour=Behaviour(wander=0.1))
    with pytest.raises(UserError, match=r"annealing .* --wander"):
        run_strategies(study, ["pxa", "annealing"], Workers())


def wait_for_ever(tick):
    threading.Event().wait()


def refuse(tick):
    raise UserError("no")


def die(tick):
    os._exit(1)


@pytest.mark.parametrize(("task", "message"), [(refuse, "^no$"), (die, "a worker process died")])
def test_one_failing_task_stops_the_others(task, message):
    with pytest.raises(UserError, match=message):
        Workers(2).run("", [wait_for_ever, task], 0)
