"""Which part of the bill makes a plan by cost put a car's energy off."""

from functools import cached_property

import numpy as np

from app.control.building import power
from app.control.explain.causes import HeldBack, figure
from app.control.ledger.prices import mean_prices, price_at
from app.control.ledger.site_totals import month_of, month_peak_kw
from app.control.plans.prices_ahead import prices_ahead
from app.control.state import CarPlan, SiteState
from app.planning.problem import ROUNDING, Floats
from app.site.model import Site

_NOISE_KWH = 0.02  # a solver leaves so much in blocks that it does not mean to use
_NOISE_KW = 0.1  # and a meter errs by so much


class Bill:
    def __init__(self, site: Site, state: SiteState, block: int) -> None:
        """`block` is the plan's present one."""
        self._site, self._state, self._block = site, state, block
        self._times = np.maximum(np.array(state.plan.edges[block:]) * site.step_s, state.now)
        self._sunny = np.isin(np.arange(block, len(state.plan.edges) - 1), state.plan.solar_blocks)
        self._cars_kw = sum(session.setpoint_kw for session in state.sessions.values())
        self._building_kw = power.billed_now_kw(site, state)

    def waits_for_price(self, car: CarPlan) -> HeldBack | None:
        """All that the car is still to get is cheaper then, so more room would not hurry it."""
        later = self._later_kwh(car) > 0
        sun_to_spare = self._sunny[0] and self._building_kw + self._cars_kw < -_NOISE_KW
        if sun_to_spare or not later.any() or not self._cheaper[later].all():
            return None
        return self._by_price()

    def put_off(self, car: CarPlan) -> HeldBack | None:
        """For a car whose lines have room."""
        later_kwh, tariff = self._later_kwh(car), self._site.tariff
        for_sun, for_price = later_kwh[self._sunny].sum(), later_kwh[self._cheaper].sum()
        cheapest_first = not later_kwh[~(self._sunny | self._cheaper)].any()
        if tariff and tariff.demand_charge_per_kw and not (cheapest_first and later_kwh.any()):
            paid_kw = month_peak_kw(self._site, self._state, month_of(self._site, self._state.now))
            if self._sunny[0] and abs(self._building_kw + self._cars_kw) < _NOISE_KW:
                return self._by_sun()
            if later_kwh.any() or self._building_kw + self._cars_kw > paid_kw - _NOISE_KW:
                return self._by_peak(max(paid_kw - self._building_kw, self._cars_kw))
        if for_sun > for_price or (self._sunny[0] and not for_price):
            return self._by_sun()
        return self._by_price() if for_price else None

    @cached_property
    def _cheaper(self) -> np.ndarray:
        moments, prices = prices_ahead(self._site, self._state, self._times[-1])
        per_kwh = mean_prices(moments, prices, self._times)
        return np.asarray(per_kwh < per_kwh[0] - ROUNDING)

    def _later_kwh(self, car: CarPlan) -> Floats:
        """By block from the present one, which counts as none."""
        kwh = np.array(car.kw[self._block :]) * np.diff(self._times.clip(car.start, car.end)) / 3600
        kwh[0] = 0
        return np.where(kwh > _NOISE_KWH, kwh, 0.0)

    def _by_price(self) -> HeldBack:
        per_kwh = price_at(self._site, self._state, self._state.now)
        return HeldBack("price", "Energy is cheaper later.", price_per_kwh=per_kwh)

    def _by_sun(self) -> HeldBack:
        return HeldBack("solar", "Charging follows the solar power that the building has to spare.")

    def _by_peak(self, kw: float) -> HeldBack:
        text = f"The cars are held to {figure(kw)} kW in all, to keep the demand charge down."
        return HeldBack("demand_charge", text, limit_kw=round(kw, 2))
