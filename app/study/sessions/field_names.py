"""How well a column's name suits each field of a session."""

import re

from app.study.files.headings import ENERGY_UNITS, POWER_UNITS, TIME_UNITS, Heading

# Whole names with no case, spaces, punctuation or unit. Of two that suit a field equally well,
# the earlier one here counts.
_USUAL_NAMES = {
    "arrival": "arrival arrive arrived connection plugin pluggedin startplugin carconnected"
    " sessionstart transactionstart start started begin connect connected chargestart"
    " chargingstart startcharge startofcharge from created ankunft beginn debut inicio",
    "departure": "departure depart departed disconnect disconnection disconnected plugout"
    " pluggedout endplugout unplug unplugged cardisconnected sessionend sessionstop"
    " transactionstop transactionend end ended stop stopped finish finished chargeend"
    " chargingend endcharge endofcharge until to abfahrt ende fin",
    "duration": "duration totalduration sessionduration plugduration pluginduration"
    " connectionduration parkingduration stay dwell dauer",
    "energy_kwh": "energy deliveredenergy energydelivered totalenergy energycharged"
    " chargedenergy energyconsumed consumedenergy energyused consumption usage energie energi"
    " energia verbrauch lademenge",
    "slot": "slot slotid spaceid space parkingspace spot bay evseid evse stationid station"
    " stationname chargerid charger chargername chargepointid chargepoint chargingpoint cpid"
    " ladepunkt connectorid",
    "stated_departure": "stateddeparture requesteddeparture estimateddeparture planneddeparture"
    " expecteddeparture",
    "stated_energy_kwh": "statedenergy requestedenergy energyrequested requested",
    "max_kw": "max maxpower carmax carmaxpower vehiclemaxpower maxchargepower maxchargingpower",
    "phases": "phases carphases vehiclephases numberphases numberofphases phasecount nphases"
    " phasesused phasen anzahlphasen fasen fases fasi faser",
    "max_a": "maxa carmaxa maxcurrent maxcurrenta carmaxcurrent carmaxcurrenta maxamps maxamp"
    " vehiclemaxcurrent peakcurrent peakcurrenta maxstrom maxstroma",
    "driver": "driver driverid userid user customerid customer memberid member accountid account"
    " username drivername customername useremail email fahrer fahrerid nutzer nutzerid benutzer"
    " kundennummer kunde conducteur utilisateur bestuurder gebruiker conductor usuario utente"
    " brukerid bruker anvandare bruger kayttaja",
    "card": "card cardid cardnumber carduid idtag ocppidtag tagid idtoken rfid rfidtag rfidid"
    " rfiduid rfidcard rfidnumber badge badgeid karte kartenid kartennummer ladekarte rfidkarte"
    " carte laadpas pasnummer tarjeta tessera kort ladebrikke kortti",
    "timezone": "timezone starttimezone tz fuseauhoraire zeitzone tijdzone zonahoraria fusoorario"
    " tidssone tidszon tidszone aikavyohyke",
    "end_timezone": "endtimezone",
    "session": "sessionid transactionid idtransaction idsession",
    "claimed": "claimed",
    "user_inputs": "userinputs",
}
_ORDER = {field: names.split() for field, names in _USUAL_NAMES.items()}
_TIME_SUFFIX = re.compile("(dateandtime|datetime|timestamp|time|date|datum|zeit|at|dt)$")

# How well the words suit a field, then the place among its usual names. Lower is better.
Rank = tuple[int, int]


def rank(field: str, heading: Heading) -> Rank | None:
    """None if the name does not suit the field."""
    usual, name = _ORDER.get(field, []), heading.name
    if field.endswith(("arrival", "departure")) and name not in usual:
        name = _TIME_SUFFIX.sub("", name)
    if heading.unit in ENERGY_UNITS and not re.search("energy|meter", field):
        return None
    if heading.unit in POWER_UNITS and field != "max_kw":
        return None
    fit = None if heading.means("unrelated") else _fit(field, heading)
    if name in usual:
        return (1 if fit is None else fit), usual.index(name)
    if fit is None:
        return None
    return fit + 4 * heading.means("unknown"), len(usual) + (name not in ("", "total"))


def is_charging_time(heading: Heading) -> bool:
    """The time that current flowed, which may be far shorter than the stay."""
    return heading.means("charging") and not heading.means("plug session")


def _fit(field: str, heading: Heading) -> int | None:
    means = heading.means
    is_energy = means("energy") or heading.unit in ENERGY_UNITS
    match field:
        case "arrival" | "departure" if not means("stated meter energy duration idle"):
            at_start = means("start plug") and not means("end")
            at_end = means("end") and not means("start")
            if at_start if field == "arrival" else at_end:
                return _closeness_to_the_plug(heading)
        case "duration" if not means("stated idle end most"):
            timed = means("time") or heading.unit in TIME_UNITS
            if means("duration") or (timed and not means("start date")):
                return (
                    2
                    if is_charging_time(heading)
                    else 1
                    if means("duration plug total session")
                    else 3
                )
        case "energy_kwh" if is_energy and not means("stated meter most"):
            if means("vague") or not means("start end"):
                return 0 if means("delivered") else 1
        case "energy_kwh" if means("quantity") and not heading.unit:
            return 3 if heading.meanings <= {"quantity", "total", "session", "charging"} else None
        case "meter_start" | "meter_stop" if is_energy or means("meter value"):
            return 0 if means("start" if field == "meter_start" else "end") else None
        case "slot" if means("space charger") and not means("time date power energy"):
            return 0 if means("space") else 2 if means("connector") else 1
        case "slot" if heading.name == "connectorid":
            return 6
        case "connector" if means("connector") or heading.name in ("plug", "plugid"):
            return 1
        case "stated_departure" if means("stated") and means("end"):
            return 1
        case "stated_energy_kwh" if means("stated") and is_energy:
            return 1
        case "max_kw" if means("most") and (means("power") or heading.unit in POWER_UNITS):
            return None if means("charger connector unknown") else 1
    return None


def _closeness_to_the_plug(heading: Heading) -> int:
    """Plugging in and out bound a stay better than the start and end of charging do."""
    if heading.means("plug"):
        return 0
    return 3 if heading.means("vague") else 2 if is_charging_time(heading) else 1
