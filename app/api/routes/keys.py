"""API keys. An operator who is bound to a site deals only in keys that are bound to it."""

from functools import partial

from app.api import bodies
from app.api.auth import Operator, Person, Role, ServiceDep, site_id_for
from app.api.fields import Answer, Time, stamp
from app.api.routing import keyed_router
from app.service.access import keys

router = keyed_router("keys")


class Key(Answer):
    id: str
    role: keys.Role
    name: str | None
    site: str | None
    charger: str | None
    created_at: Time


class KeyWithSecret(Key):
    key: str
    """Shown only this once."""


class KeyList(Answer):
    keys: list[Key]


class Identity(Answer):
    role: Role
    name: str | None
    site: str | None
    """The one site that the caller is bound to."""
    session: str | None
    now: Time
    clock: str
    """`real`, `manual`, or the demo's `fast`."""
    clock_speed: float
    """Its seconds in one real second."""


@router.post("/keys", status_code=201)
async def create_key(caller: Operator, service: ServiceDep, body: bodies.NewKey) -> KeyWithSecret:
    """Makes a key. Only its hash is kept."""
    site_id = site_id_for(service, caller, body.site) if caller.site else body.site
    create = partial(service.keys.create, name=body.name, site=site_id, charger=body.charger)
    return with_secret(*await service.run(partial(create, body.role)))


@router.get("/keys")
async def get_keys(caller: Operator, service: ServiceDep) -> KeyList:
    """The stored keys, without their secrets."""
    stored = await service.run(partial(service.keys.list, caller.site))
    return KeyList(keys=[_shown(key) for key in stored])


@router.delete("/keys/{id}", status_code=204)
async def revoke_key(id: str, caller: Operator, service: ServiceDep) -> None:
    """Revokes a key on every replica, and ends its event streams."""
    await service.run(partial(service.keys.revoke, id, caller.site))


@router.get("/me")
async def get_identity(caller: Person, service: ServiceDep) -> Identity:
    """Who the caller is, and the service's time."""
    return Identity(
        role=caller.role,
        name=caller.name,
        site=caller.site,
        session=caller.session,
        now=stamp(await service.now()),
        clock=service.clock.name,
        clock_speed=service.clock.speed,
    )


def with_secret(key: keys.Key, secret: str) -> KeyWithSecret:
    return KeyWithSecret(**vars(_shown(key)), key=secret)


def _shown(key: keys.Key) -> Key:
    return Key(**vars(key) | {"created_at": stamp(key.created_at)})
