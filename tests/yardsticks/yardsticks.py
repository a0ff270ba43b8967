"""The replays whose figures are pinned. The sites are crowded, so that every choice counts."""

import random
from dataclasses import dataclass, replace
from datetime import date, timedelta

import yaml

from app.site.load import load_site
from app.site.model import Site
from app.study import traffic
from app.study.replay import Behaviour, replay
from app.study.sessions import read_sessions
from app.study.study import choose_visits
from app.study.totals import totals
from tests.recorded import EXAMPLES, recorded_file
from tests.sites import european_keys, make_site

_SEEDED_HISTORY_DAYS = 21
_SHAKE = 1e-6  # of each demand: about the solver's tolerance


@dataclass(frozen=True)
class Yardstick:
    site: Site
    days: int
    drivers: str = "true"  # or "stated", or "silent"
    recorded: str | None = None  # the name of a session file; without one, traffic is seeded
    first_day: date = traffic.FIRST_DAY + timedelta(days=_SEEDED_HISTORY_DAYS)

    @property
    def is_available(self):
        return self.recorded is None or recorded_file(self.recorded) is not None

    def measure(self, shake=0):
        """The replay's totals. A `shake` moves the last digits, as another machine might."""
        site = self.site
        if self.recorded:
            every = read_sessions(recorded_file(self.recorded), site.zone).visits
        else:
            every = traffic.generate(site, _SEEDED_HISTORY_DAYS + self.days)
        visits, _ = choose_visits(every, site, self.first_day, self.days, paper=False)
        if shake:
            dice = random.Random(shake)
            visits = [
                replace(v, energy_kwh=v.energy_kwh * (1 - _SHAKE * dice.random())) for v in visits
            ]
        behaviour = Behaviour(
            stated=self.drivers == "stated",
            silent=self.drivers == "silent",
            history=[visit for visit in every if visit.departure < visits[0].arrival],
        )
        return totals(site, "pxa", replay(site, visits, "pxa", behaviour))


def _example(name):
    return load_site(EXAMPLES / f"{name}.yaml")


def _american(line_a=36, **keys):
    return make_site(line_a=line_a, per_phase=6, **keys)


def _european(**keys):
    return make_site(**european_keys(line_a=20, per_phase=6, imbalance_a=16, **keys))


_TARIFF = yaml.safe_load((EXAMPLES / "overlays/sce-tou-ev-4.yaml").read_text())

YARDSTICKS = {
    "208-true": Yardstick(_american(), 4),
    "208-stated": Yardstick(_american(), 2, "stated"),
    "208-silent-minimums": Yardstick(_american(min_a=6), 2, "silent"),
    "400-true": Yardstick(_european(), 3),
    "400-silent": Yardstick(_european(), 2, "silent"),
    "400-stated-switching": Yardstick(_european(switching="any_line"), 1, "stated"),
    "bill-true": Yardstick(_american(100, **_TARIFF), 3),
    "bill-stated-minimums": Yardstick(_american(100, min_a=6, **_TARIFF), 2, "stated"),
    "caltech-true": Yardstick(
        _example("caltech-30kva"), 2, "true", "caltech-2018-summer", date(2018, 7, 17)
    ),
    "caltech-silent": Yardstick(
        _example("caltech-30kva"), 1, "silent", "caltech-2019-drivers", date(2019, 2, 20)
    ),
    "jpl-stated": Yardstick(
        _example("jpl-70kva"), 1, "stated", "jpl-2019-summer", date(2019, 5, 8)
    ),
    "apartments-silent": Yardstick(
        _example("apartments"), 1, "silent", "norway-2019-winter", date(2020, 1, 26)
    ),
}
