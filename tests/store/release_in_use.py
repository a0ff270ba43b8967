"""Writes a backup of a service in use, and what it answered, into `releases/in-use/`.

Three sites are filled through the API and by OCPP chargers. A released one is never written again.

python -m tests.store.release_in_use NAME
"""

import asyncio
import json
import sys
import tempfile
from pathlib import Path

import yaml

from app.chargers.simulated.fleet import Fleet
from app.chargers.simulated.habits import Car
from app.site.load import build_site
from tests.postgres import OPERATOR_KEY
from tests.processes import Replica, free_port, iso, phasewise
from tests.sites import MONDAY_8AM, european_keys, site_keys

FOLDER = Path(__file__).parent / "releases" / "in-use"
TARIFF = {"demand_charge_per_kw": 10, "periods": [{"from": "01-01", "prices": {"00:00": 0.2}}]}
SITES = [
    site_keys(id="wired", line_a=40, min_a=6),
    site_keys(id="priced", line_a=40, tariff=TARIFF, objective="cost"),
]
READS = ("sessions", "slots", "limits", "prices", "site-load", "chargers", "schedule")
HOMES_READS = ("drivers", "unknown-cards", "statements", "sites/homes/versions", "sites/homes")
PASSWORD = "from-the-factory"
CARDS = {"flat-1": ["1A:2B:3C:4D"], "flat-2": ["04aabbcc", "DE-AD-BE-EF"], "flat-3": ["deadbeef"]}


def homes_keys():
    """Set through the API. Nothing listens for its back end, so its messages wait."""
    twin = {"id": "twin", "slots": ["abc-1", "abc-2"]}
    upstream = {"url": f"ws://127.0.0.1:{free_port()}/ocpp"}
    passed_on = [{"id": name, "slots": [name], "upstream": upstream} for name in ("bca-1", "bca-2")]
    tariff = {"currency": "EUR", "periods": [{"prices": {"00:00": 0.3, "08:15": 0.4}}]}
    return site_keys(**european_keys(id="homes", chargers=[twin, *passed_on], tariff=tariff))


def minute(count):
    return iso(MONDAY_8AM + 60 * count)


async def use(replica, back_up):
    """Returns the answers by address, and each open session's token."""
    now, tokens = MONDAY_8AM, {}

    async def call(method, address, **body):
        reply = await asyncio.to_thread(replica.http.request, method, address, json=body or None)
        assert reply.is_success, (address, reply.text)
        return reply.json() if reply.content else None

    async def arrive(**stay):
        session = await call("POST", "/sessions?site=priced", **stay)
        tokens[session["id"]] = session["token"]
        return session["id"]

    homes = homes_keys()
    await call("PUT", "/sites/homes", **homes | {"name": "Its first name"})
    await call("PUT", "/sites/homes", **homes)
    await call("POST", "/webhooks", url=f"http://127.0.0.1:{free_port()}/hook", site="homes")
    for driver, cards in CARDS.items():
        await call("PUT", f"/drivers/{driver}?site=homes", name=f"Büro {driver}", cards=cards)
    visit = {"arrival": minute(-900), "departure": minute(-60), "energy_kwh": 9, "driver": "flat-1"}
    await call("POST", "/history?site=homes", sessions=[visit])
    imported = [{"charger": "ab-1", "password": PASSWORD}]
    await call("POST", "/charger-passwords?site=priced", passwords=imported)
    await asyncio.to_thread(replica.http.get, "/ocpp/twin")  # a refused attempt

    async with (
        Fleet(build_site(SITES[0]), replica.url, OPERATOR_KEY, lambda: now) as fleet,
        Fleet(build_site(homes), replica.url, OPERATOR_KEY, lambda: now) as residents,
    ):
        for charger, connector, car in (
            ("twin", 1, Car(card="1A:2B:3C:4D", phases=1)),
            ("twin", 2, Car(card="04AABBCC")),
            ("bca-1", 1, Car(card="DE-AD-BE-EF")),
            ("bca-2", 1, Car(card="deadbeef")),
            ("cab-1", 1, Car(card="99:88")),
        ):
            await residents.chargers[charger].plug_in(30, connector=connector, car=car)
        for slot in ("ab-1", "ab-2", "bc-1", "ca-1"):
            await fleet.plug_in(slot, 30, max_kw=2 if slot == "ca-1" else None)
        metered = await arrive(slot="ab-1", energy_kwh=20, duration_hours=8, max_kw=5)
        gone = await arrive(slot="bc-1", energy_kwh=12, duration_hours=2)
        await arrive()
        await call("PATCH", f"/sessions/{metered}", priority=True)
        for count in (10, 20, 30, 40):
            await asyncio.sleep(1)  # for the profiles to reach the chargers
            now = MONDAY_8AM + 60 * count
            await call("POST", "/clock", to=iso(now))
            await fleet.report()
            await residents.report()
            load = {"circuit": "main", "amps": {"a": 2, "b": 1, "c": count / 10}}
            await call("POST", "/site-load?site=homes", **load)
            readings = [{"session": metered, "energy_kwh": count / 40}]
            await call("POST", "/readings?site=priced", readings=readings)
        await fleet.unplug("ab-2")
        await residents.unplug("abc-2")
        await residents.unplug("bca-2")
        await call("POST", f"/sessions/{gone}/end")
        await arrive(energy_kwh=9, arrival=minute(120), departure=minute(400))
        await call("POST", "/keys", role="entry", site="priced", name='Süd "2" \\ gate')
        await call("PATCH", "/slots/ca-2?site=priced", state="out_of_service")
        await call("POST", "/site-load?site=priced", circuit="main", amps={"a": 3, "b": 4, "c": 5})
        prices = [
            {"from": minute(60 * hour), "until": minute(60 * hour + 60), "per_kwh": per_kwh}
            for hour, per_kwh in enumerate([0.31, 0.12, -0.02, 0.0, 0.45])
        ]
        await call("POST", "/prices?site=priced", prices=prices)
        for site in ("wired", "priced"):
            await call("POST", f"/limits?site={site}", circuit="main", max_a=30, until=minute(90))
            later = {"from": minute(120), "until": minute(180)}
            await call("POST", f"/limits?site={site}", circuit="main", total_kw=5, **later)
        await asyncio.sleep(2)
        addresses = ["/keys", *(f"/{read}?site={site['id']}" for site in SITES for read in READS)]
        addresses += [f"/{read}?site=homes" for read in (*READS, *HOMES_READS)]
        answers = {address: await call("GET", address) for address in addresses}
        await asyncio.to_thread(back_up)
    return {"answers": answers, "tokens": tokens}


def main(release):
    backup = FOLDER / f"{release}.backup"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for keys in SITES:
            (folder / f"{keys['id']}.yaml").write_text(yaml.safe_dump(keys))
        storage = ["--data-dir", folder / "data"]
        flags = ["--site", folder, *storage, "--clock", "manual", "--start", minute(0)]
        flags += ["--webhook-allow-ips", "127.0.0.1"]
        replica = Replica(flags, folder / "log").start()
        try:
            seen = asyncio.run(
                use(replica, lambda: phasewise("backup", backup, *storage).check_returncode())
            )
        finally:
            replica.stop()
    backup.with_suffix(".json").write_text(json.dumps({"sites": SITES} | seen) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
