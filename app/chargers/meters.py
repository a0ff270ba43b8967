"""Reading meter values as chargers really send them. What makes no sense is skipped, one by one."""

import math
from collections import defaultdict
from datetime import UTC, datetime
from typing import Any

from app.chargers.ledger import Transaction
from app.chargers.reports import Sample
from app.site.spec import MAX_ENERGY_KWH

_ENERGY, _CURRENT, _POWER = "Energy.Active.Import.Register", "Current.Import", "Power.Active.Import"
_FACTORS = {
    _ENERGY: {"": 1, "wh": 1, "kwh": 1000},
    _CURRENT: {"": 1, "a": 1, "wh": 1},  # Wh is the schema's default, whatever is measured
    _POWER: {"": 1, "w": 1, "kw": 1000, "wh": 1},
}
_LINES = ("L1", "L2", "L3")
_CLOCK_SET_AFTER = datetime(2000, 1, 1, tzinfo=UTC)


def read_stamp(text: object) -> float | None:
    """None for a time that is unreadable, or comes from a clock that was never set."""
    try:
        moment = datetime.fromisoformat(str(text).upper())
        moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
        return moment.timestamp() if moment > _CLOCK_SET_AFTER else None
    except (ValueError, OverflowError):
        return None


def read_samples(meter_values: object) -> tuple[Sample, ...]:
    """From a `meterValue` list of either version, oldest first."""
    samples = [_sample(entry) for entry in _objects(meter_values)]
    return tuple(sorted(samples, key=lambda sample: sample.stamp or math.inf))


def energy_since_start_kwh(transaction: Transaction, wh: float, *, final: bool) -> float | None:
    """None for a value that cannot be. Notes a charger whose samples count from zero."""
    origin_wh, so_far_wh = transaction.origin_wh or 0.0, 1000 * transaction.energy_kwh
    if not so_far_wh and 0 < wh < min(origin_wh / 2, 1000 * MAX_ENERGY_KWH):
        transaction.counts_from_zero = True
    since_wh = wh - origin_wh
    # Such a charger may still give the register itself, above all in its stop.
    is_register = since_wh >= so_far_wh - 1 and (final or wh > 1000 * MAX_ENERGY_KWH)
    if transaction.counts_from_zero and not is_register:
        since_wh = wh
    kwh = since_wh / 1000
    return kwh if transaction.energy_kwh <= kwh <= MAX_ENERGY_KWH else None


def _sample(entry: dict[str, Any]) -> Sample:
    found: dict[str, dict[str, float]] = defaultdict(dict)  # by measurand, then line
    # Where both ends of the cable are measured, the outlet's value is the one that stays.
    values = sorted(_objects(entry.get("sampledValue")), key=_is_at_outlet)
    for value in values:
        measurand, line = str(value.get("measurand") or _ENERGY), str(value.get("phase") or "")[:2]
        if line in ("", *_LINES) and (number := _number(value, measurand)) is not None:
            found[measurand][line] = number
    amps = [found[_CURRENT][line] for line in _LINES if line in found[_CURRENT]]
    return Sample(
        read_stamp(entry.get("timestamp")),
        energy_wh=_total(found[_ENERGY]),
        current_a=max(amps) if amps else found[_CURRENT].get(""),
        power_w=_total(found[_POWER]),
    )


def _is_at_outlet(value: dict[str, Any]) -> bool:
    return value.get("location") in (None, "Outlet")


def _number(value: dict[str, Any], measurand: str) -> float | None:
    measure = value.get("unitOfMeasure")
    measure = measure if isinstance(measure, dict) else value
    raw = value.get("value", "")
    if value.get("format") == "SignedData" or isinstance(raw, bool):
        return None
    try:
        factor = _FACTORS[measurand][str(measure.get("unit") or "").lower()]
        number = round(float(raw) * factor * 10.0 ** int(measure.get("multiplier") or 0), 6)
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    return number if 0 <= number < 1e15 else None


def _total(by_line: dict[str, float]) -> float | None:
    return by_line.get("", sum(by_line.values())) if by_line else None


def _objects(items: object) -> list[dict[str, Any]]:
    return [item for item in items if isinstance(item, dict)] if isinstance(items, list) else []
