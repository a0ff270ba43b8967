"""At which site a charger is let in. Ids are each site's own, so the id alone does not tell."""

import asyncio
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from app.chargers.links import credentials, refusals
from app.chargers.links.refusals import Peer
from app.service.access import charger_claims, passwords
from app.service.access.keys import KEY_PREFIX, Key
from app.service.service import Service
from app.service.site_cache import stored_site
from app.service.snapshot import Snapshot
from app.site.model import Site
from app.store import charger_claims as stored_claims
from app.store import keys, site_versions
from app.store.charger_attempts import NO_SITE, Attempt
from app.store.charger_claims import FROM_NETWORK, Claim
from app.store.database import storable


class Admitted(NamedTuple):
    site: Site
    key: Key | None  # None for a charger that needs no password


async def identify(peer: Peer, service: Service) -> Admitted | Attempt:
    key = await credentials.made_key(peer.shown, service)
    if admitted := await _with_made_key(peer, key, service):
        return admitted
    await service.follow_sites()  # its site may have been set up a moment ago
    stored = []
    if storable(peer.name):
        stored = await service.query(partial(keys.of_charger, charger=peer.name))
        stored = [(one, hashed) for one, hashed in stored if peer.site in (None, one.site)]
    keyed_at = {one.site for one, _ in stored}
    sites = {site.id: site for site in peer.among(service.known_sites())}
    concerned = [
        x.id
        for x in sites.values()
        if x.id in keyed_at or peer.name in x.chargers or peer.is_on_network_of(x)
    ]
    snapshots = {snapshot.site.id: snapshot for snapshot in await service.snapshots(concerned)}
    sites |= {site_id: snapshot.site for site_id, snapshot in snapshots.items()}
    listing = {site.id for site in sites.values() if peer.name in site.chargers}
    keeping = {n for n, snapshot in snapshots.items() if peer.name in snapshot.state.kept_chargers}

    fitting: dict[Claim, Key | None] = {}
    if listing or keeping:
        fitting |= await _by_password(peer, stored)
        fitting |= dict.fromkeys(await _by_network(peer, list(sites.values())))
    usable = [
        claim for claim, password in fitting.items() if password or claim.site not in keyed_at
    ]
    rivals = [claim for claim in usable if claim.site in listing]
    if not rivals:  # a site that lists the id goes before one that has dropped it
        rivals, listing = [claim for claim in usable if claim.site in keeping], listing | keeping
    if rivals and peer.shown.password:
        rivals = await _without_strays(peer, rivals, [one for one, _ in stored], listing, service)

    if peer.site is None:
        holder = await charger_claims.settle(service, rivals, fitting.keys() - rivals)
    else:
        holder = next(iter(rivals), None)
    if holder and holder.site in listing - keeping:
        return Admitted(sites[holder.site], fitting[holder])
    if holder and (site := await _listing(peer.name, snapshots[holder.site], service)):
        return Admitted(site, fitting[holder])
    if rivals:  # nobody's, or an operator would learn that another site has the same password
        return peer.attempt(NO_SITE, peer.name, "several_sites")
    return refusals.unauthorized(peer, list(sites.values()), key, keyed_at)


async def _with_made_key(peer: Peer, key: Key | None, service: Service) -> Admitted | None:
    """No two sites have the same one."""
    if not (key and key.role == "charger" and key.charger == peer.name == peer.shown.user):
        return None
    if key.site is None or peer.site not in (None, key.site):
        return None
    await service.follow_sites(key.site)
    if key.site not in service.sites:
        return None
    site = await _listing(peer.name, await service.snapshot(key.site), service)
    return Admitted(site, key) if site else None


async def _listing(name: str, snapshot: Snapshot, service: Service) -> Site | None:
    """A charger that an edit has dropped keeps the back end and connectors of its last file."""
    site, kept = snapshot.site, snapshot.state.kept_chargers.get(name)
    if name in site.chargers or kept is None:
        return site if name in site.chargers else None
    file = await service.query(partial(site_versions.read, site_id=site.id, version=kept.version))
    if file is None:
        return None
    last = await asyncio.to_thread(stored_site, site.id, file.spec)
    networks = {"passwordless_networks": site.spec.passwordless_networks}
    return await asyncio.to_thread(Site, last.spec.model_copy(update=networks))


async def _by_password(peer: Peer, stored: list[tuple[Key, bytes]]) -> dict[Claim, Key]:
    if not (stored and peer.shown.password and peer.shown.user == peer.name):
        return {}
    found = await asyncio.to_thread(passwords.matching, stored, peer.shown.password)
    return {passwords.claim_of(key): key for key in found}


async def _by_network(peer: Peer, sites: Sequence[Site]) -> list[Claim]:
    """Such a charger may still send a password, which then tells it from its namesakes."""
    trusting, way = [site for site in sites if peer.is_on_network_of(site)], FROM_NETWORK
    if trusting and peer.shown.password:
        way += " " + await asyncio.to_thread(passwords.fingerprint, peer.name, peer.shown.password)
    return [Claim(peer.name, site.id, way) for site in trusting]


async def _without_strays(
    peer: Peer, rivals: list[Claim], its_keys: list[Key], listing: set[str], service: Service
) -> list[Claim]:
    """A password that belongs elsewhere, even a wrong or revoked one, does not get in by a network.

    Unless it has got in so before: then another site's keys must not shut it out.
    """
    by_network = [claim for claim in rivals if claim.way.startswith(FROM_NETWORK)]
    if not by_network or len(listing | {key.site for key in its_keys}) == 1:
        return rivals
    of_passwords = [passwords.claim_of(key) for key in its_keys]
    held = await service.query(partial(stored_claims.stored, claims=by_network + of_passwords))
    belongs_elsewhere = (
        by_network != rivals
        or peer.shown.as_text.lower().startswith(KEY_PREFIX)
        or any(held.get(claim) is not None for claim in of_passwords)
    )
    strays = set(by_network) - held.keys() if belongs_elsewhere else set()
    return [claim for claim in rivals if claim not in strays]
