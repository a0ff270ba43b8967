"""What a charger's answers change. Nothing counts as held, cleared or known before one."""

from app.chargers.logic import holdings, profile_forms, requests, retries, settings
from app.chargers.logic.outlet import Outlet
from app.chargers.logic.patience import TRIES
from app.chargers.model import orders, stepped
from app.chargers.model.reports import Answered
from app.chargers.model.state import Charger, Connector, Profile


def take(outlets: list[Outlet], answer: Answered, real: float) -> None:
    """`outlets` are all of one charger's."""
    order = answer.order
    if getattr(order, "connector", 0) > len(outlets):
        return  # the site file has lost it since
    if isinstance(order, orders.SetLimit):
        _take_limit(outlets[order.connector - 1], order, answer, real)
    elif isinstance(order, orders.Requested):
        requests.take_answer(outlets, order, answer)
    else:
        _take_command(outlets[0].charger, order, answer, real)


def _take_limit(outlet: Outlet, order: orders.SetLimit, answer: Answered, real: float) -> None:
    profile = _profile_of(outlet.connector, order)
    if profile is None:
        return  # the transaction has ended
    if profile.order_number != order.number:
        if answer.late and not answer.trouble and profile.sent is None:
            # It was dealt with after a later one.
            profile.may_hold(holdings.limit_of(order, outlet.slot))
    elif answer.trouble is None:
        _accept(outlet, profile, order)
    elif not answer.late:
        if answer.trouble == "unanswered":
            profile.give_up_waiting()
        profile.sent = None
        profile.form_failures += 1
        retries.note_trouble(profile, answer.trouble, outlet.now, real)
        if profile_forms.has_untried_form(outlet, profile):
            profile.retry_real = real + retries.NEXT_FORM_S
        else:
            profile.failures += 1
        if answer.trouble == "refused":
            profile_forms.change_purpose(outlet, profile)
            switched = outlet.slot.switching != "none" and order.phasing.phases == 1
            outlet.charger.failed_to_switch |= switched and profile.form_failures > 1


def _accept(outlet: Outlet, profile: Profile, order: orders.SetLimit) -> None:
    connector, before = outlet.connector, outlet.connector.most_allowed(outlet.slot)
    if profile.trouble is None:  # so a charger that takes only the repeat is tried ever less
        profile.failures = 0
    holdings.accept(profile, order, outlet.slot)
    holdings.release_earlier_rating(outlet)
    profile.accepted_at = outlet.now
    profile.trouble, profile.behind_since_real, profile.form_failures = None, None, 0
    profile_forms.remember(outlet, order.form)
    after, transaction = connector.most_allowed(outlet.slot), connector.transaction
    if stepped.exceeds(before, after, 0):
        connector.draw.lowered_at = outlet.now
        connector.draw.earlier_limit_kw = max(connector.draw.earlier_limit_kw, before[0][1])
    if transaction and transaction.authorized and after[0][1]:
        connector.attempts.pop("start", None)


def _profile_of(connector: Connector, order: orders.SetLimit) -> Profile | None:
    if order.transaction is None:
        return connector.default
    transaction = connector.transaction
    return transaction.profile if transaction and transaction.id == order.transaction else None


def _take_command(charger: Charger, order: orders.Command, answer: Answered, real: float) -> None:
    if isinstance(order, orders.Clear) and answer.late and not answer.trouble:
        _doubt_cleared(charger, order)
    attempts, topic = retries.place_of(charger, order)
    tried = attempts.get(topic)
    if tried is None or order.number < tried.first_number:
        return
    tried.trouble = answer.trouble
    tried.retry_real = real + retries.command_wait_s(tried)
    if answer.trouble != "unanswered" and _settle(charger, order, answer, tried.count):
        del attempts[topic]


def _settle(charger: Charger, order: orders.Command, answer: Answered, count: int) -> bool:
    """True if that is the end of the matter. A start or a stop ends with its effect."""
    accepted = answer.trouble is None
    match order:
        case orders.ReadSettings():
            settings.take_read(charger, order, answer.settings)
        case orders.ChangeSetting():
            settings.take_change(charger, order, accepted=accepted)
        case orders.SweepDefaults() if accepted:
            charger.swept = True
        case orders.SweepTransactionProfiles(number) if accepted:
            charger.connectors[number - 1].needs_sweep = False
        case orders.ClearOwnProfile(number) if accepted or count >= TRIES:
            connector = charger.connectors[number - 1]
            connector.needs_clearing, connector.leftover = False, None
        case _:
            return False
    return True


def _doubt_cleared(charger: Charger, order: orders.Clear) -> None:
    """A clear that was dealt with late may have taken a profile that we had set since."""
    if isinstance(order, orders.SweepDefaults):
        profiles = [connector.default for connector in charger.connectors]
    else:
        transaction = charger.connectors[order.connector - 1].transaction
        profiles = [transaction.profile] if transaction else []
    for profile in profiles:
        if profile.accepted:
            profile.may_hold(profile.accepted)
            profile.accepted = None
