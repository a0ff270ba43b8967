"""Where each kind of Modbus meter keeps its values. Addresses are those on the wire, from 0."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from pymodbus.client import AsyncModbusTcpClient

from app.meters.values import Lines, MeterFault, Values
from app.site.meter_spec import MeterSpec, NumberType, RegistersSpec

Words = Mapping[int, int]  # by address

# What meters send for a value that they do not have, or that does not fit
_NO_VALUE = {
    "int16": (-0x8000, 0x7FFF),
    "uint16": (0xFFFF,),
    "int32": (-0x8000_0000, 0x7FFF_FFFF),
    "uint32": (0xFFFF_FFFF,),
    "float32": (math.inf, -math.inf),
}
_MOST_EXPONENT = 10
_MISSING_SENSOR = 1 << 7  # among a SunSpec meter's events


@dataclass(frozen=True)
class Quantity:
    addresses: tuple[int | None, ...]  # of L1, L2 and L3, or of one value for all
    type: NumberType = "float32"
    scale: float = 1
    exponent_at: int | None = None  # a register with the power of ten to multiply by

    @property
    def words(self) -> int:
        return 1 if self.type.endswith("16") else 2

    def registers(self) -> Iterator[int]:
        for address in self.addresses:
            yield from () if address is None else range(address, address + self.words)
        yield from () if self.exponent_at is None else (self.exponent_at,)

    def decoded(self, words: Words, low_word_first: bool) -> Lines | None:
        """None if its registers were not read."""
        if any(register not in words for register in self.registers()):
            return None
        factor = self.scale
        if self.exponent_at is not None:
            exponent = (words[self.exponent_at] + 0x8000) % 0x10000 - 0x8000
            factor *= 10.0**exponent if abs(exponent) <= _MOST_EXPONENT else math.nan
        return tuple(factor * self._number(words, at, low_word_first) for at in self.addresses)

    def _number(self, words: Words, address: int | None, low_word_first: bool) -> float:
        if address is None:
            return math.nan
        value = AsyncModbusTcpClient.convert_from_registers(
            [words[address + word] for word in range(self.words)],
            AsyncModbusTcpClient.DATATYPE[self.type.upper()],
            "little" if low_word_first else "big",
        )
        assert isinstance(value, int | float)
        return math.nan if value in _NO_VALUE[self.type] else value


@dataclass(frozen=True)
class Device:
    table: Literal["input", "holding"]
    amps: Quantity
    watts: Quantity | None = None  # positive for import
    volts: Quantity | None = None  # they show that it is alive, as `errors` show that it is not
    errors: Quantity | None = None
    # These three are asked for only where the others leave a doubt.
    total_watts: Quantity | None = None
    volts_between: Quantity | None = None
    events: Quantity | None = None
    three_wires: bool = False
    is_inverter: bool = False
    low_word_first: bool = False
    readable_gap: int = 0  # so many registers between two of ours may be read along
    base: int = 0
    model: int | None = None  # a SunSpec model's id, which is at `base`

    def spans(self) -> list[range]:
        """One request each."""
        parts = filter(None, (self.amps, self.watts, self.volts, self.errors))
        registers = {register for part in parts for register in part.registers()}
        return self._joined(registers | ({0} if self.model else set()))

    def further_spans(self, words: Words) -> list[range]:
        """What else to ask for, once `spans` have been read."""
        amps, watts = (self._decoded(part, words) or () for part in (self.amps, self.watts))
        lacks_power = not any(abs(x) > 0 for x in watts)
        parts = [self.total_watts, self.volts_between] if lacks_power else []
        parts += [self.events] if 0 in amps else []
        unread = [part for part in parts if part and self._decoded(part, words) is None]
        return self._joined({register for part in unread for register in part.registers()})

    def essentials(self) -> "Device":
        return replace(self, volts=None, errors=None)

    def values(self, words: Words) -> Values:
        amps, watts, volts, errors, total, between, events = (
            self._decoded(part, words)
            for part in (
                *(self.amps, self.watts, self.volts, self.errors),
                *(self.total_watts, self.volts_between, self.events),
            )
        )
        assert amps is not None
        if failed := [line for line, error in enumerate(errors or ()) if error]:
            raise MeterFault(f"reports an error on its L{failed[0] + 1}")
        if self.model:  # SunSpec leaves a current's sign to the maker
            amps = tuple(map(abs, amps))
        if events and events[0] > 0 and int(events[0]) & _MISSING_SENSOR:
            amps = tuple(current or math.nan for current in amps)
        total_watts = total[0] if total else math.nan
        # An inverter may have no values while it sleeps, and draws power to charge a battery.
        if self.is_inverter and (total_watts < 0 or all(map(math.isnan, (total_watts, *amps)))):
            return Values((0.0, 0.0, 0.0), total_watts=0.0)
        return Values(amps, watts, volts, total_watts, between, self.three_wires)

    def _decoded(self, part: Quantity | None, words: Words) -> Lines | None:
        return part.decoded(words, self.low_word_first) if part else None

    def _joined(self, registers: set[int]) -> list[range]:
        spans: list[range] = []
        for register in sorted(registers):
            joins = spans and register <= spans[-1].stop + self.readable_gap
            spans.append(range(spans.pop().start if joins else register, register + 1))
        return spans


# Eastron's Modbus protocol: input registers from 30001. On three wires, `watts` and `volts` are 0.
SDM630 = Device(
    "input",
    Quantity((6, 8, 10)),
    Quantity((12, 14, 16)),
    Quantity((0, 2, 4)),
    total_watts=Quantity((52,)),
    volts_between=Quantity((200, 202, 204)),
)

# The EM component of Shelly's Gen2 API: input registers from 31000, in the profile `triphase`
SHELLY_3EM = Device(
    "input",
    Quantity((1022, 1042, 1062)),
    Quantity((1024, 1044, 1064)),
    Quantity((1020, 1040, 1060)),
    errors=Quantity((1002, 1003, 1004), "uint16"),
    low_word_first=True,
)


def known_device(spec: MeterSpec) -> Device | None:
    """None for one that has to be asked."""
    if (own := spec.registers) is None:
        return {"sdm630": SDM630, "shelly_3em": SHELLY_3EM}.get(spec.kind)
    watts, volts = (_quantity(x) if x else None for x in (own.watts, own.volts))
    low_first = own.word_order == "low_first"
    return Device(own.table, _quantity(own.amps), watts, volts, low_word_first=low_first)


def _quantity(spec: RegistersSpec) -> Quantity:
    return Quantity(tuple(spec.addresses), spec.type, spec.scale)
