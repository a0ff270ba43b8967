"""Keeping an edit of one site from giving a charger the identity of another site's."""

from collections.abc import Iterator
from contextlib import suppress

from sqlalchemy import Connection

from app.control.errors import Conflict
from app.service.site_cache import stored_site
from app.site.errors import Fault, UserError
from app.site.model import Site
from app.site.shared_ids import SharedId, shared_ids
from app.store import sites

_WHERE = {
    "sign_in": "at the same back end, with the same password",
    "back_end": "at the same back end",
    "network": "on a network that both let in with no password",
}
_RENAME = "give it an id of its own under chargers"
_REMEDIES = {
    "sign_in": f"only the first to use it is passed on, so {_RENAME}",
    "back_end": f"unless the back end tells them apart by their passwords, {_RENAME}",
    "network": "point both at their own site's address, or give them keys",
}

_parsed: dict[str, tuple[str, Site]] = {}  # by id, with the stored file that it was read from


def check(
    connection: Connection, old: Site | None, new: Site, *, of_all_sites: bool, lock: bool
) -> list[Fault]:
    """Refuses what the edit adds, and warns of the rest. `of_all_sites` is about its author.

    With `lock`, no other site's edit gets past this until the transaction ends.
    """
    if not (new.upstreams or new.spec.passwordless_networks):
        return []
    if lock:
        sites.lock_shared_ids(connection)
    others = list(_other_sites(connection, new.id))
    had = set(shared_ids(old, others)) if old else set()
    by_kind: dict[str, list[SharedId]] = {}
    for shared in shared_ids(new, others):
        if shared not in had and (shared.at == "sign_in" or not of_all_sites):
            raise Conflict("chargers", f"{_in_words(shared, of_all_sites)}; {_RENAME}")
        by_kind.setdefault(shared.at, []).append(shared)
    return [_warning(found, of_all_sites) for found in by_kind.values()]


def _other_sites(connection: Connection, site_id: str) -> Iterator[Site]:
    for other, spec in sites.specs(connection).items():
        if other != site_id:
            with suppress(UserError):  # one that cannot be served here holds up no edit
                known = _parsed.get(other)
                if known is None or known[0] != spec:
                    known = _parsed[other] = spec, stored_site(other, spec)
                yield known[1]


def _warning(found: list[SharedId], of_all_sites: bool) -> Fault:
    more = len({one.charger for one in found}) - 1
    also = f" (and so it is with {more} more)" if more else ""
    return Fault("chargers", f"{_in_words(found[0], of_all_sites)}{also}; {_REMEDIES[found[0].at]}")


def _in_words(shared: SharedId, of_all_sites: bool) -> str:
    whose = f"site {shared.other_site!r}" if of_all_sites else "another site"
    return f"charger {shared.charger!r} has an id that {whose} has {_WHERE[shared.at]}"
