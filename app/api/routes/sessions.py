"""A driver's visit: ask, arrive, plug in, change one's mind, leave."""

from typing import Annotated

from fastapi import Depends, Header, Query, Request, Response

from app.api import bodies, cookies, limits
from app.api.answers import sessions as answers
from app.api.auth import (
    Arriving,
    Caller,
    Entry,
    ServiceDep,
    SessionHolder,
    SiteQuery,
    no_key,
    site_for,
    site_id_for,
)
from app.api.fields import stamp
from app.api.problems import Problem, documented
from app.api.routing import keyed_router
from app.control.controller import Controller
from app.control.explain.suggestions import suggest
from app.control.plans import fitting
from app.control.sessions.session import Session
from app.service.commands import sessions as commands
from app.service.commands.sessions import Retry
from app.service.service import Service
from app.service.sessions import (
    find_session,
    ledger_of,
)
from app.service.work import Command

router = keyed_router("sessions")

_UNGUESSABLE_CHARS = 20

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=limits.MAX_IDEMPOTENCY_KEY_CHARS,
        description="Sending the same request with the same key again gives the same session",
    ),
]


async def _arrival_site_id(
    request: Request, caller: Arriving, service: ServiceDep, site: SiteQuery = None
) -> str:
    if caller.role != "public":
        return site_id_for(service, caller, site)
    try:
        chosen = await site_for(service, caller, site)
    except Problem:
        raise no_key() from None
    if not chosen.spec.public_arrivals:
        raise no_key()
    if request.headers.get("sec-fetch-site") == "cross-site":
        raise Problem(403, "Sec-Fetch-Site", "another site's page may not announce a car")
    request.app.state.throttle.count_public_arrival(chosen.id, caller.id)
    return chosen.id


@router.post(
    "/sessions", status_code=201, responses=documented(409), openapi_extra={"security": [{}]}
)
async def arrive(
    request: Request,
    response: Response,
    caller: Arriving,
    site_id: Annotated[str, Depends(_arrival_site_id)],
    service: ServiceDep,
    body: bodies.NewSession | None = None,
    idempotency_key: IdempotencyKey = None,
) -> answers.SessionWithToken:
    """Gives a driver a phase, its free slots and a plan, and holds a place.

    A demand that cannot be met is accepted, and shows as `shortfall_kwh`. The answer is 409 when
    every place is taken or held. For operator and entry keys, and for no key on a site with
    `public_arrivals`.
    """
    arrival = (body or bodies.NewSession()).as_event()
    latest = service.clock.now() + 3600 * limits.MAX_PUBLIC_NOTICE_HOURS
    if caller.role == "public" and (arrival.arrival or 0) > latest:
        cause = (
            f"with no key, may be announced {limits.MAX_PUBLIC_NOTICE_HOURS} hours ahead at most"
        )
        raise Problem(422, "arrival", cause)
    if caller.role == "public" and arrival.driver is not None:
        raise Problem(403, "driver", "only a caller with a key may say who the driver is")
    retry = _retry(caller, idempotency_key)
    phone = cookies.phone(request) if caller.role == "public" else None
    asked = commands.arrive(arrival, retry, phone)
    asked = asked.on_few_sessions(lambda before: fitting.is_large(before.site, before.state.plan))
    opened, snapshot = await service.submit(site_id, asked, caller.actor)
    response.headers["Location"] = f"/sessions/{opened.session.id}"
    session = answers.session(snapshot, opened.session, role=caller.role)
    return answers.SessionWithToken(**vars(session), token=opened.token)


@router.get("/suggestions", responses=documented(409))
async def get_suggestion(
    caller: Entry, service: ServiceDep, query: Annotated[bodies.SuggestionQuery, Query()]
) -> answers.Suggestion:
    """What a driver would be told on arriving. Changes nothing. For operator and entry keys."""

    def suggested(controller: Controller) -> answers.Suggestion:
        planner, state = controller.planner, controller.state
        found = suggest(planner, state, query.as_event(), explain=query.explain)
        return answers.suggestion(controller.site, found)

    return await service.preview(site_id_for(service, caller, query.site), suggested, caller.id)


@router.get("/sessions/{id}")
async def get_session(id: str, caller: SessionHolder, service: ServiceDep) -> answers.Session:
    """A session, open or over. For operators and the session's token."""
    session, snapshot = await find_session(service, id, caller.site)
    return answers.session(snapshot, session, service.clock.now(), role=caller.role)


@router.get("/sessions/{id}/ledger")
async def get_ledger(id: str, caller: SessionHolder, service: ServiceDep) -> answers.Ledger:
    """A session's energy by quarter-hour, as far as it is booked."""
    found = await ledger_of(service, id, caller.site)
    return answers.Ledger(
        quarters=[answers.LedgerQuarter(**x._asdict() | {"start": stamp(x.start)}) for x in found]
    )


@router.post("/sessions/{id}/plug-in", responses=documented(409))
async def plug_in(
    id: str, caller: SessionHolder, service: ServiceDep, body: bodies.PlugIn
) -> answers.Session:
    """Says where the car is, which starts charging, and corrects a guess or an earlier slot.

    The answer is 409 when the slot is taken, its phase is refused, or the car is known to be at
    another.
    """
    return await _act(service, caller, id, commands.plug_in(id, body.slot))


@router.patch("/sessions/{id}", responses=documented(409))
async def change_session(
    id: str, caller: SessionHolder, service: ServiceDep, body: bodies.SessionChange
) -> answers.Session:
    """Changes the departure or the demand; for operators, also the priority or the driver."""
    for name in ("priority", "driver"):
        if getattr(body, name) is not None and caller.role != "operator":
            raise Problem(403, name, "only an operator may set it")
    terms = {name: x for name, x in vars(body).items() if x is not None and name != "driver"}
    return await _act(service, caller, id, commands.change_session(id, body.driver, **terms))


@router.post("/sessions/{id}/end")
async def end_session(id: str, caller: SessionHolder, service: ServiceDep) -> answers.Session:
    """Frees the place and the power. A session that is already over is answered as it is."""
    return await _act(service, caller, id, commands.end_session(id))


async def _act(
    service: Service, caller: Caller, session_id: str, change: Command[Session]
) -> answers.Session:
    found = await find_session(service, session_id, caller.site)
    site_id = found.snapshot.site.id
    session, snapshot = await service.submit(site_id, change, caller.actor, session=session_id)
    return answers.session(snapshot, session, role=caller.role)


def _retry(caller: Caller, idempotency_key: str | None) -> Retry | None:
    if idempotency_key is None:
        return None
    if caller.role == "public" and len(idempotency_key) < _UNGUESSABLE_CHARS:
        # A retry is given the token, so a key that a stranger could guess counts at one address.
        return Retry(caller.id, idempotency_key)
    return Retry(caller.secret, idempotency_key)
