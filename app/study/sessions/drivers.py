"""Which columns say who charged, and which of their values name nobody."""

import re

from app.study.files.columns import Column, names
from app.study.files.vocabulary import unaccented
from app.study.sessions.choice import Choice

_AROUND = (
    "id|uid|nr|no|number|num|nummer|numero|code|codigo|codice|key|serial|hex|visual|printed|start"
    "|charg(?:e|ing)|lade?|laad|ladd|lataus|recharge|recarga|ricarica|ocpp|used|by|of|the|de|du|la|l"
    "|di|del|tunnus|numer"
)
_CARD = (
    "rfid|nfc|card|idtag|tagid|token|badge|chip|fob|emaid|transponder|karten?|schlussel|carte|pass?"
    "|kaart|druppel|tarjeta|tessera|cartao|kort(?:ti|in)?|brikke|bricka|brik|tagg|nokkel|tunniste"
    "|auth(?:entication|ori[sz]ation)?|autorisierungs?|chargekey|chargingkey"
)
_DRIVER = (
    "driver|user|customer|member|employee|resident|tenant|holder|fahrer|(?:be)?nutzer|kunden?"
    "|mitarbeiter|conducteur|utilisateur|client|bestuurder|gebruikers?|klant|conductor|usuario"
    "|cliente|utente|utilizador|bruker|anvandare?|bruger|kayttajan?"
)
_PERSONAL = "full|name|naam|nom|nombre|nome|navn|namn|nimi|e?mail"
_NAMES = {
    "card": re.compile(rf"(?=.*(?:{_CARD}))(?:{_CARD}|{_AROUND}|{_DRIVER}|tag)+(?<!holder)"),
    "driver": re.compile(rf"(?=.*(?:{_DRIVER}))(?:{_DRIVER}|{_AROUND}|{_PERSONAL}|card)+"),
}
# These may as well be the id of a session, or the German for day.
_MAY_BE_CARD = re.compile(r"kennung|identif[iy]\w{0,7}|identit\w{1,3}|uid|tag")
_LONGEST_NAME = 30
_CARD_UID = re.compile(r"(?i)(?=.*[a-f])(?:[0-9a-f]{2}[: -]?){4,10}")
_DAY = re.compile(r"(?i)\d\d?|(?:mo|di|mi|do|fr|sa|so)\w*\.?")
_NOBODY = re.compile(
    r"(?:predefined|default|dummy|no|without|unknown|free|auto|local|remote|anonymous)"
    r"(?:token|idtag|tag|card|rfid|user|driver|id|auth\w*|vend\w*|charg\w*|mode|start)+"
    r"|plug(?:and|n)?(?:charge|play)|an+on[yi]m[a-z]{0,3}|un(?:known|authori[sz]ed|authenticated"
    r"|assigned|defined|registered)|not(?:available|applicable|set|required|authori[sz]ed)"
    r"|guest|gast|invite|free|default|none|null|nil|na|empty|unbekannt|keine?|ohne|onbekend|geen"
    r"|inconnu|aucune?|desconocido|sconosciuto|ukjent|ukendt|okand|ingen|tuntematon|phasewise"
    r"|0{4,}|0x0+|f{8,}|x{4,}"
)


def choose_drivers(choice: Choice) -> None:
    """For a file whose columns have none of the usual names."""
    columns = [c for c in choice.free() if c.values and len(c.heading.name) <= _LONGEST_NAME]
    for field, name in _NAMES.items():
        found = [column for column in columns if name.fullmatch(column.heading.name)]
        found = [c for c in found if c in choice.free() and not _is_yes_or_no(c)]
        if field not in choice.layout and found:
            choice.take(field, found[:1])
    if "card" in choice.layout:
        return
    for column in columns:
        if _MAY_BE_CARD.fullmatch(column.heading.name) and _may_hold_cards(column):
            choice.take("card", [column])
            choice.notes.append(
                f'{names([column])} was taken as the card; --columns "card=NAME" names another.'
            )
            return


def names_nobody(text: str, field: str) -> bool:
    """A charger that needs no card still has to send one, and makes it up."""
    if not any(map(str.isalnum, text)):
        return True
    bare = re.sub(r"[^a-z0-9]", "", unaccented(text).lower())
    is_zero = field == "card" and bare and not bare.strip("0")  # a driver may be number 0
    is_latin = len(bare) >= sum(map(str.isalnum, text))
    return is_latin and bool(is_zero or _NOBODY.fullmatch(bare))


def _is_yes_or_no(column: Column) -> bool:
    """Or the way that a charge was allowed, under a name such as "Authentication"."""
    ways = {"true", "false", "yes", "no", "ja", "nein", "rfid", "app", "card", "ok", "accepted"}
    return any(value.lower() in ways for value in column.values)


def _may_hold_cards(column: Column) -> bool:
    """A card comes again, or looks like one. A session's id does neither."""
    values = column.values
    if column.kind == "date" or all(map(_DAY.fullmatch, values)):
        return False
    return len(set(values)) < len(values) or all(map(_CARD_UID.fullmatch, values))
