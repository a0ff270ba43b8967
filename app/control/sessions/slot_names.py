"""Finding the slot that someone means by the name that they typed."""

import unicodedata
from collections.abc import Callable

from app.control.errors import Invalid, Refusal
from app.site.model import Site, Slot

_MOST_NAMED = 10  # in a message that a person reads


def _any_case(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _any_spaces(name: str) -> str:
    return _any_case(name).replace(" ", "")


# The strictest way that finds anything decides.
_WAYS: tuple[Callable[[str], str], ...] = (str.strip, _any_case, _any_spaces)


def known_slot(
    site: Site, typed: str, field: str = "slot", missing: type[Refusal] = Invalid
) -> Slot:
    found = _candidates(site, typed)
    if not found:
        raise missing(field, f"this site has no slot {typed!r}")
    if len(found) > 1:
        names = " or ".join(map(repr, found[:_MOST_NAMED]))
        raise Invalid(field, f"{typed!r} could be {names}; write it as the site does")
    return site.slots[found[0]]


def spelling(site: Site, typed: str) -> str:
    """The site's own, or else as typed."""
    found = _candidates(site, typed)
    return found[0] if len(found) == 1 else typed


def _candidates(site: Site, typed: str) -> list[str]:
    if typed in site.slots:
        return [typed]
    for way in _WAYS:
        wanted = way(typed)
        if found := [name for name in site.slots if way(name) == wanted]:
            return found
    return []
