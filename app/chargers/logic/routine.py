"""Taking samples without steering the other chargers, where they change nothing for those."""

from collections.abc import Sequence

from pydantic import TypeAdapter

from app.chargers.logic.outlet import Outlet
from app.chargers.logic.site_chargers import SiteChargers
from app.chargers.logic.targets import follow_outlets
from app.chargers.model.reports import Metered, Report, Verdict
from app.chargers.model.state import Charger
from app.control.partial import NeedsWholeSite, PartialController

_CHARGER = TypeAdapter(Charger)
# What moves with every sample. It decides no order, but through a connector's reserve.
_RUNNING_FIGURES = {
    "heard_at": True,
    "clock_lag_s": True,
    "connectors": {
        "__all__": {
            "draw": {"kw", "at", "earlier_limit_kw"},
            "transaction": {"last_stamp", "last_wh", "energy_stamp", "has_own_samples"},
        }
    },
}


def is_sample(report: Report) -> bool:
    return isinstance(report, Metered) and report.stage == "running"


def take_samples(
    controller: PartialController,
    chargers: SiteChargers,
    reports: Sequence[tuple[str, str, Report]],
) -> list[Verdict | None]:
    """`chargers` are just those that sent them. All were steered under the plan that is in force.

    Raises `NeedsWholeSite` if any order may have to follow.
    """
    for name, link, _ in reports:
        if name not in chargers.by_name or chargers.by_name[name].link != link:
            raise NeedsWholeSite
    outlets = [outlet for name in chargers.by_name for outlet in chargers.outlets(name)]
    charges = [x for o in outlets for x in (o.connector.transaction, o.connector.previous) if x]
    controller.include([charge.session for charge in charges], {o.slot.id for o in outlets})
    before = list(map(_steered_by, outlets))
    verdicts = [chargers.take(*report) for report in reports]
    follow_outlets(outlets)
    controller.settle()
    if list(map(_steered_by, outlets)) != before:
        raise NeedsWholeSite
    return verdicts


def _steered_by(outlet: Outlet) -> object:
    record = _CHARGER.dump_json(outlet.charger, exclude=_RUNNING_FIGURES)  # type: ignore[arg-type]
    return record, outlet.reserve()
