"""Meter readings, in batches that may span sites."""

from collections import defaultdict
from collections.abc import Sequence

from app.api import bodies
from app.api.auth import Operator, ServiceDep, SiteQuery, site_id_for
from app.api.fields import Answer
from app.api.problems import documented
from app.api.routing import keyed_router
from app.control.errors import Conflict, NotFound, Refusal
from app.control.estimation.readings import check as check_reading
from app.control.events import MeterReading
from app.service.commands.sessions import record_readings
from app.service.service import Service
from app.service.sessions import Found, find_session
from app.service.work import Command

router = keyed_router("sessions")


class ReadingsTaken(Answer):
    accepted: int
    """How many were for open sessions."""
    closed_sessions: list[str]
    """These are over. Their readings corrected their final energy and cost."""
    set_aside: int
    """How many were not physically possible, and were not booked."""


@router.post("/readings", responses=documented(409))
async def post_readings(
    caller: Operator, service: ServiceDep, body: bodies.Readings, site: SiteQuery = None
) -> ReadingsTaken:
    """Corrects the energy of sessions by what their cars have drawn since plug-in.

    A malformed reading refuses the whole batch, but an impossible value is only set aside. The
    sessions may be on several sites, and may have ended.
    """
    only_site = caller.site if site is None else site_id_for(service, caller, site)
    readings = [MeterReading(**vars(reading)) for reading in body.readings]
    closed: list[str] = []
    set_aside = 0
    for site_id, batch in (await _checked_by_site(service, readings, only_site)).items():
        (over, impossible), _ = await service.submit(site_id, _recording(batch), caller.actor)
        closed, set_aside = closed + over, set_aside + impossible
    accepted = len(readings) - len(closed)
    return ReadingsTaken(
        accepted=accepted, closed_sessions=sorted(set(closed)), set_aside=set_aside
    )


def _recording(batch: list[MeterReading]) -> Command[tuple[list[str], int]]:
    """Readings of most cars cost as much as the whole site, and often need it."""
    return record_readings(batch).on_few_sessions(lambda x: 2 * len(batch) <= len(x.state.sessions))


async def _checked_by_site(
    service: Service, readings: Sequence[MeterReading], only_site: str | None
) -> dict[str, list[MeterReading]]:
    """Each site is written on its own, so all that can be refused is refused before the first."""
    batches = defaultdict(list)
    known: dict[str, Found] = {}
    for index, reading in enumerate(readings):
        try:
            if reading.session not in known:
                _, snapshot = known[reading.session] = await _find(service, reading, only_site)
                if snapshot.site.id not in batches:  # spares its other sessions a query each
                    there = snapshot.state.sessions
                    named = (x.session for x in readings if x.session in there)
                    known |= {key: Found(there[key], snapshot) for key in named}
            session, snapshot = known[reading.session]
            if session.state == "assigned":
                raise Conflict("session", f"{session.id} is not plugged in")
            check_reading(reading, service.clock.now())
        except Refusal as refusal:
            raise type(refusal)(f"readings.{index}.{refusal.field}", refusal.cause) from None
        batches[snapshot.site.id].append(reading)
    return batches


async def _find(service: Service, reading: MeterReading, only_site: str | None) -> Found:
    try:
        return await find_session(service, reading.session, only_site)
    except NotFound:
        raise NotFound("session", f"there is no session {reading.session!r}") from None
