"""Dates and times, however a file spells them."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from dateutil import parser

from app.site.errors import UserError
from app.site.normalise import zone_name
from app.site.text import shown
from app.study.files.options import BadValue, DateOrder

YEARS = range(2000, 2100)
TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AaPp]\.?[Mm]\.?)?")
# Excel gives a bare time of day its day zero.
_AROUND_A_CLOCK = re.compile(r"^(?:1899-12-3[01]|1900-01-01)[ T]|^klo?\.? | (?:Uhr|uur|h)$")
DOTTED_TIME_OF_DAY = re.compile(r"(?:[01]?\d|2[0-3])[.h][0-5]\d(?:\.[0-5]\d)?")

EXCEL_DAY = re.compile(r"[3-7]\d{4}")
_DAY_AND_CLOCK = re.compile(
    r"(.{6,40}?)[ T](\d\d?):(\d\d)(?::(\d\d)(\.\d{1,6})?)?"
    r"(?: ?([AaPp])[Mm])?(?: ?([+-]\d\d:?\d\d|Z|[A-Z]{2,3}[TC]))?"
)
_MIDNIGHT = re.compile(r"[ T](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?AM)(?:Z|[+-][\d:]+)?$")
_FILLER = re.compile(r"(?i) (?:kl\.?|klo|um|om|à|a las|alle|ore|de|uhr|uur)(?= |$)")
# How each month's name begins in the languages whose headers are known
_MONTHS = {
    "Jan": "jan|ene|gen|tammi",
    "Feb": "feb|f[eé]v|helmi",
    "Mar": "m[aä]r|mrz|mrt|maa",
    "Apr": "apr|avr|abr|huhti",
    "May": "ma[yijg]|mei|touko",
    "Jun": "jun|juin|giu|kes[aä]",
    "Jul": "jul|juil|lug|hein[aä]",
    "Aug": "aug|ao[uû]|ago|elo",
    "Sep": "sep|set|syys",
    "Oct": "o[ckt]t|loka",
    "Nov": "nov|marras",
    "Dec": "d[eé][czs]|dic|joulu",
}
_DAY_AND_MONTH = re.compile(r"^(?:[^\W\d]+\.?,? )?(\d\d?)\.?[ -]([^\W\d]{3,})\.?(?=[ -]\d)")
_SHORT_DATE = re.compile(r"(?:[A-Za-z]{2,9}\.?,? )?(\d\d?)[./-] ?(\d\d?)[./-] ?(\d{4}|\d\d)(?!\d)")
_DOTTED_TIME = re.compile(r"(?<=[ T])(\d\d?)[.h](\d\d)(?:\.(\d\d))?(?=$| ?[A-Za-z+-])")
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d\d?)(?::?(\d\d))?", re.IGNORECASE)
_ENDS_IN_ZONE = re.compile(
    r"(.*:\d\d(?:[.,]\d+)?(?: ?[AP]\.?M\.?)?+) ?"
    r"((?:UTC|GMT)? ?[+-]\d\d?(?::?\d\d)?|[A-Z]+(?:/[\w/+-]+)?)(?: ?[(\[].*[)\]]| [A-Z]{3,4})?",
    re.IGNORECASE,
)
_EXCEL_DAY_ZERO = datetime.fromisoformat("1899-12-30")
# Only abbreviations that mean the same everywhere. Others count if the file's zone uses them.
_OFFSETS_H = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2}
_OFFSETS_H |= {"EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "HST": -10}
_OFFSETS_H |= {"EDT": -4, "EST": -5, "CDT": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8}


@lru_cache(maxsize=100)
def zone_from(text: str) -> tzinfo | None:
    """An IANA name, an offset such as +02:00, or an abbreviation with one meaning."""
    if text.upper() in _OFFSETS_H:
        return timezone(timedelta(hours=_OFFSETS_H[text.upper()]))
    try:
        if offset := _OFFSET.fullmatch(text):
            span = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
            return timezone(span if offset[1] == "+" else -span)
        return ZoneInfo(zone_name(text))
    except (KeyError, ValueError, OSError):
        return None


def named_zone(local: datetime, name: str, usual: tzinfo) -> tzinfo:
    """The zone that `name` means at a local time. The `usual` zone's abbreviations come first."""
    for fold in (0, 1):
        if (moment := local.replace(tzinfo=usual, fold=fold)).tzname() == name.upper():
            return timezone(moment.utcoffset() or timedelta())
    if zone := zone_from(name):
        return zone
    raise BadValue(f"has the unknown zone {shown(name)}; give its IANA name with --timezone")


def date_order(cells: Iterable[tuple[int, str, str]]) -> DateOrder:
    """The order that these (line, column, text) cells allow; an error if not just one."""
    places: dict[str, tuple[int, str, str]] = {}
    for cell in cells:
        places.setdefault(cell[2].partition(":")[0], cell)  # far fewer than there are cells
    dates = [
        (f"line {line}, column {column}", found)
        for line, column, text in places.values()
        if (found := _SHORT_DATE.match(text))
    ]
    numbers = [(int(d[1]), int(d[2])) for _, d in dates]
    fix = "say which with --date-order dmy or --date-order mdy"
    short_years = [found for _, found in dates if len(found[3]) == 2]
    if len({found[1] for found in short_years}) < len({found[3] for found in short_years}):
        line, found = dates[0]
        raise UserError(
            f"{line}: cannot tell whether {shown(found[0])} begins or ends with its year;"
            " say which with --date-order ymd, dmy or mdy"
        )
    day_first = next((n for n, (a, b) in enumerate(numbers) if b <= 12 < a <= 31), None)
    month_first = next((n for n, (a, b) in enumerate(numbers) if a <= 12 < b <= 31), None)
    if day_first is not None and month_first is not None:
        (line, one), (other_line, other) = dates[day_first], dates[month_first]
        raise UserError(
            f"{line} has the day first ({shown(one[0])}) but {other_line} the month"
            f" ({shown(other[0])}); {fix}"
        )
    if day_first is None and month_first is None:
        for (line, found), (first, second) in zip(dates, numbers, strict=True):
            if first != second and max(first, second) <= 12:
                raise UserError(
                    f"{line}: cannot tell the day from the month in {shown(found[0])}; {fix}"
                )
    return "dmy" if month_first is None else "mdy"


def parse_time(text: str, order: DateOrder, zone: tzinfo) -> datetime:
    """Naive if the text gives no zone. `zone` explains abbreviations such as BST."""
    try:
        if _NUMBER.fullmatch(text):
            moment = _from_number(text)
        else:
            moment = _from_day_and_clock(text, order, zone) or _from_text(text, order, zone)
    except (ValueError, OverflowError, OSError):
        raise BadValue(f"{shown(text)} is not a date and time") from None
    if moment.year < 100 and order == "ymd":
        moment = moment.replace(year=2000 + moment.year)
    if moment.year not in YEARS:
        fix = f"; --date-order ymd reads it as {2000 + moment.year}" if moment.year < 100 else ""
        raise BadValue(f"{shown(text)} has an implausible year{fix}")
    return swapped(moment) if order == "ydm" and not _SHORT_DATE.match(text) else moment


def swapped(moment: datetime) -> datetime:
    """With day and month exchanged, where that gives a date."""
    return moment.replace(month=moment.day, day=moment.month) if moment.day <= 12 else moment


def other_order(texts: list[str], order: DateOrder) -> DateOrder:
    """The order under which these dates have day and month the other way round."""
    if all(_SHORT_DATE.match(text) for text in texts):
        return "dmy" if order == "mdy" else "mdy"
    return "ymd" if order == "ydm" else "ydm"


def bare_clock(text: str) -> str:
    return _AROUND_A_CLOCK.sub("", text)


def without_midnight(text: str) -> str:
    """Spreadsheets give a bare date the time 00:00."""
    return _MIDNIGHT.sub("", text)


def day_of(text: str) -> str:
    """A date to put before a time of day, also from a spreadsheet's number for it."""
    return f"{_from_number(text):%Y-%m-%d}" if EXCEL_DAY.fullmatch(text) else without_midnight(text)


def readings(moment: datetime, zone: tzinfo) -> list[float]:
    """The instants that a time can mean: two for a local time in the hour that clocks repeat."""
    if moment.tzinfo:
        return [moment.timestamp()]
    first, second = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    return [first] if first == second else [first, second]


def _from_number(text: str) -> datetime:
    if len(text) in (12, 14) and text.startswith("20") and text.isdigit():
        return datetime.fromisoformat(f"{text[:8]}T{text[8:]}")
    number = float(text.replace(",", "."))
    if 1e4 < number < 1e5:
        return _EXCEL_DAY_ZERO + timedelta(seconds=round(number * 86_400))
    while 1e11 < number < 1e20:  # milliseconds since the epoch, or finer
        number /= 1000
    return datetime.fromtimestamp(number, UTC)


def _from_day_and_clock(text: str, order: DateOrder, zone: tzinfo) -> datetime | None:
    """The usual shapes, quickly: a file has few days, so each is worked out only once."""
    if not (parts := _DAY_AND_CLOCK.fullmatch(text)):
        return None
    day_text, hours, minutes, seconds, fraction, half, zone_text = parts.groups()
    hour, midnight = int(hours), _midnight(day_text, order)
    if midnight is None or hour > (12 if half else 23):
        return None
    if half:
        hour = hour % 12 + 12 * (half in "Pp")
    microsecond = round(float(fraction) * 1e6) if fraction else 0
    day = midnight.year, midnight.month, midnight.day
    local = datetime(*day, hour, int(minutes), int(seconds or 0), microsecond)  # noqa: DTZ001
    if not zone_text:
        return local
    offset = zone_from(zone_text) if zone_text[0] in "+-Z" else None
    return local.replace(tzinfo=offset or named_zone(local, zone_text, zone))


@lru_cache(maxsize=8192)
def _midnight(day_text: str, order: DateOrder) -> datetime | None:
    try:
        return _from_text(f"{day_text} 00:00", order, UTC)
    except (ValueError, OverflowError, BadValue):
        return None


def _in_english(date: re.Match[str]) -> str:
    starts = ((re.match(start, date[2].lower()), month) for month, start in _MONTHS.items())
    _, month = max(((len(found[0]), month) for found, month in starts if found), default=(0, ""))
    return f"{date[1]} {month}" if month else date[0]


def _from_text(text: str, order: DateOrder, zone: tzinfo) -> datetime:
    if len(text) > 100:
        raise ValueError
    text = _DAY_AND_MONTH.sub(_in_english, _FILLER.sub("", " ".join(text.split())))
    if short := _SHORT_DATE.match(text):
        if order == "ydm":  # what the spreadsheet could not swap, it left as it was typed
            order = "mdy" if int(short[2]) > 12 else "dmy"
        parts = dict(zip(order, short.groups(), strict=True))
        year = int(parts["y"]) if len(parts["y"]) == 4 else 2000 + int(parts["y"])
        day = date(year, int(parts["m"]), int(parts["d"]))
        text = f"{day} {text[short.end() :].lstrip(' ,.-Tt')}".strip()
    text = _DOTTED_TIME.sub(lambda t: f"{t[1]:0>2}:{t[2]}:{t[3] or '00'}", text)
    if not re.search(r"\d:\d|\dT\d{4}", text):
        _from_words(text)
        raise BadValue(f"{shown(text)} has no time of day")
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        if not (zoned := _ENDS_IN_ZONE.fullmatch(text)):
            return _from_words(text)
        local = _from_words(zoned[1])
        return local.replace(tzinfo=named_zone(local, zoned[2].strip(), zone))


def _from_words(text: str) -> datetime:
    if end_of_day := re.fullmatch(r"(.*[ T])24:00(:00)?", text):
        return _from_words(f"{end_of_day[1]}00:00") + timedelta(days=1)
    # dateutil fills a missing year, month or day from its default; two defaults expose that.
    one, other = (
        parser.parse(text, default=datetime.fromisoformat(default), tzinfos=_refuse_zone)
        for default in ("2000-01-01", "2004-03-03")
    )
    if one != other:
        raise ValueError
    if early := re.match(r"\d{4}(?=[./-])", text):  # dateutil takes 0014 for 2014
        return one.replace(year=int(early[0]))
    return one


def _refuse_zone(name: str | None, offset_s: int | None) -> int | None:
    if name and offset_s is None:
        raise ValueError
    return offset_s
