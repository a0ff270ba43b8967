"""Working on a few of a site's sessions, at a cost that does not grow with the site.

The rules are the controller's own, run on a state that holds only those sessions. Where a rule
would need the others, `NeedsWholeSite` is raised, and the caller starts again with a `Controller`.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, NoReturn

from app.control.archive import Archive
from app.control.building import power
from app.control.controller import Controller
from app.control.events import MeterReading
from app.control.ledger import site_totals
from app.control.plans.planner import Planner
from app.control.state import SiteState, copy_of


class NeedsWholeSite(Exception):
    """What has happened bears on other cars. It is no `Refusal`, so that no rule swallows it."""


class PartialController(Controller):
    """Leaves `whole` alone, which must be settled. `wake_at` is its next wake-up."""

    def __init__(
        self, planner: Planner, whole: SiteState, wake_at: float, archive: Archive | None = None
    ) -> None:
        super().__init__(planner, replace(whole, sessions={}).copy(), archive)
        self._whole, self._wake_at = whole, wake_at
        # These two rest on what all the cars draw together.
        if whole.meter_watches or power.net_kw(self.site, whole, whole.now) < 0:
            raise NeedsWholeSite

    def include(self, session_ids: Collection[str | None], slots: Collection[str] = ()) -> None:
        """Adds these sessions and those of these slots, as far as they are open, booked to now."""
        others, own = self._whole.sessions, self.state.sessions
        found = {key: others[key] for key in session_ids if key and key in others}
        if slots:
            found |= {session.id: session for session in others.values() if session.slot in slots}
        if new := {key: copy_of(session) for key, session in found.items() if key not in own}:
            self._settled_on = self._settled_on.with_sessions(self.site, new)
            own.update(new)
            self._cars = None
            self._books.accrue_cars(new.values(), self.state.now)

    def record_readings(self, batch: Sequence[MeterReading]) -> None:
        self.include([reading.session for reading in batch])
        super().record_readings(batch)

    def next_wakeup(self) -> float:
        return min(self._wake_at, super().next_wakeup())

    def whole_state(self) -> SiteState:
        """It shares the sessions that were not included with the state that it came from."""
        state = replace(self.state, sessions=self._whole.sessions | self.state.sessions)
        if state.unbooked_since is not None:
            were = self._whole.sessions
            changed = (key for key, x in self.state.sessions.items() if x != were.get(key))
            state.booked_at = state.booked_at | dict.fromkeys(changed, state.now)
        return state

    def _move_to(self, now: float) -> None:
        """Before any session is included."""
        if now >= self._wake_at:
            raise NeedsWholeSite
        if now > self.state.now:
            self.state.unbooked_since = self.state.unbooked_since or self.state.now
            site_totals.move_on(self.site, self.state, self.journal, now)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise NeedsWholeSite

    _cross_leaps = _plan = _dispatch = _place = _refuse
    _parking = property(_refuse)
