"""Who charged: columns of cards and drivers, and the values that name nobody."""

import pytest


def export(name, *values):
    rows = [f"2026-03-{14 + n} 08:00;2026-03-{14 + n} 12:00;7,5;{v}" for n, v in enumerate(values)]
    return "\n".join([f"Start;End;Energy (kWh);{name}", *rows])


@pytest.mark.parametrize(
    "name",
    [
        *("Kennung", "Identifier", "Identifiant", "Identificatie", "Identificador", "UID", "Tag"),
        *("RFID-Kartennummer", "Numéro de badge", "Authentication code", "Auth ID", "ID Chip"),
        *("Token UID", "Start Id Tag", "Laadpasnummer", "Charge key", "NFC tag", "RFID-brikke"),
    ],
)
def test_a_column_of_cards_under_another_name(read, name):
    visits = read(export(name, "0B7C11D2", "5E90A3F4")).visits
    assert [(v.card, v.driver) for v in visits] == [("0B7C11D2", None), ("5E90A3F4", None)]


@pytest.mark.parametrize(
    "name",
    ["Nom de l'utilisateur", "Benutzername", "Gebruikersnaam", "Employee number", "Card holder"],
)
def test_a_column_of_drivers_under_another_name(read, name):
    assert [(v.driver, v.card) for v in read(export(name, "flat-4")).visits] == [("flat-4", None)]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Identifier", ["1001", "1002", "1003"]),
        ("Tag", ["Montag", "Montag", "Dienstag"]),
        ("Authentication", ["RFID", "App", "RFID"]),
        ("Card type", ["Visa", "Visa", "Maestro"]),
        ("User group", ["staff", "staff", "guests"]),
    ],
)
def test_what_only_sounds_like_one_is_not_taken(read, name, values):
    assert [visit.identity for visit in read(export(name, *values)).visits] == [None] * 3


@pytest.mark.parametrize("name", ["RFID", "User"])
@pytest.mark.parametrize(
    "placeholder",
    [
        *("predefinedTokenId", "00000000", "00:00:00:00", "FFFFFFFF", "FreeVend", "free charging"),
        *("NoAuthorization", "NO_AUTH", "Anonymous", "<unknown>", "Plug & Charge", "---", "Gast"),
    ],
)
def test_a_placeholder_names_nobody(read, name, placeholder):
    reading = read(export(name, placeholder, "0B7C11D2", "n/a"))
    assert [bool(visit.identity) for visit in reading.visits] == [False, True, False]
    assert any("names nobody" in note and "(line 2)" in note for note in reading.notes)


def test_names_that_are_near_a_placeholder_are_kept(read):
    names = ["0", "00000010", "Freeman", "Nora", "Gaston", "住户", "住户0000"]
    assert [visit.driver for visit in read(export("Driver", *names)).visits] == names
