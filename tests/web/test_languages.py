"""The kiosk and the driver's page in a driver's language."""

import json
import re
from importlib.resources import files
from typing import get_args

import pytest
from playwright.sync_api import expect

from app.control.explain.causes import Cause
from tests.api.client import at, ok
from tests.sites import site_keys
from tests.web.axe import findings
from tests.web.visitor import press

LANGUAGES = ["en", "de", "fr", "es", "nl", "nb"]
PRICED = {"tariff": {"currency": "EUR", "periods": [{"prices": {"00:00": 0.3}}]}}


def texts(language):
    return json.loads(files("app.web").joinpath("static/texts", f"{language}.json").read_bytes())


def placeholders(entry):
    forms = entry.values() if isinstance(entry, dict) else [entry]
    return {frozenset(re.findall(r"\{\w+\}", form)) for form in forms}


@pytest.mark.parametrize("language", LANGUAGES[1:])
def test_every_text_is_translated_with_its_placeholders(language):
    english, other = texts("en"), texts(language)
    assert {key: placeholders(entry) for key, entry in other.items()} == {
        key: placeholders(entry) for key, entry in english.items()
    }
    assert [key for key in english if english[key] == other[key] and len(english[key]) > 20] == []


def test_every_cause_has_a_text_for_drivers():
    assert {f"why.{cause}" for cause in get_args(Cause)} <= texts("en").keys()


@pytest.mark.parametrize(
    ("locale", "language", "price"),
    [
        ("de-AT", "de", "0,30"),
        ("fr-CA", "fr", "0,30"),
        ("es-ES", "es", "0,30"),
        ("nl-BE", "nl", "0,30"),
        ("nn-NO", "nb", "0,30"),
        ("ja-JP", "en", "0.30"),
    ],
)
def test_the_pages_follow_the_browser(open_garage, visitor, language, price):
    http, words = open_garage(site_keys(**PRICED)), texts(language)
    kiosk = visitor.kiosk(http)
    expect(kiosk.locator("html")).to_have_attribute("lang", language)
    expect(kiosk.locator("#stay legend")).to_have_text(words["ask.stay"])
    expect(kiosk.locator("#price")).to_contain_text(price)
    assert kiosk.evaluate("document.documentElement.scrollHeight <= innerHeight")

    ok(http.post("/limits", json={"circuit": "main", "max_a": 0, "until": at(60)}))
    phone = visitor.phone(http, http.park("ab-1"))
    expect(phone.locator("#session")).to_contain_text(words["why.temporary_limit"])
    expect(phone.locator(".resumes")).to_contain_text(re.compile(r"9\D+00"))
    assert phone.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert findings(phone) == []


def test_a_kiosk_takes_another_language_for_one_driver(open_garage, visitor):
    kiosk, words = visitor.kiosk(open_garage()), texts("de")
    kiosk.get_by_role("radio", name="2 hours", exact=True).click()
    kiosk.get_by_label("Language").select_option("de")
    kiosk.get_by_role("radio", name="10 kWh").click()
    press(kiosk, words["ask.submit"])
    expect(kiosk.locator("#promise")).to_contain_text(words["promise.lead"])
    press(kiosk, words["kiosk.done"])
    expect(kiosk.locator("#stay legend")).to_have_text(texts("en")["ask.stay"])
