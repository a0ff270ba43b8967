"""Who may charge: anyone, or the holders of known cards and drivers who have confirmed a slot."""

from typing import NamedTuple, Protocol

from app.chargers.logic.outlet import Outlet
from app.chargers.logic.patience import PLUGS_IN_WITHIN_S
from app.chargers.model.orders import REMOTE_START_TAG
from app.chargers.model.reports import Verdict
from app.chargers.model.state import Access


class Holder(NamedTuple):
    driver: str
    blocked: bool


class Cards(Protocol):
    def holder(self, card: str) -> Holder | None: ...

    def note_shown(self, card: str, holder: Holder | None, charger: str) -> None:
        """One that is nobody's is listed for the operator."""

    def held_by(self, driver: str) -> list[str]: ...


class Pass(NamedTuple):
    verdict: Verdict
    driver: str | None = None


def is_card(tag: str | None) -> bool:
    return tag is not None and tag.lower() != REMOTE_START_TAG


def holder_of(cards: Cards, tag: str | None, shown_at: str | None = None) -> Holder | None:
    """`shown_at` is the charger, where someone has just asked to charge with it."""
    if tag is None or not is_card(tag):
        return None
    holder = cards.holder(tag)
    if shown_at:
        cards.note_shown(tag, holder, shown_at)
    return holder


def judge(
    outlets: list[Outlet], tag: str | None, holder: Holder | None, access: Access | None
) -> Pass:
    """`outlets` is the one where the tag was shown, or all of a charger's if that is unknown."""
    driver, by_site = holder.driver if holder else None, access is None
    if (access or outlets[0].controller.site.spec.access) == "anyone":
        return Pass(Verdict("accepted", lasting=by_site), driver)
    if holder and access != "nobody":
        verdict = Verdict("blocked" if holder.blocked else "accepted", lasting=by_site)
        return Pass(verdict, None if holder.blocked else driver)
    # A stranger's card must not get in on a driver who has confirmed the connector beside it.
    meant = len(outlets) == 1 or (tag is not None and not is_card(tag))
    if meant and any(map(is_confirmed, outlets)):
        return Pass(Verdict("accepted", lasting=False))
    return Pass(Verdict("unknown", lasting=by_site and is_card(tag)))


def is_confirmed(outlet: Outlet) -> bool:
    """A session is plugged in there or an operator has asked for one, and no charge runs yet."""
    session, connector = outlet.plugged_session(), outlet.connector
    running = connector.transaction and connector.transaction.authorized and outlet.session()
    since = connector.invited_at  # it lies ahead if our clock has been set back
    invited = since is not None and abs(outlet.now - since) < PLUGS_IN_WITHIN_S
    return (session is not None or invited) and not (running or outlet.is_passed_on)
