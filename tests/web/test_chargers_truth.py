"""On a slot with a charger, the pages say what the charger does."""

from contextlib import contextmanager

from playwright.sync_api import expect

from app.chargers.simulated.fleet import Fleet
from app.chargers.simulated.habits import Make
from tests.postgres import OPERATOR_KEY
from tests.sites import MONDAY_8AM, make_site, site_keys
from tests.web.background import background_loop
from tests.web.visitor import dialog, press, tile


@contextmanager
def waiting_chargers(http):
    """Gives the fleet, and a way to run its coroutines."""
    url = str(http.base_url).rstrip("/")
    fleet = Fleet(make_site(per_phase=1), url, OPERATOR_KEY, lambda: MONDAY_8AM)
    with background_loop() as run:
        try:
            for charger in run(fleet.__aenter__()).chargers.values():
                charger.make = Make(waits_for_start=True)
            yield fleet, run
        finally:
            run(fleet.__aexit__())


def test_charging_needs_a_transaction_and_a_free_slot_an_empty_charger(open_garage, visitor):
    http = open_garage(site_keys(per_phase=1))
    with waiting_chargers(http) as (fleet, run):
        session = http.park("ab-1")
        assert (session["status"], session["setpoint_kw"]) == ("waiting_for_charger", 0)
        phone, dashboard = visitor.phone(http, session), visitor.dashboard(http)
        heading, slot = phone.get_by_role("heading", level=1), tile(dashboard, "ab-1")
        expect(heading).to_have_text("Waiting for the charger")
        expect(slot).to_have_accessible_name("ab-1: Not started")
        expect(dashboard.locator("#cars")).to_contain_text("Waits for charger")

        run(fleet.plug_in("ab-1", 20))
        expect(heading).to_contain_text("Charging at")
        run(fleet.chargers["ab-1"].send_status("Available"))
        expect(heading).to_have_text("Have a good trip")
        run(fleet.report())
        expect(heading).to_contain_text("Charging at")

        press(phone, "Stop and leave")
        press(dialog(phone), "Leave")
        expect(slot).to_have_accessible_name("ab-1: Car with no session")
        run(fleet.unplug("ab-1"))
        expect(slot).to_have_accessible_name("ab-1: Free")


def test_a_guess_is_asked_about_and_an_offline_charger_is_said_to_be_so(open_garage, visitor):
    http = open_garage(site_keys(per_phase=1))
    with waiting_chargers(http) as (fleet, run):
        session = http.arrive()
        name = session["slots"][0]
        phone, dashboard = visitor.phone(http, session), visitor.dashboard(http)
        heading, charger = phone.get_by_role("heading", level=1), fleet.chargers[name]
        charger.make = Make()
        run(fleet.plug_in(name, 20))
        expect(heading).to_have_text(f"Is the car at {name} yours?")
        expect(phone.get_by_role("button", name="Stop and leave")).to_have_count(0)

        press(phone, "Yes, it is my car")
        expect(heading).to_contain_text("Charging at")
        run(charger.disconnect())
        expect(heading).to_have_text("The charger cannot be reached")
        expect(tile(dashboard, name)).to_have_accessible_name(f"{name}: Offline")
