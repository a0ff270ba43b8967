"""The stored JSON of sites' states and of sessions. The keys here are a stored format.

A new field of a dataclass needs a default and a key here. A renamed one keeps its key, and is
named under `fields`. One whose meaning changes gets a new key, which an `upgrade` fills.
"""

from typing import Any

import orjson
from pydantic import TypeAdapter

from app.control.building.own_load import Estimate
from app.control.building.rotation import CarDraw, Evidence, Settled, StepFinder
from app.control.state import (
    CarPlan,
    KeptCharger,
    KeptConnector,
    LoadQuarter,
    MeterWatch,
    Plan,
    SiteLoad,
    SiteState,
)
from app.store.json_layout import DictOf, ListOf, Record, as_json
from app.store.session_records import SESSION


def _upgrade_state(state: dict[str, Any]) -> None:
    """Up to revision 0009, prices were dropped a day after their end; at 0002, with no note."""
    state.setdefault("prices_forgotten_until", state["now"] - 86_400)


_PLAN = Record(
    Plan,
    "edges cars good_until uncontested fallback other_amps solar_blocks",
    nested={"cars": DictOf(Record(CarPlan, "start end kw taken"))},
)
_CAR_DRAWS = DictOf(Record(CarDraw, "legs amps sure measured", as_list=True))
_METER_WATCH = Record(
    MeterWatch,
    "estimate steps",
    nested={
        "estimate": Record(Estimate, "cars earlier_cars loads waking_since"),
        "steps": Record(
            StepFinder,
            "cars settles_at settled last jump_noise_a jumps",
            nested={
                "cars": _CAR_DRAWS,
                "settled": Record(Settled, "at shown cars", nested={"cars": _CAR_DRAWS}),
            },
        ),
    },
)
_KEPT_CHARGER = Record(
    KeptCharger,
    "connectors version",
    nested={
        "connectors": ListOf(Record(KeptConnector, "slot phase circuit max_a serves reserved_a"))
    },
)
_STATE = Record(
    SiteState,
    """
    now sessions plan turn outages pinned_kw charger_slots cars_present prices_forgotten_until
    site_loads quarter_kwh peak_kw cannot_switch pinned_lines meter_watches load_quarters
    rotations miswired kept_chargers leaps given_untils
    """,
    nested={
        "sessions": DictOf(SESSION),
        "plan": _PLAN,
        "kept_chargers": DictOf(_KEPT_CHARGER),
        "site_loads": DictOf(
            Record(SiteLoad, "at amps earlier kw solar_kw power_factor calm fault")
        ),
        "meter_watches": DictOf(_METER_WATCH),
        "load_quarters": DictOf(Record(LoadQuarter, "start seconds amps kw solar_kw limit_kw")),
        "rotations": Record(Evidence, "scores noise_a"),
    },
    stored_elsewhere="limits prices",
    upgrade=_upgrade_state,
)

_STATE_TYPE = TypeAdapter(SiteState)


def encode_state(state: SiteState) -> str:
    """All but the limits and prices, which have tables of their own."""
    stored = as_json(_STATE.dump(state))
    decode_state(stored)  # one NaN would otherwise leave the site unreadable for good
    return stored


def decode_state(stored: str) -> SiteState:
    return _STATE_TYPE.validate_python(_STATE.load(orjson.loads(stored)))
