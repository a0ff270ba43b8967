"""Whose a charger is where its id and credentials fit several sites: it stays where it was."""

import math
from collections.abc import Collection, Mapping
from functools import partial

from app.service.service import Service
from app.site.model import Site
from app.site.shared_ids import same_sign_in
from app.store import charger_claims
from app.store.charger_claims import AT_BACK_END, Claim
from app.store.database import Database


async def settle(
    service: Service,
    rivals: Collection[Claim],
    lapsed: Collection[Claim] = (),
    on_a_tie: Claim | None = None,
) -> Claim | None:
    """The one of `rivals` that holds, which then counts as used. All the others are dropped.

    `lapsed` are those that would be rivals again after an edit, such as listing the id once more.
    """
    if not rivals:
        return None
    return await service.run(partial(_settle, service.database, rivals, lapsed, on_a_tie))


async def may_sign_in(service: Service, site: Site, charger: str) -> bool:
    """False if its back end would take it for another site's charger, which was there first."""
    if not site.upstreams[charger].password_env:
        return True
    own = Claim(charger, site.id, AT_BACK_END)
    namesakes = same_sign_in(site, charger, service.known_sites())
    others = [Claim(name, site_id, AT_BACK_END) for site_id, name in namesakes]
    return await settle(service, [own, *others], on_a_tie=own) == own


def _settle(
    database: Database, rivals: Collection[Claim], lapsed: Collection[Claim], on_a_tie: Claim | None
) -> Claim | None:
    involved = [*rivals, *lapsed]
    with database.reading() as connection:
        stored = charger_claims.stored(connection, involved)
    holder = _strongest(rivals, stored, on_a_tie)
    if holder is None or (stored.keys() == {holder} and stored[holder] is not None):
        return holder  # the usual case takes no lock and no write
    with database.transaction() as connection:
        charger_claims.lock(connection)
        if holder := _strongest(rivals, charger_claims.stored(connection, involved), on_a_tie):
            charger_claims.use(connection, holder)
            charger_claims.remove(connection, [one for one in involved if one != holder])
    return holder


def _strongest(
    rivals: Collection[Claim], stored: Mapping[Claim, float | None], on_a_tie: Claim | None
) -> Claim | None:
    """The longest in use; else one that is reserved; else the only one."""

    def rank(claim: Claim) -> tuple[bool, float]:
        used_since = stored.get(claim)
        return claim not in stored, math.inf if used_since is None else used_since

    best = min(map(rank, rivals))
    first, *equals = (claim for claim in rivals if rank(claim) == best)
    if equals:
        return on_a_tie if on_a_tie in (first, *equals) else None
    return first
