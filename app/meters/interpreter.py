"""What a meter's values say of the site's lines. Whatever is in doubt counts as load."""

import math
from collections.abc import Sequence

from app.control.building import three_wires
from app.control.building.own_load import Amps, as_amps
from app.control.events import Measurement
from app.meters.values import TOGETHER_S, Lines, MeterFault, Values
from app.site.meter_spec import MeterSpec
from app.site.model import Site
from app.site.wiring import LINES

WRONG_IN_A_ROW = 2  # so many values that cannot be true make a meter faulty

_MOST_OF_RATING = 5
_SMALL_A = 2.0
_DEAD_SHARE = 0.1  # of the highest line's voltage
# Each of these is times the nominal voltage, as power and current imply it.
_HIGH_VOLTAGE, _TOO_HIGH_VOLTAGE, _IMPOSSIBLE_VOLTAGE = 1.1, 1.25, 2
_VOLTAGE_STRAYS = 0.06
_USUAL_POWER_FACTOR = 0.7


class Interpreter:
    """Of one building's meter. It remembers what that meter has shown itself to measure."""

    def __init__(self, circuit: str, spec: MeterSpec) -> None:
        self._circuit, self._spec = circuit, spec
        self._sign = -1 if spec.invert else 1
        self._signs_currents = False
        self._zero_is_no_value = {three_wires.MIDDLE_LINE}

    def measurement(self, site: Site, values: Values) -> Measurement:
        """Raises `MeterFault` for values that cannot be true."""
        spec, rating_a = self._spec, _rating_a(site, self._circuit)
        no_neutral = _has_three_wires(site, spec, values)
        shown, unmeasured = self._currents(values, no_neutral)
        volts = _volts(site, values)
        _check_size(shown, rating_a)
        if values.age_s <= TOGETHER_S:
            _check_power(
                values, three_wires.at_most(shown, unmeasured), volts, rating_a, no_neutral
            )
        total_w = self._sign * _total_watts(values, shown)
        kw = None if math.isnan(total_w) else total_w / 1000
        line_watts = _line_watts(values, shown, no_neutral)
        # A meter with no neutral may measure each power with the voltage between two lines.
        line_v = volts if line_watts and not no_neutral else max(volts, site.spec.voltage)
        sizes = self._sizes(values, shown, line_v)
        _check_size(sizes, rating_a)
        if values.watts is None and kw is None:
            amps, power_factor = self._by_own_signs(shown), 1.0
        elif unmeasured:
            amps, power_factor = sizes, 1.0
        elif line_watts:
            signed_w = [self._sign * watts for watts in line_watts]
            amps, power_factor = _by_line_powers(site, sizes, signed_w, values.age_s)
        else:
            amps, power_factor = _by_total_power(sizes, total_w, volts)
        if unmeasured and kw is None:
            kw = three_wires.likely_kw(site, amps, unmeasured)
        return Measurement(
            _on_site_lines(spec, three_wires.at_most(amps, unmeasured)),
            kw,
            # Where the meter sees the cars too, it shows by itself what their current adds.
            power_factor=1.0 if spec.includes_chargers else power_factor,
            worked_out="".join(sorted(spec.lines[line] for line in unmeasured)),
        )

    def _currents(self, values: Values, no_neutral: bool) -> tuple[list[float], set[int]]:
        """With 0 for no number, and the lines that have to be worked out from the others."""
        amps = [0.0 if math.isnan(current) else current for current in values.amps]
        alive_v = [*_known(values.volts), *_known(values.volts_between)]
        if alive_v and not any((*alive_v, *values.amps)):
            raise MeterFault("shows neither voltage nor current")
        missing = {line for line in range(3) if math.isnan(values.amps[line])}
        dead = {line for line in _without_voltage(values) if not amps[line]}
        if len(missing | dead) > (1 if no_neutral else 0):
            what = "gives no number for the current" if missing else "shows no voltage or current"
            raise MeterFault(f"{what} on its {_named(missing or dead)}")
        low, empty = three_wires.too_low(amps), three_wires.empty(amps)
        if missing or dead or not no_neutral or len(empty) == 3:
            return amps, missing | dead
        if len(empty) == 1 and values.age_s <= TOGETHER_S:
            self._zero_is_no_value |= low
        self._zero_is_no_value &= empty
        return amps, low | self._zero_is_no_value

    def _by_own_signs(self, shown: list[float]) -> list[float]:
        """`invert`, or a negative scale, would make export of all that an unsigned meter shows."""
        sent = [math.copysign(1, s) * x for s, x in zip(self._spec.amps_scales, shown, strict=True)]
        self._signs_currents |= min(sent) < -_SMALL_A
        return [
            self._sign * current if self._signs_currents or as_sent < 0 else abs(current)
            for current, as_sent in zip(shown, sent, strict=True)
        ]

    def _sizes(self, values: Values, shown: list[float], volts: float) -> list[float]:
        """Raised to what an import needs, since a current may be rounded down or be older."""
        needed_a = [self._sign * watts / volts for watts in values.watts or (0, 0, 0)]
        return [
            needed if needed > _HIGH_VOLTAGE * abs(current) else abs(current)
            for current, needed in zip(shown, needed_a, strict=True)
        ]


def solar_measurement(site: Site, circuit: str, spec: MeterSpec, values: Values) -> Measurement:
    """Only its power is used, so it may have one line or two, and no voltage at night."""
    if all(map(math.isnan, (*values.amps, *(values.watts or ()), values.total_watts))):
        raise MeterFault("gives no number")
    sign = -1 if spec.invert else 1
    amps = [0.0 if math.isnan(current) else current for current in values.amps]
    total_w, rating_a = _total_watts(values, amps), _rating_a(site, circuit)
    _check_size(amps, rating_a)
    if abs(total_w) > _MOST_OF_RATING * rating_a * 3 * _volts(site, values):
        raise MeterFault(f"shows {total_w:.3g} W, which cannot be")
    if watts := _line_watts(values, amps, no_neutral=False):
        amps = list(map(math.copysign, amps, watts))
    kw = None if math.isnan(total_w) else sign * total_w / 1000 + 0.0
    return Measurement(_on_site_lines(spec, [sign * current for current in amps]), kw)


def _has_three_wires(site: Site, spec: MeterSpec, values: Values) -> bool:
    if spec.wires:
        return spec.wires == 3
    nothing_to_neutral = values.volts == (0, 0, 0) and not any(_known(values.watts))
    return values.three_wires or nothing_to_neutral or three_wires.is_usual_at(site)


def _without_voltage(values: Values) -> set[int]:
    """The lines that are not connected to a meter whose others are."""
    if (most_v := max(_known(values.volts), default=0)) <= 0:
        return set()
    return {n for n, volts in enumerate(values.volts or ()) if not volts > _DEAD_SHARE * most_v}


def _line_watts(values: Values, amps: Sequence[float], no_neutral: bool) -> Lines | None:
    """None unless each line has a power of its own.

    A meter for three wires gives none, or two that only make sense as a sum. One that counts a
    single direction gives 0 for the other.
    """
    if values.watts is None or len(_known(values.watts)) < 3:
        return None
    if sum(values.watts) * values.total_watts < 0:  # then one of them has no sign
        return None
    pairs = zip(values.watts, amps, strict=True)
    return (
        values.watts
        if all(w or (abs(a) <= _SMALL_A and not no_neutral) for w, a in pairs)
        else None
    )


def _total_watts(values: Values, amps: Sequence[float]) -> float:
    """NaN if it is not known. Exactly 0 beside a current was not measured."""
    known = _known(values.watts)
    # Two powers are the whole on three wires, where the third line has no current of its own.
    pairs = zip(values.watts or (), values.amps, strict=False)
    is_whole = known and all(math.isnan(a) for w, a in pairs if math.isnan(w))
    of_lines = sum(known) if is_whole else math.nan
    for total_w in (values.total_watts, of_lines):
        if total_w and not math.isnan(total_w):
            return total_w
    is_idle = max(map(abs, amps)) <= _SMALL_A or any(known)
    return 0.0 if is_idle and 0 in (values.total_watts, of_lines) else math.nan


def _by_line_powers(
    site: Site, sizes: list[float], line_watts: list[float], age_s: float
) -> tuple[list[float], float]:
    """The signed currents, and the lowest power factor of those that export."""
    amps, power_factor = [], 1.0
    for size, watts in zip(sizes, line_watts, strict=True):
        share = -watts / 1000 / site.neutral_kw(size) + _VOLTAGE_STRAYS if size > _SMALL_A else 1.0
        # An older power that is too small for the current may be from before it turned round.
        exports = watts < 0 and (age_s <= TOGETHER_S or share >= _USUAL_POWER_FACTOR)
        amps.append(-size if exports else size)
        if exports:
            power_factor = min(power_factor, math.floor(10 * share) / 10)
    return amps, power_factor


def _by_total_power(sizes: list[float], total_w: float, volts: float) -> tuple[list[float], float]:
    """A line exports only if the other two cannot carry the whole export between them."""
    amps, power_factor = [], 1.0
    for size in sizes:
        others_a = sum(sizes) - size
        exports = -total_w > _HIGH_VOLTAGE * volts * (others_a + _SMALL_A)
        amps.append(-size if exports else size)
        if exports and size > _SMALL_A:
            share = (-total_w / volts - others_a) / size + _VOLTAGE_STRAYS
            power_factor = min(power_factor, math.floor(10 * share) / 10)
    return amps, power_factor


def _check_size(amps: Sequence[float], rating_a: float) -> None:
    if (most_a := max(map(abs, amps))) > _MOST_OF_RATING * rating_a:
        raise MeterFault(f"shows {most_a:.3g} A, which cannot be")


def _check_power(
    values: Values, currents: Amps, volts: float, rating_a: float, no_neutral: bool
) -> None:
    sizes = list(map(abs, currents))
    # Currents may be rounded, and be read a moment apart from the power.
    slack_a = max(_SMALL_A, rating_a / 20)
    for watts, amps in zip(values.watts or (), sizes, strict=False):
        if abs(watts) > _IMPOSSIBLE_VOLTAGE * volts * (amps + slack_a):
            raise MeterFault(f"shows {watts:.3g} W on {amps:.3g} A, which cannot be")
    total_w = abs(_total_watts(values, sizes))
    empty = set() if no_neutral else three_wires.empty(sizes)
    most_v = volts * (_TOO_HIGH_VOLTAGE if empty else _IMPOSSIBLE_VOLTAGE)
    if total_w > most_v * (sum(sizes) + slack_a):
        hint = f"; does it measure its {_named(empty)}?" if empty else ""
        raise MeterFault(f"shows {total_w:.3g} W, which its currents cannot carry{hint}")


def _volts(site: Site, values: Values) -> float:
    """To neutral: the nominal voltage, or the meter's if that is higher."""
    between = [volts / math.sqrt(3) for volts in _known(values.volts_between)]
    return max([1000 * site.neutral_kw(1), *_known(values.volts), *between])


def _rating_a(site: Site, circuit: str) -> float:
    return site.to_amps(site.circuits[circuit].max_kw)


def _on_site_lines(spec: MeterSpec, amps: Sequence[float]) -> Amps:
    return as_amps([round(amps[spec.lines.index(line)], 3) + 0.0 for line in LINES])


def _known(values: Lines | None) -> list[float]:
    return [value for value in values or () if not math.isnan(value)]


def _named(lines: set[int]) -> str:
    return " and ".join(f"L{line + 1}" for line in sorted(lines))
