"""Small studies whose answers can be worked out by hand."""

from app.study.study import Study
from app.study.visits import Visit, prepare
from tests.sites import MONDAY_8AM, make_site

FULL_KW = 6.656


def crowded_visits(days=1):
    """Each day, three cars that want two hours at full rate, and whose drivers all park on ab."""
    starts = [MONDAY_8AM + day * 86_400 for day in range(days)]
    return [Visit(t, t + 7200, 2 * FULL_KW, f"ab-{n}") for t in starts for n in (1, 2, 3)]


def crowded_study(days=1, *, paper=False, **keys):
    """On 32 A a line, one phase carries one of the three cars, and even phases √3 of them."""
    site = make_site(**{"line_a": 32, "per_phase": 3, "step_minutes": 30} | keys)
    return Study(site, prepare(crowded_visits(days), site, paper=paper), paper)
