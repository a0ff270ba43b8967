"""Each item of the checklist: when it applies, when it is done, and what mends it."""

import re
from collections.abc import Collection, Iterator, Sequence
from urllib.parse import urlencode

from app.api.fields import Answer
from app.chargers.api.checklist_facts import Facts
from app.chargers.logic.faults import Kind, faults
from app.chargers.model.capabilities import ENERGY
from app.chargers.model.state import Charger, Connector
from app.control.supply import line_limits
from app.service.access import charger_keys

_MOST_NAMED = 4
_FIRST_SAMPLE_WITHIN_S = 300
# With any of these, a car may draw more than the plan gives it.
_UNSAFE: tuple[Kind, ...] = ("unlisted", "refused", "uncleared", "overdraw", "not_stopped")
_OUT_OF_ORDER: tuple[Kind, ...] = ("faulted", "unavailable", "error", "cannot_switch", "back_end")


class ChecklistItem(Answer):
    id: str
    """`keys`, `connected`, `defaults`, `obeyed`, `meters`, `wiring`, `own_program`, `working`,
    `samples`, `minimum`, `way_in`, `first_charge` or `tls`. More may come."""
    needed: bool
    """For safety. The others are advice."""
    done: bool
    title: str
    detail: str | None
    """What is left and what mends it. Null once done, and while it waits for an earlier item."""
    subjects: list[str]
    """The chargers, circuits or slots that are left."""
    link: str | None
    """The page where it is mended, relative to the service's address."""


def of(facts: Facts, *, has_tls: bool) -> list[ChecklistItem]:
    items = [*_of_chargers(facts), *_of_supply(facts), *_of_use(facts, has_tls=has_tls)]
    return sorted(items, key=lambda item: not item.needed)


def _of_chargers(facts: Facts) -> Iterator[ChecklistItem]:
    if not facts.awaited:
        return
    site, known, tab = facts.site, facts.known, _page(facts, "./", "#chargers")
    unheard = [name for name in facts.awaited if name not in known]
    if not site.spec.passwordless_networks:
        lacking = set(charger_keys.lacking(site, facts.keyed))
        left = [name for name in facts.awaited if name in lacking]
        detail = f"No key yet for {_named(left)}."
        yield _item("keys", "Every charger has a key", left, detail, tab, needed=True)
    detail = (
        f"Nothing limits {_named(unheard)} yet. Enter the address and key on each, or take the"
        " slots that have no charger out of service."
    )
    yield _item("connected", "Every charger has connected", unheard, detail, tab, needed=True)

    left = [name for name, charger in known.items() if not _has_defaults(facts, name, charger)]
    detail = f"A car would get full power at {_named(left)}. Turn on smart charging there."
    title = "Every charger has accepted its safe default limit"
    yield _item("defaults", title, left, detail, tab, needed=True, waits=bool(unheard))

    left, title = _with_faults(facts, _UNSAFE), "Every charger keeps to its limits"
    detail = f"See the faults of {_named(left)}."
    yield _item("obeyed", title, left, detail, tab, needed=True, waits=bool(unheard))

    left = _with_faults(facts, _OUT_OF_ORDER)
    detail = f"See the faults of {_named(left)}."
    yield _item("working", "No charger reports a fault", left, detail, tab, waits=not known)

    left = [name for name, charger in known.items() if not _gives_samples(facts, charger)]
    detail = f"Without them, overdraw at {_named(left)} goes unseen. Set meter values to 60 s."
    yield _item("samples", "Chargers send meter values", left, detail, tab, waits=not known)

    left = [slot.id for name in facts.awaited for slot in site.slots_of(name) if not slot.min_kw]
    detail = f"Cars draw nothing on less than 6 A. Give {_named(left)} that minimum."
    yield _item("minimum", "Slots have a minimum current", left, detail, _page(facts, "setup"))


def _of_supply(facts: Facts) -> Iterator[ChecklistItem]:
    site, state, setup = facts.site, facts.state, _page(facts, "setup")
    metered = {
        name: load
        for name, load in line_limits.other_loads(site, state).items()
        if site.circuits[name].meter or name in state.site_loads
    }
    if metered:
        left = [name for name, load in metered.items() if load.silent]
        detail = (
            f"No reading from the meter on {_named(left)}, so the building's worst case is"
            " assumed. Check its address and its cable."
        )
        yield _item("meters", "Every meter is heard", left, detail, setup, needed=True)
    if metered or facts.awaited:
        left = list(dict.fromkeys([*state.miswired, *_with_faults(facts, ["rotation"])]))
        detail = (
            f"The phases of {_named(left)} seem to differ from the set-up. Check the wiring,"
            " and mend one or the other."
        )
        title, waits = "No charger or meter shows a wiring mistake", not (metered or facts.known)
        yield _item("wiring", title, left, detail, setup, needed=True, waits=waits)


def _of_use(facts: Facts, *, has_tls: bool) -> Iterator[ChecklistItem]:
    site = facts.site
    if facts.by_program:
        title = f"Your own program drives {_named(facts.by_program)}"
        yield _advice("own_program", title, True, "", None)
    if facts.awaited:
        by_card = facts.has_cards or bool(site.upstreams)
        done = site.spec.public_arrivals or facts.has_kiosk_key or by_card
        detail = "Let drivers start on their phones and print the signs, or add a kiosk or cards."
        yield _advice("way_in", "Drivers have a way in", done, detail, _page(facts, "setup"))
    detail = "Plug in a car, and check its current with a clamp meter against the accepted limit."
    link = _page(facts, "./", "#chargers") if facts.awaited else None
    yield _advice("first_charge", "A first car has charged", facts.has_charged, detail, link)
    if facts.awaited:
        detail = (
            "Keys cross the network readable. Serve with --tls-cert and --tls-key, or behind a"
            " proxy with TLS, and give chargers the wss address."
        )
        yield _advice("tls", "The service is reached over TLS", has_tls, detail, None)


def _has_defaults(facts: Facts, name: str, charger: Charger) -> bool:
    accepted = sum(one.default.accepted is not None for one in charger.connectors)
    return accepted >= len(facts.site.chargers[name])


def _with_faults(facts: Facts, kinds: Collection[Kind]) -> list[str]:
    return [
        name
        for name, charger in facts.known.items()
        if any(fault.kind in kinds for fault in faults(charger, facts.site.slots_of(name)))
    ]


def _gives_samples(facts: Facts, charger: Charger) -> bool:
    """Samples come only with a car, so until one shows otherwise its settings are believed."""

    def has_sampled(connector: Connector) -> bool:
        charges = filter(None, [connector.transaction, connector.previous])
        return connector.draw.kw is not None or any(x.has_own_samples for x in charges)

    def is_silent(connector: Connector) -> bool:
        transaction = connector.transaction
        session = facts.state.sessions.get(transaction.session or "") if transaction else None
        if not (transaction and session and charger.link) or transaction.has_own_samples:
            return False
        due = (session.plugged_at or facts.now) + _FIRST_SAMPLE_WITHIN_S
        return facts.now > due and session.setpoint_kw > 0 and connector.draw.kw is None

    is_set = ENERGY in charger.capabilities.measurands and charger.capabilities.sample_interval_s
    sampled = is_set or any(map(has_sampled, charger.connectors))
    return bool(sampled) and not any(map(is_silent, charger.connectors))


def _item(
    item_id: str,
    title: str,
    left: list[str],
    detail: str,
    link: str,
    *,
    needed: bool = False,
    waits: bool = False,
) -> ChecklistItem:
    """One that `waits` cannot be told before chargers have connected."""
    return ChecklistItem(
        id=item_id,
        needed=needed,
        done=not (left or waits),
        title=title,
        detail=detail if left else None,
        subjects=left,
        link=link,
    )


def _advice(item_id: str, title: str, done: bool, detail: str, link: str | None) -> ChecklistItem:
    return ChecklistItem(
        id=item_id,
        needed=False,
        done=done,
        title=title,
        detail=None if done else detail,
        subjects=[],
        link=link,
    )


def _named(names: Sequence[str]) -> str:
    first, rest = sorted(names, key=_with_wide_numbers)[:_MOST_NAMED], len(names) - _MOST_NAMED
    return ", ".join(first) + (f" and {rest:,} more" if rest > 0 else "")


def _with_wide_numbers(name: str) -> str:
    """So that P2 sorts before P10."""
    return re.sub(r"[0-9]+", lambda number: number[0].zfill(12), name)


def _page(facts: Facts, path: str, fragment: str = "") -> str:
    return f"{path}?{urlencode({'site': facts.site.id})}{fragment}"
