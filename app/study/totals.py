"""An outcome in figures: energy, fairness and money."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from app.control.ledger.site_totals import month_of
from app.control.state import QUARTER_S
from app.site.model import Site
from app.site.tariff import Tariff
from app.study.building import Building
from app.study.offline import OfflineOutcome
from app.study.outcomes import Outcome, Stay

_LEAST_SERVED = 5
_SERVED_WITHIN_KWH = 0.01


@dataclass(frozen=True)
class Bill:
    energy_kwh: float
    energy_cost: float
    demand_charge: float

    @property
    def mean_price(self) -> float | None:
        """For a kWh, without the demand charge."""
        return self.energy_cost / self.energy_kwh if self.energy_kwh else None


def bill(
    site: Site,
    tariff: Tariff,
    phase_kwh: Mapping[int, Sequence[float]],
    building: Building | None = None,
) -> Bill:
    """Energy by price, and each local month's demand charge on its highest quarter-hour mean.

    Where the building is on the same bill, what the cars add to that.
    """
    cars_kwh = {start: sum(by_phase) for start, by_phase in phase_kwh.items()}
    alone_kwh = building_kwh(building, cars_kwh) if tariff.meter else {}
    both_kwh = {at: cars_kwh.get(at, 0) + alone_kwh.get(at, 0) for at in alone_kwh or cars_kwh}
    added = np.subtract(_charges(site, tariff, both_kwh), _charges(site, tariff, alone_kwh))
    return Bill(sum(cars_kwh.values()), *added.tolist())


def building_kwh(building: Building | None, quarters: Collection[int]) -> dict[int, float]:
    """In each quarter-hour from the first of these to the last."""
    if not (building and quarters):
        return {}
    starts = range(min(quarters), max(quarters) + QUARTER_S, QUARTER_S)
    kw = building.mean_kw(np.array([*starts, starts.stop], float))
    return dict(zip(starts, (kw * QUARTER_S / 3600).tolist(), strict=True))


def _charges(site: Site, tariff: Tariff, kwh: Mapping[int, float]) -> tuple[float, float]:
    peaks_kw: dict[str, float] = {}
    energy_cost = 0.0
    for start, energy_kwh in kwh.items():
        month = month_of(site, start)
        peaks_kw[month] = max(peaks_kw.get(month, 0), energy_kwh * 3600 / QUARTER_S)
        per_kwh = tariff.price_at(start) if energy_kwh > 0 else tariff.export_per_kwh
        energy_cost += per_kwh * energy_kwh
    return energy_cost, tariff.demand_charge_per_kw * sum(peaks_kw.values())


def _beside_building(outcome: Outcome) -> dict[str, float]:
    cars_kwh = {start: sum(by_phase) for start, by_phase in outcome.phase_kwh.items()}
    alone_kwh = building_kwh(outcome.building, cars_kwh)
    solar_kwh = sum(min(kwh, max(-alone_kwh[at], 0)) for at, kwh in cars_kwh.items())
    peak_kwh = max((kwh + cars_kwh.get(at, 0) for at, kwh in alone_kwh.items()), default=0)
    return {
        "solar_percent": round(100 * solar_kwh / (sum(cars_kwh.values()) or 1), 3),
        "site_peak_kw": round(peak_kwh * 3600 / QUARTER_S, 3),
    }


def delivered_percent(stays: Sequence[Stay]) -> float:
    return 100 * sum(stay.delivered_kwh for stay in stays) / sum(stay.demand_kwh for stay in stays)


def empty_handed(stays: Sequence[Stay]) -> int:
    """The cars that were parked for an hour, and got under 1 kWh and under half their demand."""
    return sum(
        stay.delivered_kwh < min(1, stay.demand_kwh / 2)
        for stay in stays
        if stay.slot and stay.visit.departure - stay.visit.arrival >= 3600
    )


def totals(site: Site, strategy: str, outcome: Outcome) -> dict[str, Any]:
    """The fields that `--json` prints for one strategy."""
    stays = outcome.stays
    parked = [stay for stay in stays if stay.slot]
    short = [stay for stay in stays if stay.demand_kwh - stay.delivered_kwh > _SERVED_WITHIN_KWH]
    least = sorted((stay for stay in short if stay.slot), key=lambda s: delivered_percent([s]))
    peak_kwh = max(map(sum, outcome.phase_kwh.values()), default=0.0)
    figures: dict[str, Any] = {
        "strategy": strategy,
        "solver": outcome.solver,
        "sessions": len(stays),
        "demand_kwh": round(sum(stay.demand_kwh for stay in stays), 3),
        "delivered_kwh": round(sum(stay.delivered_kwh for stay in stays), 3),
        "delivered_percent": round(delivered_percent(stays), 3),
        "worst_line_load": round(outcome.worst_line_load, 6),
        "peak_kw": round(peak_kwh * 3600 / QUARTER_S, 3),
        "turned_away": len(stays) - len(parked),
        "fully_served_percent": round(100 * (1 - len(short) / len(stays)), 3),
        "least_served_percent": round(delivered_percent(least[:1] or parked or stays), 3),
        "least_served": [_car(site, stay) for stay in least[:_LEAST_SERVED]],
        "pauses_per_session": round(sum(stay.pauses for stay in stays) / max(len(parked), 1), 3),
        "switches_per_session": round(sum(s.switches for s in stays) / max(len(parked), 1), 3),
        "empty_handed": empty_handed(stays),
        "fallbacks": outcome.fallbacks,
    }
    if isinstance(outcome, OfflineOutcome):
        figures["gap_percent"] = round(100 * outcome.gap, 3)
    if outcome.building:
        figures |= _beside_building(outcome)
    if site.tariff:
        money = bill(site, site.tariff, outcome.phase_kwh, outcome.building)
        figures |= {
            "currency": site.tariff.currency,
            "bill": round(money.energy_cost + money.demand_charge, 2),
            "energy_cost": round(money.energy_cost, 2),
            "demand_charge": round(money.demand_charge, 2),
            "mean_price": money.mean_price and round(money.mean_price, 6),
        }
    return figures


def _car(site: Site, stay: Stay) -> dict[str, Any]:
    arrival, departure = (
        datetime.fromtimestamp(moment, site.zone).isoformat(timespec="seconds")
        for moment in (stay.visit.arrival, stay.visit.departure)
    )
    return {
        "arrival": arrival,
        "departure": departure,
        "slot": stay.slot,
        "demand_kwh": round(stay.demand_kwh, 3),
        "delivered_kwh": round(stay.delivered_kwh, 3),
        "delivered_percent": round(delivered_percent([stay]), 3),
    }
