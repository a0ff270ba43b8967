"""What a charger's HTTP Basic header shows, and the key that it names."""

import base64
from contextlib import suppress
from dataclasses import dataclass, field

from starlette.requests import HTTPConnection

from app.service.access import typed_secrets
from app.service.access.keys import Key
from app.service.service import Service


@dataclass(frozen=True)
class Credentials:
    user: str = field(default="", repr=False)  # someone may have swapped the two
    password: bytes = field(default=b"", repr=False)

    @property
    def as_text(self) -> str:
        text = self.password.decode(errors="replace")
        with suppress(ValueError):  # 1.6 chargers are given a key in hex, and some send it so
            text = bytes.fromhex(text).decode()
        return text


def shown_by(connection: HTTPConnection, name: str) -> Credentials:
    """Empty for a header that is missing or cannot be read."""
    scheme, _, encoded = connection.headers.get("authorization", "").partition(" ")
    try:
        pair, own = base64.b64decode(encoded), f"{name}:".encode()  # either may hold a colon
    except ValueError:
        return Credentials()
    if scheme.lower() != "basic":
        return Credentials()
    if pair.startswith(own):
        return Credentials(name, pair[len(own) :])
    user, _, password = pair.partition(b":")
    return Credentials(user.decode(errors="replace"), password)


async def made_key(shown: Credentials, service: Service) -> Key | None:
    """The key of any role that the password is."""
    for secret in dict.fromkeys([shown.as_text, typed_secrets.as_meant(shown.as_text)]):
        if secret and isinstance(key := await service.verify(secret), Key):
            return key
    return None
