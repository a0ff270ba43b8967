"""Which of a three-phase connector's conductors a charge may use, and changing that at 0 A."""

from app.chargers.logic.outlet import Outlet
from app.chargers.model import stepped
from app.chargers.model.orders import Phasing
from app.chargers.model.reports import Sample
from app.chargers.model.state import Charger, Profile, Transaction
from app.control.estimation import phases
from app.control.estimation.physics import CLEARLY_MORE, FOLLOWS_WITHIN_S, NOISE_A
from app.site.model import Slot
from app.site.wiring import LINES


def obstacle(charger: Charger, slot: Slot) -> str | None:
    """Why a charger cannot switch phases as the site file says; None if nothing is known to."""
    known = charger.capabilities
    if slot.switching == "none":
        return None
    if slot.switching == "any_line" and charger.protocol == "ocpp1.6":
        return "OCPP 1.6 cannot name a line"
    if slot.switching == "any_line" and not known.picks_line and "picks_line" not in charger.unread:
        return "it does not report ACPhaseSwitchingSupported"
    if "three_to_one" in known.stated and not (known.three_to_one or known.picks_line):
        return "it reports that it cannot switch from three phases to one"
    if charger.steered_by_default:
        return "it takes no profile for a transaction"
    return "it refused or ignored a switch" if charger.failed_to_switch else None


def cannot_switch(outlet: Outlet) -> bool:
    """Also true for as long as it has yet to say what it can do."""
    charger, slot, running = outlet.charger, outlet.slot, outlet.connector.transaction
    unproven = slot.switching == "any_line" and not charger.capabilities.picks_line
    has_switched = running is not None and running.conductor is not None
    unasked = slot.switching != "none" and "three_to_one" in charger.unread and not has_switched
    return unproven or unasked or obstacle(charger, slot) is not None


def contradicted_rotation(charger: Charger, number: int, slot: Slot) -> str | None:
    """The phase that the charger's own setting gives a connector, if the site file's is another."""
    stated = dict(charger.capabilities.rotations)
    if len(slot.phase) < 3 or not (0 in stated or number in stated):
        return None
    feed, own = stated.get(0, "abc"), stated.get(number, "abc")
    whole = "".join(feed[LINES.index(line)] for line in own)
    # Some name the same rotation twice, for the charger and for its connector.
    return None if slot.phase == whole or feed == own == slot.phase else whole


def follow(outlet: Outlet, transaction: Transaction) -> None:
    """Takes over what the controller believes of the car, and changes its phases once at 0 A."""
    slot, session, count = outlet.slot, outlet.session(), _phases_of(outlet.slot)
    conductor = transaction.conductor if count == 3 else None
    if session and count == 3:
        if transaction.by_default and not phases.is_unknown(session):
            outlet.controller.count_on_all_phases(session.id)  # the next car gets the same limit
        transaction.phases = session.phases_in_use
        outlet.charger.failed_to_switch |= session.switching_failed
        conductor = slot.phase.index(session.one_line) if session.one_line else None
    transaction.named_phases = transaction.named_phases or count
    transaction.switching = (transaction.conductor, transaction.named_phases) != (conductor, count)
    if transaction.switching and _has_stopped(outlet, outlet.connector.profiles()[0]):
        transaction.conductor, transaction.named_phases = conductor, count
        transaction.switching = False


def must_stop(transaction: Transaction) -> bool:
    """True until a switch is made, and where the profile that made it may be gone."""
    lost = transaction.conductor is not None and transaction.profile.accepted is None
    return transaction.switching or lost


def of_profile(outlet: Outlet, profile: Profile) -> Phasing:
    """To name fewer phases is to ask for a switch, so a car's own phases make no difference."""
    transaction = outlet.connector.transaction
    if transaction is None or profile is not outlet.connector.profiles()[0]:
        return Phasing(_phases_of(outlet.slot))
    if (conductor := transaction.conductor) is None:
        return Phasing(transaction.named_phases or _phases_of(outlet.slot))
    # Left to itself, a charger that can pick a line would pick any.
    return Phasing(1, conductor + 1 if outlet.charger.capabilities.picks_line else None)


def amps_of(outlet: Outlet, sample: Sample) -> tuple[float, ...] | None:
    """The currents in the charger's own order, where a sample shows them all."""
    slot, transaction = outlet.slot, outlet.connector.transaction
    if len(slot.phase) < 3 or transaction is None or transaction.by_default:
        return None
    if sample.line_a and slot.id in outlet.controller.site.rotated_samples:
        return tuple(sample.line_a[LINES.index(line)] for line in slot.phase)
    if sample.line_a or not (sample.current_a and sample.power_w):
        return sample.line_a
    share = sample.power_w / 1000 / (sample.current_a * slot.kw_per_amp / 3)
    if 1 / CLEARLY_MORE <= share <= CLEARLY_MORE:  # its power is that of one phase
        return tuple(sample.current_a * (n == (transaction.conductor or 0)) for n in range(3))
    return None


def _phases_of(slot: Slot) -> int:
    return 3 if len(slot.phase) == 3 else 1


def _has_stopped(outlet: Outlet, profile: Profile) -> bool:
    draw = outlet.connector.draw
    if profile.accepted is None or stepped.at(stepped.highest(*profile.candidates()), outlet.now):
        return False
    if draw.at > draw.lowered_at and draw.kw is not None:
        return draw.kw < NOISE_A * outlet.slot.kw_per_amp
    return outlet.now >= draw.lowered_at + FOLLOWS_WITHIN_S
