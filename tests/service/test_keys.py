import asyncio
import io
import zipfile

import pytest

from app.control.errors import Invalid, NotFound
from app.service.commands.sessions import Retry
from app.store.backups import write_backup
from tests.postgres import OPERATOR_KEY
from tests.service.helpers import arrive, while_running
from tests.sites import make_site


def test_secrets_are_recognised_exactly(make_service):
    service = make_service()
    key, secret = service.keys.create("entry", name="north gate", site="test")

    assert asyncio.run(service.verify(secret)) == key == service.keys.list()[0]
    assert asyncio.run(service.verify(OPERATOR_KEY)).role == "operator"
    for wrong in ("", secret[:-1], secret + " ", OPERATOR_KEY.upper(), "pws_\ud800\x00"):
        assert asyncio.run(service.verify(wrong)) is None


def test_no_secret_is_stored(make_service):
    service = make_service()
    _, secret = service.keys.create("operator")
    token = arrive(service, retry=Retry(secret, "my-idempotency-key")).token

    write_backup(service.database, file := io.BytesIO())
    with zipfile.ZipFile(file) as archive:
        stored = b"".join(map(archive.read, archive.namelist())).decode()

    for hidden in (secret, token, OPERATOR_KEY, "my-idempotency-key"):
        assert hidden not in stored
        assert hidden.encode().hex() not in stored


def test_a_revoked_key_fails_at_once_on_every_replica(make_service):
    here, there = make_service(), make_service()

    async def scenario():
        for _ in range(20):
            key, secret = here.keys.create("entry")
            assert await there.verify(secret) == await there.verify(secret) == key
            here.keys.revoke(key.id)
            assert await there.verify(secret) is None

    while_running(scenario, there)


def test_a_bound_caller_sees_and_revokes_only_its_sites_keys(make_service):
    keys = make_service(make_site(), make_site(id="other")).keys
    ours, everywhere = keys.create("entry", site="other")[0], keys.create("operator")[0]

    assert keys.list("other") == [ours]
    for key_id in (everywhere.id, "\x00"):
        with pytest.raises(NotFound):
            keys.revoke(key_id, "other")


def test_a_charger_key_is_bound_to_its_chargers_site(make_service):
    other = make_site(id="other", chargers=[{"id": "CP-9", "slots": ["ab-1"]}])
    keys = make_service(make_site(), other).keys
    assert keys.create("charger", charger="CP-9")[0].site == "other"
    with pytest.raises(Invalid, match="several sites"):
        keys.create("charger", charger="ab-2")


def test_a_senseless_key_is_refused(make_service):
    keys = make_service().keys
    for field, role, details in [
        ("role", "admin", {}),
        ("charger", "charger", {}),
        ("charger", "charger", {"charger": "nowhere"}),
        ("charger", "entry", {"charger": "ab-1"}),
        ("site", "entry", {"site": "nowhere"}),
        ("name", "entry", {"name": "\x00"}),
    ]:
        with pytest.raises(Invalid) as refusal:
            keys.create(role, **details)
        assert refusal.value.field == field
    assert keys.list() == []


def test_only_the_first_start_makes_a_key(make_service):
    service = make_service(operator_key=None)
    secret = service.keys.create_first()
    assert asyncio.run(service.verify(secret)).role == "operator"
    assert asyncio.run(service.verify("")) is None
    assert service.keys.create_first() is None
