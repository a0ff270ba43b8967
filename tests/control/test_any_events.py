"""Any order of events: no limit broken, no energy created or lost, no slot held twice."""

from contextlib import suppress
from itertools import zip_longest

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from pytest import approx

from app.control.errors import Refusal
from app.control.events import Measurement
from app.control.state import Limit
from tests.garage import Garage, line_amps

CIRCUITS = [
    {"id": "main", "max_a": 45, "primary": {"turns_ratio": 4, "max_a": 20}},
    {"id": "pod", "parent": "main", "max_a": 25},
]
SLOTS = [f"{circuit}-{phase}" for circuit in ("main", "pod") for phase in ("ab", "bc", "ca")]
TARIFF = {"demand_charge_per_kw": 10, "periods": [{"prices": {"00:00": 0.3, "09:10": 0.1}}]}

slots = st.sampled_from(SLOTS)
energies_kwh = st.floats(0, 40)
some_session = precondition(lambda machine: machine.garage.state.sessions)


class AnyEvents(RuleBasedStateMachine):
    @initialize(
        objective=st.sampled_from(["quick_charge", "energy", "cost"]),
        min_a=st.sampled_from([0, 6]),
    )
    def open(self, objective, min_a):
        groups = [
            {"ids": [name], "circuit": name[:-3], "phase": name[-2:], "max_a": 32, "min_a": min_a}
            for name in SLOTS
        ]
        self.garage = Garage(circuits=CIRCUITS, slots=groups, objective=objective, tariff=TARIFF)
        self.drawn_kwh = {}

    def attempt(self, event, *args, **keywords):
        before = self.garage.state.copy()
        try:
            self.garage.do(event, *args, **keywords)
        except Refusal:
            assert self.garage.state == before

    def pick(self, index):
        sessions = list(self.garage.state.sessions)
        return sessions[index % len(sessions)]

    @rule(
        kwh=st.none() | energies_kwh, hours=st.none() | st.floats(0.01, 30), slot=st.none() | slots
    )
    def arrive(self, kwh, hours, slot):
        with suppress(Refusal):
            self.garage.arrive(kwh, hours, slot)

    @some_session
    @rule(index=st.integers(0, 5), slot=slots)
    def plug_in(self, index, slot):
        self.attempt("plug_in", self.pick(index), slot)

    @some_session
    @rule(index=st.integers(0, 5), kwh=energies_kwh, priority=st.booleans())
    def change(self, index, kwh, priority):
        self.attempt("change", self.pick(index), energy_kwh=kwh, priority=priority)

    @some_session
    @rule(index=st.integers(0, 5))
    def end(self, index):
        self.attempt("end", self.pick(index))

    @some_session
    @rule(index=st.integers(0, 5), share=st.floats(0, 1))
    def read(self, index, share):
        session = self.garage.state.sessions[self.pick(index)]
        if session.state == "plugged":
            last_kwh = session.meter.last.energy_kwh if session.meter else 0
            kwh = last_kwh + share * (session.delivered_kwh - last_kwh)
            self.garage.read(session, kwh)
            self.drawn_kwh[session.id] = kwh

    @rule(kw=st.floats(0, 8), starts_s=st.integers(0, 900), lasts_s=st.integers(1, 3600))
    def limit(self, kw, starts_s, lasts_s):
        start = self.garage.state.now + starts_s
        self.attempt("add_limit", Limit(f"{start}", "main", start, start + lasts_s, line_kw=kw))

    @rule(amps=st.tuples(*[st.floats(0, 50)] * 3))
    def other_load(self, amps):
        self.attempt("report_site_load", "main", Measurement(amps))

    @rule(slot=slots, out=st.booleans())
    def outage(self, slot, out):
        self.attempt("set_outage", slot, out)

    @rule(seconds=st.integers(1, 2400))
    def wait(self, seconds):
        state, controller = self.garage.state, self.garage.controller
        until = state.now + seconds
        while state.now < until:
            stop = min(until, controller.next_wakeup())
            for key, session in state.sessions.items():
                had_kwh = self.drawn_kwh.get(key, 0)
                offer_kwh = session.setpoint_kw * (stop - state.now) / 3600
                if session.uptake:  # its readings have shown that it takes less
                    offer_kwh = session.uptake.likely_kwh(offer_kwh, stop - state.now)
                self.drawn_kwh[key] = max(had_kwh, min(had_kwh + offer_kwh, session.ceiling_kwh))
            self.garage.do("advance", stop)
            self.no_limit_is_broken()

    @invariant()
    def no_limit_is_broken(self):
        garage, state = self.garage, self.garage.state
        caps_a = [
            garage.site.to_amps(x.line_kw) for x in state.limits.values() if x.start <= state.now
        ]
        other_a = state.site_loads["main"].amps if state.site_loads else (0, 0, 0)
        for amps, other in zip(garage.amps(), other_a, strict=True):
            assert amps <= max(min([45, *caps_a]) - other, 0) + 1e-6
        plans = {session.slot: garage.plan_kw(session) for session in state.sessions.values()}
        for column in set(zip_longest(*plans.values(), fillvalue=0)):
            kw = dict(zip(plans, column, strict=True))
            assert max(line_amps(garage.site, kw)) <= 45 + 1e-6
            assert max(line_amps(garage.site, kw, "pod")) <= 25 + 1e-6
        for session in state.sessions.values():
            slot = garage.site.slots[session.slot]
            assert session.setpoint_kw == 0 or slot.min_kw <= session.setpoint_kw <= slot.max_kw
            assert not (session.setpoint_kw and session.slot in state.outages)
        assert state.plan.fallback is None

    @invariant()
    def no_energy_is_created_or_lost(self):
        journal = self.garage.controller.journal
        sessions = [*self.garage.state.sessions.values(), *journal.closed]
        for session in sessions:
            assert session.delivered_kwh == approx(self.drawn_kwh.get(session.id, 0), abs=1e-6)
        booked_kwh = sum(sum(kwh.values()) for kwh in journal.phase_kwh.values())
        assert booked_kwh == approx(sum(session.delivered_kwh for session in sessions), abs=1e-6)

    @invariant()
    def no_slot_is_held_twice(self):
        held = [session.slot for session in self.garage.state.sessions.values()]
        assert len(held) == len(set(held))


TestAnyEvents = AnyEvents.TestCase
TestAnyEvents.settings = settings(max_examples=60, stateful_step_count=40)
