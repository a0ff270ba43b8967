"""One batch of a site's chargers' reports, as a unit of work under the site's lock."""

from collections.abc import Sequence
from dataclasses import dataclass

from app.chargers.links.records import Decoded, StoredChargers
from app.chargers.logic import requests, routine
from app.chargers.logic.routine import is_sample
from app.chargers.logic.steering import Steering
from app.chargers.model.orders import CommandName, Order
from app.chargers.model.reports import Connected, Report, Verdict
from app.control.errors import Conflict, NotFound
from app.control.partial import NeedsWholeSite, PartialController
from app.service.work import Work, command
from app.service.write_queue import SERVICE
from app.store import chargers

LEASE_S = 10.0


@dataclass(frozen=True)
class Batch:
    """What one replica brings. Links are named by their tokens."""

    replica: str
    links: frozenset[str]  # all that are open on it
    idle: frozenset[str]
    reports: Sequence[tuple[str, str, Report]]  # charger, link, report
    decoded: Decoded  # kept from batch to batch


@dataclass(frozen=True)
class BatchResult:
    orders: dict[str, Order]  # by link; to be sent only once this is committed
    dead: set[str]  # links that no longer speak for their chargers
    again_in_s: float | None  # None if no charger was steered, so that the last one stands
    verdicts: list[Verdict | None]  # one for each report


@command(SERVICE, routine=True)
def take_reports(work: Work, batch: Batch) -> BatchResult:
    if isinstance(work.controller, PartialController):
        return _take_samples(work, work.controller, batch)
    stored = StoredChargers(work, decoded=batch.decoded)
    site_chargers = stored.chargers
    for name, (row, alive) in stored.rows.items():
        ours = row.replica == batch.replica
        if row.replica and not (site_chargers.by_name[name].link in batch.links if ours else alive):
            site_chargers.drop_link(name)
    verdicts = [site_chargers.take(*report) for report in batch.reports]
    stored.forget_spent()

    live = {
        c.link: name
        for name, c in site_chargers.by_name.items()
        if c.link in batch.links and c.link
    }
    steering = Steering(site_chargers)
    orders = steering.orders([name for link, name in live.items() if link in batch.idle])
    stored.save(dict.fromkeys(live.values(), batch.replica))
    reports = [report for _, _, report in batch.reports]
    if any(isinstance(report, Connected) for report in reports):
        chargers.renew_lease(work.connection, batch.replica, LEASE_S)
    if not all(map(is_sample, reports)):
        work.wake_followers = True  # a reserve or a link may have changed
    by_link = {link: orders[name] for link, name in live.items() if name in orders}
    dead, again_in_s = set(batch.links) - set(live), steering.wake_real - site_chargers.real
    return BatchResult(by_link, dead, again_in_s, verdicts)


@command(SERVICE)
def forget_charger(work: Work, name: str) -> None:
    """Frees the reserve of a charger that is gone, and leaves its slots to be driven over HTTP."""
    stored = StoredChargers(work)
    if name not in stored.rows:
        raise NotFound("id", "no such charger has connected")
    if stored.rows[name][1]:
        raise Conflict("id", "this charger is connected; revoke its key first")
    stored.chargers.forget(name)
    Steering(stored.chargers)
    stored.save({})
    work.wake_followers = True


@command(SERVICE)
def command_charger(
    work: Work, name: str, order: CommandName, connector: int | None, card: str | None
) -> int:
    """Leaves an operator's command for the replica that has the charger. Gives its number."""
    stored = StoredChargers(work)
    if name not in stored.rows or not stored.rows[name][1]:
        raise Conflict("id", "this charger is not connected")
    outlets = stored.chargers.outlets(name)
    number = requests.add(outlets, order, connector, card, stored.chargers.real)
    stored.save({})
    work.wake_followers = True
    return number


def _take_samples(work: Work, controller: PartialController, batch: Batch) -> BatchResult:
    """Reads and writes only their own chargers."""
    if controller.state.kept_chargers:  # which slot each of those serves rests on all the others
        raise NeedsWholeSite
    stored = StoredChargers(work, {name for name, _, _ in batch.reports}, batch.decoded)
    if any(row.doubted for row, _ in stored.rows.values()):
        raise NeedsWholeSite
    verdicts = routine.take_samples(controller, stored.chargers, batch.reports)
    stored.save({})
    return BatchResult({}, set(), None, verdicts)
