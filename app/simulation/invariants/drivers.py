"""What drivers are told, and that their cars get energy."""

from app.simulation.contact import Json
from app.simulation.world.garage import Garage
from app.simulation.world.people import People, Visit
from app.simulation.world.scene import HOUR_S
from app.simulation.world.uplink import DEAD_SOCKET_S

_NOTICED_WITHIN_S = DEAD_SOCKET_S + 75
_RECOVERY_S = HOUR_S  # after the last fault, until chargers are back and have the right time
_FAIR_CHANCE_S = 3 * HOUR_S  # a car that stays this long must get something
_SOME_WH, _WANTED_WH = 50, 1000


def check_told(garage: Garage, visit: Visit, shown: Json) -> None:
    """`shown` is the session on the driver's phone."""
    outlet = dict(garage.listed_slots()).get(shown["slot"])
    if outlet is None or shown["status"] not in ("charging", "complete"):
        return
    uplink, now_s = garage.charger_of(outlet).uplink, garage.scene.now_s()
    told = f"{visit.person.name} is told {shown['status']!r} at {shown['slot']}"
    offline_s = 0 if uplink.offline_since_s is None else now_s - uplink.offline_since_s
    if offline_s > _NOTICED_WITHIN_S:
        charges = [c for c in outlet.charges if c.car is visit.car and c.reported]
        known_kwh = sum(c.reported[-1][1] - c.reported[0][1] for c in charges) / 1000
        if shown["status"] == "charging" or known_kwh < 0.9 * shown["energy_kwh"] - 1:
            garage.scene.record.breach(
                "told",
                f"{told} with {shown['delivered_kwh']:.1f} kWh; its charger has been offline for "
                f"{offline_s / 60:.0f} minutes, and last reported {known_kwh:.1f} kWh",
            )
    elif shown["status"] == "charging" and uplink.unsteerable_since_s is None and not uplink.queue:
        ended_s = outlet.charges[-1].readings[-1][0] if outlet.charges else 0
        if outlet.charge is None and now_s > ended_s + _NOTICED_WITHIN_S:
            garage.scene.record.breach("told", f"{told}, whose charger runs no transaction")


async def check_nobody_starves(garage: Garage, people: People) -> None:
    """Runs until the last car has left."""
    scene = garage.scene
    await scene.until(calm_s := scene.calm_from_s + _RECOVERY_S)
    for outlet in garage.outlets:
        outlet.read_meter()
    before_wh = {visit: visit.car.taken_wh for visit in people.visits}
    await scene.until(scene.length_s + 1)
    for visit in people.visits:
        assert visit.outlet and visit.plugged_s is not None
        had_wh, stayed_s = before_wh.get(visit, 0), visit.leaves_s - max(visit.plugged_s, calm_s)
        wanted_wh = min(visit.car.room_wh, 1000 * visit.stated.get("energy_kwh", 1000)) - had_wh
        if stayed_s < _FAIR_CHANCE_S or wanted_wh < _WANTED_WH or _is_excused(garage, visit):
            continue
        if (got_wh := visit.car.taken_wh - had_wh) < _SOME_WH:
            scene.record.breach(
                "starved",
                f"the car of {visit.person.name} at {visit.outlet.sign} wanted "
                f"{wanted_wh / 1000:.1f} kWh, and got {got_wh / 1000:.2f} in "
                f"{stayed_s / HOUR_S:.1f} hours with no fault",
            )


def _is_excused(garage: Garage, visit: Visit) -> bool:
    assert visit.outlet
    # controller.md: a car may wait for a lower price, until the departure that is planned on.
    unforeseen = visit.leaves_early or not (visit.stated and visit.session)
    return visit.outlet.closed or (garage.site_file["objective"] == "cost" and unforeseen)
