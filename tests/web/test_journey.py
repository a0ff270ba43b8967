"""All three pages at once, in one browser."""

import re
from functools import partial
from itertools import product

from playwright.sync_api import expect

from tests.api.client import at, ok
from tests.postgres import OPERATOR_KEY
from tests.processes import wait_for
from tests.sites import site_keys
from tests.web.visitor import DESKTOP, KIOSK, PHONE, ask_for, dialog, press, scan, tile

MARKUP = "<img src=x onerror=alert(1)>"


def test_a_driver_comes_charges_and_leaves(open_garage, visitor):
    slots = [{"ids": [MARKUP], "zone": MARKUP, "phase": "bc", "circuit": MARKUP, "max_a": 32}]
    circuits = [{"id": MARKUP, "max_a": 100}]
    http = open_garage(site_keys(name=MARKUP, slots=slots, circuits=circuits))
    dashboard, kiosk = visitor.dashboard(http), visitor.kiosk(http)
    expect(dashboard.get_by_text("No cars right now")).to_be_visible()
    dashboard.evaluate("window.neverReloaded = true")

    ask_for(kiosk, "4 hours", "10 kWh")
    expect(kiosk.locator(".sign-slot")).to_have_text(MARKUP)
    expect(kiosk.locator("#promise")).to_contain_text(re.compile(r"10\skWh by 9:3\d\sAM"))
    expect(tile(dashboard, MARKUP)).to_have_accessible_name(f"{MARKUP}: Held")

    link = scan(kiosk)
    phone = visitor.open(http, link, PHONE)
    press(phone, f"I've plugged in at {MARKUP}")
    expect(phone.get_by_role("heading", level=1)).to_have_text("Charging at 6.7 kW")
    expect(tile(dashboard, MARKUP)).to_have_accessible_name(f"{MARKUP}: Charging")
    expect(dashboard.locator("#cars")).to_contain_text(MARKUP)

    http.move_to(60)
    expect(phone.locator(".dial")).to_have_text("6.7 of 10 kWh")
    expect(dashboard.locator("#power-chart .js-fill")).to_have_count(6)
    expect(dashboard.locator("#clock")).to_have_text("Mon 9:00 AM")
    dashboard.locator("#power-chart .nsewdrag").hover(force=True)
    expect(dashboard.locator("#power-chart .hovertext")).to_contain_text("BC")
    tile(dashboard, MARKUP).click()
    expect(dialog(dashboard)).to_contain_text(f"Slot {MARKUP}")
    press(dialog(dashboard), "Close")
    for page in (dashboard, kiosk, phone):
        expect(page.locator("img:not(#qr)")).to_have_count(0)
        assert "key=" not in page.url

    press(phone, "Stop and leave")
    press(dialog(phone), "Leave")
    expect(phone.locator(".receipt")).to_contain_text("Charged6.7 kWh")
    expect(tile(dashboard, MARKUP)).to_have_accessible_name(f"{MARKUP}: Free")
    assert dashboard.evaluate("window.neverReloaded")

    assert visitor.hosts() == {http.base_url.netloc.decode()}
    for request in visitor.requests:
        assert not request.headers.get("referer", "").count("key=")
        assert OPERATOR_KEY not in request.url
        assert link.partition("#key=")[2] not in request.url


def test_pages_in_one_browser_keep_their_own_roles(open_garage, visitor):
    http = open_garage()
    dashboard, kiosk = visitor.dashboard(http), visitor.kiosk(http)
    phone = visitor.phone(http, http.park("ab-1"))
    for page, shown in ((dashboard, "#figures .card"), (kiosk, "#ask"), (phone, ".dial")):
        page.reload()
        expect(page.locator(shown).first).to_be_visible()
        assert page.evaluate("document.cookie + JSON.stringify(localStorage)") == "{}"

    visitor.expect_failures("403")
    read_keys = (
        "import('./static/js/shared/api.js').then(api => api.get('keys')).catch(e => e.status)"
    )
    assert kiosk.evaluate(read_keys) == phone.evaluate(read_keys) == 403
    assert "keys" in dashboard.evaluate(read_keys)

    press(dashboard, "Sign out")
    expect(dashboard.get_by_label("Operator key")).to_be_visible()
    kiosk.reload()
    expect(kiosk.locator("#ask")).to_be_visible()


def test_a_lost_connection_shows_and_heals(serve, visitor):
    visitor.expect_failures("net::ERR_")
    replica = serve()
    http = replica.http
    session = ok(http.post("/sessions", json={"slot": "ab-1", "energy_kwh": 20}))
    pages = visitor.dashboard(http), visitor.kiosk(http), visitor.phone(http, session)
    dashboard, kiosk, phone = pages

    replica.kill()
    for page in pages:
        expect(page.get_by_text("The service cannot be reached")).to_be_visible()
    expect(kiosk.get_by_role("heading", name="No slots can be given out")).to_be_visible()
    expect(dashboard.locator("#link")).to_have_text("Offline")

    replica.start()
    ok(http.post("/clock", json={"to": at(60)}))
    for page in pages:
        expect(page.get_by_text("The service cannot be reached")).to_be_hidden()
        expect(page.locator("#clock")).to_contain_text("9:00 AM")
    expect(phone.locator(".dial")).to_have_text("6.7 of 20 kWh")
    expect(kiosk.locator("#ask")).to_be_visible()


def test_another_origin_cannot_act_with_the_cookie(open_garage, visitor):
    http, neighbour = open_garage(), open_garage()
    session = http.park("ab-1")
    visitor.dashboard(http)
    visitor.expect_failures("CORS", "net::ERR_FAILED", "401", "404")
    # Another port is the same site, so SameSite alone would let this through.
    page = visitor.open(neighbour, "/healthz")
    page.evaluate(
        """async (url) => {
          const post = (more) => fetch(url, { method: "POST", credentials: "include", ...more });
          await post({ mode: "no-cors" }).catch(() => {});
          await post({ headers: { "X-Phasewise-Page": "operator" } }).catch(() => {});
        }""",
        str(http.base_url.join(f"/sessions/{session['id']}/end")),
    )
    assert sum(request.url.endswith("/end") for request in visitor.requests) == 2
    assert ok(http.get(f"/sessions/{session['id']}"))["state"] == "plugged"


def test_long_names_never_widen_a_page(open_garage, visitor):
    long = "Underground" * 9
    slots = [
        {"ids": [f"{long}{n}" for n in range(3)], "zone": long}
        | {"phase": "ab", "circuit": long, "max_a": 32}
    ]
    http = open_garage(site_keys(name=long, slots=slots, circuits=[{"id": long, "max_a": 100}]))
    parked = http.park(f"{long}0", energy_kwh=99)
    pages = [visitor.dashboard(http), visitor.kiosk(http), visitor.phone(http, parked)]
    ask_for(pages[1], "1 hour", "5 kWh")
    expect(pages[1].locator(".sign")).to_be_visible()
    fits = "document.documentElement.scrollWidth <= innerWidth"
    for page, size in product(pages, [PHONE, {"width": 768, "height": 1024}, KIOSK, DESKTOP]):
        page.set_viewport_size(size)
        wait_for(partial(page.evaluate, fits))  # Plotly follows a moment later


def test_the_theme_follows_the_system_until_it_is_chosen(open_garage, visitor):
    page = visitor.kiosk(open_garage())
    dark = re.compile(r"rgb\(\d\d?, \d\d?, \d\d?\)")
    expect(page.locator("body")).not_to_have_css("background-color", dark)
    page.emulate_media(color_scheme="dark")
    expect(page.locator("body")).to_have_css("background-color", dark)
    press(page, "Switch between light and dark")
    page.reload()
    expect(page.locator("body")).not_to_have_css("background-color", dark)
