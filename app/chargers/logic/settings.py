"""Reading a charger's settings, and asking for the samples that we need."""

from collections.abc import Iterator
from dataclasses import replace

from app.chargers.logic import profile_forms
from app.chargers.logic.outlet import Outlet
from app.chargers.model.capabilities import (
    CURRENT,
    ENERGY,
    METER_SETTINGS,
    PHASE_SETTINGS,
    POWER,
    PROFILE_SETTINGS,
    SAMPLE_INTERVAL_S,
    Capabilities,
    Setting,
)
from app.chargers.model.orders import ChangeSetting, ReadSettings
from app.chargers.model.state import Charger

_LONGEST_VALUE = 500  # by the schema of OCPP 1.6


def read_again(outlets: list[Outlet]) -> None:
    """Someone may have changed them. `outlets` are all of one charger's."""
    charger, three_phase = outlets[0].charger, any(len(o.slot.phase) == 3 for o in outlets)
    charger.unread, charger.settings_tried = [*PROFILE_SETTINGS, *METER_SETTINGS], {}
    charger.unread += PHASE_SETTINGS if three_phase else ()
    if charger.protocol == "ocpp1.6":  # which cannot name a line, whatever it spoke before
        charger.capabilities = replace(charger.capabilities, picks_line=False)
        charger.unread = [name for name in charger.unread if name != "picks_line"]
    charger.reads_singly = charger.failed_to_switch = False


def reads(charger: Charger, group: tuple[Setting, ...]) -> Iterator[ReadSettings]:
    if names := tuple(name for name in charger.unread if name in group):
        yield ReadSettings(names[:1] if charger.reads_singly else names, len(charger.connectors))


def changes(charger: Charger) -> Iterator[ChangeSetting]:
    """Each value is asked for until it is answered, and a refused one gives way to the next."""
    for change in _wanted(charger):
        if change.name not in (*charger.unread, *charger.capabilities.read_only):
            yield change


def take_read(charger: Charger, order: ReadSettings, said: Capabilities | None) -> None:
    """`said` is None for a refusal."""
    if said is None and len(order.names) > 1:
        charger.reads_singly = True  # some take only one key in a call
        return
    charger.unread = [name for name in charger.unread if name not in order.names]
    said, known = said or Capabilities(), charger.capabilities
    # What we knew may be outdated. Only the profiles that it takes stay until it says otherwise.
    names = {*said.stated, *(name for name in order.names if name not in PROFILE_SETTINGS)}
    learnt = charger.capabilities = replace(
        known,
        **{name: getattr(said, name) for name in names},
        stated=tuple(sorted({*known.stated} - names | {*said.stated})),
        read_only=tuple(sorted({*known.read_only} - names | {*said.read_only})),
    )
    if any(getattr(learnt, name) != getattr(known, name) for name in PROFILE_SETTINGS):
        profile_forms.forget(charger)


def take_change(charger: Charger, order: ChangeSetting, *, accepted: bool) -> None:
    known = charger.capabilities
    if not accepted:
        charger.settings_tried[order.name] = charger.settings_tried.get(order.name, 0) + 1
    elif order.name == "measurands":
        charger.capabilities = replace(known, measurands=tuple(order.value.split(",")))
    else:
        charger.capabilities = replace(known, sample_interval_s=int(order.value))


def _wanted(charger: Charger) -> Iterator[ChangeSetting]:
    known, tried = charger.capabilities, charger.settings_tried
    if not (0 < known.sample_interval_s <= SAMPLE_INTERVAL_S or tried.get("sample_interval_s")):
        yield ChangeSetting("sample_interval_s", str(SAMPLE_INTERVAL_S))
    for needed in _measurand_choices(known.measurands)[tried.get("measurands", 0) :][:1]:
        if not set(needed) <= set(known.measurands):
            yield ChangeSetting("measurands", ",".join(needed))


def _measurand_choices(present: tuple[str, ...]) -> list[tuple[str, ...]]:
    """Best first. One measurand that a charger lacks makes it refuse the whole list."""
    needs = [(ENERGY, CURRENT), (ENERGY, POWER), (ENERGY,)]
    # What someone else asked for stays, unless the charger has no room for it beside ours.
    choices = [tuple(dict.fromkeys((*need, *kept))) for need in needs for kept in (present, ())]
    return [one for one in dict.fromkeys(choices) if len(",".join(one)) <= _LONGEST_VALUE]
