import csv
import gzip
import io
import json
import zipfile
from datetime import datetime
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from app.site.errors import UserError
from app.site.load import load_site
from app.study.files import tables
from app.study.sessions import read_sessions
from app.study.visits import Visit
from tests.recorded import EXAMPLES, recorded_visits

CLEAN = """\
arrival,departure,energy_kwh,slot
2025-03-14T08:30:00-07:00,2025-03-14T17:00:00-07:00,12.5,Café 1
2025-03-15T09:00:00-07:00,2025-03-15T11:00:00-07:00,4.125,B2
"""
FIRST = datetime.fromisoformat("2025-03-14T08:30-07:00").timestamp()
VISITS = [
    Visit(FIRST, FIRST + 8.5 * 3600, 12.5, "Café 1"),
    Visit(FIRST + 24.5 * 3600, FIRST + 26.5 * 3600, 4.125, "B2"),
]
ACN = {
    "connectionTime": "Fri, 14 Mar 2025 15:30:00 GMT",
    "disconnectTime": "Sat, 15 Mar 2025 00:00:00 GMT",
    "doneChargingTime": None,
    "kWhDelivered": 12.5,
    "sessionID": "9_9_9_9_2025-03-14 15:29:57.5",
    "spaceID": "P-1",
    "stationID": "9-9-9-9",
    "timezone": "America/Los_Angeles",
    "userInputs": [
        {"kWhRequested": 30, "requestedDeparture": "Fri, 14 Mar 2025 16:30:00 GMT"},
        {"kWhRequested": 20, "requestedDeparture": "Fri, 14 Mar 2025 17:30:00 GMT"},
    ],
}
ACN_VISIT = Visit(FIRST, FIRST + 8.5 * 3600, 12.5, "P-1", FIRST + 7200, 20)
ACN_PLAIN = {key: value for key, value in ACN.items() if key != "userInputs"}


def as_csv(*records):
    out = io.StringIO()
    csv.writer(out).writerows([records[0], *(record.values() for record in records)])
    return out.getvalue()


def as_workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


def zipped(members):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


SAME_AS_CLEAN = {
    "clean": CLEAN,
    "utf-16": CLEAN.encode("utf-16"),
    "marked": CLEAN.encode("utf-8-sig"),
    "cp1252": CLEAN.encode("cp1252"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "quoted comma": CLEAN.replace("12.5", '"12,5"'),
    "all quoted": "\n".join('"' + line.replace(",", '", "') + '"' for line in CLEAN.splitlines()),
    "title": 'Sessions, March\n"Garage; north"\n\n' + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "capitals": CLEAN.replace("arrival,departure,energy_kwh", "ARRIVAL,Departure,Energy K Wh"),
    "header again": CLEAN + CLEAN.splitlines()[0],
    "out of order": "\n".join(CLEAN.splitlines()[n] for n in (0, 2, 1)),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped({"export/s.csv": CLEAN, "__MACOSX/._s.csv": "x"}),
    "json": json.dumps({"sessions": list(csv.DictReader(io.StringIO(CLEAN))), "errors": []}),
}


@pytest.mark.parametrize("name", SAME_AS_CLEAN)
def test_another_shape_gives_the_same_sessions(read, name):
    reading = read(SAME_AS_CLEAN[name])
    assert (reading.visits, reading.skipped) == (VISITS, [])


def test_excel_cells_keep_their_types_and_row_numbers(read):
    local = datetime.fromisoformat
    rows = [
        ["March"],
        [],
        [None, "Start", "End", "Energy (kWh)", "Bay"],
        [None, local("2025-03-14 08:30"), local("2025-03-14 17:00"), 12.5, "Café 1"],
        [None, local("2025-03-15 09:00"), None, 1, "B2"],
    ]
    reading = read(as_workbook([["Read me"]], rows, rows))
    assert reading.visits == VISITS[:1]
    assert [row.line for row in reading.skipped] == [5]
    assert "Several sheets" in reading.notes[0]


ACN_SHAPES = {
    "export": json.dumps({"_meta": {"site": "x"}, "_items": [ACN]}, indent=1),
    "bare list": json.dumps([ACN]),
    "one record": json.dumps(ACN),
    "csv with python inputs": as_csv(ACN),
    "csv with json inputs": as_csv(ACN | {"userInputs": json.dumps(ACN["userInputs"])}),
    "a column for each input": as_csv(
        ACN_PLAIN
        | {f"userInputs/{n}/{k}": v for n, i in enumerate(ACN["userInputs"]) for k, v in i.items()}
    ),
    "a row for each input": as_csv(*(ACN_PLAIN | given for given in ACN["userInputs"])),
    "paths for names": as_csv({f"_items.{key}": value for key, value in ACN.items()}),
    "without GMT": as_csv(ACN).replace(" GMT", ""),
    "in local time": as_csv(
        ACN | {"connectionTime": "2025-03-14 08:30", "disconnectTime": "2025-03-14 17:00"}
    ),
    "excel": as_workbook([list(ACN), [str(value) for value in ACN.values()]]),
}


@pytest.mark.parametrize("name", ACN_SHAPES)
def test_acn_data_in_every_shape_gives_the_last_input(read, name):
    assert read(ACN_SHAPES[name]).visits == [ACN_VISIT]


def test_json_records_are_reported_by_line(read):
    records = [json.dumps(record) for record in (ACN, ACN | {"disconnectTime": None}, 7)]
    for text, lines in (("\n".join(records), [2, 3]), ("[\n" + ",\n".join(records) + "]", [3, 4])):
        assert [row.line for row in read(text).skipped] == lines


def test_an_unclaimed_sustaingym_session_states_nothing(read):
    header = "arrival,departure,requested_energy (kWh),delivered_energy (kWh),estimated_departure"
    row = "2025-03-14 08:30,2025-03-14 17:00,20,12.5,2025-03-14 10:30"
    claimed, unclaimed = read(f"{header},claimed\n{row},True\n{row},False").visits
    assert (claimed.energy_kwh, claimed.stated_energy_kwh) == (12.5, 20)
    assert claimed.stated_departure == FIRST + 7200
    assert (unclaimed.stated_energy_kwh, unclaimed.stated_departure) == (None, None)


BROKEN = {
    "the file is empty": "\n \n",
    "no sessions below the header": CLEAN.splitlines()[0],
    "gzip file is damaged": gzip.compress(CLEAN.encode())[:40],
    "zip or Excel file is damaged": as_workbook([["a"]])[:500],
    "Excel file is damaged": zipped({"[Content_Types].xml": "<"}),
    "nor one zipped file": zipped({"a.csv": CLEAN, "b.csv": CLEAN}),
    "old or locked Excel": b"\xd0\xcf\x11\xe0" + bytes(100),
    "line 2: not valid JSON": '[\n{"arrival": }]',
    "nested too deeply": "[" * 100_000,
    "not a text file": bytes(range(256)),
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_broken_file_is_named_with_its_cause(read, cause):
    with pytest.raises(UserError, match=f"sessions: .*{cause}"):
        read(BROKEN[cause])


@pytest.mark.parametrize(
    "pack",
    [bytes, gzip.compress, lambda raw: zipped({"[Content_Types].xml": "", "sheet.xml": raw})],
)
def test_the_size_limit_holds_on_disk_and_unpacked(read, monkeypatch, pack):
    monkeypatch.setattr(tables, "MAX_FILE_BYTES", 10_000)
    with pytest.raises(UserError, match="size limit"):
        read(pack(CLEAN.encode() * 100))


def test_the_row_limit_holds(read, monkeypatch):
    monkeypatch.setattr(tables, "MAX_ROWS", 1)
    for content in (CLEAN.strip(), SAME_AS_CLEAN["json"]):
        with pytest.raises(UserError, match="the limit is 1 rows"):
            read(content)


@pytest.mark.parametrize(
    ("name", "sessions", "energy_kwh", "skipped", "unstated"),
    [
        ("formats/acn-data", 60, 672.068, 0, 5),
        ("formats/sustaingym", 100, 1654.659, 0, 2),
        ("formats/norway", 94, 1239.01, 6, 94),
    ],
)
def test_recorded_files(recorded, name, sessions, energy_kwh, skipped, unstated):
    reading = read_sessions(recorded(name), ZoneInfo("Europe/Oslo"))
    assert (len(reading.visits), len(reading.skipped)) == (sessions, skipped)
    assert sum(visit.energy_kwh for visit in reading.visits) == pytest.approx(energy_kwh)
    assert sum(visit.stated_energy_kwh is None for visit in reading.visits) == unstated


def test_the_papers_sessions(recorded):
    recorded("caltech-2018-summer")
    visits = recorded_visits("caltech-2018-summer", load_site(EXAMPLES / "paper.yaml"))
    assert len(visits) == 5674
    assert sum(visit.energy_kwh for visit in visits) == pytest.approx(51595.062)


def test_a_download_is_found_by_its_name_and_cut_to_its_days(tmp_path, monkeypatch):
    days = ("Mon, 30 Apr", "Tue, 01 May", "Wed, 01 Aug")
    items = [
        ACN_PLAIN
        | {"connectionTime": f"{day} 2018 15:00 GMT", "disconnectTime": f"{day} 2018 19:00 GMT"}
        for day in days
    ]
    (tmp_path / "caltech-2018-summer.json").write_text(json.dumps({"_items": items}))
    monkeypatch.setenv("PHASEWISE_RECORDED", str(tmp_path))
    [visit] = recorded_visits("caltech-2018-summer", load_site(EXAMPLES / "paper.yaml"))
    assert visit.arrival == datetime.fromisoformat("2018-05-01T15:00Z").timestamp()
