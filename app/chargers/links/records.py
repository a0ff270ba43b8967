"""Chargers' state to and from their stored rows."""

import json
from collections.abc import Collection, Mapping
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import Connection

from app.chargers.links.cards import StoredCards
from app.chargers.logic import identities, restarts
from app.chargers.logic.faults import faults
from app.chargers.logic.site_chargers import SiteChargers
from app.chargers.model.state import Charger
from app.control.supply import connectors
from app.service.work import Work
from app.store import chargers, sites, stranded_messages, upstream_messages

_RECORD = TypeAdapter(Charger)
_ONLY_IN_0_1, _ONLY_IN_0009 = '"plain_default":', '"all_phases":'


Decoded = dict[str, tuple[str, Charger]]  # by id: a record, and what it decodes to


def encode(charger: Charger) -> str:
    """The keys are the fields' names. To rename or drop one, teach `decode` the old one."""
    return _RECORD.dump_json(charger, by_alias=True).decode()


def decode(record: str) -> Charger:
    if _ONLY_IN_0_1 in record:
        record = json.dumps(_from_0_1(json.loads(record)))
    if _ONLY_IN_0009 in record:
        record = json.dumps(_from_0009(json.loads(record)))
    return _RECORD.validate_json(record)


def of_site(connection: Connection, site_id: str) -> dict[str, Charger]:
    """For reading, with no lock. A charger whose replica is dead has no link."""
    known = {}
    for row, alive in chargers.of_site(connection, site_id):
        known[row.id] = decode(row.record)
        if not alive:
            known[row.id].link = None
    return known


def _from_0_1(charger: dict[str, Any]) -> dict[str, Any]:
    if charger.get("plain_default"):
        alone, unit = len(charger["connectors"]) == 1, charger["capabilities"]["unit"]
        charger["default_form"] = {"purpose": "default", "unit": unit, "whole_charger": alone}
    for connector in charger["connectors"]:
        connector["previous"] = connector.get("unstopped")
        connector["plugs"] = {1: connector["status"]} if connector["status"] else {}
        for transaction in filter(None, (connector["transaction"], connector["previous"])):
            if (origin_wh := transaction["origin_wh"]) is not None:
                # That release counted the energy here. The controller goes on from the same origin.
                origin_wh = 0.0 if transaction["counts_from_zero"] else origin_wh
                transaction["last_wh"] = origin_wh + 1000 * transaction["energy_kwh"]
                transaction["resume_wh"] = max(origin_wh - 1000 * transaction["base_kwh"], 0.0)
    return charger


def _from_0009(charger: dict[str, Any]) -> dict[str, Any]:
    """Up to that revision, a profile named the phases that its car used."""
    form = charger["transaction_form"]
    for transaction in filter(None, (one["transaction"] for one in charger["connectors"])):
        if form and not form["all_phases"] and transaction["conductor"] is None:
            transaction["named_phases"] = transaction["phases"]
    return charger


class StoredChargers:
    """A site's chargers, or those with these `names`, within a unit of work.

    A record that is in `decoded` is not decoded again. It is taken out, since its charger may be
    changed and never stored, and `save` puts it back.
    """

    def __init__(
        self, work: Work, names: Collection[str] | None = None, decoded: Decoded | None = None
    ) -> None:
        self._connection, self._site = work.connection, work.controller.site
        self._decoded = {} if decoded is None else decoded
        found = chargers.of_site(work.connection, self._site.id, names)
        stored = {row.id: (row, alive) for row, alive in found}
        self._stored_ids = stored.keys()
        state = work.controller.state
        self.rows = {n: x for n, x in stored.items() if connectors.is_known(self._site, state, n)}
        records = {}
        for name, (row, _) in self.rows.items():
            record, charger = self._decoded.pop(name, (None, None))
            records[name] = charger if charger and record == row.record else decode(row.record)
        self.chargers = SiteChargers(
            work.controller, records, sites.steady_now(work.connection), StoredCards(work)
        )
        self.chargers.follow_site()
        for name, (row, _) in self.rows.items():
            del records[name].connectors[len(self.chargers.slots(name)) :]
            if name in self._site.chargers and name not in self._site.upstreams:
                records[name].caps, records[name].back_end_fault = [], None
            if row.doubted:
                restarts.doubt_limits(self.chargers.outlets(name))

    def forget_spent(self) -> None:
        """Those that the site file does not list, once their back end has their messages too."""
        unlisted = self.chargers.by_name.keys() - self._site.chargers.keys()
        if spent := {name for name in unlisted if identities.is_spent(self.chargers.outlets(name))}:
            behind = upstream_messages.tallies(self._connection, self._site.id)
            for name in spent - {tally.charger for tally in behind if tally.waiting}:
                self.chargers.forget(name)

    def save(self, replicas: Mapping[str, str]) -> None:
        connection, site_id, changed = self._connection, self._site.id, []
        for name, charger in self.chargers.by_name.items():
            old = self.rows[name][0] if name in self.rows else None
            replica = replicas.get(name, old and old.replica) if charger.link else None
            faulty = any(faults(charger, self.chargers.slots(name)))
            if old != (new := chargers.Row(name, encode(charger), replica, faulty)):
                changed.append(new)
            self._decoded[name] = new.record, charger
        chargers.save(connection, site_id, changed)
        chargers.remove(connection, site_id, self._stored_ids - self.chargers.by_name.keys())
        for old_id, new_id in self.chargers.renamed:
            stranded_messages.hand_over(connection, site_id, old_id, new_id)
