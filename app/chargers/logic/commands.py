"""The orders other than limits that a charger is owed: settings, clears, starts and stops."""

from collections.abc import Iterator

from app.chargers.logic import access, placing, profile_forms, retries, settings
from app.chargers.logic.outlet import Outlet
from app.chargers.logic.patience import TRIES
from app.chargers.model import orders, stepped
from app.chargers.model.capabilities import METER_SETTINGS, PHASE_SETTINGS, PROFILE_SETTINGS
from app.chargers.model.orders import Command
from app.chargers.model.state import Attempts, Charger, Profile
from app.control.sessions import card_numbers

_LONGEST_TAG_16, _LONGEST_TAG = 20, 36  # by the schemas of OCPP 1.6 and 2.0.1


def before_limits(outlets: list[Outlet]) -> Iterator[Command]:
    """What a profile should follow, so that it is understood and is not cleared again."""
    charger = outlets[0].charger
    yield from settings.reads(charger, PROFILE_SETTINGS)
    if not charger.swept:
        yield orders.SweepDefaults()
    for outlet in outlets:
        # A running charge falls back on the default, so one that is only slow is waited for.
        default = outlet.connector.default
        if outlet.connector.needs_sweep and (default.accepted or default.failures):
            yield orders.SweepTransactionProfiles(outlet.number)


def after_limits(outlets: list[Outlet], cards: access.Cards) -> Iterator[Command]:
    charger = outlets[0].charger
    for outlet in outlets:
        connector, transaction = outlet.connector, outlet.connector.transaction
        if connector.needs_clearing and transaction is None:
            yield orders.ClearOwnProfile(outlet.number)
        if transaction and _wants_stop(outlet):
            yield orders.StopCharge(outlet.number, transaction.id)
        if wants_start(outlet):
            yield orders.StartCharge(outlet.number, *_next_tag(outlet, cards))
    if asked := placing.to_ask(outlets):
        yield orders.AskTransaction(asked.number)
    yield from settings.reads(charger, PHASE_SETTINGS)
    yield from settings.reads(charger, METER_SETTINGS)
    yield from settings.changes(charger)
    for outlet in outlets if not charger.booted else ():  # after a boot, it tells by itself
        if outlet.connector.status is None and "status" not in outlet.connector.attempts:
            yield orders.AskStatus(outlet.number)


def wants_start(outlet: Outlet) -> bool:
    connector, status = outlet.connector, outlet.connector.status
    transaction = connector.transaction
    if (transaction and transaction.authorized) or not outlet.charger.link:
        return False
    if outlet.is_passed_on and not _paused_card(outlet):
        return False  # starts are the back end's
    session = outlet.plugged_session()
    if not (session and session.wants_energy) or session.slot in outlet.controller.state.outages:
        return False
    has_car = status is None or (status.has_car and (status.name != "Charging" or connector.paused))
    return transaction is not None or (session.awaiting_start and has_car)


def _paused_card(outlet: Outlet) -> tuple[str, str] | None:
    """That of a charge which its charger ended at a pause. The back end bills the same driver."""
    previous = outlet.connector.previous
    return previous.card if previous and outlet.connector.paused else None


def _next_tag(outlet: Outlet, cards: access.Cards) -> tuple[str, str]:
    """With its type. Some chargers start only for a card on their own list, so each has a turn."""
    session, paused = outlet.plugged_session(), _paused_card(outlet)
    if paused and outlet.is_passed_on:
        return paused
    tags = [(orders.REMOTE_START_TAG, "Central"), *filter(None, [paused])]
    tried = outlet.connector.attempts.get("start")
    if tried and session and session.driver:
        longest = _LONGEST_TAG_16 if outlet.charger.protocol == "ocpp1.6" else _LONGEST_TAG
        tags += [
            (spelling, "ISO14443" if card_numbers.is_hex(card) else "Central")
            for card in cards.held_by(session.driver)
            for spelling in card_numbers.spellings(card)
            if len(spelling) <= longest
        ]
    tags = list(dict.fromkeys(tags))
    return tags[(tried.count if tried else 0) % len(tags)]


def enter(charger: Charger, order: Command, now: float, real: float) -> None:
    """Notes an order that is about to be sent."""
    attempts, topic = retries.place_of(charger, order)
    tried = attempts.setdefault(topic, Attempts(first_number=order.number))
    tried.count, tried.sent_at = tried.count + 1, now
    tried.retry_real = real + retries.command_wait_s(tried)
    # A sweep takes our profiles too. The rating is reserved until it is answered.
    if isinstance(order, orders.SweepDefaults):
        for connector in charger.connectors:
            connector.default = Profile()
    elif isinstance(order, orders.SweepTransactionProfiles) and (
        transaction := charger.connectors[order.connector - 1].transaction
    ):
        transaction.profile = Profile()


def outrank_what_stays(outlets: list[Outlet]) -> None:
    """Where a sweep fails, ours go at the highest stack level, if the charger has named that."""
    charger = outlets[0].charger
    if "max_stack_level" not in charger.capabilities.stated:
        return
    sweeps = [
        place.get("sweep")
        for place in (charger.attempts, *(c.attempts for c in charger.connectors))
    ]
    if not charger.outranking and any(map(_is_hopeless, sweeps)):
        charger.outranking, charger.steered_by_default = True, False
        profile_forms.forget(charger)
    if not charger.outranking:
        return
    for outlet in outlets:
        connector, status = outlet.connector, outlet.connector.status
        if not charger.swept:
            connector.default = Profile()
        if connector.needs_sweep and (transaction := connector.transaction):
            transaction.profile = Profile(unsure=stepped.flat(connector.unlimited_kw(outlet.slot)))
            transaction.by_default = False
        # A charge whose transaction we do not know yet cannot be outranked.
        connector.needs_sweep &= not connector.transaction and bool(
            status and status.has_transaction
        )
    charger.swept = True


def _is_hopeless(sweep: Attempts | None) -> bool:
    if sweep is None or sweep.trouble is None:
        return False
    return sweep.trouble == "refused" or sweep.count >= TRIES


def _wants_stop(outlet: Outlet) -> bool:
    """For a refused card, or a session that someone has ended.

    In 2.0.1 a transaction may outlast its stop.
    """
    transaction = outlet.connector.transaction
    if transaction is None or outlet.session():
        return False
    if transaction.session is None and transaction.admission != "refused":
        return False
    tried = transaction.attempts.get("stop")
    if tried is None or tried.trouble:
        return True
    return not transaction.idle and tried.count < TRIES
