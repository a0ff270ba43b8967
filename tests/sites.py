"""Small sites for tests."""

from datetime import datetime

from app.control.forecasts.history import PastVisit
from app.site.load import build_site

MONDAY_8AM = datetime.fromisoformat("2026-01-05T08:00:00-08:00").timestamp()
# Enough to prove a site's drivers reliable, and too long ago to foretell arrivals
TRUE_CLAIMS = [
    PastVisit(at, at + 6 * 3600, 15, None, at + 6 * 3600, 15)
    for at in (MONDAY_8AM - 86_400 * days for days in range(20, 40))
]


def site_keys(*, line_a=100, per_phase=2, min_a=None, **keys):
    """One circuit `main` with slots ab-1, ab-2, bc-1 and so on, of 32 A (6.656 kW) each."""
    slots = [
        {"ids": [f"{phase}-{n + 1}" for n in range(per_phase)], "phase": phase}
        | {"circuit": "main", "max_a": 32}
        | ({"min_a": min_a} if min_a else {})
        for phase in ("ab", "bc", "ca")
    ]
    return {
        "id": "test",
        "timezone": "America/Los_Angeles",
        "voltage": 208,
        "step_minutes": 5,
        "circuits": [{"id": "main", "max_a": line_a}],
        "slots": slots,
    } | keys


def make_site(**keys):
    return build_site(site_keys(**keys))


def european_keys(*, line_a=32, per_phase=2, switching="none", imbalance_a=None, **keys):
    """230/400 V: slots abc-1, abc-2, bca-1 and so on, from 6 to 32 A, on one circuit `main`."""
    slots = [
        {"ids": [f"{phase}-{n + 1}" for n in range(per_phase)], "phase": phase}
        | {"circuit": "main", "max_a": 32, "min_a": 6, "phase_switching": switching}
        for phase in ("abc", "bca", "cab")
    ]
    circuits = [{"id": "main", "max_a": line_a, "max_imbalance_a": imbalance_a}]
    return {"voltage": 400, "circuits": circuits, "slots": slots} | keys


def chained_keys(levels):
    """Each circuit hangs on the one before it, and the last feeds the only slot."""
    circuits = [{"id": f"c{n}", "parent": f"c{n - 1}", "max_a": 32} for n in range(1, levels)]
    slots = [{"ids": ["A"], "phase": "ab", "circuit": f"c{levels - 1}", "max_a": 32}]
    return {"circuits": [{"id": "c0", "max_a": 32}, *circuits], "slots": slots}
