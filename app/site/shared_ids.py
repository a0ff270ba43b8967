"""Chargers of two sites that a back end or a shared network could take for one another."""

import os
import posixpath
import socket
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from ipaddress import IPv6Address, ip_address, ip_network
from itertools import product
from typing import Literal, NamedTuple
from urllib.parse import unquote, urlsplit
from weakref import WeakKeyDictionary

from app.site.model import Site
from app.site.upstream_spec import UpstreamSpec

_LOOPBACK = ("127.0.0.1", "::1", "0.0.0.0", "::")

_addresses: WeakKeyDictionary[Site, dict[str, list[str]]] = WeakKeyDictionary()


class SharedId(NamedTuple):
    # `sign_in`: one address at a back end, and one password of the service's.
    # `back_end`: one address, so only the back end's check of passwords tells them apart.
    # `network`: a network from which both sites let the id in with no password.
    at: Literal["sign_in", "back_end", "network"]
    charger: str
    other_site: str
    other_charger: str


def shared_ids(site: Site, others: Iterable[Site]) -> Iterator[SharedId]:
    for other in others:
        if other.id != site.id:
            yield from _at_back_ends(site, site.upstreams, other)
            if _networks_overlap(site, other):
                both = (name for name in site.chargers if name in other.chargers)
                yield from (SharedId("network", name, other.id, name) for name in both)


def same_sign_in(site: Site, charger: str, others: Iterable[Site]) -> list[tuple[str, str]]:
    """The other sites, each with its charger."""
    return [
        (other.id, shared.other_charger)
        for other in others
        if other.id != site.id
        for shared in _at_back_ends(site, [charger], other)
        if shared.at == "sign_in"
    ]


def _at_back_ends(site: Site, chargers: Iterable[str], other: Site) -> Iterator[SharedId]:
    theirs = _by_address(other)
    for name in chargers if theirs else ():
        own = site.upstreams[name]
        for their_name in theirs.get(_address(own.url, name), ()):
            is_same = own.password_env and _account(own) == _account(other.upstreams[their_name])
            yield SharedId("sign_in" if is_same else "back_end", name, other.id, their_name)


def _account(spec: UpstreamSpec) -> tuple[str | None, str | None]:
    """Two variables may hold one password."""
    return spec.username, spec.password_env and os.environ.get(spec.password_env, spec.password_env)


def _by_address(site: Site) -> dict[str, list[str]]:
    """Kept, since each sign-in of each other site's chargers asks."""
    if (found := _addresses.get(site)) is None:
        found = {}
        for name, spec in site.upstreams.items():
            found.setdefault(_address(spec.url, name), []).append(name)
        _addresses[site] = found
    return found


def _address(url: str, charger: str) -> str:
    """The same for all spellings that a lax back end takes for one, over TLS or not."""
    parts = urlsplit(url)
    port = "" if parts.port in (None, 80, 443) else parts.port
    path = unicodedata.normalize("NFKC", unquote(f"{parts.path}/{charger}")).casefold()
    path = "/" + "/".join(filter(None, map(str.strip, path.split("/"))))
    return f"{_host(parts.hostname or '')}:{port}{posixpath.normpath(path)}"


def _host(name: str) -> str:
    name = name.rstrip(".")
    with suppress(OSError, ValueError):  # 10.1 is 10.0.0.1
        name = socket.inet_ntoa(socket.inet_aton(name))
    with suppress(ValueError):
        address = ip_address(name)
        name = str((isinstance(address, IPv6Address) and address.ipv4_mapped) or address)
    return "localhost" if name in _LOOPBACK else name


def _networks_overlap(site: Site, other: Site) -> bool:
    pairs = product(site.spec.passwordless_networks, other.spec.passwordless_networks)
    return any(ip_network(own).overlaps(ip_network(theirs)) for own, theirs in pairs)
