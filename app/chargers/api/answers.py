"""Chargers as the API shows them."""

from dataclasses import dataclass

from app.api.fields import Answer, Time, stamp
from app.chargers.api.attempts import FailedAttempt
from app.chargers.logic import holdings
from app.chargers.logic.faults import OFFLINE, Fault, Kind, faults
from app.chargers.logic.targets import pinned_limit
from app.chargers.model import stepped
from app.chargers.model.state import Charger
from app.control.supply import connectors
from app.service.access import charger_keys
from app.service.snapshot import Snapshot
from app.site.model import Site, Slot
from app.store.keys import Key
from app.store.upstream_messages import Tally

_REMEDIES: dict[Kind, str] = {
    "back_end": "Check the back end's address, and that it knows this charger's id and password.",
    "refused": "Turn on smart charging on the charger.",
    "uncleared": "Clear its charging profiles on the charger itself, and reset it.",
    "unplaced": "Unplug the car and start its charge again.",
    "unlisted": "Give the charger a slot for each of its connectors.",
    "removed": "Give the charger the id that the site file has for it. If it is gone, forget it.",
}


class ChargerFault(Answer):
    kind: Kind
    connector: int | None
    """Null for the charger as a whole."""
    detail: str
    remedy: str | None = None


class ChargerConnector(Answer):
    connector: int
    """In OCPP 2.0.1, the EVSE."""
    slot: str
    """Its last one, if it has the fault `unlisted`."""
    status: str | None = None
    """As the charger last reported it."""
    transaction: str | None = None
    session: str | None = None
    limit_a: float | None = None
    """The last limit that it accepted: its transaction's, or else its default."""
    limit_kw: float | None = None
    lines: str | None = None
    """The site's lines that its car may draw on: the slot's phase, or a part of it."""
    default_a: float | None = None
    """What a car gets from plugging in until its own limit arrives."""
    reserved_kw: float | None = None
    """The most that it may draw, which no other charger is given."""
    measured_a: float | None = None
    measured_kw: float | None = None
    steerable: bool = False
    """False while the plan works around it."""


class ChargerUpstream(Answer):
    connected: bool
    waiting: int
    """Messages that it has yet to be given."""
    refused: int
    """Messages that it would not take. They are kept."""
    profiles: int
    """Of its own, which can only lower a limit."""
    gets_password: bool
    """It is signed in to with the charger's own password, so it must be told of a new key."""


class ChargerKey(Answer):
    id: str
    created_at: Time
    replaces_older: bool
    """The charger's older keys are revoked once it connects with this one."""


class ChargerAnswer(Answer):
    id: str
    base_path: str
    """Its address is this, a slash and its id. Where there are several sites, it names the site."""
    known: bool = False
    """False until it first connects; its slots are then driven over HTTP."""
    listed: bool = True
    """False for an id that an edit has dropped, while its charger may still draw current."""
    connected: bool = False
    protocol: str | None = None
    vendor: str | None = None
    model: str | None = None
    last_seen: Time | None = None
    upstream: ChargerUpstream | None = None
    """The back end that it is passed on to."""
    faults: list[ChargerFault]
    connectors: list[ChargerConnector]
    keys: list[ChargerKey]
    """Its keys and imported passwords, the oldest first."""
    needs_key: bool
    """It has none, and the site has no `passwordless_networks`."""
    failed_attempt: FailedAttempt | None
    """The last refused connection under its id, unless it has connected since."""


class ChargerList(Answer):
    chargers: list[ChargerAnswer]


@dataclass(frozen=True)
class Stored:
    """Each by the charger's id."""

    known: dict[str, Charger]
    keys: dict[str, list[Key]]
    behind: dict[str, Tally]
    failed: dict[str, FailedAttempt]


def charger_answers(
    snapshot: Snapshot, stored: Stored, now: float, base_path: str
) -> list[ChargerAnswer]:
    site = snapshot.site
    lacking = set(charger_keys.lacking(site, stored.keys))
    return [
        _charger(snapshot, name, stored, now, base_path, needs_key=name in lacking)
        for name in site.chargers | snapshot.state.kept_chargers
    ]


def _charger(
    snapshot: Snapshot, name: str, stored: Stored, now: float, base_path: str, *, needs_key: bool
) -> ChargerAnswer:
    site, state = snapshot.site, snapshot.state
    charger, slots = stored.known.get(name), connectors.slots_of(site, state, name)
    answer = ChargerAnswer(
        id=name,
        base_path=base_path,
        listed=name in site.chargers,
        upstream=_upstream(site, name, charger, stored.behind.get(name)),
        faults=[],
        connectors=[_connector(slot, n, charger, now) for n, slot in enumerate(slots, start=1)],
        keys=[
            ChargerKey(
                id=key.id,
                created_at=stamp(key.created_at),
                replaces_older=charger_keys.replaces_older(key),
            )
            for key in stored.keys.get(name, ())
        ],
        needs_key=needs_key,
        failed_attempt=stored.failed.get(name),
    )
    if charger:
        found = [*([] if charger.link else [OFFLINE]), *faults(charger, slots)]
        if not answer.listed:
            found.append(Fault("removed", None, "The site file does not list this id."))
        kept = state.kept_chargers.get(name)
        for shown, one in zip(answer.connectors, kept.connectors if kept else (), strict=False):
            shown.slot = one.slot
            if not one.serves:
                detail = (
                    "This connector has no slot, so it is set to 0 A. What it holds is reserved."
                )
                found.append(Fault("unlisted", shown.connector, detail))
        answer.faults = [ChargerFault(**x._asdict(), remedy=_REMEDIES.get(x.kind)) for x in found]
        answer.known, answer.connected = True, charger.link is not None
        answer.protocol, answer.vendor = charger.protocol, charger.vendor
        answer.model = charger.model
        answer.last_seen = stamp(now if charger.link else charger.seen_at)
    return answer


def _upstream(
    site: Site, name: str, charger: Charger | None, behind: Tally | None
) -> ChargerUpstream | None:
    if name not in site.upstreams:
        return None
    return ChargerUpstream(
        connected=bool(charger and charger.link and not charger.back_end_fault),
        waiting=behind.waiting if behind else 0,
        refused=behind.refused if behind else 0,
        profiles=len(charger.caps) if charger else 0,
        gets_password=not site.upstreams[name].password_env,
    )


def _connector(slot: Slot, number: int, charger: Charger | None, now: float) -> ChargerConnector:
    if charger is None or number > len(charger.connectors):
        return ChargerConnector(connector=number, slot=slot.id)
    connector = charger.connectors[number - 1]
    holdings.follow(charger, connector, slot)

    def amps(kw: float | None) -> float | None:
        return None if kw is None else round(kw / slot.kw_per_amp, 3)

    limit, default = connector.accepted(), connector.default.accepted
    limit_kw, draw_kw = stepped.at(limit, now) if limit else None, connector.draw.kw
    transaction, share = connector.transaction, connector.share(slot)
    most_kw, on_all_kw = (stepped.at(part, now) for part in charger.reserve(connector, slot))
    return ChargerConnector(
        connector=number,
        slot=slot.id,
        status=connector.status.name if connector.status else None,
        transaction=transaction.id if transaction else None,
        session=transaction.session if transaction else None,
        limit_a=amps(limit_kw),
        limit_kw=limit_kw and limit_kw * share,
        lines=connector.lines(slot),
        default_a=amps(stepped.at(default, now) if default else None),
        reserved_kw=round(on_all_kw + (most_kw - on_all_kw) * share, 9),
        measured_a=amps(draw_kw),
        measured_kw=None if draw_kw is None else round(draw_kw * share, 6),
        steerable=pinned_limit(charger, connector, slot) is None and not connector.draw.excessive,
    )
