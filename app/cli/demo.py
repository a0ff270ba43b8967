"""`phasewise demo`."""

import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import AsyncExitStack, contextmanager, suppress
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from importlib.resources import files
from pathlib import Path
from typing import Any

import click
import yaml

from app.chargers.links import batches
from app.chargers.simulated.fleet import Fleet
from app.cli.demo_traffic import Traffic, record_energy_so_far
from app.cli.serve import run, server_options
from app.cli.server import Settings
from app.control.errors import Conflict, NotFound
from app.service.access.keys import Role
from app.service.clock import FastClock
from app.service.service import Service
from app.service.work import THE_SERVICE, Work
from app.service.work import command as service_command
from app.service.write_queue import SERVICE
from app.site.errors import UserError
from app.site.load import build_site
from app.site.model import Site
from app.store.errors import Unavailable
from app.study.building.made_up import solar_office
from app.study.example import example_site
from app.study.traffic import traffic

_OPENS_AT = time(7, 45)  # the first cars are in, and the rush is to come
_HOLD_REAL_MINUTES = 6
_SHOWN_ROLES: tuple[Role, ...] = ("operator", "entry")
_THURSDAY = 3
_OFFICE_DAYS, _OFFICE_KW, _ROOF_KW = 365, 50, 130


@click.command("demo")
@server_options
@click.option("--chargers", is_flag=True, help="Charge through simulated OCPP chargers.")
@click.option(
    "--speed",
    type=click.IntRange(1, 240),
    default=30,
    show_default=True,
    help="How many times faster than real time the clock runs.",
)
@click.option("--seed", type=int, default=0, show_default=True, help="Picks the traffic.")
@click.option(
    "--region",
    type=click.Choice(("us", "europe"), case_sensitive=False),
    default="us",
    show_default=True,
    help="us: 208 V between lines. europe: 230/400 V, with three-phase chargers.",
)
@click.option("--solar", is_flag=True, help="An office with a solar roof, in place of a region.")
def command(
    chargers: bool, speed: int, seed: int, region: str, solar: bool, **options: Any
) -> None:
    """Serve a built-in garage with made-up traffic and a fast clock.

    Without --data-dir or --database-url, nothing is kept when it stops.
    """
    if chargers and options["tls_cert"]:
        raise UserError("--chargers: the simulated chargers do not use TLS; leave out --tls-cert")
    site = _demo_site("solar" if solar else region, speed)
    today = datetime.now(site.zone).date()
    clock = FastClock(_moment(site, today - timedelta(days=today.weekday())), speed)
    key = os.environ.get("PHASEWISE_OPERATOR_KEY", "").strip() or secrets.token_urlsafe(24)
    settings = Settings(clock=clock, operator_key=key, log_level="warning", **options)

    async def alongside(service: Service, url: str) -> None:
        drivers = await _open_garage(service, site, clock, seed)
        async with AsyncExitStack() as stack:
            if chargers:
                await service.submit(site.id, record_energy_so_far(), THE_SERVICE)
                fleet = await stack.enter_async_context(Fleet(site, url, key, clock.now))
                await drivers.use_chargers(fleet)
            shown = [stack.enter_context(_shown_key(service, role)) for role in _SHOWN_ROLES]
            click.echo(_greeting(site, speed, url, *shown))
            await drivers.play()

    click.echo("Opening the demo garage, and playing through yesterday...")
    with tempfile.TemporaryDirectory(prefix="phasewise-demo-") as scratch:
        settings = replace(settings, data_dir=settings.data_dir or Path(scratch))
        run(settings, [site], alongside=alongside)


def _demo_site(name: str, speed: int) -> Site:
    """Its holds last long enough in real time for a person to act."""
    keys = yaml.safe_load(files("app.cli").joinpath("demo_garages", f"{name}.yaml").read_bytes())
    return build_site(keys | {"hold_minutes": _HOLD_REAL_MINUTES * speed})


async def _open_garage(service: Service, site: Site, clock: FastClock, seed: int) -> Traffic:
    """Plays one weekday at once, and stops on the morning of the next."""
    await service.submit(site.id, clear_demo(), THE_SERVICE)
    now = datetime.fromtimestamp(clock.now(), site.zone)
    day = now.date() + timedelta(days=now.hour > 3)  # an earlier run may have used today
    while day.weekday() > _THURSDAY:
        day += timedelta(days=1)
    # The traffic is that of a larger garage, so that this one fills up.
    larger = Site(example_site().spec.model_copy(update={"timezone": site.spec.timezone}))
    visits = traffic(larger, seed=seed, first_day=day, three_phase=site.has_three_phase)
    building = None
    if site.tariff and site.tariff.meter:
        building = solar_office(site, _moment(site, day), _OFFICE_DAYS, _OFFICE_KW, _ROOF_KW, seed)
    drivers = Traffic(service, clock, visits, building)
    await drivers.skip_to(_moment(site, day + timedelta(days=1), _OPENS_AT))
    return drivers


@service_command(SERVICE)
def clear_demo(work: Work) -> None:
    """Removes the cars and chargers that an earlier run left in the same database."""
    for name in work.controller.site.chargers:
        with suppress(NotFound, Conflict):
            batches.forget_charger(name).run(work)
    for session_id in list(work.controller.state.sessions):
        work.controller.end(session_id)


@contextmanager
def _shown_key(service: Service, role: Role) -> Iterator[str]:
    """A key that may be printed, since it is good for this run only."""
    name = f"Demo {role} key"

    def revoke() -> None:
        for key in service.keys.list():
            if key.name == name:
                service.keys.revoke(key.id)

    revoke()  # after a run that was killed
    try:
        yield service.keys.create(role, name=name)[1]
    finally:
        with suppress(Unavailable):
            revoke()


def _moment(site: Site, day: date, at: time = time()) -> float:
    return datetime.combine(day, at, site.zone).timestamp()


def _greeting(site: Site, speed: int, url: str, operator_key: str, kiosk_key: str) -> str:
    return f"""
{site.name} is open. Its clock runs at {speed} times real time. These links sign you in:

  Dashboard  {url}/#key={operator_key}
  Kiosk      {url}/kiosk#key={kiosk_key}
  Driver     {url}/driver
  API        {url}/docs

For curl:

  export PHASEWISE_KEY={operator_key}

Ctrl-C stops it."""
