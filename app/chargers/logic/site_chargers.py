"""Taking chargers' reports into their state and the controller."""

from dataclasses import replace

from app.chargers.logic import (
    access,
    answers,
    caps,
    clocks,
    holdings,
    identities,
    plugs,
    profile_forms,
    restarts,
    sessions,
    settings,
    statuses,
    transactions,
)
from app.chargers.logic.outlet import Outlet
from app.chargers.model import stepped
from app.chargers.model.reports import (
    Answered,
    BackEndChanged,
    Booted,
    CapsCleared,
    CapSet,
    CardShown,
    Connected,
    Deauthorized,
    Metered,
    Report,
    RestartOrdered,
    SettingsChanged,
    StatusChanged,
    StatusesChanged,
    Verdict,
)
from app.chargers.model.state import Charger, Connector, Profile
from app.control.controller import Controller
from app.control.supply import connectors
from app.site.model import Slot

_MOST_CONNECTORS = 9999


class SiteChargers:
    """One site's chargers, for the length of one unit of work. Changes them in place."""

    def __init__(
        self, controller: Controller, by_name: dict[str, Charger], real: float, cards: access.Cards
    ) -> None:
        self.controller = controller
        self.by_name = by_name
        self.real = real
        self.cards = cards
        self.renamed: list[tuple[str, str]] = []  # the old id and the new one

    def follow_site(self) -> None:
        """Brings the records in line with the site file, which may have changed since."""
        identities.lay_out(self.controller, self.by_name)
        holdings.follow_all(outlet for name in self.by_name for outlet in self.outlets(name))

    def forget(self, name: str) -> None:
        del self.by_name[name]
        self.follow_site()

    def slots(self, name: str) -> list[Slot]:
        return connectors.slots_of(self.controller.site, self.controller.state, name)

    def outlets(self, name: str) -> list[Outlet]:
        charger = self.by_name[name]
        pairs = zip(charger.connectors, self.slots(name), strict=False)
        return [
            Outlet(self.controller, charger, number, connector, slot)
            for number, (connector, slot) in enumerate(pairs, start=1)
        ]

    def take(self, name: str, link: str, report: Report) -> Verdict | None:
        """Gives the verdict on the card that it names, if it may name one."""
        if not connectors.is_known(self.controller.site, self.controller.state, name):
            return None
        if name not in self.by_name:
            self._meet(name)
        charger, slots = self.by_name[name], self.slots(name)
        count = len(slots)
        charger.connectors += [
            Connector(needs_sweep=True, rating=connectors.Rating.of(slot))
            for slot in slots[len(charger.connectors) :]
        ]
        outlets = self.outlets(name)
        for outlet in outlets:  # a driver may have claimed a charge since the last unit of work
            if transaction := outlet.connector.transaction:
                sessions.tie(outlet, transaction)
        clocks.note(charger, report, self.controller.state.now)
        match report:
            case Connected():
                charger.superseded = False
                self.drop_link(name)
                charger.link, charger.protocol, charger.booted = link, report.protocol, False
                charger.back_end_fault = None
                settings.read_again(outlets)
            case CardShown(card):
                holder = access.holder_of(self.cards, card, shown_at=name)
                return access.judge(outlets, card, holder, report.access).verdict
            case Booted():
                if charger.may_restart:
                    restarts.assume_nothing(outlets)
                _boot(charger, report)
                settings.read_again(outlets)
            case StatusChanged(0, status):
                now = self.controller.state.now
                if not statuses.is_outdated(status, charger.status, now - charger.status_at, now):
                    charger.status, charger.status_at = status, now
            case StatusChanged(number) | Metered(_, int(number)) if number > count:
                charger.unlisted = min(number, _MOST_CONNECTORS)
                return Verdict("unknown", lasting=False)  # no budget covers its car
            case StatusChanged(number) if number > 0:
                outlet = outlets[number - 1]
                for plug in plugs.meant(outlet.connector, report.plug, report.status):
                    statuses.take(outlet, plug, report.status)
                transactions.take_kept_stops(outlets)
            case StatusesChanged(changes):
                for change in changes:
                    self.take(name, link, change)
            case Metered():
                verdict = transactions.take(outlets, report, self.cards, name)
                slotless = {outlet.number for outlet in outlets if not outlet.has_slot}
                is_refused = report.stage == "started" and report.connector in slotless
                return Verdict("unknown", lasting=False) if is_refused else verdict
            # An answer counts only from the socket that speaks for the charger now.
            case Answered() if charger.link == link:
                charger.superseded &= report.trouble == "unanswered"
                answers.take(outlets, report, self.real)
            case BackEndChanged(fault) if charger.link == link:
                charger.back_end_fault = fault
            case CapSet(cap, with_start):
                return _found(caps.take(outlets, cap, with_start=with_start))
            case CapsCleared(criteria):
                return _found(caps.clear(charger, criteria))
            case RestartOrdered(answered=False):
                charger.may_restart = True
            case RestartOrdered():
                restarts.assume_nothing(outlets)
            case SettingsChanged():
                settings.read_again(outlets)
            case Deauthorized(transaction_id):
                transactions.deauthorize(outlets, transaction_id)
        return None

    def _meet(self, name: str) -> None:
        """Under a new id it keeps its charges, but it may be a new device with any profiles."""
        old = connectors.earlier_id(self.controller.site, self.controller.state, name)
        if old is None:
            self.by_name[name] = Charger()
        else:
            identities.rename(self.controller, self.by_name, old, name)
            self.renamed.append((old, name))
        if self.controller.state.kept_chargers:
            self.follow_site()
        if outlets := self.outlets(name):
            restarts.assume_nothing(outlets)

    def drop_link(self, name: str) -> None:
        charger = self.by_name[name]
        if charger.superseded:
            self.forget(name)  # that socket was only left over
            return
        charger.link, charger.seen_at = None, self.controller.state.now
        _forget_attempts(charger)
        if charger.may_restart and (outlets := self.outlets(name)):
            restarts.assume_nothing(outlets)
        for connector in charger.connectors:
            for profile in connector.profiles():
                profile.give_up_waiting()
                profile.behind_since_real, profile.retry_real = None, 0.0


def _found(is_found: bool) -> Verdict:
    return Verdict("accepted" if is_found else "unknown")


def _boot(charger: Charger, report: Booted) -> None:
    """After a reboot a charger may hold its old profiles, or none, and its clock may have moved."""
    charger.vendor, charger.model, charger.booted = report.vendor, report.model, True
    charger.status, charger.unlisted, charger.may_restart = None, None, False
    _forget_attempts(charger)
    relative = charger.transaction_form is not None and charger.transaction_form.relative
    # Until its boot is accepted, a charger refuses even a clear that it could carry out.
    sweeps_again, charger.outranking = charger.outranking, False
    if sweeps_again:
        charger.swept = False
        profile_forms.forget(charger)
    for connector in charger.connectors:
        connector.default = Profile()
        connector.needs_sweep |= sweeps_again
        connector.plugs = {n: replace(status, stamp=None) for n, status in connector.plugs.items()}
        if transaction := connector.transaction:
            old = transaction.profile.candidates()
            if relative:  # it starts over
                old = [stepped.flat(limit[0][1]) for limit in old]
            transaction.profile = Profile(unsure=stepped.highest(*old) if old else None)


def _forget_attempts(charger: Charger) -> None:
    """So that all that is still owed is tried at once."""
    charger.attempts.clear()
    for connector in charger.connectors:
        connector.attempts.clear()
