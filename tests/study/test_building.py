"""Building files as people have them, and studies with one."""

import json

import numpy as np
import pytest
import yaml
from pytest import approx

from app.site.errors import UserError
from app.study.bound import upper_bound_kwh
from app.study.building import Building
from app.study.building.made_up import solar_office
from app.study.building.options import BuildingOptions, parse_columns
from app.study.building.reader import read_building
from app.study.even_share import replay_even_share
from app.study.replay import Behaviour, replay
from app.study.sessions import ReadOptions
from app.study.totals import bill, totals
from app.study.visits import Visit
from tests.processes import iso, phasewise
from tests.sites import MONDAY_8AM, european_keys, make_site, site_keys

TARIFF = {
    "meter": "main",
    "export_per_kwh": 0.1,
    "demand_charge_per_kw": 2,
    "periods": [{"prices": {"00:00": 0.3}}],
}
KEYS = site_keys(**european_keys(line_a=63, tariff=TARIFF, objective="cost"))
SITE = make_site(**KEYS)
DAY = "2026-01-05"


def read(tmp_path, text, columns=None, **options):
    (path := tmp_path / "building.csv").write_text(text.replace(" / ", "\n").replace("DAY", DAY))
    return read_building(
        path,
        SITE,
        ReadOptions(**options),
        BuildingOptions(parse_columns(columns) if columns else {}),
    )


@pytest.mark.parametrize(
    "text",
    [
        "time,load_kw,solar_kw / DAY 08:00,10,0 / DAY 08:15,10,14.5 / DAY 08:30,6,0",
        "time,load_kw,solar_kw / DAY 08:30,6, / DAY 08:15,10,-14.5 / DAY 08:00,10,",
        "Lastgang / Datum;Uhrzeit;Verbrauch (kWh);PV-Erzeugung (kWh) / DAY;08:00;2,5;0"
        " / DAY;08:15;2,5;3,625 / DAY;08:30;1,5;0",
        "Timestamp,Generation_kW,Grid_Feed-In_kW,Grid_Supply_kW / DAY 08:00,0,0,10"
        " / DAY 08:15,14.5,4.5,0 / DAY 08:30,0,0,6",
        "from,to,Grid power,Voltage / ,,W,V / DAY 08:00,DAY 08:15,10000,231"
        " / DAY 08:15,DAY 08:30,-4500,233 / DAY 08:30,DAY 08:45,6000,230",
        "Interval end,kW / DAY 08:15,10 / DAY 08:30,−4.5 / DAY 08:45,6",
        "DAYT16:00Z\t10 / DAYT16:15Z\t-4.5 / DAYT16:30Z\t6",
        "time,value / 1767628800,10000 / 1767629700,-4500 / 1767630600,6000",
        '[{"time": "DAY 08:00", "net": "10 kW"}, {"time": "DAY 08:15", "net": "-4.5 kW"},'
        ' {"time": "DAY 08:30", "net": "6 kW"}]',
    ],
)
def test_the_same_building_however_it_is_written(tmp_path, text):
    building = read(tmp_path, text).building
    assert (building.moments - MONDAY_8AM).tolist() == [0, 900, 1800]
    assert building.net_kw == approx([10, -4.5, 6])


def test_a_counter_and_named_columns(tmp_path):
    text = "when,A kWh,B kWh / DAY 08:00,5000,70 / DAY 08:15,5002,71 / DAY 08:30,5003,71.5"
    assert read(tmp_path, text, "load=A kWh+B kWh").building.net_kw == approx([12, 6, 6])


def test_rows_that_cannot_be_used_are_told_of(tmp_path):
    rows = "DAY 08:00,10 / DAY 08:15,n/a / DAY 08:30,9e9 / DAY 08:45,5 / DAY 09:00,6 / Total,21"
    file = read(tmp_path, f"time,load_kw / {rows} / DAY 09:15,7")
    assert file.building.net_kw.tolist() == [10, 5, 6, 7]
    notes = " ".join(file.notes)
    assert all(f"(line {line})" in notes for line in (2, 3, 4, 7)), notes


def test_the_hour_that_clocks_repeat(tmp_path):
    rows = " / ".join(f"2025-11-02 {hour}:00,{kw}" for kw, hour in enumerate([0, 1, 1, 2]))
    assert np.diff(read(tmp_path, f"time,kW / {rows}").building.moments).tolist() == [3600] * 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("time,load", "no row has both a time and a number"),
        ("time,x,y / DAY 08:00,1,2 / DAY 08:15,1,2", "cannot tell which of"),
        ("time,load 1,load 2 / DAY 08:00,1,2 / DAY 08:15,1,2", '"load=load 1\\+load 2"'),
        ("time,kW / 01/02/2026 08:00,1 / 01/02/2026 08:15,1", "--date-order"),
        ("time,kW / DAY 08:00,1 / 2026-01-06 08:00,1", "24 hours apart"),
        ("time,kW / DAY 08:00,1 / DAY 08:00,2 / DAY 08:15,1 / DAY 08:15,2", "one meter's rows"),
        ("time,kW / DAY 08:00,9000 / DAY 08:15,9000", "check the unit"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, cause):
    with pytest.raises(UserError, match=f"building.csv: .*{cause}"):
        read(tmp_path, text)


def test_the_bill_is_what_the_cars_add():
    building = Building(MONDAY_8AM + 900 * np.arange(2), np.array([-8.0, 20.0]))
    cars = {int(MONDAY_8AM): [3.0], int(MONDAY_8AM) + 900: [1.0]}
    money = bill(SITE, SITE.tariff, cars, building)
    assert (money.energy_cost, money.demand_charge) == approx((2 * 0.1 + 2 * 0.3, 4 * 2))


def test_every_strategy_and_the_bound_leave_the_building_its_room():
    site = make_site(**european_keys(line_a=32))
    building = Building(MONDAY_8AM + np.array([0, 1000]), 0.4 * 3**0.5 * np.array([12, 22]))
    visits = [Visit(MONDAY_8AM, MONDAY_8AM + 3600, 20, phases=3, max_a=32)]
    most_kwh = 0.4 * 3**0.5 * (20 * 1000 + 10 * 2600) / 3600
    assert upper_bound_kwh(site, visits, building) == approx(most_kwh)
    for outcome in (
        replay(site, visits, "pxa", building=building),
        replay_even_share(site, visits, Behaviour(), building=building),
    ):
        figures = totals(site, "", outcome)
        assert (figures["delivered_kwh"], figures["worst_line_load"]) == approx((most_kwh, 1), 1e-3)


def test_the_commands_take_a_building(tmp_path):
    office = solar_office(SITE, MONDAY_8AM - 8 * 86_400, 10, 12, 30)
    rows = zip(office.moments, office.net_kw + office.solar_kw, office.solar_kw, strict=True)
    lines = ["time,load_kw,solar_kw", *(f"{iso(at)},{x:.1f},{y:.1f}" for at, x, y in rows)]
    (tmp_path / "building.csv").write_text("\n".join(lines))
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(KEYS))
    given = ["--site", tmp_path / "site.yaml", "--building", tmp_path / "building.csv", "--json"]
    given += ["--days", "1", "--jobs", "1", "--first-day"]

    compared = phasewise("compare", *given, DAY, "--strategies", "pxa,even-share")
    ours, theirs = json.loads(compared.stdout)["strategies"]
    assert ours["bill"] < theirs["bill"] and ours["solar_percent"] > theirs["solar_percent"]
    sized = json.loads(phasewise("size", *given, DAY, "--strategies", "even-share").stdout)
    assert sized["strategies"][0]["supply_kva"] >= office.highest_kw(
        MONDAY_8AM, MONDAY_8AM + 28_800
    )
    assert "the file runs from 2025-12-28" in phasewise("replay", *given, "2026-03-02").stderr
