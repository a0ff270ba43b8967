import json

import pytest
import yaml
from click.testing import CliRunner

from app.cli.main import phasewise
from app.site.errors import UserError
from tests.api.client import ok, served
from tests.sites import site_keys

EXPORT = """Start;End;Energy (kWh);User ID;RFID
2026-01-01 08:00;2026-01-01 10:00;5,0;flat-1;04ab
2026-01-02 08:00;2026-01-02 10:00;5,0;;04AB
2026-01-02 09:00;2026-01-02 19:00;30,0;;77cd
2026-01-02 09:00;never;1;;
"""


def imported(database_url, folder, *flags, export=EXPORT):
    (folder / "old.csv").write_text(export)
    words = ["history", "import", str(folder / "old.csv"), "--database-url", database_url, "--json"]
    result = CliRunner().invoke(phasewise, [*words, *flags], catch_exceptions=False)
    return json.loads(result.stdout)


def test_an_export_reaches_a_running_service_once_with_its_cards(
    make_service, database_url, tmp_path
):
    with served(make_service()) as api:
        assert api.arrive(driver="flat-1")["energy_kwh"] == 15
        first, again = imported(database_url, tmp_path), imported(database_url, tmp_path)
        assert (first["added"], first["new_cards"], first["skipped"][0]["line"]) == (3, 2, 5)
        assert (again["added"], again["already_known"], again["new_cards"]) == (0, 3, 0)
        cards = {d["id"]: d["cards"] for d in ok(api.get("/drivers"))["drivers"]}
        assert cards == {"flat-1": ["04ab"], "card-77CD": ["77cd"]}
        assert api.arrive(driver="flat-1")["energy_kwh"] < 10


def test_before_the_first_start_the_site_file_names_the_site(database_url, tmp_path):
    with pytest.raises(UserError, match="--site: give a site file"):
        imported(database_url, tmp_path)
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(site_keys()))
    result = imported(database_url, tmp_path, "--site", str(tmp_path / "site.yaml"), "--no-cards")
    assert (result["site"], result["added"], result["new_cards"]) == ("test", 3, 0)


def test_a_file_with_no_drivers_says_how_to_name_them(database_url, tmp_path):
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(site_keys()))
    site, export = ("--site", str(tmp_path / "site.yaml")), EXPORT.replace("User ID;RFID", "A;B")
    first = imported(database_url, tmp_path, *site, export=export)
    assert first["drivers"] == 0 and '--columns "card=NAME"' in first["notes"][-1]
    again = imported(database_url, tmp_path, *site, "--columns", "card=B", export=export)
    assert again["new_cards"] == 2 and not any("nobody" in note for note in again["notes"])
