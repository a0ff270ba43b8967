"""Which columns give the arrival, the departure and the duration."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import permutations, product
from statistics import median

from app.site.errors import UserError
from app.study.files import amounts
from app.study.files.columns import Column, names
from app.study.files.headings import TIME_UNITS, Heading
from app.study.files.options import BadValue
from app.study.files.unusable import Unusable
from app.study.sessions.cells import Layout
from app.study.sessions.choice import Choice
from app.study.sessions.field_names import Rank, is_charging_time
from app.study.sessions.stays import StayReader

Source = list[Column]  # a column of moments; or one of dates and one of times; or times alone
Stays = list[tuple[float, float] | None]  # for each row of the sample

_TYPICAL_STAY_S = (15 * 60, 48 * 3600)
_SAME_WITHIN_S = 60


def choose_times(choice: Choice) -> None:
    """Raises `UserError` where the file leaves them open."""
    arrivals, departures = _sources(choice, "arrival"), _sources(choice, "departure")
    in_use = {column for source in arrivals + departures for column in source}
    durations = choice.taken("duration") or [
        column
        for column in choice.ranked("duration", "clock", "span", "number")
        if column not in in_use
    ]
    stay_lengths = choice.taken("duration") or [
        column
        for column in durations
        if column.heading.means("duration plug total session")
        and not is_charging_time(column.heading)
    ]
    if not arrivals or not (departures or stay_lengths):
        arrivals, departures = _by_values(choice, arrivals, departures, stay_lengths or durations)
    if not arrivals:
        raise choice.missing("arrival", _unnamed_sources(choice))
    if departures:
        _choose_pair(choice, arrivals, departures, stay_lengths)
        return
    if len(arrivals) > 1 and len({tuple(source[-1].cells) for source in arrivals}) > 1:
        raise choice.rivals("arrival", arrivals)
    choice.take("arrival", arrivals[0])
    if not stay_lengths:
        raise _no_departure(choice, durations)
    choice.layout["duration"] = [_with_likely_unit(choice, stay_lengths[0])]


def _sources(choice: Choice, field: str) -> list[Source]:
    """Those with the best name among all whose values are times."""
    if field in choice.layout:
        return [choice.taken(field)]
    ranks = choice.ranked(field, "moment", "date", "clock")
    dates = [column for column in ranks if column.kind == "date"]
    found: list[tuple[Rank, Source]] = []
    for column, rank in ranks.items():
        if column.kind == "moment":
            found.append((rank, [column]))
        elif column.kind == "clock":
            if not column.heading.means("start end"):  # "connection time" may be a duration
                rank = (rank[0] + 3, rank[1])
            days = sorted(dates, key=lambda date: ranks[date] != rank)[:1]
            if field == "arrival":
                days = days or choice.taken("date")
            if days or field == "departure":
                found.append((rank, [*days, column]))
    if not found:  # a stay may well begin at midnight
        found = [(ranks[date], [date]) for date in dates if ":" in date.values[0]]
    best = min((rank for rank, _ in found), default=None)
    sources = [source for rank, source in found if rank == best]
    # Of a local time and its twin in UTC, the latter needs no guess at the zone.
    in_utc = [source for source in sources if source[-1].heading.unit == "utc"]
    local = [source for source in sources if source not in in_utc]
    return (local or in_utc) if choice.options.timezone else (in_utc or local)


def _unnamed_sources(choice: Choice) -> list[Source]:
    days = sorted(choice.taken("date") + choice.free("date"), key=lambda c: c.heading.index)
    clocks = [c for c in choice.free("clock") if not c.heading.means("duration charging idle")]
    sources = [[column] for column in choice.free("moment")]
    for clock in clocks if days else []:
        before = [day for day in days if day.heading.index < clock.heading.index]
        sources.append([(before or days[:1])[-1], clock])
    return sources


def _by_values(
    choice: Choice, arrivals: list[Source], departures: list[Source], durations: list[Column]
) -> tuple[list[Source], list[Source]]:
    """Where names fail: the times that no name speaks against, if they make stays in one way."""
    unnamed = [
        source
        for source in _unnamed_sources(choice)
        if not source[-1].heading.means("start end plug stated unrelated session id")
    ]
    if durations and not (arrivals or departures) and len(unnamed) == 1:
        choice.notes.append(f"By its values, {names(unnamed[0])} was taken as the arrival.")
        return unnamed, []
    pairs = [
        (first, last)
        for first, last in (
            product(arrivals or unnamed, departures or unnamed)
            if arrivals or departures
            else permutations(unnamed[:6], 2)
        )
        # Two times of day make a stay in either order, so there the file's order counts.
        if (len(last) == 1 or first[-1].heading.index < last[-1].heading.index)
        and _is_typical(_stays(choice, first, last)[1])
    ]
    if durations and len(pairs) > 1:
        pairs = [pair for pair in pairs if _agreement(choice, *pair, durations)[0] > 0.5] or pairs
    if len(pairs) != 1:
        return arrivals, departures
    [(first, last)] = pairs
    choice.notes.append(
        f"By their values, {names(first)} was taken as the arrival and {names(last)} as the"
        " departure; --columns names others."
    )
    return [first], [last]


def _choose_pair(
    choice: Choice, arrivals: list[Source], departures: list[Source], durations: list[Column]
) -> None:
    """Among equally good names, the pair that a duration bears out."""
    pairs = list(product(arrivals[:4], departures[:4]))
    agreements = [_agreement(choice, *pair, durations) for pair in pairs]
    share, duration = max(agreements, key=lambda agreement: agreement[0])
    if share > 0.5:
        pairs = [pair for pair, (own, _) in zip(pairs, agreements, strict=True) if own == share]
    arrival, departure = pairs[0]
    for other in pairs[1:]:
        both = zip(_stays(choice, *pairs[0])[1], _stays(choice, *other)[1], strict=True)
        if any(a and b and math.dist(a, b) > 2 * _SAME_WITHIN_S for a, b in both):
            if other[0] != arrival:
                raise choice.rivals("arrival", arrivals)
            raise choice.rivals("departure", departures)
    choice.take("arrival", arrival)
    choice.take("departure", departure)
    named = choice.options.columns
    if not duration or (share <= 0.5 and duration.means("unknown") and "duration" not in named):
        return
    choice.layout["duration"] = [duration]
    ends_with_charging = is_charging_time(departure[-1].heading) and duration.means("plug")
    if share <= 0.5 and "departure" not in named and ("duration" in named or ends_with_charging):
        choice.layout["duration"] = [_with_likely_unit(choice, choice.columns[duration.index])]
        choice.notes.append(
            f"The stay was taken from {choice.layout.title('duration')}, not {names(departure)};"
            f" {choice.flag('departure', departure)} says otherwise."
        )
        del choice.layout["departure"]


def _stays(
    choice: Choice, arrival: Source, departure: Source, duration: Heading | None = None
) -> tuple[StayReader, Stays]:
    layout = Layout(choice.layout)
    layout["arrival"] = [column.heading for column in arrival]
    layout["departure"] = [column.heading for column in departure]
    layout["duration"] = [duration] if duration else []
    reader = StayReader(layout, choice.zone, choice.options)
    with suppress(UserError):  # all rows may yet settle it
        reader.settle_date_order(choice.sample)
    stays: Stays = []
    for row in choice.sample:
        try:
            stays.append(reader.stay(row))
        except Unusable:
            stays.append(None)
    return reader, stays


def _is_typical(stays: Stays) -> bool:
    lengths_s = [stay[1] - stay[0] for stay in stays if stay]
    low, high = _TYPICAL_STAY_S
    return len(lengths_s) > len(stays) / 2 and low <= median(lengths_s) <= high


def _agreement(
    choice: Choice, arrival: Source, departure: Source, durations: list[Column]
) -> tuple[float, Heading | None]:
    """The duration, with a unit, that agrees with most stays of the sample; and their share."""
    best: tuple[float, Heading | None] = (0, None)
    for column in durations[:3]:
        for duration in _in_each_unit(choice, column):
            reader, stays = _stays(choice, arrival, departure, duration)
            verdicts = [
                reader.agrees_with_duration(row, stay)
                for row, stay in zip(choice.sample, stays, strict=True)
                if stay
            ]
            share = verdicts.count(True) / max(len(verdicts) - verdicts.count(None), 1)
            if best[1] is None or share > best[0]:
                best = share, duration
    return best


def _in_each_unit(choice: Choice, column: Column) -> list[Heading]:
    """The heading with each unit that its numbers may have."""
    if unit := choice.options.duration_unit:
        return [replace(column.heading, unit=unit)]
    if column.heading.unit in TIME_UNITS or column.kind != "number":
        return [column.heading]
    return [replace(column.heading, unit=unit) for unit in TIME_UNITS]


def _with_likely_unit(choice: Choice, column: Column) -> Heading:
    """For a duration that no departure bears out: the one unit that gives ordinary stays."""
    headings = _in_each_unit(choice, column)
    if len(headings) == 1:
        return headings[0]
    hours = []
    for value in column.values:
        with suppress(BadValue):
            hours.append(amounts.seconds(value, "h") / 3600)
    typical = median(hours or [0])
    low, high = _TYPICAL_STAY_S
    likely = [h for h in headings if low <= amounts.seconds(f"{typical:f}", h.unit) <= high]
    if len(likely) != 1:
        flags = " or ".join(f"--duration-unit {h.unit}" for h in likely or headings)
        raise UserError(f"cannot tell the unit of the duration {names([column])}; give {flags}")
    choice.notes.append(
        f"No unit is given for the column {names([column])}; its typical value of {typical:g} was"
        f" read as {likely[0].unit}. --duration-unit says otherwise."
    )
    return likely[0]


def _no_departure(choice: Choice, durations: list[Column]) -> UserError:
    moments = [[column] for column in choice.free("moment")]
    spans = durations or ([] if moments else choice.free("span", "clock"))
    if not spans:
        return choice.missing("departure", moments or _unnamed_sources(choice))
    return UserError(
        f"no column for departure among {choice.listed()}; {names(spans[:1])} may be only the time"
        " spent charging, which leaves no slack to plan with. To take it as the stay, give"
        f" {choice.flag('duration', spans[:1])}"
    )
