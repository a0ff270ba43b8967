"""The SunSpec Alliance's models, and finding one in a device. Addresses count from a model's id."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

from app.meters.devices import Device, Quantity
from app.meters.modbus_unit import ANSWER_WITHIN_S, NoSuchRegister, Unit
from app.meters.values import MeterFault, Silence

_BASES = (40_000, 0, 50_000)
_MARK = [0x5375, 0x6E53]
_END = 0xFFFF
_MOST_MODELS = 50

SEARCH_S = ANSWER_WITHIN_S * (len(_BASES) - 1)  # lost on a device that ignores the other bases

_METER = Device(
    "holding",
    Quantity((3, 4, 5), "int16", exponent_at=6),
    Quantity((19, 20, 21), "int16", exponent_at=22),
    Quantity((8, 9, 10), "int16", exponent_at=15),
    total_watts=Quantity((18,), "int16", exponent_at=22),
    volts_between=Quantity((12, 13, 14), "int16", exponent_at=15),
    events=Quantity((105,), "uint32"),
    readable_gap=20,
)
_FLOAT_METER = Device(
    "holding",
    Quantity((4, 6, 8)),
    Quantity((30, 32, 34)),
    Quantity((12, 14, 16)),
    total_watts=Quantity((28,)),
    volts_between=Quantity((20, 22, 24)),
    events=Quantity((124,), "uint32"),
    readable_gap=20,
)
_INVERTER = Device(
    "holding",
    Quantity((3, 4, 5), "uint16", exponent_at=6),
    total_watts=Quantity((14,), "int16", exponent_at=15),
    is_inverter=True,
    readable_gap=20,
)
_FLOAT_INVERTER = replace(_INVERTER, amps=Quantity((4, 6, 8)), total_watts=Quantity((22,)))
_DER_INVERTER = replace(
    _INVERTER,
    amps=Quantity((45, 68, 91), "int16", exponent_at=113),
    total_watts=Quantity((10,), "int16", exponent_at=116),
    readable_gap=50,
)

_THREE_PHASE_METERS = {
    203: _METER,
    204: replace(_METER, three_wires=True),
    213: _FLOAT_METER,
    214: replace(_FLOAT_METER, three_wires=True),
}
_SMALLER_METERS = {201: _METER, 202: _METER, 211: _FLOAT_METER, 212: _FLOAT_METER}
_INVERTERS = {
    **dict.fromkeys((101, 102, 103), _INVERTER),
    **dict.fromkeys((111, 112, 113), _FLOAT_INVERTER),
    701: _DER_INVERTER,
}


async def find(unit: Unit, *, solar: bool) -> Device:
    """Makers refuse a base that they do not use in every way there is, so each one is tried."""
    # A meter in the same device as an inverter is that of the grid, as a rule.
    wanted = [_INVERTERS, _THREE_PHASE_METERS | _SMALLER_METERS] if solar else [_THREE_PHASE_METERS]
    others: list[int] = []
    silence = None
    for base in _BASES:
        try:
            is_marked = await unit.read("holding", base, 2) == _MARK
        except Silence as fault:
            silence = silence or fault
            continue
        except NoSuchRegister:
            continue
        models = await _models(unit, base, until=wanted[0]) if is_marked else {}
        for layouts in wanted:
            if model := next((model for model in models if model in layouts), None):
                return replace(layouts[model], base=models[model], model=model)
        others += models
    if small := [model for model in others if model in _SMALLER_METERS]:
        raise MeterFault(f"is SunSpec model {small[0]}, which does not measure three lines")
    if others:
        kind = "inverter or meter" if solar else "three-phase meter"
        raise MeterFault(f"has the SunSpec models {others}, but no {kind}; is the unit right?")
    raise silence or MeterFault("has no SunSpec mark at register 40000, 0 or 50000")


async def _models(unit: Unit, base: int, until: Collection[int]) -> dict[int, int]:
    """The address of each, in their order, as far as the first one of `until`."""
    models: dict[int, int] = {}
    address = base + 2
    with suppress(NoSuchRegister):  # some devices have no mark for the end
        for _ in range(_MOST_MODELS):
            model, length = await unit.read("holding", address, 2)
            if model in (0, _END):
                break
            models.setdefault(model, address)
            address += 2 + length
            if model in until or address > 0xFFFF - 200:
                break
    return models
