"""Where a file leaves something open, the message names the cause, and its flag works."""

import re
from datetime import datetime

import pytest
from pytest import approx

from app.site.errors import UserError
from tests.study.building.exports import NET_KW, START, ZONE, read, rows, series

A = "{a:%Y-%m-%d %H:%M}"
DOUBLE = [2 * kw for kw in NET_KW]
TWO_METERS = "EAN;Time;Register;Volume;Unit\n" + rows(
    *(
        f"54140000000000000{meter};{A};{register};kWh"
        for meter in (1, 2)
        for register in ("Afname {tariff};{imp_e}", "Injectie {tariff};{exp_e}")
    )
)


def flags_in(message):
    return re.findall(r'--[a-z-]+ (?:"[^"]*"|[\w:+-]+)', message)


def refusal(folder, text, flags=""):
    with pytest.raises(UserError) as error:
        read(folder, text, flags)
    return str(error.value)


@pytest.mark.parametrize(
    ("text", "cause", "results"),
    [
        (TWO_METERS, "which of 'Afname Nacht EAN 541", [NET_KW, DOUBLE]),
        (
            "meter,time,kW\n" + rows(f"1,{A},{{net}}", f"2,{A},{{net}}"),
            "which of 'meter 1', 'meter 2'",
            [NET_KW, DOUBLE],
        ),
        (
            "time,load 1,load 2,PV kW\n" + rows(A + ",{imp},1,{exp}"),
            "which of 'load 1', 'load 2'",
            [NET_KW, [kw + 1 for kw in NET_KW]],
        ),
        ("time,x!,y+z\n" + rows(A + ",{net},{net}"), r"which of 'x!', 'y\+z'", [NET_KW, DOUBLE]),
        ("time,Gas engine kW\n" + rows(A + ",{net}"), "no active electricity", [NET_KW]),
        ("time,Lieferung kW\n" + rows(A + ",{net}"), "seems to be an export", [NET_KW]),
        ("time,kW\n" + rows(A + ",{net_milli}"), "check the unit", [NET_KW]),
    ],
)
def test_each_flag_of_an_error_works(tmp_path, text, cause, results):
    message = refusal(tmp_path, text)
    assert re.search(cause, message)
    assert [series(read(tmp_path, text, flag)) for flag in flags_in(message)] == results


@pytest.mark.parametrize(
    ("text", "starts"),
    [
        ("date,hour,kWh\n2026-05-19,9,6\n2026-05-19,10,4", ["05-19 09:00", "05-19 08:00"]),
        ("time,kW\n02/03/2026 08:00,6\n02/03/2026 09:00,4", ["03-02 08:00", "02-03 08:00"]),
    ],
)
def test_each_flag_of_an_error_about_times_works(tmp_path, text, starts):
    files = [read(tmp_path, text, flag) for flag in flags_in(refusal(tmp_path, text))]
    firsts = [datetime.fromtimestamp(file.building.moments[0], ZONE) for file in files]
    assert [f"{first:%m-%d %H:%M}" for first in firsts] == starts


def test_a_flag_keeps_what_the_user_has_named(tmp_path):
    text = "printed,when,x,y\n" + rows("{b:%Y-%m-%d %H:%M}," + A + ",{net},1")
    first, _ = flags_in(refusal(tmp_path, text, "--building-columns time=when"))
    assert series(read(tmp_path, text, first)) == NET_KW


MIDNIGHT = START.replace(hour=0)
SPRING = datetime(2026, 3, 29, 1, tzinfo=ZONE)


@pytest.mark.parametrize(
    ("text", "start", "minutes", "net_kw"),
    [
        ("time,kW\n" + rows("{b:%Y-%m-%d %H:%M},{net}", start=MIDNIGHT), MIDNIGHT, 15, NET_KW),
        (
            "time,kW\n"
            + rows(A + ",{net}", start=MIDNIGHT.replace(hour=1), net_kw=NET_KW * 4, minutes=60),
            MIDNIGHT.replace(hour=1),
            60,
            NET_KW,
        ),
        ("time,kWh\n" + rows(A + ",{net_e}", net_kw=[60, 64, 68]), START, 15, [60, 64, 68]),
        ("time,kWh\n" + rows(A + ",{net}", net_kw=[1, 2, 4]), START, 15, [4, 8]),
        (
            "time,kW\n" + "".join(f"2026-03-29 {n}:00,{n}\n" for n in range(1, 9)),
            SPRING,
            60,
            [1, 2, 3],
        ),
    ],
    ids=["ends", "starts", "no counter", "counter", "standard time"],
)
def test_the_flag_of_a_note_works(tmp_path, text, start, minutes, net_kw):
    flag = flags_in(" ".join(read(tmp_path, text).notes))[-1]
    assert series(read(tmp_path, text, flag), start, len(net_kw), minutes) == net_kw


def test_the_unit_and_the_counter_can_be_given(tmp_path):
    text = "time,consumption\n" + rows(A + ",{net_e}")
    assert "--building-unit" in " ".join(read(tmp_path, text).notes)
    assert series(read(tmp_path, text, "--building-unit kwh")) == NET_KW
    text = "time,kWh\n" + rows(A + ",{net}", net_kw=[9000, 9001, 8000, 8002, 8005])
    flag = flags_in(refusal(tmp_path, text))[-1]
    assert series(read(tmp_path, text, flag), count=4) == approx([4, 4, 8, 12])


def test_a_named_column_keeps_its_registers_apart(tmp_path):
    text = "time,register,Volume,unit\n" + rows(
        A + ",Offtake,{imp_e},kWh", A + ",Injection,{exp_e},kWh", A + ",Offtake,9,kVArh"
    )
    assert series(read(tmp_path, text, "--building-columns net=Volume")) == NET_KW


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,Gas (kWh)\n" + rows(A + ",{imp}"), "no active electricity"),
        ("UOM,Therms\ntime,Consumption\n" + rows(A + ",{imp}"), "no active electricity"),
        (
            "time,Register,Volume,Unit\n" + rows(A + ",Afname,1,m³", A + ",Afname,11.2,kWh"),
            "no active electricity",
        ),
        ("time,PV kW\n" + rows(A + ",{imp}"), "seems to be solar output"),
        ("date,kWh\n2026-05-19,80\n2026-05-20,75", "has only days"),
        ("time,kW\n" + rows(A + ",{imp},5"), "is a decimal comma unquoted"),
    ],
)
def test_what_is_no_load_by_the_hour_is_refused(tmp_path, text, cause):
    assert cause in refusal(tmp_path, text)
