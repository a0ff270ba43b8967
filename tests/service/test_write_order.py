"""Who goes first when writes wait for a site."""

import asyncio
import threading

import psycopg
import pytest

from app.service import write_queue
from app.service.write_queue import LIMITS, READINGS, SERVICE, Sender, TooManyWrites, WriteQueue
from app.store.errors import Unavailable
from tests.postgres import sql
from tests.service.helpers import SettableClock, submit, until, while_running

ANN, BEN = Sender("ann", session="a"), Sender("ben", session="b")


def order_of(*senders):
    queue, order = WriteQueue(), []
    for sender in senders:
        queue.add(sender, sender)
    while started := queue.start_next():
        for urgent, sender in started:
            order.append(sender)
            queue.finish(urgent)
    assert queue.idle
    return order


def lock_waits(url):
    waiting = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()"
    return sql(url, f"{waiting} AND wait_event_type = 'Lock'")[0][0]


def test_urgent_senders_go_first_and_each_kind_takes_turns():
    order = order_of(ANN, ANN, ANN, BEN, READINGS, READINGS, READINGS, LIMITS, SERVICE)
    assert order == [READINGS, LIMITS, SERVICE, READINGS, READINGS, ANN, BEN, ANN, ANN]


def test_a_flood_of_urgent_writes_starves_no_driver():
    order = order_of(ANN, BEN, *[READINGS] * 100)
    assert (order.index(ANN), order.index(BEN)) == (9, 19)


def test_one_session_has_a_few_places_only():
    queue = WriteQueue()
    for _ in range(write_queue.MAX_WAITING_FOR_A_SESSION):
        queue.add(ANN, "change")
    with pytest.raises(TooManyWrites):
        queue.add(ANN, "change")
    assert queue.add(Sender("an operator", session="a"), "end") is None


@pytest.mark.parametrize(("flood", "other"), [(Sender("kiosk"), BEN), (READINGS, LIMITS)])
def test_a_full_queue_costs_the_sender_who_filled_it(flood, other):
    queue = WriteQueue()
    for number in range(write_queue.MAX_WAITING):
        queue.add(flood, number)
    assert queue.add(other, "let in") == write_queue.MAX_WAITING - 1
    with pytest.raises(Unavailable, match="waiting"):
        queue.add(flood, "one more")


def test_a_limit_passes_previews_and_drivers_on_every_replica(make_service, database_url):
    replicas, order, release = [make_service() for _ in range(3)], [], threading.Event()

    def send(replica, sender, action=lambda: None):
        def noted(work):
            order.append(sender)
            action()

        return asyncio.ensure_future(submit(replica, "test", noted, sender))

    async def scenario():
        jobs = [send(replicas[0], ANN, lambda: release.wait(100))]
        await until(lambda: order)
        jobs += [send(replica, BEN) for replica in replicas[1:] for _ in range(3)]
        previews = [replicas[1].preview("test", order.append, "kiosk") for _ in range(3)]
        jobs += map(asyncio.ensure_future, previews)
        await until(lambda: lock_waits(database_url) == 2)
        jobs.append(send(replicas[1], LIMITS))
        await until(lambda: lock_waits(database_url) == 3)
        release.set()
        await asyncio.gather(*jobs)

    while_running(scenario, *replicas)
    # The lock's release wakes the limit and the next driver together.
    assert order.index(LIMITS) <= 2
    assert len(order) == 11


def test_a_step_that_keeps_finding_its_site_locked_waits_for_it(make_service, database_url):
    clock = SettableClock()
    service = make_service(clock=clock)

    async def scenario():
        with psycopg.connect(database_url) as refused_write:
            refused_write.execute("SELECT FROM sites FOR UPDATE")
            clock.shows += 300
            await until(lambda: lock_waits(database_url))
        await until(lambda: service.read("test").state.now == clock.shows)

    while_running(scenario, service)
