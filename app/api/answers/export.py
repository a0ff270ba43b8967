"""Sessions as CSV, for a spreadsheet."""

import csv
import io
import unicodedata
from collections.abc import Iterable
from datetime import datetime

from app.api.answers.sessions import Session
from app.site.model import Site

_TIMES = ("arrival", "plugged_at", "departure", "ended_at")
COLUMNS = (
    *("id", "site", "state", "phase", "slot", "zone", *_TIMES),
    *("energy_kwh", "energy_guessed", "delivered_kwh", "shortfall_kwh"),
    *("cost", "currency", "priority"),
)
HEADER = ",".join(COLUMNS) + "\r\n"


def csv_rows(site: Site, sessions: Iterable[Session]) -> str:
    text = io.StringIO()
    # All quoted: a spreadsheet that splits at semicolons must not find a new cell inside a name.
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(
        [_cell(site, column, getattr(session, column)) for column in COLUMNS]
        for session in sessions
    )
    return text.getvalue()


def _cell(site: Site, column: str, value: str | float | None) -> str | float:
    if value is None:
        return ""
    if not isinstance(value, str):
        return str(value).lower() if isinstance(value, bool) else round(value, 4)
    if column in _TIMES:
        return datetime.fromisoformat(value).astimezone(site.zone).isoformat(timespec="seconds")
    could_run = unicodedata.normalize("NFKC", value).lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if could_run else value
