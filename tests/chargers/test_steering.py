"""The reserve rule under any order of events, with no sockets in the way."""

import math
import random

import numpy as np
import pytest

from app.chargers.logic import profile_forms
from app.chargers.logic.site_chargers import SiteChargers
from app.chargers.logic.steering import Steering
from app.chargers.model import stepped
from app.chargers.model.capabilities import Capabilities
from app.chargers.model.orders import SetLimit
from app.chargers.model.reports import Answered, Booted, Connected, Metered
from app.control.controller import Controller
from app.control.plans.planner import Planner
from app.control.state import Limit, SiteState
from tests.chargers.direct import Cards
from tests.sites import MONDAY_8AM, make_site

CIRCUITS = [{"id": "main", "max_a": 70, "primary": {"turns_ratio": 4, "max_a": 30.3}}]


class Garage:
    """Keeps its own account of what each charger truly holds."""

    def __init__(self, seed):
        self.dice = random.Random(seed)
        self.site = make_site(circuits=CIRCUITS, min_a=self.dice.choice([None, 6]))
        self.controller = Controller(Planner(self.site), SiteState(MONDAY_8AM))
        self.site_chargers = SiteChargers(self.controller, {}, 0.0, Cards())
        self.defaults, self.held, self.cars, self.under_way = {}, {}, {}, {}
        self.online = set(self.site.chargers)
        self.raises = 0
        for name in self.site.chargers:
            self.take(name, Connected("ocpp1.6"))
            self.take(name, Booted("", ""))
        self.settle()

    def take(self, name, report):
        self.site_chargers.take(name, name, report)

    def steer(self):
        orders = Steering(self.site_chargers).orders(sorted(self.online - self.under_way.keys()))
        self.under_way |= orders

    def settle(self):
        for _ in range(50):
            self.steer()
            if not self.under_way:
                return
            for name in list(self.under_way):
                self.deliver(name, None, takes=True)
        raise AssertionError("orders never stop")

    def deliver(self, name, trouble, *, takes):
        order = self.under_way.pop(name)
        if not isinstance(order, SetLimit):
            self.take(name, Answered(order, trouble))
            return
        before_kw = self.loads_kw()
        if takes and order.transaction is None:
            self.defaults[name] = order.limit
        elif takes and order.transaction == self.cars.get(name):
            self.held[name] = order.limit
        self.take(name, Answered(order, trouble))
        after_kw = self.loads_kw()
        self.raises += (after_kw > before_kw).any()
        assert (after_kw[:, 0] <= self.site.wiring.max_kw * (1 + 1e-6)).all()

    def loads_kw(self, moments=(0,)):
        group_kw = np.zeros((len(self.site.wiring.groups), len(moments)))
        for name, default in self.defaults.items():
            most = stepped.highest(default, self.held.get(name, default))
            now = self.controller.state.now
            group_kw[self.site.slots[name].group] += [
                stepped.at(most, max(m, now)) for m in moments
            ]
        return np.abs(self.site.wiring.weights @ group_kw)

    def happen(self):
        dice, state = self.dice, self.controller.state
        name, roll = dice.choice(list(self.site.chargers)), dice.random()
        if name in self.under_way and roll < 0.8:
            trouble = dice.choice([None, None, None, "refused", "unanswered"])
            self.deliver(name, trouble, takes=not trouble or (trouble != "refused" and roll < 0.4))
        elif roll < 0.1 or name not in self.online:
            self.toggle_link(name)
        elif roll < 0.5:
            self.toggle_car(name)
        elif roll < 0.55:
            start = state.now + dice.uniform(0, 7200)
            line_kw = self.site.to_kw(dice.uniform(0, 70))
            self.controller.add_limit(Limit(str(roll), "main", start, start + 1800, line_kw))
        else:
            self.site_chargers.real += dice.uniform(0, 3)
            self.controller.advance(state.now + dice.uniform(0, 200))
        self.steer()

    def toggle_link(self, name):
        if name in self.online:
            self.site_chargers.drop_link(name)
            if name in self.under_way:
                self.deliver(name, "unanswered", takes=self.dice.random() < 0.5)
        else:
            self.take(name, Connected("ocpp1.6"))
        self.online ^= {name}

    def toggle_car(self, name):
        if name in self.cars:
            self.held.pop(name, None)
            self.take(name, Metered("ended", 1, self.cars.pop(name), None, ()))
        else:
            self.cars[name] = str(self.dice.random())
            self.take(name, Metered("started", 1, self.cars[name], None, ()))


@pytest.mark.parametrize("seed", range(6))
def test_no_order_of_events_overloads_a_line_and_all_settles_once_chargers_behave(seed):
    garage = Garage(seed)
    for _ in range(300):
        garage.happen()
    assert garage.raises > 5

    for name in garage.site.chargers.keys() - garage.online:
        garage.toggle_link(name)
    garage.site_chargers.real += 100
    garage.settle()
    garage.site_chargers.real += 100
    garage.settle()
    state = garage.controller.state
    assert state.pinned_kw == {}
    for session in state.sessions.values():
        held_kw = stepped.at(garage.held[session.slot], state.now)
        assert session.setpoint_kw - 0.0209 < held_kw <= session.setpoint_kw + 1e-9
    secondary = garage.site.wiring.rows["main", "secondary"]
    for limit in state.limits.values():
        assert garage.loads_kw([limit.start, math.inf])[secondary].max() <= limit.line_kw + 1e-5


@pytest.mark.parametrize(("most", "kw"), [(1, [1]), (2, [4, 1]), (3, [4, 3, 1]), (9, [4, 3, 2, 1])])
def test_periods_that_must_merge_take_the_lower_limit(most, kw):
    limit = stepped.descending([0, 10, 20, 30], [4, 3, 2, 1])
    chargers = SiteChargers(
        Controller(Planner(make_site()), SiteState(MONDAY_8AM)), {}, 0.0, Cards()
    )
    chargers.take("ab-1", "link", Metered("started", 1, "1", None, ()))
    [outlet] = chargers.outlets("ab-1")
    outlet.charger.capabilities = Capabilities("W", max_periods=most, stated=("unit",))
    held = profile_forms.as_held(outlet, outlet.connector.transaction.profile, limit)
    assert held == tuple(zip([0, 10, 20, 30], kw, strict=False))
