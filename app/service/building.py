"""The building's power over the past hours and those ahead, for people to look at."""

from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from app.control.building import power
from app.control.forecasts.building_load import BuildingForecaster
from app.control.state import QUARTER_S
from app.service.snapshot import Snapshot
from app.service.stored_history import StoredHistory
from app.site.model import Site
from app.store import energy, load_quarters
from app.store.database import Database


@dataclass(frozen=True)
class Quarter:
    net_kw: float
    solar_kw: float
    limit_kw: float


@dataclass(frozen=True)
class BuildingPower:
    start: int
    past: list[Quarter | None]  # the last is the one under way; None where no meter was heard
    ahead: list[Quarter]  # the first is the rest of that one
    cars_kwh: float  # in the past
    cars_solar_kwh: float


class BuildingViews:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._forecasters: dict[str, tuple[Site, BuildingForecaster]] = {}

    def read(self, snapshot: Snapshot, hours: int, connection: Connection) -> BuildingPower:
        site, state = snapshot.site, snapshot.state
        current = int(state.now // QUARTER_S * QUARTER_S)
        start = current - 3600 * hours
        stored = load_quarters.between(connection, site.id, start, state.now)
        known = power.summed(site, [*stored, *state.load_quarters.items()])
        past: list[Quarter | None] = []
        for quarter in range(start, current + 1, QUARTER_S):
            sums = np.sum([(x.kw, x.solar_kw, x.limit_kw) for x in known.get(quarter, ())], axis=0)
            past.append(Quarter(*sums.tolist()) if known.get(quarter) else None)
        cars_kwh = solar_kwh = 0.0
        for quarter, by_phase in energy.between(connection, site.id, start, state.now).items():
            cars_kwh += (kwh := max(sum(by_phase.values()), 0))
            solar_kwh += min(kwh, max(-sum(x.kwh for x in known.get(quarter, ())), 0))
        return BuildingPower(start, past, self._ahead(snapshot, current), cars_kwh, solar_kwh)

    def _ahead(self, snapshot: Snapshot, current: int) -> list[Quarter]:
        site, state = snapshot.site, snapshot.state
        if not (counted := power.outermost(site, state.site_loads)):
            return []
        if self._forecasters.get(site.id, (None,))[0] is not site:
            history = StoredHistory(self._database, site.id)
            self._forecasters[site.id] = site, BuildingForecaster(site, history)
        later = np.arange(
            current + 1.5 * QUARTER_S, state.now + 3600 * site.spec.horizon_hours, QUARTER_S
        )
        moments = np.append(state.now, later)
        forecast = self._forecasters[site.id][1].at(state, moments)
        return [
            Quarter(kw, solar_kw, sum(power.limit_kw(site, state, name, at) for name in counted))
            for at, kw, solar_kw in np.transpose([moments, forecast.kw, forecast.solar_kw]).tolist()
        ]
