"""The site file's keys for a back end that chargers are passed on to."""

from ipaddress import ip_network
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from app.site.spec_fields import Keys, Name, SecretName


def _socket_url(url: str) -> str:
    """No error repeats the address, since it may hold a secret."""
    try:
        parts = urlsplit(url := url.strip())
        usable = parts.scheme in ("ws", "wss") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not url.isascii() or any(letter <= " " for letter in url):
        raise ValueError("give an address such as wss://billing.example/ocpp")
    if "@" in parts.netloc or parts.query or parts.fragment:
        raise ValueError("keep credentials and queries out of the address; use password_env")
    return url.rstrip("/")


def _network(text: str) -> str:
    try:
        network = ip_network(text.strip(), strict=False)
    except ValueError:
        raise ValueError("give a network such as 10.20.0.0/24") from None
    if not network.prefixlen:
        raise ValueError("that is every address; name the chargers' own network")
    return str(network)


Network = Annotated[str, AfterValidator(_network)]


class UpstreamSpec(Keys):
    url: Annotated[str, Field(max_length=500), AfterValidator(_socket_url)]
    username: Name | None = None  # the charger's id, unless given
    password_env: SecretName | None = None  # in place of the charger's own credentials
    starts_while_down: Literal["accept", "known_cards", "refuse"] = "accept"
    answer_within_seconds: Annotated[float, Field(ge=0.1, le=25)] = 5
    max_waiting: Annotated[int, Field(ge=10, le=200_000)] = 20_000  # messages of one charger

    @model_validator(mode="after")
    def _has_a_password(self) -> Self:
        if self.username and not self.password_env:
            raise ValueError("username needs password_env")
        return self
