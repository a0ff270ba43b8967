"""Adding up costs, which are in two currencies where a site's has changed."""

import math
from collections import Counter
from collections.abc import Sequence

from app.api.answers.sessions import currency
from app.site.model import Site


def main_currency(site: Site, used: Sequence[str | None]) -> str | None:
    """The site's, unless all of these are in others."""
    named = Counter(filter(None, used))
    return currency(site) if not named or currency(site) in named else named.most_common(1)[0][0]


def by_currency(
    main: str | None, costs: Sequence[tuple[str | None, float]]
) -> tuple[float, dict[str, float]]:
    """The sum in the main currency, and those in any others."""
    others = sorted({name for name, _ in costs if name and name != main})
    sums = {other: math.fsum(cost for name, cost in costs if name == other) for other in others}
    return math.fsum(cost for name, cost in costs if name not in others), sums
