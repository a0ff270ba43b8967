"""Making, changing and erasing drivers."""

import json
import secrets
from collections.abc import Sequence

from app.control.errors import Barred, Conflict, Invalid, NotFound
from app.control.forecasts.history import PastVisit
from app.control.sessions.admission import CLOCK_SKEW_S
from app.control.sessions.card_numbers import card_key
from app.control.sessions.session import Session
from app.service.access.keys import digest
from app.service.site_files.site_editor import OtherVersion
from app.service.work import Work, command
from app.store import (
    back_end_cards,
    charger_frames,
    chargers,
    drivers,
    past_visits,
    sessions,
    upstream_messages,
    webhook_deliveries,
)
from app.store.drivers import Driver


@command()
def put_driver(
    work: Work,
    driver_id: str,
    name: str | None,
    cards: Sequence[str],
    blocked: bool,
    only_if_new: bool,
    based_on: str | None = None,
) -> Driver:
    """`based_on` is the `version` that the caller has read, or `*` for any."""
    connection, site_id = work.connection, work.controller.site.id
    before = drivers.by_id(connection, site_id, driver_id)
    if only_if_new and before:
        raise Conflict("id", "there is such a driver already")
    if based_on and not (before and based_on in ("*", version(before))):
        cause = "someone else has changed this driver" if before else "this driver was erased"
        raise OtherVersion("If-Match", f"{cause}, so nothing was saved; open the driver again")
    _check_free(work, driver_id, cards)
    drivers.note_seen(connection, site_id, [driver_id], work.controller.state.now)
    drivers.take_cards(connection, site_id, driver_id)
    drivers.give_cards(connection, site_id, driver_id, cards)
    drivers.describe(connection, site_id, driver_id, name=name, blocked=blocked)
    # Once it is off the driver, erasing them would no longer find it.
    taken_off = {*map(card_key, before.cards if before else ())} - {*map(card_key, cards)}
    charger_frames.erase_cards(connection, site_id, taken_off)
    return _found(work, driver_id)


def version(driver: Driver) -> str:
    """Changes with what an operator can set, and not with a visit."""
    return digest(json.dumps([driver.name, driver.cards, driver.blocked])).hex()[:16]


def move_charge(work: Work, session_id: str, driver_id: str) -> Session:
    if drivers.by_id(work.connection, work.controller.site.id, driver_id) is None:
        raise Invalid("driver", "there is no such driver; make them first")
    return work.controller.move_to(session_id, driver_id)


@command()
def give_cards(work: Work, driver_id: str, cards: Sequence[str]) -> Driver:
    connection, site_id = work.connection, work.controller.site.id
    _check_free(work, driver_id, cards)
    drivers.note_seen(connection, site_id, [driver_id], work.controller.state.now)
    drivers.give_cards(connection, site_id, driver_id, cards)
    return _found(work, driver_id)


def admit(work: Work, driver_id: str) -> None:
    """For a driver who arrives."""
    site = work.controller.site
    drivers.note_seen(work.connection, site.id, [driver_id], work.controller.state.now)
    if site.spec.access == "known_cards" and _found(work, driver_id).blocked:
        raise Barred("driver", "is blocked; ask the garage's operator")


@command()
def erase_driver(work: Work, driver_id: str) -> None:
    """Their sessions stay, with no driver."""
    connection, controller, site_id = work.connection, work.controller, work.controller.site.id
    cards = _found(work, driver_id).cards
    drivers.remove(connection, site_id, driver_id)
    for keeper in (charger_frames, chargers, upstream_messages, back_end_cards):
        keeper.erase_cards(connection, site_id, cards)
    past_visits.erase(connection, site_id, driver_id)
    work.history_changed()
    sessions.disown(connection, site_id, driver_id)
    webhook_deliveries.disown(connection, site_id, driver_id)
    controller.forget_driver(driver_id)


def by_phone(work: Work, phone: str, *, make: bool) -> str | None:
    """The id of the driver whom a phone's secret stands for."""
    connection, site_id = work.connection, work.controller.site.id
    if (found := drivers.of_phone(connection, digest(phone)).get(site_id)) or not make:
        return found
    driver_id = f"phone-{secrets.token_hex(6)}"
    drivers.note_seen(connection, site_id, [driver_id], work.controller.state.now)
    drivers.describe(connection, site_id, driver_id, phone_hash=digest(phone))
    return driver_id


@command()
def remember_phone(work: Work, session_id: str, phone: str) -> None:
    session = work.controller.state.sessions.get(session_id)
    if session and not session.driver and (own := by_phone(work, phone, make=True)):
        work.controller.identify(session.id, own)


@command()
def forget_phone(work: Work, phone: str) -> None:
    """Erases its driver, unless an operator has made more of them than a phone."""
    site_id = work.controller.site.id
    if (driver_id := by_phone(work, phone, make=False)) is None:
        return
    found = _found(work, driver_id)
    if found.name or found.cards or found.blocked:
        drivers.describe(work.connection, site_id, found.id, phone_hash=None)
    else:
        erase_driver(found.id).run(work)


@command()
def add_history(work: Work, visits: Sequence[PastVisit]) -> int:
    """Returns how many were new."""
    now = work.controller.state.now
    for index, visit in enumerate(visits):
        if not visit.arrival < visit.departure <= now + CLOCK_SKEW_S:
            cause = "must be later than the arrival, and have passed"
            raise Invalid(f"sessions.{index}.departure", cause)
    work.history_changed()
    return past_visits.add(work.connection, work.controller.site.id, visits, now)


def _check_free(work: Work, driver_id: str, cards: Sequence[str]) -> None:
    for card in cards:
        holder = drivers.by_card(work.connection, work.controller.site.id, card)
        if holder and holder.id != driver_id:
            raise Conflict("cards", f"{card!r} belongs to driver {holder.id!r}; take it off first")


def _found(work: Work, driver_id: str) -> Driver:
    if found := drivers.by_id(work.connection, work.controller.site.id, driver_id):
        return found
    raise NotFound("id", "there is no such driver")
