"""Letting many chargers in at once, with new keys or with the passwords that they have."""

import asyncio
from functools import partial
from typing import Annotated

from pydantic import ConfigDict, Field

from app.api.auth import Operator, OperatorSite, ServiceDep
from app.api.fields import Answer, Body, Text
from app.api.limits import MAX_LIST_ITEMS
from app.api.routes.keys import KeyWithSecret, with_secret
from app.api.routing import keyed_router
from app.service.access import charger_keys
from app.service.access.passwords import MAX_PASSWORD_CHARS

router = keyed_router("chargers")

_MOST_PASSWORDS = 200


class NewChargerKeys(Body):
    model_config = ConfigDict(json_schema_extra={"examples": [{}, {"chargers": ["B1"]}]})

    chargers: Annotated[list[Text], Field(max_length=MAX_LIST_ITEMS)] | None = None
    """By default, all that have `needs_key`."""


class ChargerKeyList(Answer):
    keys: list[KeyWithSecret]


class Password(Body):
    charger: Text
    password: Annotated[str, Field(min_length=1, max_length=MAX_PASSWORD_CHARS)]


class Passwords(Body):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"passwords": [{"charger": "B1", "password": "as set on it"}]}]
        }
    )

    passwords: Annotated[list[Password], Field(max_length=_MOST_PASSWORDS)]


@router.post("/charger-keys", status_code=201)
async def create_charger_keys(
    site: OperatorSite, service: ServiceDep, body: NewChargerKeys
) -> ChargerKeyList:
    """Makes a key for each charger. Its older ones work until it connects with the new one."""
    made = await service.run(partial(charger_keys.make, service.database, site, body.chargers))
    return ChargerKeyList(keys=[with_secret(key, secret) for key, secret in made])


@router.post("/charger-passwords", status_code=204)
async def import_passwords(
    caller: Operator, site: OperatorSite, service: ServiceDep, body: Passwords
) -> None:
    """Lets chargers in with the passwords that they have. Each replaces the one imported before."""
    by_charger = {one.charger: one.password for one in body.passwords}
    await asyncio.to_thread(
        service.passwords.replace, site.id, by_charger, of_all_sites=caller.site is None
    )
