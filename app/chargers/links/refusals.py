"""Why a connection was refused, and whose it was. This is for operators, never for the peer."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

from starlette.requests import HTTPConnection

from app.chargers.links.credentials import Credentials, shown_by
from app.service.access.charger_keys import KEY_CHARS
from app.service.access.keys import KEY_PREFIX, TOKEN_PREFIX, Key
from app.site.model import Site
from app.store.charger_attempts import NO_SITE, Attempt, Cause

_MOST_CHARS = 100
_LEAST_PASSWORD_CHARS = 6  # a shorter one matches by chance, and the gap would give it away
_HIDDEN = "[hidden]"
_PREFIXES = "|".join(x for p in (KEY_PREFIX, TOKEN_PREFIX) for x in (p, p.encode().hex()))
_SECRET = re.compile(rf"({_PREFIXES})[^/]*|(?<=:)[^/:@]+(?=@)", re.IGNORECASE)
_OCPP = re.compile(r"ocpp[\w.-]{0,8}", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class Peer:
    """One that asks to connect."""

    site: str | None  # that its address names
    name: str  # what follows the site or /ocpp/, or all of any other path
    path: str
    shown: Credentials
    address: IPv4Address | IPv6Address | None
    offered: Sequence[str]  # subprotocols
    at: float

    @classmethod
    def of(cls, connection: HTTPConnection, site: str | None, name: str, at: float) -> "Peer":
        scope, shown = connection.scope, shown_by(connection, name)
        offered = scope.get("subprotocols", ())
        return cls(site, name, scope["path"], shown, _address(connection), offered, at)

    def among(self, sites: Sequence[Site]) -> list[Site]:
        """Those that its address leads to."""
        return [site for site in sites if self.site in (None, site.id)]

    def is_on_network_of(self, site: Site) -> bool:
        networks = map(ip_network, site.spec.passwordless_networks)
        return self.address is not None and any(self.address in one for one in networks)

    def ocpp_offered(self) -> str:
        return ", ".join([one for one in self.offered if _OCPP.fullmatch(one)][:3])

    def attempt(self, site: str, charger: str, cause: Cause, detail: str | None = None) -> Attempt:
        address = None if self.address is None else str(self.address)
        return Attempt(site, charger, self.at, cause, detail, address)

    def without_secrets(self, text: str) -> str:
        """Some installers put the password in the address."""
        for password in (self.shown.password.decode(errors="replace"), self.shown.as_text):
            if len(password) >= _LEAST_PASSWORD_CHARS:
                text = text.replace(password, _HIDDEN)
        text = _SECRET.sub(_HIDDEN, text[: 3 * _MOST_CHARS])[:_MOST_CHARS]
        return "".join(c if c.isprintable() else "\ufffd" for c in text)


def unauthorized(
    peer: Peer, sites: Sequence[Site], key: Key | None, keyed_at: set[str | None]
) -> Attempt:
    """`key` is what its password is, and `keyed_at` the sites where its name has a key."""
    listing = [site for site in sites if peer.name in site.chargers]
    if not listing:
        return _unlisted(peer, sites, key)
    site = _whose(listing, key)
    detail = None
    cause: Cause
    if key and key.role != "charger":
        cause = "no_charger_key"
    elif key and (key.site, key.charger) != (site, peer.name):
        cause, detail = "other_key", key.charger if key.site == site else None
    elif not keyed_at & {one.id for one in listing}:
        cause = "network" if any(one.spec.passwordless_networks for one in listing) else "no_key"
    elif not peer.shown.password:
        cause = "no_password"
    elif peer.shown.user != peer.name:
        cause = "wrong_user"
    else:
        typed = peer.shown.as_text
        is_short = typed.startswith(KEY_PREFIX) and len(typed) < KEY_CHARS
        cause = "short_key" if is_short else "wrong_password"
    return peer.attempt(site, peer.name, cause, detail)


def of_listed(peer: Peer, sites: Sequence[Site], cause: Cause) -> Attempt | None:
    """For a refusal that comes before any key is checked."""
    listing = [site for site in peer.among(sites) if peer.name in site.chargers]
    return peer.attempt(_whose(listing), peer.name, cause) if listing else None


def wrong_path(peer: Peer, sites: Sequence[Site]) -> Attempt | None:
    """None for a socket that shows no sign of being a charger's."""
    attempt = _misaddressed(peer, sites) or _unknown_path(peer, sites)
    return attempt if attempt.cause != "unknown_path" or peer.ocpp_offered() else None


def _unlisted(peer: Peer, sites: Sequence[Site], key: Key | None) -> Attempt:
    if "/" in peer.name or not peer.name:
        return _misaddressed(peer, sites) or _unknown_path(peer, sites)
    name = peer.without_secrets(peer.name)
    if key and key.charger and key.site:
        return peer.attempt(key.site, name, "unknown_charger", key.charger)
    meant = peer.shown.user if any(peer.shown.user in site.chargers for site in sites) else None
    alike = _having_any(sites, name, peer.shown.user)
    return peer.attempt(_whose(alike or sites), name, "unknown_charger", meant)


def _misaddressed(peer: Peer, sites: Sequence[Site]) -> Attempt | None:
    """For a charger that can be told by a part of the path, or by its user name."""
    names = [*reversed(peer.path.split("/")[-4:]), peer.shown.user]
    for name in names:
        if any(name in site.chargers for site in sites):
            cause: Cause = "id_twice" if peer.name == f"{name}/{name}" else "wrong_path"
            whose = _whose(_having_any(sites, *names))
            return peer.attempt(whose, name, cause, peer.without_secrets(peer.path))
    return None


def _having_any(sites: Sequence[Site], *names: str) -> list[Site]:
    """In any letter case. A site whose charger is named "ocpp" must not be shown others' paths."""
    spellings = {one for name in names for one in (name, name.upper(), name.lower())}
    return [site for site in sites if not spellings.isdisjoint(site.chargers)]


def _unknown_path(peer: Peer, sites: Sequence[Site]) -> Attempt:
    return peer.attempt(_whose(sites), peer.without_secrets(peer.path), "unknown_path")


def _whose(candidates: Sequence[Site], key: Key | None = None) -> str:
    """With any doubt it is nobody's, and only operators of all sites see it."""
    ids = [site.id for site in candidates]
    if key and key.site in ids:
        return key.site
    return ids[0] if len(ids) == 1 else NO_SITE


def _address(connection: HTTPConnection) -> IPv4Address | IPv6Address | None:
    """A proxy may have forwarded any text."""
    try:
        address = ip_address(connection.client.host.partition("%")[0] if connection.client else "")
    except ValueError:
        return None
    return (isinstance(address, IPv6Address) and address.ipv4_mapped) or address
