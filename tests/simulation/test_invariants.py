"""Each invariant fails when a fault is planted between the world and the product."""

import json
import logging

import pytest

from app.simulation.adapter.product import SimulatedProduct
from app.simulation.contact import Answer
from app.simulation.run import simulate
from app.simulation.world.back_end import BackEnd
from app.simulation.world.chargers import Charger
from app.simulation.world.profiles import Profiles

PLAIN, WITH_BACK_END, OVER_A_MONTHS_END, WITH_A_LONG_LAST_STAY = 9, 12, 44, 33  # seeds


@pytest.fixture
def meddle(monkeypatch):
    """`request` changes what the product is sent, and `answer` what it gives back."""
    real = SimulatedProduct.request

    def plant(request=lambda path, body: body, answer=lambda path, body: body):
        async def meddled(product, method, path, body=None):
            status, given = await real(product, method, path, request(path, body))
            return Answer(status, answer(path, given))

        monkeypatch.setattr(SimulatedProduct, "request", meddled)

    return plant


def broken(seed=PLAIN, faults=(), days=1):
    return set(simulate(seed, days, faults).breaches)


def site_file_with(change):
    def request(path, body):
        if path.startswith("/sites/"):
            change(body := json.loads(json.dumps(body)))
        return body

    return request


@pytest.mark.parametrize("seed", [PLAIN, WITH_BACK_END])
def test_with_nothing_planted_nothing_is_broken(seed):
    assert broken(seed) == set()


def test_a_service_that_believes_in_thicker_cables_overloads_a_line(meddle):
    def thicker(file):
        for circuit in file["circuits"]:
            circuit["max_a"] *= 4

    meddle(request=site_file_with(thicker))
    assert broken() == {"overload"}


def test_a_service_with_other_prices_is_caught(meddle):
    def dearer(file):
        for period in file["tariff"]["periods"]:
            period["prices"] = {time: price + 0.01 for time, price in period["prices"].items()}

    meddle(request=site_file_with(dearer))
    assert broken() == {"price"}


def test_a_card_that_is_entered_for_another_driver_gives_a_wrong_owner(monkeypatch):
    request = SimulatedProduct.request

    async def for_a_stranger(product, method, path, body=None):
        return await request(product, method, path.replace("/drivers/", "/drivers/not-"), body)

    monkeypatch.setattr(SimulatedProduct, "request", for_a_stranger)
    assert broken() == {"owner"}


def test_a_session_that_is_missing_from_the_books_is_caught(meddle):
    def without_one(path, body):
        return body | {"sessions": body["sessions"][1:]} if "sessions" in body else body

    meddle(answer=without_one)
    assert broken() == {"energy"}


def test_a_back_end_that_gets_no_stops_is_caught(monkeypatch):
    answer = BackEnd._answer

    def forgetting_stops(back_end, *call):
        given = answer(back_end, *call)
        for bill in back_end.bills.values():
            bill.last_wh = None
        return given

    monkeypatch.setattr(BackEnd, "_answer", forgetting_stops)
    assert broken(WITH_BACK_END) == {"back_end"}


def test_a_closed_month_that_changes_with_an_edit_is_caught(meddle):
    saves = []

    def growing(path, body):
        saves.extend([path] * path.startswith("/sites/"))
        if path.startswith("/statements"):
            body["total"]["cost"] += len(saves)
        return body

    meddle(answer=growing)
    assert "closed_month" in broken(OVER_A_MONTHS_END, ["edit_rating"], days=2)


def test_charging_with_no_transaction_is_caught(meddle, monkeypatch):
    monkeypatch.setattr(Charger, "_start", lambda *_, **__: None)
    meddle(answer=lambda path, body: body | {"status": "charging"})
    assert "told" in broken()


def test_cars_that_are_never_offered_current_starve(monkeypatch):
    offer = Profiles.offer

    def nothing(*arguments):
        found, lasts_s = offer(*arguments)
        return found._replace(amps=0), lasts_s

    monkeypatch.setattr(Profiles, "offer", nothing)
    assert "starved" in broken(WITH_A_LONG_LAST_STAY)


def test_an_error_in_the_services_log_is_caught(meddle):
    def logging_one(path, body):
        logging.getLogger("app.api").error("it failed")
        return body

    meddle(answer=logging_one)
    assert broken() == {"error"}
