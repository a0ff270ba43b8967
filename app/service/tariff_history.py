"""The tariffs and time zones that a site has had, each with the time until which it applied."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from app.control.archive import PastTariff
from app.site.model import Site
from app.site.spec import SiteSpec, TariffSpec
from app.site.tariff import Tariff
from app.store import price_history
from app.store.price_history import StoredTariff

_CLOCKS_DIFFER_S = 60


class TariffHistory:
    """Of one site, under its lock. It grows only with an edit, so it is read once for each."""

    def __init__(self) -> None:
        self._spec: SiteSpec | None = None
        self._past: list[PastTariff] = []

    def before(self, connection: Connection, site: Site, now: float) -> Sequence[PastTariff]:
        if self._spec is not site.spec or self._ends_after(now):
            stored = price_history.tariffs(connection, site.id)
            self._spec = site.spec
            self._past = [PastTariff(x.until, _tariff(x.spec, x.timezone)) for x in stored]
        if self._ends_after(now):
            price_history.end_tariffs_by(connection, site.id, now)
            return [past._replace(until=min(past.until, now)) for past in self._past]
        return self._past

    def _ends_after(self, now: float) -> bool:
        return any(past.until > now + _CLOCKS_DIFFER_S for past in self._past[-1:])


def note_edit(connection: Connection, old: Site, new: Site, now: float) -> None:
    was, tariff = old.spec, old.spec.tariff
    if (tariff, was.timezone) != (new.spec.tariff, new.spec.timezone):
        spec = tariff.model_dump_json(by_alias=True) if tariff else None
        price_history.add_tariff(connection, old.id, StoredTariff(now, was.timezone, spec))


def spans_of_month(connection: Connection, site: Site, name: str) -> Iterator[tuple[float, float]]:
    """The times that were in that month by the time zone of their own day. `name` is YYYY-MM."""
    (year, month), reached = map(int, name.split("-")), -math.inf
    today = StoredTariff(math.inf, site.spec.timezone, None)
    for until, timezone, _ in (*price_history.tariffs(connection, site.id), today):
        zone = ZoneInfo(timezone)
        first = datetime(year, month, 1, tzinfo=zone).timestamp()
        last = datetime(year + month // 12, month % 12 + 1, 1, tzinfo=zone).timestamp()
        # A session that ended at the very moment of an edit was on a statement before it.
        until = math.nextafter(until, math.inf)
        if max(first, reached) < min(last, until):
            yield max(first, reached), min(last, until)
        reached = max(reached, until)


@lru_cache(maxsize=256)
def _tariff(spec: str | None, timezone: str) -> Tariff | None:
    return Tariff(TariffSpec.model_validate_json(spec), ZoneInfo(timezone)) if spec else None
