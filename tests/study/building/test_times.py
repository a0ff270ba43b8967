"""Starts and ends, the days when clocks change, and steps that change."""

from datetime import datetime, timedelta

import pytest
from pytest import approx

from tests.study.building.exports import START, ZONE, read, rows, series

DAYS = {"spring": (3, 29, 23), "summer": (5, 19, 24), "autumn": (10, 25, 25)}
LAYOUTS = {
    "starts": ("time,kWh", "{a:%Y-%m-%d %H:%M},{net_e}"),
    "ends": ("Data,Hora,Consumo (kW)", "{b:%Y/%m/%d,%H:%M},{net}"),
    "both": ("date,from,to,kWh", "{a:%Y-%m-%d,%H:%M},{b:%H:%M},{net_e}"),
    "last minutes": ("date,start time,end time,kWh", "{a:%Y-%m-%d,%H:%M},{z:%H:%M},{net_e}"),
    "ranges": ("period,kWh", "{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M},{net_e}"),
    "zones": ("time,time zone,kWh", "{a:%Y-%m-%d %H:%M,%Z},{net_e}"),
    "registers": (
        "time,register,kWh",
        "{a:%Y-%m-%d %H:%M},import,{imp_e}",
        "{a:%Y-%m-%d %H:%M},export,{exp_e}",
    ),
}


def whole_day(name, steps_an_hour):
    month, day, hours = DAYS[name]
    return datetime(2026, month, day, tzinfo=ZONE), [
        n % 7 - 2 for n in range(hours * steps_an_hour)
    ]


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("day", DAYS)
def test_a_whole_day(tmp_path, day, layout, newest_first):
    (start, net_kw), (header, *patterns) = whole_day(day, 4), LAYOUTS[layout]
    lines = rows(*patterns, start=start, net_kw=net_kw, newest_first=newest_first)
    file = read(tmp_path, f"{header}\n{lines}")
    assert series(file, start, len(net_kw)) == approx(net_kw)
    assert file.until == (start + timedelta(days=1)).timestamp()
    assert not any("Skipped" in note or "gap" in note for note in file.notes)


@pytest.mark.parametrize("midnight", ["24:00", "00:00"])
@pytest.mark.parametrize("day", DAYS)
def test_ends_by_the_clock_that_ran_until_then(tmp_path, day, midnight):
    start, net_kw = whole_day(day, 4)
    lines = []
    for line in rows("{a:%Y-%m-%d;%H;%M};{net}", start=start, net_kw=net_kw).split():
        date, hour, minute, kw = line.split(";")
        end = "{:02}:{:02}".format(*divmod(60 * int(hour) + int(minute) + 15, 60))
        lines.append(f"{date};{end.replace('24:00', midnight)};{kw}")
    file = read(tmp_path, "\n".join(["Datum;Uhrzeit;kW", *lines]))
    assert series(file, start, len(net_kw)) == net_kw


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("day", DAYS)
def test_hours_by_number(tmp_path, day, first):
    start, net_kw = whole_day(day, 1)
    lines = [
        f"ES07;{start:%d/%m/%Y};{n};{max(kw, 0)};{max(-kw, 0)};1;R"
        for n, kw in enumerate(net_kw, first)
    ]
    header = "CUPS;Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh;REAL/ESTIMADO"
    file = read(tmp_path, "\n".join([header, *lines]))
    assert series(file, start, len(net_kw), 60) == net_kw


def test_a_meter_that_goes_from_hours_to_quarter_hours(tmp_path):
    line, net_kw = "{a:%Y-%m-%d %H:%M},{net_e}", [8, 4] * 4
    text = rows(line, net_kw=net_kw, minutes=60)
    text += rows(line, start=START + timedelta(hours=8), net_kw=net_kw * 3)
    file = read(tmp_path, f"time,kWh\n{text}")
    assert file.building.net_kw.tolist() == net_kw * 4
    assert not any("gap" in note for note in file.notes)


def test_the_row_before_a_gap_keeps_its_own_length(tmp_path):
    lines = rows("{a:%Y-%m-%d %H:%M},{net_e}").splitlines()
    file = read(tmp_path, "\n".join(["time,kWh", *lines[:2], *lines[4:]]))
    assert series(file) == [6, 10, 10, 10, 14, 4]
    assert "gap after it (line 3)" in file.notes[-1]


@pytest.mark.parametrize("date", ["%d/%m/%Y", "%m/%d/%Y"])
def test_days_that_follow_one_another_settle_their_order(tmp_path, date):
    start, net_kw = datetime(2026, 4, 2, tzinfo=ZONE), [3, 5] * 24
    lines = rows(f"{{a:{date} %H:%M}},{{net}}", start=start, net_kw=net_kw, minutes=60)
    assert series(read(tmp_path, f"time,kW\n{lines}"), start, 48, 60) == net_kw
