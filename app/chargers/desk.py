"""Taking chargers' reports into the ledger and the controller. No I/O."""

from app.chargers import stairs
from app.chargers.ledger import Charger, Connector, Profile, Trouble
from app.chargers.reports import (
    Answered,
    Booted,
    Connected,
    Described,
    Heard,
    Metered,
    Report,
    SetLimit,
    StatusChanged,
)
from app.chargers.transactions import Bay
from app.control.controller import Controller

_MOST_CONNECTORS = 9999
_FIRST_RETRY_S, _LONGEST_RETRY_S = 2.0, 60.0


class Desk:
    """One site's chargers, for the length of one unit of work. Changes them in place."""

    def __init__(self, controller: Controller, chargers: dict[str, Charger], real: float) -> None:
        self.controller = controller
        self.chargers = chargers
        self.real = real
        self.final_kwh: dict[str, float] = {}  # by session: energy that came after its end

    def bays(self, name: str) -> list[Bay]:
        charger, site = self.chargers[name], self.controller.site
        pairs = zip(charger.connectors, site.chargers[name], strict=False)
        return [
            Bay(self.controller, charger, number, connector, site.slots[slot])
            for number, (connector, slot) in enumerate(pairs, start=1)
        ]

    def take(self, name: str, link: str, report: Report) -> None:
        charger = self.chargers.setdefault(name, Charger())
        match report:
            case Connected():
                self.drop_link(name)
                charger.link, charger.protocol, charger.described = link, report.protocol, False
            case Heard() | Booted() | StatusChanged() | Metered():
                self._take_call(name, report)
            # An answer counts only from the socket that speaks for the charger now.
            case Described(capabilities) if charger.link == link and capabilities:
                charger.capabilities = capabilities
            case Answered(SetLimit() as order, trouble) if charger.link == link:
                self._take_answer(name, order, trouble)

    def drop_link(self, name: str) -> None:
        charger = self.chargers[name]
        charger.link, charger.seen_at = None, self.controller.state.now
        for connector in charger.connectors:
            for profile in connector.profiles():
                profile.give_up_waiting()
                profile.behind_since_real, profile.retry_real = None, 0.0

    def doubt(self, name: str) -> None:
        """Takes it that a charger may hold any limit."""
        for bay in self.bays(name):
            bay.connector.default = Profile()
            if transaction := bay.connector.transaction:
                transaction.profile = Profile(unsure=stairs.flat(bay.slot.max_kw))

    def note_trouble(self, profile: Profile, trouble: Trouble) -> None:
        profile.trouble, profile.behind_since_real = trouble, None
        profile.failed_at = self.controller.state.now
        wait_s = min(_FIRST_RETRY_S * 2 ** min(profile.failures, 10), _LONGEST_RETRY_S)
        profile.retry_real = self.real + wait_s

    def _take_call(self, name: str, report: Report) -> None:
        charger = self.chargers[name]
        count = len(self.controller.site.chargers[name])
        charger.connectors += [Connector() for _ in range(count - len(charger.connectors))]
        bays = self.bays(name)
        match report:
            case Booted():
                charger.vendor, charger.model, charger.status = report.vendor, report.model, None
                charger.described, charger.unlisted = False, None
                for connector in charger.connectors:
                    _forget_profiles(connector)
            case StatusChanged(connector=0):
                charger.status = report.status
            case StatusChanged(number) | Metered(_, int(number)) if number > count:
                charger.unlisted = min(number, _MOST_CONNECTORS)
            case StatusChanged() if report.connector > 0:
                bays[report.connector - 1].take_status(report.status)
            case Metered():
                self._take_metered(bays, report)

    def _take_metered(self, bays: list[Bay], report: Metered) -> None:
        for bay in bays:
            running, unstopped = bay.connector.transaction, bay.connector.unstopped
            if running and running.id == report.transaction:
                bay.take_metered(report)
                return
            if unstopped and unstopped.id == report.transaction:
                if report.stage == "ended" and (final := bay.take_late_stop(report)):
                    self.final_kwh[final[0]] = final[1]
                return
        number = 1 if report.connector is None and len(bays) == 1 else report.connector or 0
        if 0 < number <= len(bays):
            bays[number - 1].take_metered(report)

    def _take_answer(self, name: str, order: SetLimit, trouble: Trouble | None) -> None:
        charger = self.chargers[name]
        bay = self.bays(name)[order.connector - 1]
        profile = _profile_of(bay.connector, order)
        if profile is None or profile.sent is None:
            return  # the transaction has ended, or the charger has rebooted, since it was sent
        if trouble is None:
            self._accept(bay, profile, order)
            return
        if trouble == "unanswered":
            profile.give_up_waiting()
        elif order.transaction is None and profile.accepted is None:
            charger.plain_default = not order.plain
        profile.sent = None
        self.note_trouble(profile, trouble)
        profile.failures += 1

    def _accept(self, bay: Bay, profile: Profile, order: SetLimit) -> None:
        draw, before = bay.connector.draw, bay.connector.most_allowed(bay.slot)
        if profile.trouble is None:  # so a charger that takes only the repeat is tried ever less
            profile.failures = 0
        profile.accepted, profile.sent, profile.unsure = order.limit, None, None
        profile.trouble = profile.behind_since_real = None
        if stairs.exceeds(before, bay.connector.most_allowed(bay.slot), 0):
            draw.lowered_at = self.controller.state.now
            draw.earlier_limit_kw = max(draw.earlier_limit_kw, before[0][1])


def _profile_of(connector: Connector, order: SetLimit) -> Profile | None:
    if order.transaction is None:
        return connector.default
    transaction = connector.transaction
    return transaction.profile if transaction and transaction.id == order.transaction else None


def _forget_profiles(connector: Connector) -> None:
    """After a reboot a charger may hold its old profiles, or none."""
    connector.default = Profile()
    if transaction := connector.transaction:
        old = transaction.profile.candidates()
        transaction.profile = Profile(unsure=stairs.highest(*old) if old else None)
