"""How a simulated charger, its meter and its cars depart from the ideal."""

import math
from dataclasses import dataclass

_LEAST_A = 6  # a car draws nothing on less


@dataclass(frozen=True)
class Make:
    """What a model of charger can do, and how it behaves."""

    unit: str = "A"
    max_periods: int = 24
    max_stack_level: int = 8
    kinds: tuple[str, ...] = ("Absolute", "Relative")
    purposes: tuple[str, ...] = ("TxProfile", "TxDefaultProfile", "MaxProfile")
    tells_settings: bool = True
    fixed_settings: bool = False
    clears_profiles: bool = True
    measures_current: bool = True
    waits_for_start: bool = False  # a car gets no transaction without a remote start
    stops_at_zero: bool = False  # it ends a transaction that is given no power
    free_before_stop: bool = False  # its status overtakes its stop
    sloppy: bool = False  # its calls have flaws in fields that nobody needs
    switches: str = "none"  # or `three_to_one`, or `any_line`
    says_it_switches: str | None = None  # where that is not what it does
    divides_watts: bool = True  # among the phases named; or else among those that its car uses
    needs_three_phases: bool = False  # it refuses a profile that names fewer
    rotation: str = "Unknown"  # its own setting, such as STR
    # Its meter
    rotates_samples: bool = False  # it names currents by the site's lines
    counts_from_zero: bool = False  # in periodic samples; starts and stops give the register
    clock_samples: bool = False  # it also sends the register with no transaction's id
    repeats: bool = False  # it sends each sample twice
    samples_behind: int = 0  # a periodic sample shows the register of so many before
    spike_every: int = 0  # of so many periodic samples, one is wild


@dataclass(frozen=True)
class Car:
    share: float = 1.0  # of its limit that it takes; above 1, it overdraws
    wake_s: float = 0.0  # it draws nothing for this long after a pause
    taper_kwh: float = 0.0  # over the last of its demand, it takes half as much
    phases: int = 3  # it uses no more than it is offered
    card: str = "simulated"  # which its driver shows

    def draw_a(self, limit_a: float, powered_s: float, missing_kwh: float = math.inf) -> float:
        if limit_a < _LEAST_A - 1e-6 or powered_s < self.wake_s or missing_kwh < 1e-9:
            return 0.0
        return limit_a * self.share * (0.5 if missing_kwh < self.taper_kwh else 1.0)
