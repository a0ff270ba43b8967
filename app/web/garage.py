"""What the kiosk and the driver's page show beside a session: time, price and a sign's slot."""

from typing import Annotated, Literal

from fastapi import Depends

from app.api.answers.sessions import currency
from app.api.auth import Allowed, Caller, ServiceDep, site_id_for
from app.api.fields import Answer, Time, stamp
from app.api.problems import Problem
from app.api.routing import keyed_router
from app.control.errors import Refusal
from app.control.explain import views
from app.control.ledger.prices import price_at
from app.control.sessions import free_slots
from app.control.sessions.slot_names import known_slot
from app.control.state import SiteState
from app.site.model import Site
from app.site.spec import Phase
from app.web.sign_in import PublicSite

SlotState = Literal["free", "held", "occupied", "self_started", "out_of_service"]
StartsBy = Literal["plug_in", "card", "kiosk"]

router = keyed_router("pages")


class SignedSlot(Answer):
    slot: str
    zone: str | None
    phase: Phase
    state: SlotState | None
    """`self_started` is a charge that its charger began, and no driver has confirmed."""
    starts_by: StartsBy
    """For a driver who cannot start on the page."""


class Garage(Answer):
    now: Time
    site: PublicSite | None = None
    public_arrivals: bool = False
    price_per_kwh: float | None = None
    currency: str | None = None
    estimated_cost: float | None = None
    """Of the caller's own open session, by its departure."""
    slot: SignedSlot | None = None


@router.get("/garage")
async def get_garage(
    caller: Annotated[Caller, Depends(Allowed("entry", "session", "public"))],
    service: ServiceDep,
    site: str | None = None,
    slot: str | None = None,
) -> Garage:
    """With no key, a site without public arrivals tells only how to charge at a slot."""
    now = await service.now()
    try:
        snapshot = await service.snapshot(site_id_for(service, caller, site))
    except Problem:
        if caller.role != "public":
            raise
        return Garage(now=stamp(now))
    here, state = snapshot.site, snapshot.state
    is_public = here.spec.public_arrivals
    signed = None if slot is None else _signed_slot(here, state, slot)
    if caller.role == "public" and not is_public:
        if signed and signed.state != "out_of_service":
            signed.state = None  # it would tell anyone who is at home
        return Garage(now=stamp(now), slot=signed)
    session = state.sessions.get(caller.session or "")
    # A guessed energy would make a cost that nobody asked about.
    stated = session if session and not session.energy_guessed else None
    return Garage(
        now=stamp(now),
        site=PublicSite(id=here.id, name=here.name, timezone=here.spec.timezone),
        public_arrivals=is_public,
        price_per_kwh=price_at(here, state, now),
        currency=currency(here),
        estimated_cost=views.estimated_cost(here, state, stated) if stated else None,
        slot=signed,
    )


def _signed_slot(site: Site, state: SiteState, name: str) -> SignedSlot | None:
    try:
        slot = known_slot(site, name)
    except Refusal:
        return None
    return SignedSlot(
        slot=slot.id,
        zone=slot.zone,
        phase=slot.phase,
        state=_slot_state(site, state, slot.id),
        starts_by=_starts_by(site, state, slot.id),
    )


def _slot_state(site: Site, state: SiteState, slot_id: str) -> SlotState:
    """A car that only waits for a card leaves its slot free to start in: it has no charge yet."""
    if slot_id in state.outages:
        return "out_of_service"
    if (session := free_slots.session_at(state, slot_id)) is None:
        return "free"
    if session.state == "assigned":
        return "held"
    if not (session.unclaimed or session.guessed):
        return "occupied"
    needs_card = session.awaiting_start and site.spec.access == "known_cards"
    return "free" if needs_card else "self_started"


def _starts_by(site: Site, state: SiteState, slot_id: str) -> StartsBy:
    if slot_id not in state.charger_slots:
        return "kiosk"
    return "card" if site.spec.access == "known_cards" or slot_id in site.passed_on else "plug_in"
