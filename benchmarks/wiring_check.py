"""Finding planted wiring mistakes in a simulated week beside a noisy building.

python -m benchmarks.wiring_check [--seeds 0 1 2] [--days 7] [--mistakes 5] [--unmeasured]
"""

import argparse
import random
from collections import Counter, deque
from dataclasses import replace
from pathlib import Path

import yaml

from app.control.building.rotation import rivals
from app.site.load import build_site
from app.site.model import Site
from app.study.traffic import generate
from app.study.visits import Visit
from tests.garage import Garage
from tests.meters.world import Car, NoisyBuilding, World

_SITE = Path(__file__).parents[1] / "examples" / "office.yaml"
_POLL_S = 5


def parked(site: Site, days: int, dice: random.Random) -> list[Visit]:
    """Generated visits, each in a free slot taken at random."""
    free_from, visits = dict.fromkeys(site.slots, 0.0), []
    for visit in generate(site, days, seed=dice.randrange(2**32)):
        if free := [name for name, at in free_from.items() if at + _POLL_S < visit.arrival]:
            visits.append(replace(visit, slot=dice.choice(free)))
            free_from[visits[-1].slot] = visit.departure + _POLL_S
    return visits


def week(seed: int, days: int, mistakes: int, measured: bool) -> str:
    keys = yaml.safe_load(_SITE.read_text()) | {"objective": "quick_charge", "tariff": None}
    keys["circuits"][0]["max_a"] = 125  # so that the cars' offers follow the building
    site, dice = build_site(keys), random.Random(seed)
    visits = deque(parked(site, days, dice))
    # A three-phase car draws alike on any rotation, so a slot that has no other cannot be told.
    one_phase_cars = Counter(visit.slot for visit in visits if visit.phases == 1)
    wrong = dice.sample(sorted(one_phase_cars), mistakes)
    wired = {name: dice.choice(rivals(site.slots[name].phase)[:2]) for name in wrong}
    start = site.midnight(visits[0].arrival)
    garage, building = Garage(site, start=start), NoisyBuilding(seed, 25)
    world = World(garage, poll_s=_POLL_S, sample_s=60 * measured, wired=wired, circuit="mains")
    leaves, found = {}, {}
    while (now := garage.state.now) < start + days * 86_400:
        for car in [car for car in world.cars if leaves[car.session.id] <= now]:
            world.leave(car)
        while visits and visits[0].arrival <= now:
            visit = visits.popleft()
            told = {} if measured else {"phases": visit.phases, "max_a": visit.max_a}
            hours = (visit.departure - now) / 3600
            session = garage.arrive(visit.energy_kwh, hours, visit.slot, **told)
            car = Car(session, visit.phases, visit.max_a, visit.energy_kwh, dice.uniform(0, 30))
            leaves[world.add(car).session.id] = visit.departure
        world.building_a = building.amps(now, _POLL_S)
        world.poll()
        for name, phase in garage.state.miswired.items():
            found.setdefault((name, phase), (now - start) / 86_400)
    right = {name: day for (name, phase), day in found.items() if wired.get(name) == phase}
    missed = [f"{n} ({one_phase_cars[n]} one-phase cars)" for n in wired if n not in right]
    return (
        f"seed {seed}: found {len(right)} of {len(wired)}, the last after"
        f" {max(right.values(), default=0):.1f} days; {len(found) - len(right)} false alarms"
        + "".join(f"; missed {slot}" for slot in missed)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--mistakes", type=int, default=5)
    parser.add_argument(
        "--unmeasured", action="store_true", help="cars declare, and send no samples"
    )
    options = parser.parse_args()
    for seed in options.seeds:
        print(week(seed, options.days, options.mistakes, not options.unmeasured), flush=True)


if __name__ == "__main__":
    main()
