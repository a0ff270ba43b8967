"""Passwords that chargers already have. People chose them, so their hashes are slow and salted."""

import hashlib
import hmac
import re
import secrets
import time
from collections.abc import Iterable, Mapping

from sqlalchemy import Connection

from app.control.errors import Invalid
from app.service.access.keys import site_for
from app.store import charger_claims, keys, sites
from app.store.charger_claims import Claim
from app.store.database import Database
from app.store.keys import Key

MAX_PASSWORD_CHARS = 200
_NAME = "Imported password"
_MARK = b"scrypt1$"
_SALT_BYTES = 16
_KEPT = 3  # of one charger, as a back end changes them: it may not have taken the last


class Passwords:
    """Each is a key of the role `charger`, and is revoked like one. Every method blocks."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def replace(
        self, site: str | None, by_charger: Mapping[str, str], *, of_all_sites: bool = True
    ) -> None:
        """All of them, or none. `of_all_sites` is about the operator who imports them.

        Other sites' passwords play no part, so that an import tells nothing of them.
        """
        with self._database.reading() as connection:
            known = sites.specs(connection)
        site_ids = site_for(known, site, list(by_charger))
        for charger, password in by_charger.items():
            if not 0 < len(password) <= MAX_PASSWORD_CHARS:
                cause = f"that of {charger!r} must have 1 to {MAX_PASSWORD_CHARS} characters"
                raise Invalid("password", cause)
        self._store(dict(zip(by_charger, site_ids, strict=True)), by_charger, 1, of_all_sites)

    def add_next(self, site_id: str, charger: str, password: str) -> None:
        self._store({charger: site_id}, {charger: password}, _KEPT, reserved=True)

    def _store(
        self, site_ids: Mapping[str, str], by_charger: Mapping[str, str], kept: int, reserved: bool
    ) -> None:
        with self._database.reading() as connection:
            had = {name: _own(connection, site_ids[name], name) for name in by_charger}
        hashes = {name: _hashed(password, had[name]) for name, password in by_charger.items()}
        with self._database.transaction() as connection:
            charger_claims.lock(connection)
            for charger, hashed in hashes.items():
                key = _add(connection, site_ids[charger], charger, hashed, kept)
                if reserved:
                    charger_claims.reserve(connection, claim_of(key))


def matching(stored: list[tuple[Key, bytes]], shown: bytes) -> list[Key]:
    """One for each site at most. One that is written in hex may come as text, or as its bytes."""
    found: dict[str | None, Key] = {}
    for key, hashed in reversed(stored):
        forms = (_plain(shown), shown.hex().encode()) if hashed.startswith(_MARK) else ()
        if key.site not in found and any(_is_hash_of(form, hashed) for form in forms):
            found[key.site] = key
    return list(found.values())


def claim_of(key: Key) -> Claim:
    return Claim(key.charger or "", key.site or "", key.id)


def fingerprint(charger: str, shown: bytes) -> str:
    """To know a password again that nobody has imported."""
    salt = hashlib.sha256(charger.encode()).digest()[:_SALT_BYTES]
    return _with_salt(shown, salt).removeprefix(_MARK + salt).hex()


def _own(connection: Connection, site_id: str, charger: str) -> dict[bytes, Key]:
    """By hash, the oldest first."""
    stored = keys.of_charger(connection, charger)
    return {old: key for key, old in stored if key.site == site_id and old.startswith(_MARK)}


def _add(connection: Connection, site_id: str, charger: str, hashed: bytes, kept: int) -> Key:
    """A password that the charger has already keeps its key, and so its claim and its socket."""
    own = _own(connection, site_id, charger)
    if (key := own.pop(hashed, None)) is None:
        key = Key(secrets.token_hex(8), "charger", _NAME, site_id, charger, time.time())
        keys.add(connection, key, hashed)
    else:
        keys.redate(connection, key.id, time.time())
    for older in list(own.values())[: max(len(own) + 1 - kept, 0)]:
        keys.remove(connection, older.id)
    return key


def _hashed(password: str, known: Iterable[bytes]) -> bytes:
    plain = _plain(password.encode(errors="replace"))
    same = next((hashed for hashed in known if _is_hash_of(plain, hashed)), None)
    return same or _with_salt(plain, secrets.token_bytes(_SALT_BYTES))


def _is_hash_of(password: bytes, hashed: bytes) -> bool:
    return hmac.compare_digest(_with_salt(password, hashed[len(_MARK) :][:_SALT_BYTES]), hashed)


def _plain(password: bytes) -> bytes:
    return password.lower() if re.fullmatch(rb"([0-9a-fA-F]{2}){16,}", password) else password


def _with_salt(password: bytes, salt: bytes) -> bytes:
    return _MARK + salt + hashlib.scrypt(password, salt=salt, n=2**14, r=8, p=1, dklen=32)
