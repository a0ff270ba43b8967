"""When to try an order again, and where the attempts at it are counted."""

from app.chargers.logic.placing import ASKING
from app.chargers.model import orders
from app.chargers.model.state import Attempts, Charger, Profile, Trouble

_FIRST_RETRY_S = 2.0  # a busy charger is free again by then
_LONGEST_RETRY_S = 60.0  # for a limit, since other cars may be waiting for its room
_LONGEST_COMMAND_RETRY_S = 300.0  # nobody else waits for any other order
_TAKES_EFFECT_WITHIN = 5  # times the first retry, for a start or a stop that was accepted
NEXT_FORM_S = 0.3  # a refused form is no sign of a busy charger, and a car is waiting


def note_trouble(profile: Profile, trouble: Trouble, now: float, real: float) -> None:
    profile.trouble, profile.behind_since_real, profile.failed_at = trouble, None, now
    profile.retry_real = real + min(_doubled_s(profile.failures), _LONGEST_RETRY_S)


def command_wait_s(attempts: Attempts) -> float:
    wait_s = _doubled_s(attempts.count - 1) * (1 if attempts.trouble else _TAKES_EFFECT_WITHIN)
    return min(wait_s, _LONGEST_COMMAND_RETRY_S)


def place_of(charger: Charger, order: orders.Command) -> tuple[dict[str, Attempts], str]:
    """The attempts that an order's are among, and its topic there."""
    match order:
        case orders.SweepDefaults():
            return charger.attempts, "sweep"
        case orders.ReadSettings(names):
            return charger.attempts, f"read {names[0]}"
        case orders.ChangeSetting(name):
            return charger.attempts, f"change {name}"
    connector = charger.connectors[order.connector - 1]
    match order:
        case orders.SweepTransactionProfiles():
            return connector.attempts, "sweep"
        case orders.ClearOwnProfile():
            return connector.attempts, "clear"
        case orders.AskStatus():
            return connector.attempts, "status"
        case orders.AskTransaction():
            return connector.attempts, ASKING
        case orders.StartCharge():
            return connector.attempts, "start"
        case orders.StopCharge():
            running = connector.transaction
            return running.attempts if running and running.id == order.transaction else {}, "stop"


def has_failed(attempts: dict[str, Attempts], topic: str) -> bool:
    return topic in attempts and attempts[topic].trouble is not None


def _doubled_s(times: int) -> float:
    return _FIRST_RETRY_S * 2.0 ** min(times, 10)
