"""Deleting old sessions, energy records, past visits and the drivers who have gone."""

import asyncio
import logging
from collections.abc import Collection
from functools import partial

from app.service.clock import Clock
from app.service.threads import Threads
from app.site.spec import MAX_STAY_HOURS
from app.store import (
    back_end_cards,
    charger_frames,
    drivers,
    energy,
    ledger,
    load_quarters,
    past_visits,
    price_history,
    sessions,
    upstream_messages,
    webhook_deliveries,
)
from app.store.database import Database
from app.store.errors import Unavailable

DEFAULT_DAYS = 730
_DAY_S = 86_400
_LONGEST_CHARGE_S = 3600 * MAX_STAY_HOURS  # a session that is kept may have begun so much earlier
_BATCH = 2000
_EVERY_S = 3600  # on the service's clock
_LOOK_EVERY_S = 1

log = logging.getLogger(__name__)


def prune(database: Database, site_id: str, before: float) -> int:
    """Deletes the sessions that ended before a moment, in short transactions, and counts them."""
    total, deleted = 0, _BATCH
    while deleted == _BATCH:
        with database.transaction() as connection:
            deleted = sessions.prune(connection, site_id, before, _BATCH)
            energy.prune(connection, site_id, before)
        total += deleted
    with database.transaction() as connection:
        ledger.prune(connection, site_id, before - _LONGEST_CHARGE_S)
        price_history.prune(connection, site_id, before - _LONGEST_CHARGE_S)
        load_quarters.prune(connection, site_id, before)
        past_visits.prune(connection, site_id, before)
        charger_frames.prune(connection, site_id, before)
        upstream_messages.prune(connection, site_id)
        back_end_cards.prune(connection, site_id, before)
        webhook_deliveries.prune(connection, site_id, before)
        drivers.prune(connection, site_id, before)
    return total


async def keep_pruning(
    database: Database, threads: Threads, clock: Clock, site_ids: Collection[str], days: float
) -> None:
    pruned_at = -float("inf")
    while True:
        if (now := clock.trusted_now()) is not None and abs(now - pruned_at) >= _EVERY_S:
            try:
                for site_id in site_ids:
                    before = now - days * _DAY_S
                    if count := await threads.query(partial(prune, database, site_id, before)):
                        log.info(
                            "pruned old sessions",
                            extra={"fields": {"site": site_id, "count": count}},
                        )
            except Unavailable:
                pass
            except Exception:  # pruning is tried again, and must never stop the service
                log.exception("cannot prune old sessions")
            pruned_at = now
        await asyncio.sleep(_LOOK_EVERY_S)
