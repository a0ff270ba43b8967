"""Each kind of meter, read from a real Modbus server or a real broker."""

import asyncio
import json
import math
from contextlib import aclosing

import aiomqtt
import pytest
from pymodbus import FramerType
from pytest import approx

from app.cli.check_meters import described, read_meters
from app.meters.interpreter import solar_measurement
from app.meters.sources import values_of
from app.meters.values import Silence
from app.site.dump import as_yaml
from app.site.errors import UserError
from app.site.load import parse_site
from tests.meters.devices import (
    ModbusMeter,
    broker,
    floats,
    sdm630,
    shelly_3em,
    shorts,
    sunspec,
    sunspec_models,
)
from tests.processes import free_port
from tests.sites import european_keys, make_site

AMPS = (12.5, -7.25, 0.5)
INVERTER = (103, 50, shorts(3, 130, 130, 130, -1) | shorts(14, 900, 1))
GRID_METER = (203, 105, shorts(3, 600, 600, 600, -1) | shorts(18, 4140, 1380, 1380, 1380, 1))


def site_with(meter, **more):
    circuit = {"id": "main", "max_a": 63, "meter": meter} | more
    return make_site(**european_keys(circuits=[circuit]))


def parsed(meter):
    return parse_site(f"""
id: x
timezone: UTC
voltage: 400
circuits: [{{id: main, max_a: 63, meter: {meter}}}]
slots: [{{ids: [A], phase: abc, circuit: main, max_a: 16}}]
""")


def read(meter):
    [found] = read_meters(site_with(meter))
    return found["fault"] or list(found["amps"].values())


@pytest.mark.parametrize(
    ("kind", "table", "registers"),
    [
        ("sdm630", "input", sdm630(AMPS)),
        ("shelly_3em", "input", shelly_3em(AMPS)),
        ("shelly_3em", "input", {at: x for at, x in shelly_3em(AMPS).items() if at >= 1020}),
        ("sunspec", "holding", sunspec(AMPS, 203)),
        ("sunspec", "holding", sunspec(AMPS, 213)),
        ("sunspec", "holding", sunspec(AMPS, 203, base=0)),
        ("sunspec", "holding", sunspec(AMPS, 213, base=50_000)),
    ],
)
def test_a_current_takes_its_sign_from_its_lines_power(kind, table, registers):
    with ModbusMeter(registers, table=table, unit=7) as meter:
        assert read(meter.spec(kind, unit=7)) == approx(AMPS)


def test_a_meter_may_be_reversed_rotated_and_behind_a_serial_gateway():
    with ModbusMeter(sdm630(AMPS), framer=FramerType.RTU) as meter:
        spec = meter.spec("sdm630", invert=True, lines="L2L3L1", framing="rtu")
        assert read(spec) == approx([-0.5, -12.5, 7.25])


def test_any_other_meter_is_a_register_map():
    registers = shorts(0x100, 12_500, 0, 7250, 0, 500, 0) | shorts(0x110, 287, -166, 11)
    layout = {
        "table": "holding",
        "word_order": "low_first",
        "amps": {"addresses": ["0x100", 258, 260], "type": "uint32", "scale": 0.001},
        "watts": {"addresses": [272, 273, 274], "type": "int16", "scale": 10},
    }
    with ModbusMeter(registers, table="holding") as meter:
        assert read(meter.spec("modbus", registers=layout)) == approx(AMPS)


@pytest.mark.parametrize(
    ("kind", "registers", "cause"),
    [
        ("sdm630", sdm630((math.nan, 1, 1)), "no number"),
        ("sdm630", sdm630((1, 1e9, 1)), "1e+09 A, which cannot be"),
        ("sdm630", sdm630((0, 0, 0)) | floats(12, 9000), "9e+03 W on 0 A"),
        ("sdm630", sdm630((0, 0, 0), volts=0), "neither voltage nor current"),
        ("sdm630", shelly_3em(AMPS), "has no input register 6 of unit 1"),
        ("shelly_3em", shelly_3em(AMPS, error_on=1), "error on its L2"),
        ("sunspec", sunspec(AMPS) | shorts(40_124, 0x8000), "no number"),
        ("sunspec", sunspec(AMPS) | shorts(40_127, 0x8000), "no number"),
        ("sunspec", sunspec(AMPS, model=211), "model 211, which does not measure three lines"),
        ("sunspec", sunspec_models(INVERTER), "models [103], but no three-phase meter"),
        ("sunspec", sunspec(AMPS) | shorts(40_125, 0x7FFF), "no number for the current on its L2"),
        ("sunspec", sunspec((9, 0, 9)) | shorts(40_226, 0, 0x80), "current on its L2"),
        ("sdm630", sdm630((9, 0, 0)) | floats(2, 0, 0), "no voltage or current on its L2 and L3"),
        ("sunspec", sdm630(AMPS), "no SunSpec mark"),
    ],
)
def test_a_fault_is_named_and_is_never_a_load(kind, registers, cause):
    with ModbusMeter(registers, table="holding" if kind == "sunspec" else "input") as meter:
        assert cause in read(meter.spec(kind))


def test_a_sunspec_meter_with_no_power_by_line_shows_no_export():
    with ModbusMeter(sunspec(AMPS) | shorts(40_140, *[0x8000] * 3), table="holding") as meter:
        assert read(meter.spec("sunspec")) == approx([12.5, 7.25, 0.5])


@pytest.mark.parametrize(
    ("kind", "registers"),
    [
        ("sdm630", floats(0, 0, 0, 0, 30, 0, 30) | floats(52, 20_000)),
        (
            "sunspec",
            sunspec_models(
                (204, 105, shorts(3, 30, 0x8000, 30, 0) | shorts(18, 20_000) | shorts(22, 0))
            ),
        ),
        ("sunspec", sunspec_models((214, 124, floats(4, 30, 0, 30) | floats(28, 20_000)))),
    ],
)
def test_a_meter_that_shows_itself_to_be_on_three_wires(kind, registers):
    with ModbusMeter(registers, table="holding" if kind == "sunspec" else "input") as meter:
        [found] = read_meters(site_with(meter.spec(kind)))
    assert (found["amps"], found["kw"]) == ({"a": 30, "b": 60, "c": 30}, 20)
    assert "Line b seems not to be measured" in list(described([found]))[1]


def test_an_idle_sdm630_on_three_wires_is_alive():
    with ModbusMeter(floats(0, 0) | floats(200, 400, 400, 400)) as meter:
        assert read(meter.spec("sdm630")) == [0, 0, 0]


@pytest.mark.parametrize(
    ("number_type", "words"),
    [("int16", [0x8000]), ("uint16", [0xFFFF]), ("int32", [0x8000, 0]), ("uint32", [-1, -1])],
)
def test_a_registers_mark_for_no_value_is_no_current(number_type, words):
    layout = {"amps": {"addresses": [0, 2, 4], "type": number_type, "scale": 1e-8}}
    with ModbusMeter(shorts(0, *words) | shorts(5, 0)) as meter:
        assert "no number" in read(meter.spec("modbus", registers=layout))


def test_a_register_map_may_leave_out_a_line_of_three_wires():
    layout = {"amps": {"addresses": [None, 0, 2]}}
    with ModbusMeter(floats(0, 5, 7)) as meter:
        assert read(meter.spec("modbus", registers=layout, wires=3)) == [12, 5, 7]


@pytest.mark.parametrize(
    ("models", "kw"),
    [
        ([INVERTER, GRID_METER], 9),
        ([GRID_METER, INVERTER], 9),
        ([(101, 50, shorts(3, 130, -1, -1, -1) | shorts(14, 3000, 0))], 3),
        ([(113, 60, floats(4, 13, 13, 13) | floats(22, 9000)), GRID_METER], 9),
        ([(701, 153, shorts(10, 900) | shorts(116, 1)), GRID_METER], 9),
        ([(201, 105, shorts(3, 13) | shorts(6, 0) | shorts(18, 3000) | shorts(22, 0))], 3),
        ([(103, 50, {}), GRID_METER], 0),  # asleep
        ([(103, 50, INVERTER[2] | shorts(14, -900))], 0),  # it charges a battery
    ],
)
def test_solar_comes_from_an_inverter_before_any_meter(models, kw):
    with ModbusMeter(sunspec_models(*models), table="holding") as meter:
        spec = meter.spec("sunspec")
        site = site_with(spec, solar_meter=spec)

        async def first():
            async with aclosing(values_of(site.circuits["main"].solar_meter, solar=True)) as source:
                return await anext(source)

        shown = solar_measurement(site, "main", site.circuits["main"].meter, asyncio.run(first()))
    assert shown.kw == kw


def test_check_tells_an_inverter_from_the_grids_meter_behind_it():
    with ModbusMeter(sunspec_models(INVERTER, GRID_METER), table="holding") as meter:
        site = site_with(meter.spec("sunspec"), solar_meter=meter.spec("sunspec"))
        assert [found["kw"] for found in read_meters(site)] == [41.4, 9]


def test_a_meter_that_is_not_there():
    meter = {"kind": "sdm630", "host": "127.0.0.1", "port": free_port()}
    assert f"port {meter['port']}" in read(meter | {"poll_seconds": 0.1, "silent_after_seconds": 1})


def heard(meter, *messages, retained=(), **login):
    """The first values that come of a subscription, while the messages are sent again and again."""

    async def run():
        spec = site_with(meter).circuits["main"].meter
        async with aiomqtt.Client("127.0.0.1", meter["port"], **login) as sender:
            for topic, payload in retained:
                await sender.publish(topic, payload, qos=1, retain=True)
            async with aclosing(values_of(spec)) as source, asyncio.timeout(60):
                first = asyncio.ensure_future(
                    anext(x async for x in source if not isinstance(x, Silence))
                )
                while not (await asyncio.wait([first], timeout=0.3))[0]:
                    for topic, payload in messages:
                        await sender.publish(topic, payload)
                return first.result()

    return asyncio.run(run())


def mqtt(port, amps, watts=None, **keys):
    topics = {"amps": amps, "watts": watts}
    return {"kind": "mqtt", "host": "127.0.0.1", "port": port, "topics": topics} | keys


def test_mqtt_values_by_topic_and_json_path(tmp_path):
    amps = [{"topic": "tele/SENSOR", "path": f"ENERGY.Current.{n}"} for n in range(3)]
    watts = [{"topic": f"power/{line}", "scale": 1000} for line in "abc"]
    sensor = json.dumps({"ENERGY": {"Current": [12.5, "7.25", 0.5]}})
    messages = [("tele/SENSOR", sensor), ("power/a", "2.8"), ("power/b", "-1.6"), ("power/c", "0")]
    with broker(tmp_path) as port:
        old = [("tele/SENSOR", sensor.replace("12.5", "1")), *messages[1:]]
        values = heard(mqtt(port, amps, watts), *messages, retained=old)
    assert (values.amps, values.watts) == ((12.5, 7.25, 0.5), (2800, -1600, 0))


@pytest.mark.parametrize("payload", ['{"a": null}', '{"a": "n/a"}', '{"a": true}', '{"a": [1]}'])
def test_an_mqtt_value_that_is_no_number_is_not_zero(tmp_path, payload):
    with broker(tmp_path) as port:
        values = heard(mqtt(port, [{"topic": "m", "path": "a"}] * 3), ("m", payload))
    assert all(map(math.isnan, values.amps))


def test_a_long_burst_of_one_value_a_message_among_others(tmp_path):
    burst = [("m", "<html>"), *[("m", '{"kwh": 1}')] * 300, ("m", "")]
    burst += [("m", json.dumps({line: amps})) for line, amps in zip("abc", (5, 7, 9), strict=True)]
    with broker(tmp_path) as port:
        amps = [{"topic": "m", "path": line} for line in "abc"]
        assert heard(mqtt(port, amps), *burst).amps == (5, 7, 9)


def test_a_topic_with_no_messages(tmp_path):
    with broker(tmp_path) as port:
        amps = [{"topic": "m", "path": line} for line in "abc"]
        assert "gave no value in 0.5 s" in read(mqtt(port, amps, silent_after_seconds=0.5))


def test_a_brokers_password_comes_from_the_environment(tmp_path, monkeypatch):
    name, login = "PHASEWISE_SECRET_BROKER", {"username": "meter", "password": "s3cret"}
    with broker(tmp_path, "s3cret") as port:
        meter = mqtt(port, [{"topic": "m"}] * 3, username="meter", password_env=name)
        briefly = meter | {"silent_after_seconds": 2}
        assert f"{name} is not set" in read(briefly)
        monkeypatch.setenv(name, "mistaken")
        assert "Not authorized" in read(briefly)
        monkeypatch.setenv(name, "s3cret")
        assert heard(meter, ("m", "4"), **login).amps == (4, 4, 4)


@pytest.mark.parametrize(
    ("meter", "cause"),
    [
        ("{kind: sdm631, host: m}", "meter.kind: should be 'sdm630'"),
        ("{kind: sdm630}", "meter.host: this key is required"),
        ("{kind: sdm630, host: 'm:502'}", "its port under port"),
        ("{kind: sdm630, host: m, include_chargers: true}", "'includes_chargers'"),
        ("{kind: sdm630, host: m, wires: 2}", "meter.wires: should be greater"),
        ("{kind: modbus, host: m}", "needs registers"),
        ("{kind: mqtt, host: m}", "needs topics"),
        ("{kind: modbus, host: m, registers: {amps: {addresses: [1, 2]}}}", "at least 3"),
        ("{kind: mqtt, host: m, topics: {amps: [{topic: a}, null, null]}}", "only one line"),
        ("{kind: mqtt, host: m, topics: {amps: [{topic: 'a/#'}]}}", "no + or #"),
        ("{kind: mqtt, host: m, password_env: HOME}", "begins PHASEWISE_SECRET_"),
    ],
)
def test_a_mistake_in_the_site_file_is_named(meter, cause):
    with pytest.raises(UserError, match=r"line 5: circuits\[0\]\.meter") as error:
        parsed(meter)
    assert cause in str(error.value)


def test_a_site_file_keeps_three_wires_and_a_line_that_is_left_out():
    site = parsed(
        "{kind: modbus, host: m, wires: 3, registers: {amps: {addresses: [0x10, null, 4]}}}"
    )
    meter = parse_site(as_yaml(site.spec)).circuits["main"].meter
    assert (meter.wires, meter.registers.amps.addresses) == (3, [16, None, 4])
    site = parsed("{kind: mqtt, host: m, topics: {amps: [{topic: a}, null, {topic: 3}]}}")
    amps = parse_site(as_yaml(site.spec)).circuits["main"].meter.topics.amps
    assert [source and source.topic for source in amps] == ["a", None, "3"]
