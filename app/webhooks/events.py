"""Which events a write holds: where the site now differs from what was announced. No I/O."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from pydantic import BaseModel

from app.api.answers.status import Alert
from app.api.answers.webhooks import EventType
from app.control.explain import views
from app.control.sessions.session import Session
from app.service.snapshot import Snapshot

# Shortfalls move with every plan. Each pair is in kWh, and as a share of the demand.
_FIRST_SHORTFALL = 0.5, 0.05  # either is enough
_FURTHER_SHORTFALL = 1.0, 0.1  # above the last that was announced; it takes both
_SHORTFALL_CLEARS_AFTER_S = 900
_CHARGED_KWH = 0.5  # a car that stops after less has not begun
_CORRECTED_BY = 0.0005  # in kWh, or in money

Terms = tuple[float | None, float | None]  # the demand and the departure, as far as stated


class Event(NamedTuple):
    type: EventType
    about: Session | Alert


class OfSession(BaseModel):
    started: bool = False
    met_kwh: float | None = None  # the demand that was met
    full_at_kwh: float = 0.0  # what it had when it last took no more
    shortfall_kwh: float | None = None
    shortfall_terms: Terms | None = None


class OfAlert(BaseModel):
    alert: Alert
    gone_since: float | None = None


class Announced(BaseModel):
    """This is a stored format: a new field needs a default."""

    sessions: dict[str, OfSession] = {}
    alerts: dict[str, OfAlert] = {}

    def follow_closed(
        self, closed: Sequence[Session], ended_before: Mapping[str, Session]
    ) -> Iterator[Event]:
        """`ended_before` has those that an earlier write closed, as it left them."""
        for session in closed:
            if (earlier := ended_before.get(session.id)) is None:
                yield from _of_charge(session, self.sessions.pop(session.id, OfSession()))
                yield Event("session.ended", session)
            elif _is_corrected(earlier, session):
                yield Event("session.corrected", session)

    def follow_open(self, snapshot: Snapshot, alerts: Sequence[Alert]) -> Iterator[Event]:
        """`alerts` are those that stand now."""
        short = {alert.subject for alert in alerts if alert.kind == "shortfall"}
        sessions = snapshot.state.sessions
        self.sessions = {key: self.sessions.get(key) or OfSession() for key in sessions}
        for key, session in sessions.items():
            yield from _of_charge(session, self.sessions[key])
            if key in short:
                yield from _of_shortfall(snapshot, session, self.sessions[key])
        yield from self._follow_alerts(snapshot, {alert_key(alert): alert for alert in alerts})

    def _follow_alerts(self, snapshot: Snapshot, standing: Mapping[str, Alert]) -> Iterator[Event]:
        now = snapshot.state.now
        for key, known in list(self.alerts.items()):
            if key in standing:
                known.gone_since = None
                continue
            if known.gone_since is None:
                known.gone_since = now
            may_return = (
                known.alert.kind == "shortfall" and known.alert.subject in snapshot.state.sessions
            )
            if not may_return or now >= known.gone_since + _SHORTFALL_CLEARS_AFTER_S:
                yield Event("alert.cleared", self.alerts.pop(key).alert)
        for key, alert in standing.items():
            was = self.alerts[key].alert.severity if key in self.alerts else None
            if was not in (alert.severity, "warning"):
                self.alerts[key] = OfAlert(alert=alert)
                yield Event("alert.raised", alert)


def alert_key(alert: Alert) -> str:
    return f"{alert.kind} {alert.subject or ''}"


def _of_charge(session: Session, known: OfSession) -> Iterator[Event]:
    if session.plugged_at is None:
        return
    if not known.started:
        known.started = True
        yield Event("session.started", session)
    if not session.wants_energy:
        if known.met_kwh is None or session.energy_kwh > known.met_kwh:
            known.met_kwh = session.energy_kwh
            yield Event("session.completed", session)
    elif session.is_idle and session.delivered_kwh >= known.full_at_kwh + _CHARGED_KWH:
        known.full_at_kwh = session.delivered_kwh
        yield Event("session.completed", session)


def _of_shortfall(snapshot: Snapshot, session: Session, known: OfSession) -> Iterator[Event]:
    if session.pause and session.delivered_kwh >= _CHARGED_KWH:
        return  # it is full, and its driver asked for more than fits
    site, state = snapshot.site, snapshot.state
    if session.awaiting_start and state.now < (session.plugged_at or 0) + site.step_s:
        return  # the plan leaves out this step only until its charger starts
    kwh = views.progress(site, state, session).shortfall_kwh
    terms = session.energy_kwh, None if session.departure_guessed else session.departure
    if known.shortfall_kwh is None or terms != known.shortfall_terms:
        least_kwh, share = _FIRST_SHORTFALL
        is_news = kwh >= min(least_kwh, share * session.energy_kwh)
    else:
        least_kwh, share = _FURTHER_SHORTFALL
        is_news = kwh >= known.shortfall_kwh + max(least_kwh, share * session.energy_kwh)
    if is_news:
        known.shortfall_kwh, known.shortfall_terms = kwh, terms
        yield Event("session.shortfall", session)


def _is_corrected(earlier: Session, session: Session) -> bool:
    changes = session.delivered_kwh - earlier.delivered_kwh, session.cost - earlier.cost
    return max(map(abs, changes)) >= _CORRECTED_BY or session.moved_to != earlier.moved_to
