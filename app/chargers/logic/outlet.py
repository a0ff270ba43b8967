"""A connector together with its slot."""

from dataclasses import dataclass

from app.chargers.model.reserve import Reserve
from app.chargers.model.state import Charger, Connector
from app.control.controller import Controller
from app.control.sessions.session import Session
from app.site.model import Slot

CLOCK_STEP_S = 120  # a charger may set its clock back by this much when it hears ours


@dataclass
class Outlet:
    """Good for the length of one unit of work."""

    controller: Controller
    charger: Charger
    number: int
    connector: Connector
    slot: Slot

    @property
    def now(self) -> float:
        return self.controller.state.now

    @property
    def has_slot(self) -> bool:
        """False where an edit has taken it away. `slot` then only tells how it is wired."""
        return self.slot.id in self.controller.site.slots

    @property
    def is_taken(self) -> bool:
        status = self.connector.status
        says_so = status is not None and not (status.is_free or status.outage)
        return says_so or self.connector.transaction is not None

    @property
    def is_passed_on(self) -> bool:
        """A back end decides who may charge."""
        return self.slot.id in self.controller.site.passed_on

    def reserve(self) -> Reserve:
        return self.charger.reserve(self.connector, self.slot)

    def session(self) -> Session | None:
        """The transaction's session, while that is open."""
        transaction = self.connector.transaction
        return self.controller.state.sessions.get((transaction and transaction.session) or "")

    def plugged_session(self) -> Session | None:
        """The slot's session, with or without a transaction."""
        return self.controller.car_at(self.slot.id)


def is_before(stamp: float | None, other: float | None) -> bool:
    return stamp is not None and other is not None and stamp < other
