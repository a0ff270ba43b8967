"""A site's file, its versions, and what a change of it does."""

from typing import Any, Literal

from app.api.fields import Answer, Time
from app.api.problems import FieldError
from app.service.site_files.site_editor import EditResult
from app.site.dump import keys_of
from app.site.errors import Fault
from app.site.model import Site, Slot
from app.site.spec import SiteSpec
from app.site.warnings import warnings
from app.store.site_versions import StoredFile


class SiteFile(Answer):
    id: str
    owner: Literal["file", "api"]
    """A site that comes from `--site` is changed only through its file."""
    version: int
    file: dict[str, Any]
    """The keys that were set. `PUT` takes them as they are."""
    warnings: list[FieldError]


class SiteVersion(Answer):
    version: int
    saved_at: Time
    saved_by: str | None
    """The key's name or id; null for a file."""


class SiteVersionList(Answer):
    versions: list[SiteVersion]
    """The newest first."""


class CarChange(Answer):
    session: str
    state: str
    slot: str
    new_slot: str | None
    """Null if the driver, who is on the way, loses the place."""
    planned_kwh: float
    new_planned_kwh: float
    setpoint_kw: float
    new_setpoint_kw: float


class SiteChange(Answer):
    id: str
    version: int
    """In force after the change."""
    created: bool
    changed_keys: list[str]
    """At the top level."""
    slots_added: list[str]
    slots_removed: list[str]
    slots_rewired: list[str]
    """With another phase or circuit."""
    chargers_added: list[str]
    chargers_removed: list[str]
    cars: list[CarChange]
    """Every open session."""
    warnings: list[FieldError]
    """What is allowed, but seldom meant."""


def site_file(site: Site, stored: StoredFile) -> SiteFile:
    return SiteFile(
        id=site.id,
        owner="api" if stored.set_by_api else "file",
        version=stored.version,
        file=keys_of(site.spec),
        warnings=_shown(warnings(site)),
    )


def site_change(new: Site, outcome: EditResult) -> SiteChange:
    old = outcome.old
    slots, chargers = (old.slots, old.chargers) if old else ({}, {})
    keys = SiteSpec.model_fields
    changed = [k for k in keys if getattr(old.spec, k) != getattr(new.spec, k)] if old else None
    cars = []
    for key, was in outcome.cars_before.items():
        will = outcome.cars_after.get(key)
        cars.append(
            CarChange(
                session=key,
                state=was.state,
                slot=was.slot,
                new_slot=will.slot if will else None,
                planned_kwh=was.planned_kwh,
                new_planned_kwh=will.planned_kwh if will else 0,
                setpoint_kw=was.setpoint_kw,
                new_setpoint_kw=will.setpoint_kw if will else 0,
            )
        )
    return SiteChange(
        id=new.id,
        version=outcome.version,
        created=old is None,
        changed_keys=list(keys_of(new.spec)) if changed is None else changed,
        slots_added=[name for name in new.slots if name not in slots],
        slots_removed=[name for name in slots if name not in new.slots],
        slots_rewired=[n for n, s in slots.items() if _wiring(s) != _wiring(new.slots.get(n, s))],
        chargers_added=[name for name in new.chargers if name not in chargers],
        chargers_removed=[name for name in chargers if name not in new.chargers],
        cars=cars,
        warnings=_shown(warnings(new) + outcome.shared_ids + outcome.of_chargers),
    )


def _wiring(slot: Slot) -> tuple[str, str]:
    return slot.phase, slot.circuit


def _shown(faults: list[Fault]) -> list[FieldError]:
    return [FieldError(field=fault.place, cause=fault.cause) for fault in faults]
