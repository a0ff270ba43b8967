"""Request rates, counted in real time by each process on its own."""

import ipaddress
import time
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass

from app.api.problems import Problem

BURST_S = 10  # a caller may use so many seconds' worth at once
_CALLERS_KEPT = 50_000


@dataclass(frozen=True)
class Rates:
    operator_per_s: float | None = None
    entry_per_s: float | None = 30
    session_per_s: float | None = 30
    public_per_minute: float = 10  # arrivals with no key, from one address
    public_site_per_minute: float = 60  # and from all addresses together
    streams: int = 2000
    streams_per_key: int = 200
    streams_per_session: int = 10


class Buckets:
    """One token bucket for each name. Memory is flat: the longest unused are forgotten."""

    def __init__(
        self, per_s: float, burst: float, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._per_s, self._burst, self._clock = per_s, max(burst, 1), clock
        self._levels: OrderedDict[str, tuple[float, float]] = OrderedDict()

    def take(self, name: str) -> None:
        now = self._clock()
        left, since = self._levels.pop(name, (self._burst, now))
        left = min(left + (now - since) * self._per_s, self._burst)
        self._levels[name] = (left - 1 if left >= 1 else left), now
        if len(self._levels) > _CALLERS_KEPT:
            self._levels.popitem(last=False)
        if left < 1:
            cause = f"too many requests; the limit is {60 * self._per_s:g} a minute"
            raise Problem(429, "rate", cause, retry_after_s=(1 - left) / self._per_s)


class Throttle:
    def __init__(self, rates: Rates) -> None:
        per_s = {
            "operator": rates.operator_per_s,
            "entry": rates.entry_per_s,
            "session": rates.session_per_s,
        }
        self._by_role = {
            role: Buckets(rate, rate * BURST_S) for role, rate in per_s.items() if rate
        }
        self._addresses = Buckets(rates.public_per_minute / 60, rates.public_per_minute)
        self._sites = Buckets(rates.public_site_per_minute / 60, rates.public_site_per_minute)

    def count_request(self, role: str, caller_id: str) -> None:
        if buckets := self._by_role.get(role):
            buckets.take(caller_id)

    def count_public_arrival(self, site_id: str, address: str) -> None:
        self._addresses.take(_subscriber(address))
        self._sites.take(site_id)


def _subscriber(address: str) -> str:
    """One IPv6 subscriber has a whole /64 to choose addresses from."""
    try:
        parsed = ipaddress.IPv6Address(address)
    except ValueError:
        return address
    return str(parsed.ipv4_mapped or int(parsed) >> 64)
