"""The building and its solar in the hours ahead: like its past days, pulled toward the present."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from app.control.building import power
from app.control.forecasts.history import History
from app.control.state import QUARTER_S, SiteLoad, SiteState
from app.planning.problem import Floats
from app.site.model import Site

_LOOK_BACK_DAYS = 14  # older days have another sun
_PULL_LASTS_S = 6 * 3600  # by then a difference from the usual has faded to a third
_LEAST_SPREAD = 0.03  # of the circuit's rating; no hour is surer than that
_MOST_GROWTH = 3.0  # of a difference from the usual, on its way to a less sure hour
_HIGH_SPREADS = 2.0  # a dull day lies so far above the usual
# In quarter-hours. Two weeks may have no dull day, on which noon is like the hours before the sun.
_NEARBY = ((np.fmin, 2), (np.fmax, 12))
_A_DAY = 86_400 // QUARTER_S
_PLACES = 2 * _A_DAY  # the quarter-hours of a weekday, then those of a weekend day
_AMPS, _KW, _SOLAR = slice(3), 3, 4  # the rows of a table


@dataclass(frozen=True)
class Forecast:
    """Each array has a column for each moment that was asked for."""

    amps: dict[str, Floats]  # by circuit, 3×T; none for a meter that is silent
    kw: Floats  # the building less its solar
    spread_kw: Floats  # by how much that usually errs
    high_kw: Floats  # if the day turns dull
    solar_kw: Floats


@dataclass(frozen=True)
class _Usual:
    """Each array has a column for each place, with NaN where the past has a gap."""

    mean: Floats
    lowest: Floats  # like `highest`, also of the quarter-hours nearby
    highest: Floats
    spread_kw: Floats


class BuildingForecaster:
    """Reads the past again each hour."""

    def __init__(self, site: Site, history: History) -> None:
        self._site, self._history = site, history
        self._hour = 0
        self._usual: dict[str, _Usual] = {}
        self._places: dict[int, int] = {}

    def at(self, state: SiteState, moments: Floats) -> Forecast:
        site, now = self._site, state.now
        self._catch_up(now)
        places = np.array([self._place(moment) for moment in (now, *moments.tolist())])
        heard, counted = power.heard(site, state, now), power.outermost(site, state.site_loads)
        amps, total = {}, np.zeros((4, len(moments)))
        for circuit in state.site_loads:
            usual, pull = self._usual.get(circuit, _UNKNOWN), np.zeros(len(moments))
            ahead = np.nan_to_num(usual.mean[:, places[1:]])
            if load := heard.get(circuit):
                pull = np.exp(np.minimum(now - moments, 0) / _PULL_LASTS_S)
                ahead = self._pulled(circuit, usual, places, load, pull)
                amps[circuit] = ahead[_AMPS].round(2)
            if circuit in counted:
                kw = ahead[_KW]
                spread_kw = np.nan_to_num(usual.spread_kw[places[1:]]) * np.sqrt(1 - pull**2)
                high_kw = np.fmin(kw + _HIGH_SPREADS * spread_kw, usual.highest[_KW, places[1:]])
                total += [kw, spread_kw, np.maximum(high_kw, kw), np.maximum(ahead[_SOLAR], -kw)]
        return Forecast(amps, *total)

    def _pulled(
        self, circuit: str, usual: _Usual, places: np.ndarray, load: SiteLoad, pull: Floats
    ) -> Floats:
        shown = np.array([power.values(self._site, load)]).T
        now, later = places[:1], places[1:]
        mean, lowest, highest = (x[:, later] for x in (usual.mean, usual.lowest, usual.highest))
        # A dull morning takes more from noon's sun than it does from its own.
        least_kw = _LEAST_SPREAD * self._site.circuits[circuit].max_kw
        growth = (usual.spread_kw[later] + least_kw) / (usual.spread_kw[now] + least_kw)
        pulled = mean + (shown - usual.mean[:, now]) * pull * np.minimum(growth, _MOST_GROWTH)
        # It leaves the range of the past only as far as the present does.
        over = (shown - usual.highest[:, now]).clip(0) * pull
        under = (usual.lowest[:, now] - shown).clip(0) * pull
        pulled = pulled.clip(np.maximum(lowest - under, np.minimum(lowest, 0)), highest + over)
        pulled[_SOLAR, mean[_SOLAR] == 0] = 0
        faded = np.where(np.isnan(mean), shown, mean + (shown - mean) * pull)
        return np.where(pull == 1, shown, np.where(np.isnan(pulled), faded, pulled))

    def _catch_up(self, now: float) -> None:
        if (hour := int(now // 3600)) == self._hour:
            return
        rows: dict[str, list[tuple[float, ...]]] = {}
        # The last hours are the present's to tell of.
        for circuit, x in self._history.load_quarters(now - _LOOK_BACK_DAYS * 86_400, now - 3600):
            rows.setdefault(circuit, []).append((self._place(x.start), *x.amps, x.kw, x.solar_kw))
        self._usual = {circuit: _usual(np.array(table)) for circuit, table in rows.items()}
        self._hour = hour

    def _place(self, moment: float) -> int:
        if (place := self._places.get(quarter := int(moment // QUARTER_S))) is None:
            if len(self._places) > 4 * _LOOK_BACK_DAYS * _A_DAY:
                self._places.clear()
            local = datetime.fromtimestamp(quarter * QUARTER_S, self._site.zone)
            place = (local.weekday() >= 5) * _A_DAY + local.hour * 4 + local.minute // 15
            self._places[quarter] = place
        return place


def _usual(table: Floats) -> _Usual:
    """From rows of a place and its values. One kind of day stands in for the other."""
    place, values = table[:, 0].astype(int), table[:, 1:].T
    counts = np.bincount(place, minlength=_PLACES)
    sums = np.array([np.bincount(place, row, _PLACES) for row in (*values, values[_KW] ** 2)])
    *mean, squares = sums / np.where(counts, counts, np.nan)
    ranges = []
    for pick, reach in _NEARBY:
        most = np.full((_PLACES, len(values)), np.nan)
        pick.at(most, place, values.T)
        days = most.T.reshape(-1, 2, _A_DAY)
        nearby = pick.reduce([np.roll(days, by, axis=2) for by in range(-reach, reach + 1)])
        ranges.append(nearby.reshape(-1, _PLACES))
    spread_kw = np.sqrt((squares - mean[_KW] ** 2).clip(0))
    arrays = (np.array(mean), *ranges, spread_kw)
    return _Usual(*(np.where(counts > 0, x, np.roll(x, _A_DAY, axis=-1)) for x in arrays))


_GAPS = np.full((_SOLAR + 1, _PLACES), np.nan)
_UNKNOWN = _Usual(_GAPS, _GAPS, _GAPS, _GAPS[0])
