"""A sample that changes nothing for others reads and writes only its own charger and session."""

import pytest

from app.chargers.links import batches
from app.chargers.model.orders import SetLimit
from app.chargers.model.reports import Answered, Booted, Connected, Metered, Sample
from app.service.work import THE_SERVICE
from tests.postgres import sql
from tests.service.helpers import SettableClock, control
from tests.sites import make_site

NAMES = frozenset({"ab-1", "bc-1", "ca-1"})


class Site:
    """Three chargers that accept all orders, each with a car at 32 A."""

    def __init__(self, make_service):
        self.clock, self.decoded = SettableClock(), {}
        self.service = make_service(make_site(line_a=150), clock=self.clock)
        self.other_replica = make_service(make_site(line_a=150), clock=self.clock)
        self.began = self.clock.shows
        start = Metered("started", 1, "1", self.began, (Sample(self.began, 0, context="begin"),))
        for report in (Connected("ocpp1.6"), Booted("", ""), start):
            self.settle(dict.fromkeys(NAMES, report))
        for _ in range(5):
            self.clock.shows += 60
            self.settle(dict.fromkeys(NAMES, self.sample()))

    def sample(self, amps=32):
        wh = 6656 * (self.clock.shows - self.began) / 3600
        return Metered("running", 1, "1", self.clock.shows, (Sample(self.clock.shows, wh, amps),))

    def take(self, reports, *, few=False):
        named = [(name, name, report) for name, report in reports.items()]
        command = batches.take_reports(batches.Batch("here", NAMES, NAMES, named, self.decoded))
        return self.service.write("test", command.on_few_sessions(lambda _: few), THE_SERVICE)

    def settle(self, reports):
        while orders := self.take(reports).result.orders:
            reports = {name: Answered(order, None) for name, order in orders.items()}


def writers(url):
    rows = "SELECT slot, xmin::text FROM sessions UNION ALL SELECT id, xmin::text FROM chargers"
    return set(sql(url, rows))


def test_only_its_own_rows_are_written_and_another_replica_reads_only_those(
    make_service, database_url
):
    site = Site(make_service)
    for name in ("ab-1", "bc-1", "ab-1"):
        before, known = writers(database_url), site.other_replica.read("test")
        site.clock.shows += 61
        result, snapshot = site.take({name: site.sample()}, few=True)

        assert (result.again_in_s, snapshot.version) == (None, known.version)
        assert {slot for slot, _ in writers(database_url) - before} == {name}
        state = site.other_replica.read("test").state
        assert state == snapshot.state
        assert state.plan is known.state.plan
        kept = [x.slot for key, x in state.sessions.items() if x is known.state.sessions[key]]
        assert set(kept) == NAMES - {name}

    restarted = make_service(make_site(line_a=150), clock=site.clock)
    control(restarted, "settle")
    delivered_kwh = [x.delivered_kwh for x in restarted.read("test").state.sessions.values()]
    assert delivered_kwh == pytest.approx([6.656 * (300 + 183) / 3600] * 3)


def test_a_sample_that_shows_an_overdraw_is_acted_on_in_the_same_write(make_service):
    site = Site(make_service)
    site.clock.shows += 60
    result, snapshot = site.take({"ab-1": site.sample(amps=60)}, few=True)
    assert result.again_in_s is not None
    assert [x.slot for x in snapshot.state.sessions.values() if x.overdraw] == ["ab-1"]
    assert all(isinstance(order, SetLimit) for order in result.orders.values())


def test_rows_that_a_failover_took_back_are_read_again(make_service, database_url):
    site = Site(make_service)
    tables = ("sites", "sessions", "chargers")
    sql(database_url, ";".join(f"CREATE TABLE old_{x} AS SELECT * FROM {x}" for x in tables))
    site.clock.shows += 61
    site.take({"ab-1": site.sample()}, few=True)
    site.other_replica.read("test")

    sql(database_url, ";".join(f"DELETE FROM {x}; INSERT INTO {x} TABLE old_{x}" for x in tables))
    site.clock.shows += 1
    _, snapshot = site.take({"bc-1": site.sample()}, few=True)

    assert site.other_replica.read("test").state == snapshot.state
