"""Columns are known by their names and their values together."""

import json
import re
import shlex
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from app.api.answers import export
from app.site.errors import UserError
from app.study.files.vocabulary import unaccented
from app.study.sessions.header import parse_columns
from app.study.sessions.slots import match_slots
from app.study.visits import Visit
from tests.sites import make_site

ZONE = ZoneInfo("America/Los_Angeles")
FIRST = datetime(2025, 4, 14, 8, 30, tzinfo=ZONE)
# Hours after the first arrival, hours of stay, kWh and slot
SESSIONS = [(0, 7.5, 19.4, "ab-1"), (1, 3.25, 8.25, "bc-1"), (35, 13, 12.125, "ca-2")]
VISITS = [
    Visit(FIRST.timestamp() + after * 3600, FIRST.timestamp() + (after + stay) * 3600, kwh, slot)
    for after, stay, kwh, slot in SESSIONS
]
CHARGERS = [{"id": "P1", "slots": ["ab-1", "bc-1"]}, {"id": "P2", "slots": ["ca-1", "ca-2"]}]


def sessions_as(header, row):
    """The three sessions under a header. `row` formats arrival `a`, departure `d` and the rest."""
    lines = [header]
    for n, (after, stay, kwh, slot) in enumerate(SESSIONS):
        arrival = (FIRST + timedelta(hours=after)).replace(tzinfo=None)
        departure, minutes = arrival + timedelta(hours=stay), round(stay * 60)
        values = {"a": arrival, "d": departure, "done": arrival + timedelta(hours=2), "n": n + 1}
        values |= {"utc_a": arrival + timedelta(hours=7), "utc_d": departure + timedelta(hours=7)}
        values |= {"h": stay, "min": minutes, "s": minutes * 60, "slot": slot}
        values |= {"span": f"{minutes // 60:02}:{minutes % 60:02}:00", "kwh": kwh}
        values |= {"wh": round(kwh * 1000), "from_wh": 5_000_000 + 40_000 * n}
        values |= {"to_wh": values["from_wh"] + values["wh"]}
        values |= {"charger": ("P1", "P1", "P2")[n], "connector": (1, 2, 2)[n]}
        lines.append(row.format(**values))
    return "\n".join(lines)


@pytest.fixture
def visits(read):
    def visits(text, **options):
        reading = match_slots(read(text, **options), make_site(chargers=CHARGERS))
        assert not reading.skipped
        return reading.visits

    return visits


@pytest.mark.parametrize("spelt", [str, unaccented, str.upper])
@pytest.mark.parametrize(
    "header",
    [
        "Date de début;Date de fin;Énergie délivrée (kWh);Point de charge",
        "Heure d'arrivée;Heure de départ;Consommation;Borne",
        "Début de la session;Fin de la session;Énergie consommée;Emplacement",
        "Ladebeginn;Ladeende;Geladene Energie;Ladesäule",
        "Startzeitpunkt;Endzeitpunkt;Energiemenge;Ladepunkt-ID",
        "Eingesteckt;Ausgesteckt;Verbrauch;Stellplatz",
        "Starttijd;Eindtijd;Verbruik;Laadpaal",
        "Begindatum;Einddatum;Geleverde energie;Laadpunt",
        "Fecha de inicio;Fecha de finalización;Energía;Punto de recarga",
        "Hora de conexión;Hora de desconexión;Consumo;Cargador",
        "Data inizio;Data fine;Energia erogata;Colonnina",
        "Inizio ricarica;Fine ricarica;Energia;Punto di ricarica",
        "Starttidspunkt;Sluttidspunkt;Forbruk;Lader",
        "Tilkoblet;Frakoblet;Energi;Ladestasjon",
        "Påbörjad;Avslutad;Förbrukning;Laddstation",
        "Starttid;Sluttid;Forbrug;Ladestander",
        "Ladeøkt startet;Ladeøkt avsluttet;Strømforbruk;Ladernavn",
        "Startmoment;Eindmoment;Geladen;Paal",
        "Buchungsbeginn;Sitzungsende;Nettoverbrauch;Ladepunkt",
        "Aloitusaika;Päättymisaika;Kulutus;Latauspiste",
        "Lataus alkoi;Lataus päättyi;Ladattu energia;Laturi",
    ],
)
def test_headers_in_other_languages(read, header, spelt):
    reading = read(sessions_as(spelt(header), "{a};{d};{kwh};{slot}"))
    assert reading.visits == VISITS
    assert not any("values" in note for note in reading.notes)


SHAPES = {
    "a duration named like a time": (
        "plugin_time;plugout_time;connection_time;energy_session;bay",
        "{a};{d};{h};{kwh};{slot}",
    ),
    "a duration that looks like a time of day": (
        "Date;Connection time;Start;End;kWh;bay",
        "{a:%d.%m.%Y};{span};{a:%H:%M};{d:%H:%M};{kwh};{slot}",
    ),
    "seconds that look like Excel's days": (
        "Start;Connection time;kWh;bay",
        "{a};{s}.0;{kwh};{slot}",
    ),
    "hour numbers": (
        "Arrival;Start time;Departure;End time;kWh;bay",
        "{a:%H};{a};{d:%H};{d};{kwh};{slot}",
    ),
    "idle time, price and connector": (
        "ID borne;ID connecteur borne;Date demarrage;Date fin;Duree inactivite totale (s);"
        "Duree totale (s);Prix total;Consommation totale (Wh)",
        "{charger};{connector};{a};{d};600;{s};2.5;{wh}",
    ),
    "dates and hours apart": (
        "BeginDate;BeginHour;EndDate;EndHour;Consumo kWh;PowerConsumption;ChargingStationId",
        "{a:%m/%d/%Y};{a:%H:%M};{d:%m/%d/%Y};{d:%H:%M};{kwh:.0f} kWh;{wh};{slot}",
    ),
    "times before their dates": (
        "Hora inicio;Fecha inicio;Hora fin;Fecha fin;kWh;Plaza",
        "{a:%H:%M};{a:%d/%m/%Y};{d:%H:%M};{d:%d/%m/%Y};{kwh};{slot}",
    ),
    "dotted times": (
        "Päivämäärä;Alkuaika;Loppuaika;Energia (kWh);Paikka",
        "{a:%d.%m.%Y};{a:%H.%M};{d:%H.%M};{kwh};{slot}",
    ),
    "the same times twice": (
        "StartDay;StartTime;EndDay;EndTime;StartDatetime;EndDatetime;Duration;Demand;ChargerID",
        "{a:%F};{a:%T};{d:%F};{d:%T};{a};{d};{min};{kwh};{slot}",
    ),
    "local times beside UTC": (
        "Gestartet;Gestartet (UTC);Beendet;Beendet (UTC);Zählerstand Start (kWh);"
        "Verbrauch (kWh);Ladedauer (in Minuten);EVSE-ID",
        "{a};{utc_a};{d};{utc_d};5000;{kwh};120;{slot}",
    ),
    "the end of charging beside the end of the stay": (
        "Start;Ladeende;Ende;kWh;Ladepunkt",
        "{a};{done};{d};{kwh};{slot}",
    ),
    "the end of charging beside the time plugged in": (
        "Start;Charge end;Connected time (h);kWh;bay",
        "{a};{done};{h};{kwh};{slot}",
    ),
    "two ends, of which a duration bears out one": (
        "Start;End;End;Duration;kWh;bay",
        "{a};{done};{d};{span};{kwh};{slot}",
    ),
    "charging time beside the stay": (
        "Start;Charging Time (hh:mm:ss);Total Duration (hh:mm:ss);Energy (kWh);GHG Savings (kg);"
        "Station Name;Port Type;Port Number",
        "{a};2:00:00;{span};{kwh};3.1;{charger};Level 2;{connector}",
    ),
    "a duration in words": ("Beginn;Dauer;kWh;Platz", "{a};{h} Std.;{kwh};{slot}"),
    "an ISO duration": ("start;duration;kWh;bay", "{a};PT{min}M;{kwh};{slot}"),
    "a meter's readings": (
        "start_timestamp;start_value;stop_timestamp;stop_value;charge_box_id;connector_id",
        "{a};{from_wh};{d};{to_wh};{charger};{connector}",
    ),
    "energy from somewhere": ("start;end;kWh from grid;Connector", "{a};{d};{kwh};{slot}"),
    "a lifetime count": ("start;end;Energy;Session energy;bay", "{a};{d};{to_wh};{kwh};{slot}"),
    "times with a word": (
        "Datum;Von;Bis;Strom (kWh);Station",
        "{a:%Y%m%d};{a:%H:%M} Uhr;{d:%H:%M} Uhr;{kwh};{slot}",
    ),
    "times on Excel's day zero": (
        "Start date;Start time;Session time;kWh;bay",
        "{a:%F};1899-12-30 {a:%T};{span} h;{kwh};{slot}",
    ),
    "a connector with a label": (
        "start;end;kWh;Station;Connector",
        "{a};{d};{kwh};{charger};Socket {connector}",
    ),
    "a connector under a charger's name": (
        "start;end;kWh;Ladestation;Ladepunkt",
        "{a};{d};{kwh};{charger};{connector}",
    ),
    "an unfilled energy column": ("start;end;energy;usage (Wh);bay", "{a};{d};0;{wh};{slot}"),
    "names that nobody knows": ("Vége;Kezdet;Mennyi;Hely", "{d};{a};{kwh} kWh;{slot}"),
    "unknown names on dates and times": (
        "Nap;Óra;Nap 2;Óra 2;kWh;Hely",
        "{a:%F};{a:%T};{d:%F};{d:%T};{kwh};{slot}",
    ),
    "a title with dates": (
        "Start;2025-04-01;End;2025-05-01;Total kWh;39.8\nstart;end;kWh;bay",
        "{a};{d};{kwh};{slot}",
    ),
    "charger and connector in one": ("start;end;kWh;EVSE", "{a};{d};{kwh};{charger}*{connector}"),
    "the site's ids in the lesser column": (
        "start;end;kWh;Station;Charger name;Socket",
        "{a};{d};{kwh};North;{charger};{connector}",
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_values_tell_what_names_do_not(visits, shape):
    assert visits(sessions_as(*SHAPES[shape])) == VISITS


def advice_in(message):
    """The first flag that a message offers, as options for the reader."""
    flag, value = shlex.split(re.search(r'--[a-z-]+ ("[^"]+"|\w+)', message)[0])
    key = flag[2:].replace("-", "_")
    return {key: parse_columns(value) if key == "columns" else value}


@pytest.mark.parametrize(
    ("header", "row", "column"),
    [
        ("start;charging_time_hh_mm_ss;kWh;bay", "{a};{span};{kwh};{slot}", "charging_time_hh"),
        ("Beginn;Ladedauer, min;kWh;Ladepunkt", "{a};{min};{kwh};{slot}", "Ladedauer, min"),
        ("start;Hossz;kWh;bay", "{a};{span};{kwh};{slot}", "Hossz"),
        ("start;end;Szám;Mennyi;bay", "{a};{d};{n};{kwh};{slot}", "Mennyi"),
        ("start;end;Consumption (kW);bay", "{a};{d};{kwh};{slot}", "Consumption"),
        ("start;end;kWh;kWh;bay", "{a};{d};{kwh};3;{slot}", "column 3"),
        ("start;start;end;kWh;bay", "{a};{done};{d};{kwh};{slot}", "column 1"),
        ("start;x;y;end;kWh;bay", "{h};{a};{done};{d};{kwh};{slot}", "'start' holds '7.5'"),
        ("Date;Charge time (min);kWh;bay", "{a};{min};{kwh};{slot}", "Charge time"),
        (
            "created;ended;kwhTotal;bay",
            "00{a:%y-%m-%d %T};00{d:%y-%m-%d %T};{kwh};{slot}",
            "created",
        ),
        ("", "{a};{d};{kwh};{slot}", "'3'"),
    ],
)
def test_a_refusal_names_its_column_and_its_advice_works(read, visits, header, row, column):
    text = sessions_as(header, row)
    with pytest.raises(UserError, match=column) as refusal:
        read(text)
    assert visits(text, **advice_in(str(refusal.value))) == VISITS


def test_a_duration_that_may_have_two_units_is_asked_about(read):
    text = "start;duration;kWh\n2025-04-14 08:30;20;5"
    with pytest.raises(UserError, match=r"'duration'; give --duration-unit h or .* min"):
        read(text)
    [visit] = read(text, duration_unit="min").visits
    assert visit.departure - visit.arrival == 1200


def test_a_file_with_no_usable_row_names_the_columns_taken(read):
    with pytest.raises(UserError, match=r"arrival from 'start', departure from 'end'.*--columns"):
        read(sessions_as("start;end;kWh", "{d};{a};{kwh}"))


def test_a_duration_that_disagrees_is_said_and_can_be_chosen(read, visits):
    text = sessions_as("start;end;duration;kWh;bay", "{a};{done};{span};{kwh};{slot}")
    assert any(re.search("'duration' is not the dep.*3 rows", note) for note in read(text).notes)
    assert visits(text, columns={"duration": "duration"}) == VISITS
    agreeing = sessions_as("start;end;duration;kWh", "{a};{d};{min};{kwh}")
    assert not any("duration" in note for note in read(agreeing).notes)


def test_a_second_energy_that_differs_is_said(read):
    reading = read(sessions_as("start;end;Energy (kWh);Usage (kWh)", "{a};{d};{kwh};3"))
    assert any('--columns "energy_kwh=Usage (kWh)"' in note for note in reading.notes)


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("MaxPower", "3600"),
        ("MaxPower", "3,6"),
        ("Max power (kW)", "3600"),
        ("Max power (W)", "3,600"),
        ("Max power (W)", "3.6 kW"),
        ("Puissance maximale", "3600"),
        ("Maks effekt (kW)", "3.6"),
    ],
)
def test_a_cars_power_in_either_unit(read, column, value):
    reading = read(sessions_as(f"start;end;kWh;{column}", "{a};{d};{kwh};" + value))
    assert [visit.max_kw for visit in reading.visits] == [3.6] * 3


def test_a_power_that_cannot_give_the_energy_is_said(read):
    reading = read(sessions_as("start;end;kWh;max_kw", "{a};{d};{kwh};1"))
    assert any(re.search("power in 'max_kw'.*lines 2, 3", note) for note in reading.notes)


@pytest.mark.parametrize(
    ("connectors", "slots"),
    [
        ("1 2", ["ab-1", "bc-1"]),
        ("1 0", ["bc-1", "ab-1"]),
        ("B A", ["bc-1", "ab-1"]),
        ("2 3", ["bc-1", "P1/3"]),
        ("- -", ["ab-1", "bc-1"]),
    ],
)
def test_connectors_are_the_chargers_slots_in_order(visits, connectors, slots):
    rows = [f"2025-04-14 08:30;2025-04-14 12:00;5;p1;{n}".upper() for n in connectors.split()]
    text = "\n".join(["start;end;kWh;charger;connector", *rows])
    assert [visit.slot for visit in visits(text)] == slots


@pytest.mark.parametrize(
    ("dates", "options"),
    [
        (["2025-01-09", "2025-02-09", "2025-09-13"], {}),
        (["2025-01-09", "2025-02-09", "13/09/2025"], {}),
        (["01/09/2025", "02/09/2025", "09/09/2025"], {"date_order": "mdy"}),
    ],
)
def test_swapped_days_and_months_are_said_and_the_advice_works(read, dates, options):
    text = "start;end;kWh\n{0} 18:30;{1} 07:00;5\n{2} 08:00;{2} 09:00;5".format(*dates)
    [warning] = [note for note in read(text, **options).notes if "Day and month" in note]
    first, second = read(text, **advice_in(warning)).visits
    assert first.arrival == datetime(2025, 9, 1, 18, 30, tzinfo=ZONE).timestamp()
    assert first.departure - first.arrival == 12.5 * 3600
    assert datetime.fromtimestamp(second.arrival, ZONE).month == 9


def exported(**changes):
    times = {"arrival": "08:25", "plugged_at": "08:30", "departure": "18:00", "ended_at": "09:00"}
    session = dict.fromkeys(export.COLUMNS, "") | {"slot": "ab-1", "energy_guessed": "false"}
    session |= {name: f"2025-04-14T{time}:00-07:00" for name, time in times.items()}
    return session | {"energy_kwh": "30.0", "delivered_kwh": "1.17"} | changes


@pytest.mark.parametrize(
    "write",
    [json.dumps, lambda rows: export.HEADER + "\n".join(",".join(r.values()) for r in rows)],
)
def test_our_own_export_replays_what_happened(read, write):
    never_came = exported(plugged_at="", delivered_kwh="0.0")
    reading = read(
        write([exported(), exported(energy_guessed="true"), exported(ended_at=""), never_came])
    )
    ended, guessed, still_open = reading.visits
    start = FIRST.timestamp()
    assert ended == Visit(start, start + 1800, 1.17, "ab-1", start + 9.5 * 3600, 30)
    assert (guessed.energy_kwh, guessed.stated_energy_kwh) == (1.17, None)
    assert still_open.departure == ended.stated_departure
    assert any("still open" in note for note in reading.notes)
    assert [row.reason for row in reading.skipped] == ["the car took no energy"]
