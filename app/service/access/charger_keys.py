"""Keys for many chargers at once. Each replaces its charger's older ones only once it is used."""

import secrets
import time
from collections.abc import Collection, Sequence

from sqlalchemy import Connection

from app.control.errors import Invalid
from app.service.access import typed_secrets
from app.service.access.keys import KEY_PREFIX, digest
from app.site.model import Site
from app.store import keys
from app.store.database import Database
from app.store.keys import Key

KEY_CHARS = len(KEY_PREFIX) + typed_secrets.LENGTH
_NAME = "Charger set-up"


def lacking(site: Site, keyed: Collection[str]) -> list[str]:
    """None where a network stands in for keys: a key would shut its charger out."""
    return [] if site.spec.passwordless_networks else [n for n in site.chargers if n not in keyed]


def make(database: Database, site: Site, chargers: Sequence[str] | None) -> list[tuple[Key, str]]:
    """Each key with its secret; by default, for all that lack one. All of them or none."""
    for name in chargers or ():
        if name not in site.chargers:
            raise Invalid("chargers", f"this site has no charger {name!r}")
    with database.transaction() as connection:
        if chargers is None:
            chargers = lacking(site, keys.by_charger(connection, site.id))
        made = [
            (
                Key(secrets.token_hex(8), "charger", _NAME, site.id, name, time.time()),
                KEY_PREFIX + typed_secrets.random_text(),
            )
            for name in dict.fromkeys(chargers)
        ]
        keys.add_all(connection, [(key, digest(secret)) for key, secret in made])
    return made


def replaces_older(key: Key) -> bool:
    return key.name == _NAME


def revoke_older(connection: Connection, used: Collection[Key]) -> None:
    """For keys that chargers have just connected with."""
    for key in filter(replaces_older, used):
        for other, _ in keys.of_charger(connection, key.charger or ""):
            if other.site == key.site and other.created_at < key.created_at:
                keys.remove(connection, other.id)
