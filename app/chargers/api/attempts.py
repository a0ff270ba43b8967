"""Refused connections, in an installer's words."""

import difflib
import re
from collections.abc import Sequence
from functools import lru_cache

from app.api.fields import Answer, Time, stamp
from app.service.access.charger_keys import KEY_CHARS
from app.site.model import Site
from app.store.charger_attempts import OF_STRANGERS, Attempt, Cause

_STRANGERS_SHOWN_S = 86_400
_LEAST_LIKENESS = 0.8
_LOOK_ALIKES = str.maketrans("oil", "011")

_ENTER_KEY = "Enter its key as the password. If the key is lost, make a new one."
_MEND_PATH = "The address must end in /ocpp/ and the charger's id."
# The cause and its remedy. `{}` is the attempt's detail.
_WORDS: dict[Cause, tuple[str, str]] = {
    "no_key": ("It has no key.", "Make its key, or import the password that it has."),
    "network": (
        "It has no key, and calls from a network that is not allowed without one.",
        "Make its key, or add its network to passwordless_networks.",
    ),
    "several_sites": (
        "Its id fits several sites, and neither its password nor its network tells which.",
        "Give it its site's own address, /ocpp/sites/SITE/ID, or make its key.",
    ),
    "no_password": (
        "It sent no password.",
        "Turn on HTTP Basic (security profile 1, or 2 with wss), and enter its key.",
    ),
    "wrong_user": ("Its user name is not its id.", "Enter its id as the user name, exactly."),
    "wrong_password": ("Its password is wrong, or its key was revoked.", _ENTER_KEY),
    "short_key": (
        "Its password is too short to be a whole key.",
        f"Enter all {KEY_CHARS} characters. If it takes fewer, import a shorter password.",
    ),
    "other_key": ("It sent the key of another charger{}.", _ENTER_KEY),
    "no_charger_key": (
        "It sent an operator's or a kiosk's key.",
        "Enter its own key, and revoke the one that it was given.",
    ),
    "no_subprotocol": (
        "It offered no version of OCPP that is spoken here{}.",
        "Set it to OCPP 1.6J (subprotocol ocpp1.6) or 2.0.1.",
    ),
    "no_websocket": (
        "It sent a plain HTTP request, and opened no websocket.",
        "Choose OCPP-J (JSON) and not SOAP. If there is a proxy, have it pass websockets on.",
    ),
    "wrong_path": ("It called the wrong path{}.", _MEND_PATH),
    "id_twice": (
        "Its id is in the address twice{}.",
        "It adds its id by itself, so give it the address that ends in /ocpp.",
    ),
    "unavailable": ("The service had lost its database.", "Wait for it to try again."),
    "unknown_charger": (
        "No charger here has this id.",
        "Give it the id of a listed charger, or add this id to the garage's set-up.",
    ),
    "unknown_path": ("Nothing answers at this path.", _MEND_PATH),
}


class FailedAttempt(Answer):
    at: Time
    address: str | None
    """Where it came from."""
    count: int
    """Attempts in a row with this cause."""
    cause: str
    """`no_key`, `network`, `several_sites`, `no_password`, `wrong_user`, `wrong_password`,
    `short_key`, `other_key`, `no_charger_key`, `no_subprotocol`, `no_websocket`, `wrong_path`,
    `id_twice`, `unavailable`, `unknown_charger` or `unknown_path`. More may come."""
    detail: str
    remedy: str


class UnknownCharger(FailedAttempt):
    name: str
    """The id or the path that it gave, cut to 100 characters. Anyone can choose it."""
    nearest: str | None
    """The listed charger that was probably meant."""


class UnknownChargerList(Answer):
    chargers: list[UnknownCharger]
    """Those of the past day, the newest first."""


def by_charger(site: Site, attempts: Sequence[Attempt]) -> dict[str, FailedAttempt]:
    """`attempts` are the newest first."""
    return {
        one.charger: _in_words(one)
        for one in reversed(attempts)
        if one.charger in site.chargers and one.cause in _WORDS and one.cause not in OF_STRANGERS
    }


def unknown(site: Site, attempts: Sequence[Attempt], now: float) -> list[UnknownCharger]:
    return [
        _stranger(site, one)
        for one in attempts
        if one.cause in OF_STRANGERS
        and one.charger not in site.chargers
        and one.at > now - _STRANGERS_SHOWN_S
    ]


def _in_words(attempt: Attempt) -> FailedAttempt:
    detail, remedy = _WORDS[attempt.cause]
    return FailedAttempt(
        at=stamp(attempt.at),
        address=attempt.address,
        count=attempt.times,
        cause=attempt.cause,
        detail=detail.format(f" ({attempt.detail})" if attempt.detail else ""),
        remedy=remedy,
    )


def _stranger(site: Site, attempt: Attempt) -> UnknownCharger:
    nearest = attempt.detail
    if nearest not in site.chargers:
        nearest = _nearest(attempt.charger.rstrip("/").rpartition("/")[2], tuple(site.chargers))
    words = _in_words(attempt)
    if nearest and attempt.cause == "unknown_charger":
        words.remedy = f"If it is {nearest}, give it exactly that id: letter case counts."
    return UnknownCharger(**vars(words), name=attempt.charger, nearest=nearest)


@lru_cache(maxsize=128)
def _nearest(name: str, listed: tuple[str, ...]) -> str | None:
    by_outline = {_outline(one): one for one in listed}
    close = difflib.get_close_matches(_outline(name), by_outline, 1, _LEAST_LIKENESS)
    return by_outline[close[0]] if close else None


def _outline(name: str) -> str:
    """What is left of an id without its letter case, punctuation and leading zeros."""
    plain = re.sub(r"[\W_]", "", name.casefold().translate(_LOOK_ALIKES))
    return re.sub(r"(?<!\d)0+(?=\d)", "", plain)
