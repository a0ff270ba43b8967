"""Making, revoking and recognising API keys and session tokens."""

import hashlib
import hmac
import secrets
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import get_args

from sqlalchemy import Connection

from app.control.errors import Invalid, NotFound
from app.service.reads import Reads
from app.service.threads import Threads
from app.site.model import Site
from app.site.spec import SiteSpec
from app.store import keys, schema, sessions, sites
from app.store.database import Database, storable
from app.store.keys import Key, Role

__all__ = ["Key", "Keys", "Role", "SessionToken", "Verifier", "digest", "site_for"]

KEY_PREFIX = "pwk_"
TOKEN_PREFIX = "pws_"
MAX_NAME_LENGTH = 200
ENVIRONMENT_KEY = Key("environment", "operator", "PHASEWISE_OPERATOR_KEY")
_REMEMBERED = 20_000


@dataclass(frozen=True)
class SessionToken:
    site: str
    session_id: str


def digest(secret: str) -> bytes:
    """Keys and tokens are long and random, so a fast hash is as safe as a slow one."""
    return hashlib.sha256(secret.encode(errors="surrogatepass")).digest()


class Keys:
    """Every method blocks."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def create(
        self,
        role: Role,
        *,
        name: str | None = None,
        site: str | None = None,
        charger: str | None = None,
    ) -> tuple[Key, str]:
        """The key, and its secret, which cannot be had again."""
        if role not in get_args(Role):
            raise Invalid("role", f"must be one of {', '.join(get_args(Role))}")
        if name and (len(name) > MAX_NAME_LENGTH or not storable(name)):
            raise Invalid("name", f"must be plain text of {MAX_NAME_LENGTH} characters at most")
        if (role == "charger") != (charger is not None):
            raise Invalid("charger", "a charger key names its charger, and no other key does")
        with self._database.transaction() as connection:
            if site is not None or charger is not None:
                chargers = [] if charger is None else [charger]
                site = next(iter(site_for(sites.specs(connection), site, chargers)), site)
            return _add(connection, role, name, site, charger)

    def create_first(self) -> str | None:
        """An operator key's secret, if there was no key that opens everything."""
        with self._database.transaction(patient=True) as connection:
            schema.lock(connection)
            if any(key.role == "operator" and not key.site for key in keys.listed(connection)):
                return None
            return _add(connection, "operator", "first start")[1]

    def list(self, site: str | None = None) -> list[Key]:
        """With `site`, only the keys that are bound to it."""
        with self._database.reading() as connection:
            return keys.listed(connection, site)

    def revoke(self, key_id: str, site: str | None = None) -> None:
        """With `site`, only a key that is bound to it."""
        with self._database.transaction() as connection:
            if not keys.remove(connection, key_id, site):
                raise NotFound("id", "there is no such key")


class Verifier:
    """Remembers the secrets that it has recognised, by hash, until a key is revoked."""

    def __init__(
        self, database: Database, reads: Reads, threads: Threads, operator_key: str | None
    ) -> None:
        self._database, self._reads, self._threads = database, reads, threads
        self._operator_hash = digest(operator_key) if operator_key else b""
        self._known: dict[bytes, Key | SessionToken] = {}
        self._keys_revision: int | None = None  # that `_known` was found under

    async def verify(self, secret: str) -> Key | SessionToken | None:
        hashed = digest(secret)
        if hmac.compare_digest(hashed, self._operator_hash):
            return ENVIRONMENT_KEY
        if not secret.startswith((KEY_PREFIX, TOKEN_PREFIX)):
            return None
        if (revision := await self._reads.keys_revision()) != self._keys_revision:
            # A new dictionary, which no look-up under way can write to.
            self._known, self._keys_revision = {}, revision
        known = self._known
        if hashed in known:
            return known[hashed]
        look_up = self._key if secret.startswith(KEY_PREFIX) else self._token
        if found := await self._threads.query(partial(look_up, hashed)):
            if len(known) >= _REMEMBERED:
                del known[next(iter(known))]
            known[hashed] = found
        return found

    def _key(self, hashed: bytes) -> Key | None:
        with self._database.reading() as connection:
            found = keys.by_hash(connection, hashed)
        return found[0] if found and hmac.compare_digest(found[1], hashed) else None

    def _token(self, hashed: bytes) -> SessionToken | None:
        with self._database.reading() as connection:
            found = sessions.by_token(connection, hashed)
        return SessionToken(*found[:2]) if found and hmac.compare_digest(found[2], hashed) else None


def _add(
    connection: Connection,
    role: Role,
    name: str | None,
    site: str | None = None,
    charger: str | None = None,
) -> tuple[Key, str]:
    key = Key(secrets.token_hex(8), role, name, site, charger, time.time())
    # A charger's has 96 bits in 20 characters: OCPP 1.6 allows no longer password.
    secret = KEY_PREFIX + secrets.token_urlsafe(12 if role == "charger" else 27)
    keys.add(connection, key, digest(secret))
    return key, secret


def site_for(specs: dict[str, str], site: str | None, chargers: Sequence[str]) -> list[str]:
    """The site that each charger's key is bound to."""
    if site is not None and site not in specs:
        raise Invalid("site", f"there is no site {site!r}; a site is known once it has been served")
    names = (list(specs) if site is None else [site]) if chargers else []
    listed = {name: Site(SiteSpec.model_validate_json(specs[name])).chargers for name in names}
    found = []
    for charger in chargers:
        candidates = [name for name in names if charger in listed[name]]
        if not candidates:
            raise Invalid("charger", f"no site that was served has a charger {charger!r}")
        if len(candidates) > 1:
            raise Invalid("site", f"several sites have a charger {charger!r}; name one")
        found += candidates
    return found
