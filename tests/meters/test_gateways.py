"""Modbus devices that are busy, hang, or refuse in their own ways."""

import asyncio
from contextlib import aclosing

import pytest

from app.meters import modbus, modbus_unit
from app.meters.sources import values_of
from app.meters.values import Silence, Values
from app.site.meter_spec import MeterSpec
from tests.meters.devices import gateway, sdm630, shorts, sunspec_models

METER = (203, 105, shorts(3, 10, 20, 30, 0))


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    for module in (modbus, modbus_unit):
        monkeypatch.setattr(module, "ANSWER_WITHIN_S", 0.4)


def until_values(kind, registers, trouble, count=1, **role):
    """The values, and the faults that came among them."""

    async def run():
        values, faults = [], []
        async with gateway(registers, trouble) as port, asyncio.timeout(60):
            spec = MeterSpec(kind=kind, host="127.0.0.1", port=port, poll_seconds=0.1)
            async with aclosing(values_of(spec, **role)) as source:
                while len(values) < count:
                    heard = await anext(source)
                    (values if isinstance(heard, Values) else faults).append(heard)
        return values, faults

    return asyncio.run(run())


@pytest.mark.parametrize("trouble", [4, 5, 6, 10, 11, "hangs", "drops"])
def test_a_passing_trouble_is_silence(trouble):
    answers = iter([None, trouble])
    _, faults = until_values("sdm630", sdm630((1, 2, 3)), lambda _: next(answers, None), 2)
    assert faults and all(isinstance(fault, Silence) for fault in faults)


@pytest.mark.parametrize("refusal", [1, 3, 4, 11, "hangs", "drops"])
def test_every_sunspec_base_is_tried(refusal):
    registers = sunspec_models(METER, base=50_000)
    [values], _ = until_values("sunspec", registers, lambda at: at < 50_000 and refusal)
    assert values.amps == (10, 20, 30)


@pytest.mark.parametrize("busy_at", [40_000, 40_109])
def test_a_busy_search_is_silence_and_does_not_settle_for_the_grids_meter(busy_at):
    registers, answers = sunspec_models(METER, (103, 50, shorts(14, 9000, 0))), iter([6])
    [values], faults = until_values(
        "sunspec", registers, lambda at: at == busy_at and next(answers, None), solar=True
    )
    assert values.total_watts == 9000
    assert faults and all(isinstance(fault, Silence) for fault in faults)


def test_a_model_is_sought_again_only_when_it_has_moved():
    registers, asked = sunspec_models(METER), []

    def trouble(address):
        asked.append(address)
        if len(asked) == 5:
            registers.update(sunspec_models((103, 50, shorts(3, 1, 1, 1, 0)), METER))
        return 11 if len(asked) == 4 else None

    values, _ = until_values("sunspec", registers, trouble, 3)
    assert {one.amps for one in values} == {(10, 20, 30)}
    assert asked.count(40_000) == 2
