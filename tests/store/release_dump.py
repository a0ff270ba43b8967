"""Writes this release's dump into `releases/`. A dump that was released is never written again.

python -m tests.store.release_dump NAME
"""

import sys
import tempfile
from contextlib import closing
from pathlib import Path

from app.chargers.links import records
from app.chargers.model import state, stepped
from app.control.events import Measurement, MeterReading
from app.control.state import Limit, PriceSpan
from app.service.access.keys import Key, digest
from app.service.clock import ManualClock
from app.service.commands.sessions import Retry
from app.service.service import Service
from app.store import chargers, keys
from app.store.backups import write_backup
from app.store.embedded import embedded_postgres
from app.webhooks import store_events
from tests.service.helpers import HOUR, arrive, control, park
from tests.sites import MONDAY_8AM, make_site

FOLDER = Path(__file__).parent / "releases"
KEY = "pwk_opens-only-the-release-dumps"
RETRY, REQUEST = Retry(KEY, "the-last-arrival"), {"energy_kwh": 8.0}
TARIFF = {"demand_charge_per_kw": 10, "periods": [{"from": "01-01", "prices": {"00:00": 0.2}}]}


def fill(service):
    """Something of every kind that is stored."""
    gone, charging, asleep = (park(service, slot) for slot in ("ab-1", "bc-1", "ca-1"))
    arrive(service)
    for minutes in (10, 20):
        service.move_clock(MONDAY_8AM + 60 * minutes)
        control(service, "record_readings", [MeterReading(asleep, 0.0)])
    service.move_clock(now := MONDAY_8AM + 2.5 * HOUR)
    control(service, "record_readings", [MeterReading(charging, 9.0), MeterReading(asleep, 0.0)])
    control(service, "end", gone)
    control(service, "add_limit", Limit("cap", "main", now + HOUR, now + 2 * HOUR, total_kw=5))
    control(service, "set_prices", [PriceSpan(now, now + HOUR, 0.31)])
    control(service, "report_site_load", "main", Measurement((3.0, 4.0, 5.0)))
    control(service, "set_outage", "ca-2", True)
    control(service, "pin_slots", {"bc-2": 1.5})
    arrive(service, retry=RETRY, **REQUEST)
    service.keys.revoke(service.keys.create("entry")[0].id)

    profile = state.Profile(accepted=stepped.flat(1.5))
    transaction = state.Transaction("17", now, now, profile=profile, origin_wh=4000.0)
    connector = state.Connector(state.Status("Charging"), default=profile, transaction=transaction)
    charger = state.Charger(protocol="ocpp1.6", vendor="Vendor", connectors=[connector])
    record = records.encode(charger)
    with service.database.transaction() as connection:
        keys.add(connection, Key("kiosk", "entry", "North gate", "test"), digest(KEY))
        chargers.save(connection, "test", [chargers.Row("bc-2", record, None, False)])
        chargers.renew_lease(connection, "a-replica", 0)


def main(name):
    site = make_site(line_a=40, min_a=6, tariff=TARIFF)
    with (
        tempfile.TemporaryDirectory() as folder,
        embedded_postgres(Path(folder)) as url,
        closing(Service(url, [site], ManualClock(MONDAY_8AM), store_events)) as service,
    ):
        fill(service)
        with (FOLDER / f"{name}.backup").open("xb") as file:
            write_backup(service.database, file)


if __name__ == "__main__":
    main(*sys.argv[1:])
