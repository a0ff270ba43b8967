"""The charging profiles that a charger holds, combined as OCPP says."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from app.simulation.contact import Json


class Offer(NamedTuple):
    amps: float
    phases: int


@dataclass(frozen=True)
class Profile:
    id: int
    connector: int  # 0 for all
    purpose: str
    level: int
    schedule: Json
    transaction: str | None

    def period(self, clock: float, began: float) -> tuple[Json | None, float]:
        """The one in force, and the seconds until the next. `began` is the transaction's start."""
        start = self.schedule.get("startSchedule")
        age_s = clock - (datetime.fromisoformat(start).timestamp() if start else min(began, clock))
        found = None
        for period in self.schedule["chargingSchedulePeriod"]:
            if period["startPeriod"] > age_s:
                return found, period["startPeriod"] - age_s
            found = period
        return found, math.inf


class Profiles:
    def __init__(self) -> None:
        self.held: list[Profile] = []

    def set(self, new: Profile) -> None:
        place = new.connector, new.purpose, new.level
        kept = [
            p for p in self.held if p.id != new.id and (p.connector, p.purpose, p.level) != place
        ]
        self.held = [*kept, new]

    def clear(self, **criteria: object) -> bool:
        """Those that meet every criterion which is not None. False if there were none."""
        given, before = {k: v for k, v in criteria.items() if v is not None}, len(self.held)
        self.held = [p for p in self.held if not given.items() <= vars(p).items()]
        return len(self.held) < before

    def offer(
        self, connector: int, clock: float, began: float, volts: float
    ) -> tuple[Offer | None, float]:
        """None if no profile applies. Also the seconds until that may change."""
        ranked: dict[bool, tuple[tuple[bool, int, int], Offer]] = {}  # by whether it is a maximum
        changes_in_s = math.inf
        for profile in self.held:
            if profile.connector not in (0, connector):
                continue
            period, lasts_s = profile.period(clock, began)
            changes_in_s = min(changes_in_s, lasts_s)
            if period is None:
                continue
            phases = period.get("numberPhases", 3)
            per_amp = volts * phases if profile.schedule["chargingRateUnit"] == "W" else 1
            rank = profile.purpose == "TxProfile", profile.connector, profile.level
            is_maximum = profile.purpose.endswith("MaxProfile")
            if is_maximum not in ranked or rank > ranked[is_maximum][0]:
                ranked[is_maximum] = rank, Offer(period["limit"] / per_amp, phases)
        return min((offer for _, offer in ranked.values()), default=None), changes_in_s
