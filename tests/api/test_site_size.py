"""The limits on a site's size hold for what is submitted, and not for what is stored."""

import pytest
import yaml
from click.testing import CliRunner

from app.cli import check
from app.service.site_cache import spec_of
from app.site.errors import UserError
from tests.api.client import ok, refused, served
from tests.postgres import sql
from tests.sites import chained_keys, make_site, site_keys


def chain(levels, **keys):
    return site_keys(id="chain", **chained_keys(levels), **keys)


def store_as_an_earlier_release_could(database_url, keys):
    spec = spec_of(make_site(**keys))
    sql(
        database_url, "UPDATE sites SET spec = %s, revision = revision + 1 WHERE id = 'chain'", spec
    )
    sql(database_url, "UPDATE site_versions SET spec = %s WHERE site = 'chain'", spec)


def test_too_large_a_site_is_refused_on_every_way_in(api, make_service, tmp_path):
    cause = "101 circuits hang one below the other, and the limit is 100"
    for method, path in (("POST", "/sites/chain/preview"), ("PUT", "/sites/chain")):
        reply = api.request(method, path, json=chain(101))
        assert refused(reply, 422, "circuits")["cause"] == cause
    with pytest.raises(UserError, match=f"site 'chain': circuits: {cause}"):
        make_service(make_site(**chain(101)))
    (file := tmp_path / "chain.yaml").write_text(yaml.safe_dump(chain(101)))
    assert cause in str(CliRunner().invoke(check.command, [str(file)]).exception)


def test_a_stored_site_over_a_limit_is_served_and_may_change_but_not_grow(
    make_service, database_url
):
    with served(make_service()) as api:
        assert api.put("/sites/chain", json=chain(2)).status_code == 201
    store_as_an_earlier_release_could(database_url, chain(120))
    with served(make_service()) as api:
        assert api.post("/sessions?site=chain", json={"energy_kwh": 5}).status_code == 201
        assert len(ok(api.get("/sites/chain"))["file"]["circuits"]) == 120
        assert ok(api.put("/sites/chain", json=chain(120, name="New")))["changed_keys"] == ["name"]
        refused(api.put("/sites/chain", json=chain(121)), 422, "circuits")


def test_a_file_over_a_limit_still_starts_the_site_that_is_stored(make_service, database_url):
    make_service(make_site(**chain(2)))
    store_as_an_earlier_release_could(database_url, chain(120))
    assert make_service(make_site(**chain(120, name="New"))).read("chain").site.name == "New"
