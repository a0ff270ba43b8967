"""Temporary limits."""

from app.control.errors import Conflict, Invalid
from app.control.sessions.admission import MAX_RATING, check_circuit, check_range
from app.control.state import Limit, SiteState
from app.site.model import Site

MAX_LIMITS = 200  # each adds edges to every plan


def add_limit(site: Site, state: SiteState, limit: Limit) -> None:
    check_circuit(site, limit.circuit)
    line_kw = limit.on_each_line_kw(site)
    if line_kw is None and limit.total_kw is None:
        raise Invalid("max_a", "give max_a, max_kw or total_kw")
    for field, kw in (("max_kw", line_kw), ("total_kw", limit.total_kw)):
        check_range(field, kw or 0, 0, MAX_RATING)
    if not limit.until > state.now:
        raise Invalid("until", "lies in the past; it must be later than now")
    if not limit.until > limit.start:
        raise Invalid("until", "must be later than from")
    if len(state.limits) >= MAX_LIMITS:
        raise Conflict("limits", f"a site holds {MAX_LIMITS} limits at most; lift one first")
    state.limits[limit.id] = limit


def expire(state: SiteState) -> None:
    for key in [key for key, limit in state.limits.items() if limit.until <= state.now]:
        del state.limits[key]
