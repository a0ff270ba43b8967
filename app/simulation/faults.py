"""The faults that a seed may draw."""

from collections.abc import Collection
from random import Random

FAULTS = {
    "lost_messages": "For a while, some of a charger's frames vanish, in both directions",
    "late_messages": "For a while, a charger's frames take up to 40 seconds",
    "repeated_messages": "For a while, a charger sends its calls twice",
    "network_cut": "A charger is out of reach, and goes on by its cache and its queue",
    "power_cut": "One charger or all of them lose power, and sometimes the service too",
    "forgetful_chargers": "A charger loses its profiles and its queue in a power cut",
    "restart": "The service is killed, and starts again from what is stored",
    "charger_clock": "A charger's clock is wrong, by minutes or by years",
    "service_clock": "The service boots with a wrong clock, which is later set right",
    "energy_only_samples": "A charger's samples have no currents",
    "meter_sees_chargers": "The building's meter counts the cars too",
    "meter_outage": "The building's meter cannot be reached",
    "back_end_outage": "The back end is down, or slow",
    "limits": "The operator sets a temporary limit, at once or ahead",
    "wrong_slot": "A driver parks in another slot than the one that they were sent to",
    "unconfirmed": "A driver does not confirm their slot",
    "no_show": "A driver takes a place, or confirms a slot, and never plugs in",
    "bookings": "A driver announces a visit hours ahead",
    "early_leavers": "A driver leaves long before the time that they stated",
    "slow_ramp": "A car begins on one phase, and takes minutes to reach its current",
    "taper": "A car takes ever less as it fills",
    "late_waking": "A car begins minutes after it is offered current",
    "eight_amperes": "A car draws nothing on less than 8 A",
    "edit_rating": "A circuit's rating is changed",
    "edit_wiring": "The site file has a slot's phase wrong, and is corrected",
    "edit_connectors": "The site file has a twin's slots the wrong way round, and is corrected",
    "edit_charger_id": "A charger gets another id, and is told of it later",
    "edit_slot_id": "A slot gets another name",
    "edit_removal": "A slot is taken out of the site file",
    "edit_tariff": "The prices are changed",
    "edit_currency": "The currency is changed, with the prices",
    "edit_time_zone": "The time zone is changed",
    "edit_back_end": "A back end is added, or moves to another address",
}


def draw(seed: int, allowed: Collection[str]) -> tuple[str, ...]:
    """Some seeds get few faults and some many. Barring one leaves the others as they were."""
    dice = Random(f"{seed} faults")
    share = dice.choice([0.1, 0.2, 0.35, 0.6])
    return tuple(name for name in FAULTS if dice.random() < share and name in allowed)
