"""Running strategies on a study."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Literal, TypeGuard, cast, get_args

from app.control.plans import objectives
from app.planning.strategies import check_solver, check_wiring
from app.site.errors import UserError
from app.site.spec import OnlineStrategy
from app.study.even_share import replay_even_share
from app.study.offline import (
    OFFLINE_STRATEGIES,
    OfflineOutcome,
    OfflineStrategy,
    check_size,
    replay_offline,
)
from app.study.outcomes import Outcome
from app.study.replay import replay
from app.study.study import Study
from app.study.workers import Tick, Workers

StrategyName = OnlineStrategy | OfflineStrategy | Literal["even-share"]

STRATEGIES: tuple[StrategyName, ...] = (
    *get_args(OnlineStrategy),
    *OFFLINE_STRATEGIES,
    "even-share",
)
BASELINES: tuple[StrategyName, ...] = ("driver", "uniform", "round-robin", "worst", "least-loaded")
FAST_STRATEGIES: tuple[StrategyName, ...] = (*BASELINES, "pxa")

_EPISODES_A_SEED = 100_003


def check_strategies(study: Study, names: Sequence[StrategyName]) -> None:
    """Refuses, before any time is spent, what cannot run."""
    check_solver(study.site.spec.solver)
    for name in names:
        check_wiring(study.site, name, of_the_paper=_is_offline(name))
    for name in filter(_is_offline, names):
        if study.behaviour.metered or study.behaviour.wander:
            raise UserError(
                f"{name} knows the day and places every car:"
                " --stated, --silent and --wander do not apply"
            )
        if study.building:
            raise UserError(f"{name} plans on a fixed supply: --building does not apply")
        check_size(study.site, study.visits, name)


def run_strategies(
    study: Study, names: Sequence[StrategyName], workers: Workers
) -> dict[StrategyName, Outcome]:
    """The same outcomes on any number of processes."""
    check_strategies(study, names)
    parts = [(name, part) for name in slowest_first(names) for part in _episodes(study, name)]
    parts.sort(key=lambda pair: pair[1] is not study)  # short ones fill the cores at the end
    tasks = [partial(_play, part, name) for name, part in parts]
    outcomes = workers.run("Replaying", tasks, len(names) * len(study.visits))
    return {
        name: _joined([o for (other, _), o in zip(parts, outcomes, strict=True) if other == name])
        for name in names
    }


def run_strategy(study: Study, name: StrategyName, tick: Tick) -> Outcome:
    """As `run_strategies` does it, in this process."""
    return _joined([_play(part, name, tick) for part in _episodes(study, name)])


def slowest_first(names: Sequence[StrategyName]) -> list[StrategyName]:
    return sorted(
        names, key=lambda name: (name == "even-share", name in BASELINES, name in FAST_STRATEGIES)
    )


def _is_offline(name: StrategyName) -> TypeGuard[OfflineStrategy]:
    return name in OFFLINE_STRATEGIES


def _episodes(study: Study, name: StrategyName) -> list[Study]:
    """The paper's days, where nothing carries over from one to the next; else the whole study."""
    learns = name == "pxa" or study.behaviour.metered or study.building
    if not study.paper or learns or objectives.of(study.site).per_peak_kw:
        return [study]
    episodes = []
    for day, visits in groupby(study.visits, key=lambda visit: study.day_of(visit.arrival)):
        seed = study.behaviour.seed * _EPISODES_A_SEED + day.toordinal()
        behaviour, search = replace(study.behaviour, seed=seed), replace(study.search, seed=seed)
        episodes.append(replace(study, visits=list(visits), behaviour=behaviour, search=search))
    return episodes


def _play(study: Study, name: StrategyName, tick: Tick) -> Outcome:
    if _is_offline(name):
        return replay_offline(study.site, study.visits, name, study.search, tick)
    if name == "even-share":
        return replay_even_share(study.site, study.visits, study.behaviour, tick, study.building)
    strategy = cast(OnlineStrategy, name)
    return replay(study.site, study.visits, strategy, study.behaviour, tick, study.building)


def _joined(outcomes: list[Outcome]) -> Outcome:
    """Episodes as one. They share no quarter-hour, since they meet at midnight."""
    whole = replace(
        outcomes[0],
        stays=[stay for outcome in outcomes for stay in outcome.stays],
        phase_kwh={start: kwh for o in outcomes for start, kwh in o.phase_kwh.items()},
        worst_line_load=max(outcome.worst_line_load for outcome in outcomes),
        fallbacks=sum(outcome.fallbacks for outcome in outcomes),
        solver=_all_solvers([outcome.solver for outcome in outcomes]),
    )
    if isinstance(whole, OfflineOutcome):
        whole.gap = max(o.gap for o in outcomes if isinstance(o, OfflineOutcome))
    return whole


def _all_solvers(accounts: list[str]) -> str:
    """Each episode's account of its solvers, but for those that another one covers."""
    words = {account: set(re.findall(r"\w+", account)) for account in accounts}
    return "; ".join(a for a in words if not any(words[a] < other for other in words.values()))
