"""The conditions that a site runs under: temporary limits, posted prices and other load."""

from collections.abc import Sequence
from dataclasses import replace

from app.control.admission import check_range
from app.control.errors import Conflict, Invalid
from app.control.prices import overlaid
from app.control.state import Limit, PriceSpan, SiteLoad, SiteState
from app.control.supply import silent_from
from app.site.model import Site
from app.site.spec import MAX_PRICE_PER_KWH

MAX_LIMITS = 200
MAX_PRICE_SPANS = 5000
MAX_RATING = 1e6
_PAST_PRICES_KEPT_S = 86_400  # for readings that come late


def add_limit(site: Site, state: SiteState, limit: Limit) -> None:
    _check_circuit(site, limit.circuit)
    if limit.line_kw is None and limit.total_kw is None:
        raise Invalid("max_a", "give max_a, max_kw or total_kw")
    for field, kw in (("max_kw", limit.line_kw), ("total_kw", limit.total_kw)):
        check_range(field, kw or 0, 0, MAX_RATING)
    if not limit.until > state.now:
        raise Invalid("until", "lies in the past; it must be later than now")
    if not limit.until > limit.start:
        raise Invalid("until", "must be later than from")
    if len(state.limits) >= MAX_LIMITS:
        raise Conflict("limits", f"a site holds {MAX_LIMITS} limits at most; lift one first")
    state.limits[limit.id] = limit


def set_prices(state: SiteState, spans: Sequence[PriceSpan]) -> None:
    for index, span in enumerate(spans):
        check_range(f"prices.{index}.per_kwh", span.per_kwh, -MAX_PRICE_PER_KWH, MAX_PRICE_PER_KWH)
        if not span.until > span.start:
            raise Invalid(f"prices.{index}.until", "must be later than from")
    prices = overlaid(state.prices, spans)
    if len(prices) > MAX_PRICE_SPANS:
        raise Conflict("prices", f"a site holds {MAX_PRICE_SPANS} prices at most")
    state.prices = prices


def report_site_load(
    site: Site, state: SiteState, circuit: str, amps: tuple[float, float, float]
) -> None:
    _check_circuit(site, circuit)
    for line, value in zip("abc", amps, strict=True):
        check_range(f"amps.{line}", value, 0, MAX_RATING)
    state.site_loads[circuit] = SiteLoad(state.now, amps)


def expire(site: Site, state: SiteState, since: float) -> bool:
    """Drops what has run out. True if a limit ended or a meter fell silent after `since`."""
    ended = [key for key, limit in state.limits.items() if limit.until <= state.now]
    for key in ended:
        del state.limits[key]
    if state.prices and state.prices[0].until < (oldest := state.now - _PAST_PRICES_KEPT_S):
        state.prices = tuple(span for span in state.prices if span.until >= oldest)
    silences = (silent_from(site, name, load.at) for name, load in state.site_loads.items())
    return bool(ended) or any(since < moment <= state.now for moment in silences)


def follow_clock(state: SiteState, now: float) -> None:
    """Follows a clock that was set, either way. What it stamped moves too, and no energy does."""
    back_s = state.now - now
    state.now = now
    for name, load in state.site_loads.items():
        state.site_loads[name] = replace(load, at=load.at - back_s)
    for session in state.sessions.values():
        session.offers = tuple((moment - back_s, kwh) for moment, kwh in session.offers)
        session.switched_at = session.watched_from = session.appetite = None
        if session.reading:
            session.reading = replace(session.reading, at=session.reading.at - back_s)
        if session.plugged_at is not None:
            session.plugged_at = min(session.plugged_at, now)
            session.arrival = min(session.arrival, now)


def _check_circuit(site: Site, circuit: str) -> None:
    if circuit not in site.circuits:
        raise Invalid("circuit", f"this site has no circuit {circuit!r}")
