"""Each charge's energy by quarter-hour.

A charge keeps what was booked since the last quarter-hour began, and files it when the next one
does. So a write adds no row for each car that merely goes on charging.
"""

from collections.abc import Mapping
from typing import NamedTuple

from app.control.building import records
from app.control.events import Journal
from app.control.ledger.curve import NOTHING_KWH, EnergyCurve
from app.control.sessions.session import Session
from app.control.state import QUARTER_S


class Quarter(NamedTuple):
    start: int
    energy_kwh: float
    measured: bool  # a meter has been read since; or else it is an estimate from the offers


def start_of(moment: float) -> int:
    return int(moment // QUARTER_S * QUARTER_S)


def book(session: Session, at: float, kwh: float) -> None:
    unfiled, start = dict(session.unfiled_kwh), start_of(at)
    unfiled[start] = unfiled.get(start, 0.0) + kwh
    session.unfiled_kwh = tuple(unfiled.items())


def open_for(session: Session, now: float) -> None:
    """Before its energy changes. A charge from before there was a ledger has only its curve."""
    if session.charge_id is None:
        session.unfiled_kwh = tuple(by_quarter(session, {}, now).items())
        session.charges += 1
        session.charge_id = f"{session.id} {session.charges}"


def file(session: Session, journal: Journal) -> None:
    if session.charge_id and session.unfiled_kwh:
        filed = journal.charge_kwh.setdefault(session.charge_id, {})
        for start, kwh in session.unfiled_kwh:
            filed[start] = filed.get(start, 0.0) + kwh
        session.unfiled_kwh = ()


def by_quarter(session: Session, filed: Mapping[int, float], now: float) -> dict[int, float]:
    if session.charge_id is None:
        curve = EnergyCurve.of(session, now)
        spans = records.quarters(curve.points[0].at - 1, curve.points[-1].at + 1)
        kwh = {start_of(a): curve.kwh(a, b) for a, b in spans} if session.delivered_kwh else {}
    else:
        kwh = dict(filed)
        for start, more_kwh in session.unfiled_kwh:
            kwh[start] = kwh.get(start, 0.0) + more_kwh
    return {start: kwh[start] for start in sorted(kwh) if abs(kwh[start]) > NOTHING_KWH}


def marked(session: Session, filed: Mapping[int, float], now: float) -> list[Quarter]:
    measured, end = session.measured, session.ended_at or now
    return [
        Quarter(start, kwh, measured is not None and measured.at >= min(start + QUARTER_S, end))
        for start, kwh in by_quarter(session, filed, now).items()
    ]
