"""One row of a session file as a visit."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import tzinfo

from app.control.sessions.admission import MAX_CAR_A, MAX_CAR_KW, MIN_CAR_A, MIN_CAR_KW
from app.site.spec import MAX_ENERGY_KWH
from app.site.text import shown
from app.study.files import amounts
from app.study.files.options import BadValue, ReadOptions
from app.study.files.tables import Row
from app.study.files.unusable import Unusable, required
from app.study.sessions import units
from app.study.sessions.cells import Layout
from app.study.sessions.drivers import names_nobody
from app.study.sessions.stays import MAX_STAY_S, StayReader
from app.study.visits import Visit

_FALSE = {"false", "0", "no", "f", "n", "falsch", "faux"}
_LONGEST_NAME = 100
_POWER_TOLERANCE = 1.2  # a rating is nominal, and the voltage may be higher


class RowReader:
    """Settles units, the order of dates and the zone from all rows; then reads them one by one."""

    def __init__(
        self, layout: Layout, rows: list[Row], zone: tzinfo, options: ReadOptions, notes: list[str]
    ) -> None:
        self._layout = layout
        self._stays = StayReader(layout, zone, options)
        self._stays.settle_date_order(rows)
        self.remarks = self._stays.remarks

        def texts(field: str) -> list[str]:
            return [text for row in rows if (text := layout.text(row, field))]

        source = "energy_kwh" if "energy_kwh" in layout else "meter_stop"
        self._counter = units.Counters(
            texts("meter_start") + texts("meter_stop"), layout.unit("meter_stop")
        )
        energies = texts(source) if source == "energy_kwh" else self._counted(rows)
        unit = units.energy_unit(layout[source][0], energies, options.energy_unit, notes)
        self._energy = amounts.Amounts(energies, unit)
        stated_unit = "kwh" if "user_inputs" in layout else layout.unit("stated_energy_kwh") or unit
        self._stated_energy = amounts.Amounts(texts("stated_energy_kwh"), stated_unit)
        powers = texts("max_kw")
        power_unit = units.power_unit(layout["max_kw"][0], powers, notes) if powers else None
        self._power = amounts.Amounts(powers, power_unit)

    def visit(self, row: Row) -> Visit:
        """Raises `Unusable`."""
        arrival, departure = self._stays.stay(row)
        energy_kwh = required("energy", self._energy_text(row), self._energy)
        if energy_kwh == 0:
            raise Unusable("the car took no energy")
        if energy_kwh > MAX_ENERGY_KWH:
            raise Unusable(f"the energy is over {MAX_ENERGY_KWH:g} kWh")
        stated_departure = stated_kwh = None
        if self._is_claimed(row, "energy_guessed"):
            stated_kwh = self._optional(
                row, "stated_energy_kwh", self._stated_energy, (0, MAX_ENERGY_KWH)
            )
        if self._is_claimed(row, "departure_guessed"):
            stated_departure = self._optional(
                row,
                "stated_departure",
                lambda _: self._stays.instants(
                    row, "stated_departure", self._stays.time_text(row, "stated_departure")
                )[-1],
                (0, arrival + MAX_STAY_S),
            )
        max_kw = self._optional(row, "max_kw", self._power, (MIN_CAR_KW, MAX_CAR_KW))
        slot = self._layout.text(row, "slot") or None
        visit = Visit(arrival, departure, energy_kwh, slot, stated_departure, stated_kwh, max_kw)
        phases = self._optional(row, "phases", _phase_count, (1, 3))
        visit = replace(
            visit,
            phases=int(phases) if phases else None,
            max_a=self._optional(row, "max_a", _amperes, (MIN_CAR_A, MAX_CAR_A)),
            driver=self._name(row, "driver"),
            card=self._name(row, "card"),
        )
        self._cross_check(row, visit)
        return visit

    def _cross_check(self, row: Row, visit: Visit) -> None:
        layout, stay = self._layout, (visit.arrival, visit.departure)
        has_both = "duration" in layout and "departure" in layout
        if has_both and self._stays.agrees_with_duration(row, stay) is False:
            remark = (
                f"The arrival plus {layout.title('duration')} is not the departure in"
                f" {layout.title('departure')}, which was taken. {layout.taken()}"
            )
            self.remarks[remark].add(row.line)
        hours = (visit.departure - visit.arrival) / 3600
        if visit.max_kw and visit.energy_kwh > _POWER_TOLERANCE * visit.max_kw * hours:
            remark = (
                f"The energy is more than the power in {layout.title('max_kw')} gives in the stay."
                f" {layout.taken()}"
            )
            self.remarks[remark].add(row.line)
        if "ended" in layout and not layout.text(row, "ended"):
            remark = "A session that was still open leaves at its stated departure"
            self.remarks[remark].add(row.line)

    def _energy_text(self, row: Row) -> str:
        text = self._layout.text
        if "energy_kwh" in self._layout:
            return text(row, "energy_kwh")
        return self._counter.difference(text(row, "meter_start"), text(row, "meter_stop"))

    def _counted(self, rows: list[Row]) -> list[str]:
        return [text for row in rows if (text := self._energy_text(row))]

    def _is_claimed(self, row: Row, guessed_field: str) -> bool:
        claimed, guessed = (self._layout.text(row, f).lower() for f in ("claimed", guessed_field))
        return claimed not in _FALSE and (not guessed or guessed in _FALSE)

    def _name(self, row: Row, field: str) -> str | None:
        text = self._layout.text(row, field).strip()
        if len(text) > _LONGEST_NAME or re.search(r"[\x00-\x1f\x7f-\x9f]", text):
            self.remarks[f"An unusable {field} was left out, and the session kept"].add(row.line)
        elif text and names_nobody(text, field):
            self.remarks[f"The {field} {shown(text)} names nobody, and was left out"].add(row.line)
        else:
            return text or None
        return None

    def _optional(
        self, row: Row, field: str, read: Callable[[str], float], bounds: tuple[float, float]
    ) -> float | None:
        try:
            value = read(text) if (text := self._layout.text(row, field)) else 0
            if not value or bounds[0] <= value <= bounds[1]:
                return value or None
        except BadValue:
            pass
        self.remarks[f"An unusable {field} was left out, and the session kept"].add(row.line)
        return None


def _phase_count(text: str) -> float:
    """3, 3.0, 3p and 3-phase are all three."""
    if found := re.fullmatch(r"([123])(?:[.,]0+)?(?:[ -]?[pf]\w*)?", text.lower()):
        return int(found[1])
    raise BadValue("is not 1, 2 or 3")


def _amperes(text: str) -> float:
    return amounts.Amounts([], None)(text.rstrip("Aa "))
