"""Energy, power and durations, however a column spells them."""

import re
import unicodedata
from statistics import median

from app.site.text import shown
from app.study.files.options import BadValue

TO_KILO = {"kwh": 1.0, "wh": 1e-3, "mwh": 1e3, "kw": 1.0, "w": 1e-3, "mw": 1e3}
_AMOUNT = re.compile(r"([+-]?[\d.,]+(?:e[+-]?\d+)?)([km]?wh?)?")
_MINUS_ELSEWHERE = re.compile(r"^\(([\d.,]+)\)$|^([\d.,]+)-$")  # as accountants write it
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")
_CLOCK_SPAN = re.compile(
    r"(?:(\d{1,4})(?: ?d(?:ays?)?,? |[.:](?=\d\d:\d\d:)))?(\d{1,5}):(\d\d)(?::(\d\d(?:\.\d+)?))?"
)
_WORDED_SPAN = re.compile(r"(\d{1,12}(?:[.,]\d+)?) ?([a-zä]+)[ ,.]*")
# By how a unit's word begins: Tage, jours, Stunden, uur, ore, timer, tuntia
_SECONDS = {"ms": 1e-3, "ta": 86_400, "st": 3600, "d": 86_400, "j": 86_400, "g": 86_400}
_SECONDS |= {"h": 3600, "u": 3600, "o": 3600, "t": 3600, "m": 60, "s": 1}


class Amounts:
    """Reads one column as kWh or kW."""

    def __init__(self, texts: list[str], unit: str | None, *, of_a_building: bool = False) -> None:
        """A building's values may be negative, and may run into thousands of kW."""
        self._is_signed = of_a_building
        self._to_kilo = TO_KILO.get(unit or "", 1.0)
        # 1,234 is a fraction in kWh, since no car takes a thousand. In Wh the column must tell.
        marked = [text.lstrip("−") for text in texts if re.search(r"\d[.,]\d", text)]
        self._may_be_grouped = all(_GROUPED.fullmatch(text.rstrip("WHwh ")) for text in marked)
        self._thousands_marks = _thousands_marks(texts, marked) if of_a_building else ""

    def __call__(self, text: str) -> float:
        narrow = unicodedata.normalize("NFKC", text).lower().replace("−", "-")
        narrow = _MINUS_ELSEWHERE.sub(r"-\1\2", narrow)
        found = _AMOUNT.fullmatch(re.sub("[ '’]", "", narrow))
        if not found or (found[2] and found[2] not in TO_KILO):
            raise BadValue(f"{shown(text)} is not a number")
        to_kilo = TO_KILO[found[2]] if found[2] else self._to_kilo
        try:
            grouped = self._may_be_grouped and to_kilo < 1
            grouped = grouped or any(mark in text for mark in self._thousands_marks)
            number = _number(found[1], grouped=grouped)
        except ValueError:
            raise BadValue(f"{shown(text)} is not a number") from None
        if number < 0 and not self._is_signed:
            raise BadValue(f"{shown(text)} is negative")
        return round(number * to_kilo, 9)


def _thousands_marks(texts: list[str], marked: list[str]) -> str:
    """A 1,020 is over a thousand beside a 980, and beside a 998.5."""
    fractions = (text for text in marked if not _GROUPED.fullmatch(text.rstrip("kKWwh ")))
    if decimal_marks := {max(",.", key=text.rfind) for text in fractions}:
        return "".join({",", "."} - decimal_marks)
    whole = [float(text) for text in texts if text.isdecimal() and text != "0"]
    return ",." if whole and median(whole) >= 100 else ""


def _number(text: str, *, grouped: bool) -> float:
    decimal = max(",.", key=text.rfind)
    if _GROUPED.fullmatch(text) and (grouped or text.count(decimal) > 1):
        return float(text.replace(decimal, ""))
    whole, _, fraction = text.rpartition(decimal)
    if _GROUPED.fullmatch(whole):
        return float(f"{re.sub('[.,]', '', whole)}.{fraction}")
    return float(text.replace(",", "."))


def seconds(text: str, unit: str | None) -> float:
    """A duration as 1:30:00, as 1h 30m, or as a number in its column's unit."""
    text = re.sub(r"(?<=:\d\d) ?(?:h|std\.?)$", "", text.lower())
    if clock := _CLOCK_SPAN.fullmatch(text):
        parts = zip(clock.groups(), (86_400, 3600, 60, 1), strict=True)
        return sum(float(count or 0) * size_s for count, size_s in parts)
    worded = re.sub(r"^pt?(?=\d)|(?<=\dd)t", "", text[:100])  # ISO 8601's PT1H30M
    if re.fullmatch(r"\d+ ?h ?\d\d", worded):
        worded += "min"
    elif unit and worded[-1:].isdigit():
        worded += unit
    counts = [
        (float(count.replace(",", ".")), _SECONDS.get(word[:2]) or _SECONDS.get(word[0], 0))
        for count, word in _WORDED_SPAN.findall(worded)
    ]
    if not counts or _WORDED_SPAN.sub("", worded) or not all(size_s for _, size_s in counts):
        raise BadValue(f"{shown(text)} is no duration with a unit, such as 1:30:00 or 90 min")
    return sum(count * size_s for count, size_s in counts)
