"""The layouts of utilities' and loggers' exports, each with the same made-up building."""

from datetime import timedelta

import pytest
from pytest import approx

from tests.study.building.exports import NET_KW, START, read, rows, series

A, B = "{a:%Y-%m-%d %H:%M}", "{b:%Y-%m-%d %H:%M}"
FLUVIUS = '{a:%d-%m-%Y;%H:%M:%S};{b:%d-%m-%Y;%H:%M:%S};="541400000000000007";1XYZ01;Digitale meter;'
COUNTED = [*NET_KW, 0]  # a count closes the last step
LAYOUTS = {
    "Fluvius": "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Meter;Metertype;"
    "Register;Volume;Eenheid;Validatiestatus;Omschrijving\n"
    + rows(
        FLUVIUS + "Afname {tariff};{imp_e};kWh;Uitgelezen;Zonnehof",
        FLUVIUS + "Injectie {tariff};{exp_e};kWh;Uitgelezen;Zonnehof",
        comma=True,
    ).replace(";0;kWh;Uitgelezen", ";;kWh;Geen verbruik"),
    "Fluvius in French, with reactive energy": "Du (date);De (heure);Au (date);À (heure);Code EAN;"
    "Compteur;Type de compteur;Registre;Volume;Unité\n"
    + rows(
        FLUVIUS + "Prélèvement Actif;{imp_e};kWh",
        FLUVIUS + "Prélèvement Inductif;3,5;kVArh",
        FLUVIUS + "Injection Actif;{exp_e};kWh",
        comma=True,
    ),
    "PG&E with gas": "Name,A\nAddress,1 Water St\nAccount Number,12\nService,Service 1\n\n"
    "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES\n"
    + rows(
        "Electric usage,{a:%Y-%m-%d,%H:%M},{z:%H:%M},{net_e},kWh,$0.15,",
        "Natural gas usage,{a:%Y-%m-%d,%H:%M},{z:%H:%M},1.04,therms,$2.10,",
    ),
    "ConEd": "TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES\n"
    + rows("Electric usage,{a:%m/%d/%Y,%H:%M},{z:%H:%M},{imp_e},{exp_e},0.31"),
    "SDG&E": "Resource,Electric\nMeter Number,0412\nReading Start,5/19/2026 00:00\nTotal Usage,6\n"
    "UOM,kWh\nMeter Number,Date,Start Time,Duration,Consumption,Generation,Net\n"
    + rows('"0412","{a:%m/%d/%Y}","{a:%I:%M %p}","15","{imp_e}","{exp_e}","{net_e}"'),
    "SCE": "Energy Usage Information\n"
    + "".join(
        f'\n"Data for period starting: 2026-05-19 00:00:00  for 24 hours"\n'
        f"Energy  {way} time period,Usage {way}(Real energy in kilowatt-hours),Reading quality\n"
        + rows(f'"{A}:00\xa0to {B}:00","{{{value}}}",""', start=start, net_kw=half)
        for start, half in ((START, NET_KW[:3]), (START + timedelta(minutes=45), NET_KW[3:]))
        for way, value in (("Delivered", "imp_e"), ("Received", "exp_e"))
    ),
    "DSMR-reader": "Hour Start,Electricity 1,Electricity 2,Electricity 1 Returned,"
    "Electricity 2 Returned,Gas\n" + rows("{a:%Y-%m-%dT%H:%M:%S%z},{t1},{t2},0,{exp_e},0.3"),
    "DSMR-reader's readings": "timestamp,electricity_delivered_1,electricity_returned_1,"
    "electricity_delivered_2,electricity_returned_2,extra_device_delivered\n"
    + rows(A + ",{c1},41,{c2},{exp_c},912.5", net_kw=COUNTED),
    "HomeWizard": "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh,L1 max W,L2 max W,"
    "L3 max W,Total gas used,Water (l)\n"
    + rows(A + ",{c1},{c2},88.5,{exp_c},900,4000,70,512.3,7", net_kw=COUNTED),
    "ESB Networks": "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time\n"
    + rows(
        "10000000007,31000007,{imp},Active Import Interval (kW),{b:%d-%m-%Y %H:%M}",
        "10000000007,31000007,{exp},Active Export Interval (kW),{b:%d-%m-%Y %H:%M}",
        newest_first=True,
    ),
    "Enedis": "Identifiant PRM;Type de donnees;Date de debut;Date de fin;Grandeur physique;Unite\n"
    "30000000000007;Courbe de charge;19/05/2026;20/05/2026;Energie active;W\nHorodate;Valeur;;;;\n"
    + rows("{b:%Y-%m-%dT%H:%M:%S%z};{net_milli};;;;"),
    "Enedis for businesses": "Identifiant PRM;Date de début;Date de fin;Grandeur physique;"
    "Grandeur métier;Unité;Horodate;Valeur;Nature;Pas\n"
    + rows(
        *(
            f"30000000000007;2026-05-19 00:00:00;2026-05-20 00:00:00;{kind};{B}:00;{value};B;PT15M"
            for kind, value in (("PA;CONS;W", "{net_milli}"), ("PRI;CONS;VAr", "800"))
        )
    ),
    "Elhub": "Fra;Til;Målenavn;Volum;Enhet;Kvalitet;Registreringstidspunkt\n"
    + rows(
        f"{A};{B};KWH 15 Forbruk;{{imp_e}};kWh;Målt;2026-05-20 04:10",
        f"{A};{B};KWH 15 Produksjon;{{exp_e}};kWh;Målt;2026-05-20 04:10",
        comma=True,
    ),
    "Fingrid": "Mittauspisteen tunnus;Tuotteen tyyppi;Resoluutio;Yksikkötyyppi;Lukeman tyyppi;"
    "Alkuaika;Määrä;Laatu\n"
    + rows(
        "643000000000000007;8716867000030;PT15M;kWh;BN01;{utc:%Y-%m-%dT%H:%M:%SZ};{net_e};OK",
        comma=True,
    ),
    "Eloverblik": "MålepunktsID;Fra_dato;Til_dato;Mængde;Måleenhed;Kvalitet;Type\n"
    + rows(f"571300000000000007;{A};{B};{{net_e}};KWH;Målt;Tidsserie", comma=True),
    "Octopus": "Consumption (kwh), Estimated Cost Inc. Tax (p), Standing Charge Inc. Tax (p),"
    " Start, End\n" + rows(f"{{net_e}}, 31.2, 1.1, {A}, {B}"),
    "OBIS codes in the header": "Datum;Von;Bis;1-1:1.29.0;1-1:2.29.0;1-1:5.29.0\n"
    + rows("{a:%d.%m.%Y;%H:%M};{b:%H:%M};{imp_e};{exp_e};0,7", comma=True),
    "OBIS codes in a column": "Zeitstempel;OBIS;Wert\n"
    + rows(
        *(f"{A};1-0:{x}" for x in ("1.8.0;{imp_c}", "1.8.1;{c1}", "1.8.2;{c2}", "2.8.0;{exp_c}")),
        net_kw=COUNTED,
    ),
    "A+ and A-": "Time;A+ (kWh);A- (kWh);R+ (kvarh)\n" + rows(A + ";{imp_e};{exp_e};2"),
    "a range of times beside a date": "Datum;Zeitraum;Netzbezug [kWh];Einspeisung [kWh]\n"
    + rows("{a:%d.%m.%Y;%H:%M}-{b:%H:%M};{imp_e};{exp_e}"),
    "a range that looks like an offset": "Period,kWh\n" + rows(A + "-{b:%H:%M},{net_e}"),
    "an offset that looks like a range": "Time,kW\n" + rows("2026-05-19 {utc:%H:%M}-00:00,{net}"),
    "Shelly": "Date/time UTC,Active energy Wh (A),Returned energy Wh (A),Active energy Wh (B),"
    "Returned energy Wh (B),Min V,Max V\n"
    + rows("{utc:%Y-%m-%d %H:%M},{t1_milli},0,{t2_milli},{exp_e_milli},229,234"),
    "Fronius": "Datum und Uhrzeit,Direkt verbraucht,Energie ins Netz eingespeist,"
    "Energie vom Netz bezogen,Spannung\n[dd.MM.yyyy HH:mm],[Wh],[Wh],[Wh],[V]\n"
    + rows("{a:%d.%m.%Y %H:%M},120,{exp_e_milli},{imp_e_milli},231"),
    "SolarEdge": "Time,Consumption (W),Production (W),Self Consumption (W)\n"
    + rows(A + ",{imp_milli},{exp_milli},0"),
    "Home Assistant": "entity_id,state,last_changed\n"
    + "".join(
        rows(f"sensor.{name},{value},{{utc:%Y-%m-%dT%H:%M:%S}}.000Z")
        for name, value in (("grid_power", "{net_milli}"), ("gas_meter", "{c1}"), ("temp", "19"))
    ),
    "units in a column": "time,value,unit\n" + rows(A + ",{net_e_milli},Wh", A + ",0.4,m³"),
    "a meter that was replaced": "Meter,Time,kWh\n"
    + rows("40000001," + A + ",{net_e}", net_kw=NET_KW[:2])
    + rows("40000002," + A + ",{net_e}", start=START + timedelta(minutes=30), net_kw=NET_KW[2:]),
    "a total beside its tariffs": "time,Import kWh,Import T1 kWh,Import T2 kWh,Export kWh\n"
    + rows(A + ",{imp_e},{t1},{t2},{exp_e}"),
    "tariffs with empty cells": "time,Peak kWh,Off-peak kWh,Export kWh,Export tariff\n"
    + rows(A + ",{t1},{t2},{exp_e},0.08").replace(",0,0,2,", ",,,2,").replace(",0,3.5", ",,3.5"),
    "a meter's display beside the energy": "time,Meter reading (kWh),Consumption (kWh),Peak kW\n"
    + rows(A + ",{imp_c},{net_e},19"),
    "a grid column beside the feed-in": "time,Grid kWh,Feed-in kWh\n"
    + rows(A + ",{imp_e},{exp_e}"),
    "a signed power beside the export": "time,kW,Export kW\n" + rows(A + ",{net},{exp}"),
    "photovoltaics": "time,Load kW,Photovoltaic kW\n" + rows(A + ",{imp},{exp}"),
    "a spreadsheet's days and minus signs": "Date,Time,kW\n"
    + rows("46161,{a:%H:%M},{net}").replace("-2", "(2)").replace("-8", "8-"),
    "counts with thousands marks": "time;Import kWh;Export kWh\n"
    + rows(A + ";{imp_c};{exp_c}", net_kw=COUNTED, comma=True).replace(";50", ";5.0"),
    "Shelly Pro": "timestamp,a_total_act_energy,a_fund_act_energy,a_total_act_ret_energy,"
    "a_max_act_power,b_total_act_energy,b_total_act_ret_energy\n"
    + rows(A + ",{t1_milli},9,{exp_e_milli},900,{t2_milli},0"),
    "a status that looks like a unit": "Datum;Uhrzeit;Bezug 1-1:1.5.0;Status;Lieferung 1-1:2.5.0\n"
    + rows("{a:%d.%m.%Y;%H:%M};{imp};W;{exp}"),
    "tariffs by number": "time,Tariff,Consumption kWh\n" + rows(A + ",1,{net_e}", A + ",2,0"),
    "tariffs with no unit": "tijd;levering_normaal;levering_laag;teruglevering_normaal\n"
    + rows(A + ";{t1};{t2};{exp_e}"),
    "ISO intervals": "interval,kWh\n"
    + rows("{utc:%Y-%m-%dT%H:%M}-00:00/{b:%Y-%m-%dT%H:%M%z},{net_e}"),
    "a dash between the date and the time": "time,kW\n" + rows("{a:%d.%m.%Y - %H:%M},{net}"),
    "rows of totals": "from,to,kWh\n2026-05-19 00:00,2026-05-20 00:00,6\n"
    + rows(f"{A},{B},{{net_e}}")
    + "Total,,6\n",
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_an_export_is_read_with_no_flags(tmp_path, name):
    assert series(read(tmp_path, LAYOUTS[name])) == approx(NET_KW)


def test_what_was_added_up_and_left_out_is_told(tmp_path):
    notes = " ".join(read(tmp_path, LAYOUTS["Fluvius"]).notes)
    assert "The import is the sum of 'Afname Nacht', 'Afname Dag'" in notes
    assert "Not counted: 'Natural gas usage'" in " ".join(
        read(tmp_path, LAYOUTS["PG&E with gas"]).notes
    )


def test_a_row_for_each_day(tmp_path):
    times = ",".join(f"{hour}:00" for hour in range(1, 25))
    days = [f"2026-05-{day},kWh,{','.join(map(str, [day, 3] * 12))},99" for day in (19, 20)]
    file = read(tmp_path, "\n".join([f"Date,Unit,{times},Total", *days]))
    assert series(file, START.replace(hour=0), 48, 60) == [19, 3] * 12 + [20, 3] * 12


def test_a_sensor_holds_its_value_until_it_changes(tmp_path):
    changes = [("load", "00:00", 5), ("pv", "00:07", 2), ("load", "10:31", 9), ("pv", "44:02", 0)]
    lines = [f"sensor.{name}_kw,{kw},2026-05-19 09:{at}" for name, at, kw in changes]
    file = read(tmp_path, "\n".join(["entity_id,state,last_changed", *lines]))
    assert file.building.net_kw.tolist() == [5, 3, 7, 9]


@pytest.mark.parametrize("net_kw", [[40, 40, 41, 41], [10, 11, 12, 13], [*range(8, 40)] * 3])
@pytest.mark.parametrize(("name", "value"), [("kWh", "{net_e}"), ("net", "{net}")])
def test_a_load_that_rises_is_no_counter(tmp_path, net_kw, name, value):
    file = read(tmp_path, f"time,{name}\n" + rows(f"{A},{value}", net_kw=net_kw))
    assert file.building.net_kw.tolist() == net_kw


def test_a_counter_that_dips_or_is_unavailable_loses_no_energy(tmp_path):
    counts = [5000 + n for n in range(30)]
    counts[5], counts[9] = 0, "unavailable"
    lines = rows(A, net_kw=[0] * 30).split("\n")
    text = "\n".join(f"{at},{count}" for at, count in zip(lines, counts, strict=False))
    assert series(read(tmp_path, "time,Import kWh\n" + text), count=29) == [4] * 29


@pytest.mark.parametrize("names", ["L1 kW,L2 kW", "Import T1 kW,Import T2 kW"])
def test_a_part_that_is_missing_is_not_taken_as_nothing(tmp_path, names):
    file = read(tmp_path, f"time,{names}\n" + rows(A + ",{imp},0").replace(",10,0", ",,0"))
    assert series(file)[:3] == [6, 6, 0]
    assert any("the power is missing (line 3)" in note for note in file.notes)


def test_thousands_marks_beside_hundreds(tmp_path):
    text = 'time,kW\n2026-05-19 09:00,"1,020"\n' + rows(B + ",{net}", net_kw=[410, 380, 395])
    assert "absurd (line 2)" in " ".join(read(tmp_path, text).notes)
