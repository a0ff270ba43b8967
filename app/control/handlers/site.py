"""What changes the site as a whole: limits, prices, the building, and slots out of use."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from app.control.building import reports
from app.control.building.rotation import MeterStep
from app.control.errors import Invalid, NotFound
from app.control.events import Measurement
from app.control.handlers.loop import ControlLoop
from app.control.ledger import prices
from app.control.sessions import admission
from app.control.sessions.slot_names import known_slot
from app.control.state import Limit, Outage, PriceSpan
from app.control.supply import limits


class SiteEvents(ControlLoop):
    def add_limit(self, limit: Limit) -> Limit:
        limits.add_limit(self.site, self.state, limit)
        return limit

    def lift_limit(self, limit_id: str) -> None:
        if self.state.limits.pop(limit_id, None) is None:
            raise NotFound("id", "there is no such limit")

    def set_prices(self, spans: Sequence[PriceSpan]) -> None:
        """Prices for a time that has passed correct the cost of what was charged then."""
        state, before = self.state, replace(self.state)
        prices.set_prices(state, spans)
        since = min((span.start for span in spans), default=math.inf)
        until = min(max((span.until for span in spans), default=0), state.now)
        if (since := max(since, state.prices_forgotten_until)) < until:
            self._books.reprice(before, since, until)
        prices.expire(state, self.journal)

    def report_site_load(
        self,
        circuit: str,
        shown: Measurement,
        *,
        includes_chargers: bool = False,
        calm: bool = False,
    ) -> None:
        """A `calm` report has been held for a while before it falls."""
        if includes_chargers:
            reports.take_total(self.site, self.state, circuit, shown)
        else:
            reports.take_load(self.site, self.state, circuit, shown, calm=calm)

    def report_meter_fault(self, circuit: str, cause: str) -> None:
        """The worst case counts until the next report."""
        reports.take_fault(self.site, self.state, circuit, cause)

    def report_meter_step(self, step: MeterStep) -> None:
        reports.take_step(self.site, self.state, step)

    def forget_site_load(self, circuit: str) -> None:
        """For a meter that is gone for good."""
        if self.state.site_loads.pop(circuit, None) is None:
            raise NotFound("circuit", f"no load was reported for {circuit!r}")
        self.state.meter_watches.pop(circuit, None)

    def forget_wiring_mistake(self, typed: str) -> None:
        """For a slot that was rewired to match the site file."""
        slot_id = known_slot(self.site, typed, missing=NotFound).id
        if slot_id not in self.state.miswired:
            raise NotFound("slot", f"no wiring mistake is known at {slot_id!r}")
        reports.forget_rotations(self.state, {slot_id})

    def set_outage(self, typed: str, out: bool, by: Outage = "operator") -> str:
        """A slot is in service when neither the operator nor its charger has it out.

        Returns its id, as the site spells it.
        """
        slot_id = known_slot(self.site, typed, "id", NotFound).id
        causes = {*self.state.outages.pop(slot_id, ())} - {by} | ({by} if out else set())
        if causes:
            self.state.outages[slot_id] = tuple(sorted(causes))
            self._parking.move_holders(self.site.slots[slot_id])
        return slot_id

    def pin_slots(
        self, kw_by_slot: Mapping[str, float], lines: Mapping[str, tuple[str, float]] | None = None
    ) -> None:
        """Names all the slots whose chargers cannot be steered now, and what each may draw."""
        for slot_id, kw in kw_by_slot.items():
            if slot_id not in self.site.slots:
                raise Invalid("slot", f"this site has no slot {slot_id!r}")
            admission.check_range("kw", kw, 0, admission.MAX_CAR_KW)
        self.state.pinned_kw, self.state.pinned_lines = dict(kw_by_slot), dict(lines or {})
