"""What is left of our knowledge when a charger is reset, or given new firmware."""

from app.chargers.logic import profile_forms, settings
from app.chargers.logic.outlet import Outlet
from app.chargers.model import stepped
from app.chargers.model.capabilities import Capabilities
from app.chargers.model.state import Profile


def doubt_limits(outlets: list[Outlet]) -> None:
    """Takes it that a charger may hold any limit."""
    for outlet in outlets:
        connector = outlet.connector
        connector.default = Profile()
        if (transaction := connector.transaction) and not transaction.by_default:
            transaction.profile = Profile(unsure=stepped.flat(connector.unlimited_kw(outlet.slot)))


def assume_nothing(outlets: list[Outlet]) -> None:
    """It is then met like a new one, and its rating is reserved until it holds our profiles."""
    doubt_limits(outlets)
    charger = outlets[0].charger
    charger.capabilities, charger.swept = Capabilities(), False
    charger.outranking = charger.steered_by_default = False
    profile_forms.forget(charger)
    settings.read_again(outlets)
    for connector in charger.connectors:
        connector.needs_sweep = True
