"""Which registers give the load, the solar output, and what is imported and exported."""

import re
from dataclasses import replace
from itertools import combinations

from app.site.errors import UserError
from app.site.text import shown
from app.study.building import words
from app.study.building.options import POWER_FIELDS, BuildingOptions
from app.study.building.registers import Register
from app.study.files.header import as_named, named_headings
from app.study.files.headings import Heading
from app.study.files.unusable import Remarks

Fields = dict[str, list[Register]]  # the registers of a field are added up

DRAWN = ("net", "load", "import")
# The ways to the net power, the most direct first
_WAYS = (["net"], ["load", "solar"], ["import", "export"], ["load", "export"], ["load"], ["import"])


class Chooser:
    def __init__(
        self,
        registers: list[Register],
        headings: list[Heading],
        given: BuildingOptions,
        remarks: Remarks,
    ) -> None:
        """`headings` are the first block's. Other registers get the numbers after theirs."""
        self._given, self._remarks = given, remarks
        self._headings, self._registers = list(headings), []
        for register in registers:
            if not any(register.heading is found for found in headings):
                numbered = replace(register.heading, index=len(self._headings))
                self._headings.append(numbered)
                register = replace(register, heading=numbered)
            self._registers.append(register)

    def choose(self) -> Fields:
        named = {f: name for f, name in self._given.columns.items() if f in POWER_FIELDS}
        if not named:
            return self._by_names(self._registers)
        fields: Fields = {}
        for field, name in named.items():
            for more_field, more in self._named(field, name):
                fields.setdefault(more_field, []).extend(more)
        if not fields.keys() & set(DRAWN):
            raise UserError("--building-columns: name a load, a net or an import column too")
        return _needed(fields)

    def _named(self, field: str, name: str) -> list[tuple[str, list[Register]]]:
        found: list[tuple[str, list[Register]]] = []
        for heading in named_headings(self._headings, name):
            own = [one for one in self._registers if one.heading is heading]
            own = own or [one for one in self._registers if one.column.heading is heading]
            if len(own) > 1 and field in DRAWN:  # its rows' labels still say which way they count
                found += self._by_names(own, field).items()
            elif len(own) > 1:
                electric = [one for one in own if one.field != "other"]
                found.append((field, [one for one in own if one.field == field] or electric))
            else:
                found.append((field, own))
        if not found or not all(registers for _, registers in found):
            raise UserError(
                f"--building-columns: there is no column or register {shown(name)} with values"
                f" among {_listed(self._registers)}"
            )
        return found

    def _by_names(self, registers: list[Register], unnamed_field: str | None = None) -> Fields:
        found: Fields = {}
        for register in _without_last_resorts(registers):
            found.setdefault(register.field, []).append(register)
        fields = {field: found[field] for field in POWER_FIELDS if field in found}
        if "meter" in found and not (fields.keys() & set(DRAWN) or "vague" in found):
            fields["net"] = found.pop("meter")
        if "export" in fields and "import" not in fields and _only_imports(fields.get("net", [])):
            fields["import"] = fields.pop("net")
        vague = found.get("vague", []) + found.get("meter", [])
        if not fields.keys() & set(DRAWN):
            unnamed, vague = vague or found.get("unknown", []), []
            if not unnamed:
                raise self._no_load(registers)
            if "export" in fields:
                field = "import" if _only_imports(unnamed) else "net"
            else:
                field = "load" if "solar" in fields else "net"
            fields[field := unnamed_field or field] = unnamed
            if not unnamed_field:
                taken = _listed(_narrowed(unnamed))
                self._remarks.note(f"{taken} was taken as the building's load.")
        fields = {field: _narrowed(some) for field, some in _needed(fields).items()}
        self._check_no_rivals(fields)
        for field, some in fields.items():
            if len(some) > 1:
                self._remarks.note(f"The {field} is the sum of {_listed(some)}.")
        if left_out := [one for one in vague + found.get("other", []) if one.unit or one.label]:
            self._remarks.note(f"Not counted: {_listed(left_out)}.")
        return fields

    def _check_no_rivals(self, fields: Fields) -> None:
        rivals = {field: some for field, some in fields.items() if not _add_up(some)}
        if not rivals:
            return
        field, some = next(iter(rivals.items()))
        one = fields | {field: _with_its_parts(some) for field, some in rivals.items()}
        raise UserError(
            f"cannot tell which of {_listed(some)} is the building's"
            f" {'load' if field == 'net' else field}; choose as in {self._flag(one)},"
            f" or add them up with {self._flag(fields)}"
        )

    def _no_load(self, registers: list[Register]) -> UserError:
        if not registers:
            return UserError(f"no column of numbers among {_titles(self._headings)}")
        what = {"solar": "solar output", "export": "an export", "other": "no active electricity"}
        seen = "; ".join(
            f"{_listed(some)} seems to be {text}"
            for field, text in what.items()
            if (some := [one for one in registers if one.field == field])
        )
        likeliest = max(registers, key=lambda one: (one.unit is not None, one.field != "other"))
        return UserError(
            f"nothing in it is the building's load: {seen}. Export what the building draws, or"
            f" if that is wrong, name the load as in {self._flag({'load': [likeliest]})}"
        )

    def _flag(self, fields: Fields) -> str:
        return self._given.flag(
            {
                field: as_named([one.heading for one in some], self._headings)
                for field, some in fields.items()
            }
        )


def take_turns(registers: list[Register]) -> bool:
    """As the tariffs of a meter do, or a meter and the one that replaced it."""
    return all(words.is_tariff(one.description) for one in registers) or _never_at_once(registers)


def _never_at_once(registers: list[Register]) -> bool:
    return all(
        len(a.cells.keys() & b.cells.keys()) <= min(len(a.cells), len(b.cells)) // 50
        for a, b in combinations(registers, 2)
    )


def _only_imports(registers: list[Register]) -> bool:
    """As "Grid" does beside "Feed-in", if it is never negative."""
    return bool(registers) and not any(
        words.says_net(one.description) or any(re.search("[-−(]", c) for c in one.cells.values())
        for one in registers
    )


def _titles(headings: list[Heading]) -> str:
    listed = ", ".join(shown(found.text or str(found.index + 1), 60) for found in headings[:12])
    return listed + ", …" * (len(headings) > 12)


def _listed(registers: list[Register]) -> str:
    return _titles([one.heading for one in registers])


def _needed(fields: Fields) -> Fields:
    way = next(way for way in _WAYS if fields.keys() >= set(way))
    return {field: fields[field] for field in (*way, "solar") if field in fields}


def _without_last_resorts(registers: list[Register]) -> list[Register]:
    def role(register: Register) -> str:
        return "drawn" if register.field in (*DRAWN, "vague", "meter") else register.field

    proper = [one for one in registers if not words.is_last_resort(one.description, one.unit)]
    roles = {role(one) for one in proper}
    return [one for one in registers if one in proper or role(one) not in roles]


def _narrowed(registers: list[Register]) -> list[Register]:
    """A power says more than the energy beside it, and a total more than its parts."""
    if _never_at_once(registers):
        return registers
    registers = [one for one in registers if one.unit in words.POWER_UNITS] or registers
    registers = [one for one in registers if one.unit] or registers
    wholes = [one for one in registers if not words.whole_of(one.description)[1]]
    parts = {words.whole_of(one.description)[0] for one in registers if one not in wholes}
    totals = [one for one in wholes if one.heading.means("total")]
    return (
        totals
        or [one for one in wholes if {words.whole_of(one.description)[0]} == parts]
        or registers
    )


def _add_up(registers: list[Register]) -> bool:
    """If they are the tariffs or the phases of one quantity, or never count at once."""
    return _with_its_parts(registers) == registers or _never_at_once(registers)


def _with_its_parts(registers: list[Register]) -> list[Register]:
    """The first, and the other tariffs or phases of the same meter."""
    first = registers[0]
    whole = words.whole_of(first.description)
    parts = [one for one in registers if words.whole_of(one.description) == whole]
    is_once = len({one.description for one in parts}) == len(parts)
    return parts if whole[1] and is_once else [first]
