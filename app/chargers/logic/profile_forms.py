"""Finding the form of profile that a charger takes, and fitting a limit to it."""

import math

from app.chargers.logic import watts
from app.chargers.logic.outlet import Outlet
from app.chargers.logic.patience import TRIES
from app.chargers.model import stepped
from app.chargers.model.capabilities import Form, Unit
from app.chargers.model.state import Charger, Profile
from app.chargers.model.stepped import SteppedLimit

_MOST_PERIODS = 24  # more would only lengthen a frame, whatever a charger has room for


def next_form(outlet: Outlet, profile: Profile) -> Form:
    forms, position = _trial(outlet, profile)
    return forms[position]


def has_untried_form(outlet: Outlet, profile: Profile) -> bool:
    """False between two passes through the forms."""
    return _trial(outlet, profile)[1] > 0


def as_held(outlet: Outlet, profile: Profile, limit: SteppedLimit) -> SteppedLimit:
    """The highest limit within `limit` that the next form can express."""
    form, transaction = next_form(outlet, profile), outlet.connector.transaction
    per_unit_kw = watts.unit_kw(outlet, profile, form.unit)
    # The nudge keeps 16, which binary may hold as 15.999…, from becoming 15.9.
    kw = [round(math.floor(kw / per_unit_kw * 10 + 1e-6) / 10 * per_unit_kw, 9) for _, kw in limit]
    rounded = stepped.descending([start for start, _ in limit], kw)
    # Relative steps count from a charge's start. If that is still to come, they would come late.
    has_begun = form.purpose == "transaction" and transaction and transaction.authorized
    most_periods = min(outlet.charger.capabilities.max_periods, _MOST_PERIODS)
    return stepped.merged(rounded, 1 if form.relative and not has_begun else most_periods)


def remember(outlet: Outlet, form: Form) -> None:
    charger, transaction = outlet.charger, outlet.connector.transaction
    if form.purpose == "transaction":
        charger.transaction_form, charger.steered_by_default = form, False
        return
    charger.default_form = form
    if form.purpose == "charger_max":  # no other profile can give a car more than this one
        charger.steered_by_default = True
        if transaction and not transaction.profile.candidates():
            transaction.by_default = True
    elif transaction and transaction.by_default:
        charger.steered_by_default = True


def change_purpose(outlet: Outlet, refused: Profile) -> None:
    """Steers a car through the default once its own profile was refused in every form, and back."""
    charger, default = outlet.charger, outlet.connector.default
    if (transaction := outlet.connector.transaction) is None:
        return
    if refused is default:
        transaction.by_default &= charger.steered_by_default
    elif not (charger.transaction_form or charger.outranking or refused.candidates()):
        default_works = default.accepted is not None and default.trouble is None
        transaction.by_default = default_works and not has_untried_form(outlet, refused)


def forget(charger: Charger) -> None:
    """For when the grounds on which they were chosen have changed."""
    charger.default_form = charger.transaction_form = None
    for connector in charger.connectors:
        for profile in connector.profiles():
            profile.form_failures, profile.retry_real = 0, 0.0


def _trial(outlet: Outlet, profile: Profile) -> tuple[list[Form], int]:
    charger, is_default = outlet.charger, profile is outlet.connector.default
    known, failures = (
        charger.default_form if is_default else charger.transaction_form,
        profile.form_failures,
    )
    if known and failures < TRIES:
        return [known], 0
    forms = _default_forms(charger) if is_default else _transaction_forms(outlet)
    if known:
        forms, failures = (
            [known, *(form for form in forms if form != known)],
            failures - TRIES,
        )
    return forms, failures % len(forms)


def _default_forms(charger: Charger) -> list[Form]:
    """A relative one is first: it holds even after a power cut has reset the charger's clock."""
    level = charger.capabilities.max_stack_level if charger.outranking else 0
    alone = len(charger.connectors) == 1
    # A default for the whole charger outranks none that was left on its connector.
    places = (False, True) if alone and not charger.outranking else (False,)
    units = _units(charger)
    forms = [
        Form("default", relative, unit, level, whole_charger)
        for unit in units
        for whole_charger in places
        for relative in (True, False)
    ]
    if alone and charger.transaction_form is None:
        forms += [Form("charger_max", unit=unit, whole_charger=True) for unit in units]
    return forms


def _transaction_forms(outlet: Outlet) -> list[Form]:
    charger = outlet.charger
    top = charger.capabilities.max_stack_level
    levels = [top] if charger.outranking else sorted({min(top, 1), 0}, reverse=True)
    forms = [
        Form("transaction", relative, unit, level)
        for unit in _units(charger)
        for level in levels
        for relative in (False, True)
    ]
    return [forms[0], *forms]  # the first may have come before the charger knew its transaction


def _units(charger: Charger) -> list[Unit]:
    if "unit" in charger.capabilities.stated:
        return [charger.capabilities.unit]
    known = charger.default_form or charger.transaction_form
    return [known.unit] if known else ["A", "W"]
