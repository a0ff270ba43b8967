"""What the name of a building file's column or register says that it measures, and in what unit."""

import re
from functools import lru_cache

from app.study.files.headings import spaced

POWER_UNITS = ("kw", "w", "mw")
ENERGY_UNITS = ("kwh", "wh", "mwh")
# The standard code of a meter's register: medium, channel, quantity, kind of value and tariff
OBIS = re.compile(r"(?<![\d.:])(?:(\d)[-.](?:\d+|b)[:.] ?)?(\d\d?)\.(\d\d?)\.(\d)(?![\d:])")
_OBIS_FIELDS = {"import": (1, 21, 41, 61), "export": (2, 22, 42, 62), "net": (15, 16, 36, 56, 76)}
_OBIS_UNITS = {"kwh": (8, 9, 29), "kw": (4, 5, 6, 7)}

_OTHER_UNITS = (
    r"[km]?va(?:rh?|h)?|(?:n|s)?m3|therms?|thm|[cm]cf|ft3|gal(?:lons?)?|lit(?:er|re)s?|[gm]j|hz"
    r"|eur|usd|gbp|chf|[nsd][oek]k|kr|pence|cents?"
)
_OTHER_COMMODITIES = (
    r"\b(?:erd|aard|natur)?ga[sz]|wat+er|wasser|\beau\b|\ba[cg]q?ua\b|\bvann|\bvand\b|vatten\b"
    r"|\bvesi|kaasu|district heat|\bheat\b(?! ?pump)|(?:warm|varm)t?e(?! ?p[uo]mp)|steam|thermal"
)
# The first that a name fits counts: "solar export" is an export, and "PV power" is solar.
_FIELDS = (
    (
        "other",
        rf"{_OTHER_COMMODITIES}|\b(?:{_OTHER_UNITS})\b|/ ?[km]?wh|/ ?m2|/ ?kwp|%|extra device"
        r"|self|eigen|autocons|dire[ck]t|batter|rea[ck]?t+i[vef]|reakti|blind|indu[ck]?ti|capaciti"
        r"|apparent|schein|\b(?:lag|lead)\b|\b[qr] ?[+-](?!\w)|\bvolt|spannung|\bamp|co2|carbon"
        r"|current\b(?!.*(?:power|w\b))|pri[cjx]|preis|pris\b|precio|cost|kost|standing|\btax"
        r"|temp(?!s)|weather|status|[qk]u?v?alit|fa[ck]tor|freq|duration|resolu|\bid\b|number|nummer",
    ),
    ("net", r"^net(?:to)?\b(?!.*(?:import|export|solar|produ|genera))|saldo"),
    (
        "export",
        r"e(?:x|ks)port|feed|fed\b|ein(?:ge)?speis|in[jy]e[ck]|terug|\b(?:in)?to (?:the )?grid|sold"
        r"|vertid|excedent|immess|(?:lever|leverer)e?t til|return|surplus|uberschuss|inmat|innmat"
        r"|received(?! from)|\bret\b|rucklief|\blieferung|abgabe|myynti|oddan|\bbn02|^as +kwh"
        r"|^[ap] ?-(?!\w)|(?<!\w)-[ap]\b|(?<= )[ap]-(?!\w)",
    ),
    (
        "import",
        r"import|bezug|bezogen|grid ?supply|from (?:the )?grid|purchas|soutir|afname|prelev|bought"
        r"|offtake|deliver|lever(?:ing|d)|withdraw|entnahme|uttag|uttak|pobo?r|\bosto|\bbn01"
        r"|^ae +kwh|\b[ap] ?\+|\+[ap]\b",
    ),
    (
        "solar",
        r"solar|solair|\bpv|pv\b|photovolt|fotovolt|produ|genera(?!l)|erzeug|ertrag|opwek|yield"
        r"|inverter|wechselrichter|\bsol\b|zon\b|tuotanto",
    ),
    ("net", r"\bnet(?!otet)|grid|reseau"),
    (
        "load",
        r"load|consum|conso|demand|building|usage|verbrauch|last\b|lastgang|gebaude|verbruik"
        r"|for[bv]ru|kulutus|carga|carico|charge\b|electri|elektri|stroom",
    ),
    ("meter", r"meter|zahler"),
    (
        "vague",
        r"power|energ|leistung|puissance|potenc|potenz|vermogen|effekt|val[ueo]|wert|waarde|volum"
        r"|quantit|menge|maengde|maara|reading|^state$|^\W*$",
    ),
)
_ENERGY_WORDS = re.compile(r"energ|volum|quantit|menge|maengde|maara|ele[ck]tricit")
_POWER_WORDS = re.compile(
    r"power|leistung|puissance|poten[cz]|vermogen|effekt|demand|load|last\b|lastgang"
)
_TARIFF = re.compile(
    r"\b(?:t|p|tarr?ie?f+[ae]?|rate|register)[ .]*\d\b|(?:(?<=electricity)|(?<=delivered)"
    r"|(?<=returned)) ?[12]\b|\b(?:(?:super )?(?:off|on|mid)[ -]?)?peak\b|\b(?:day|night|shoulder"
    r"|low|high|normal|dag|nacht|dal|piek|laag|hoog|normaal|jour|nuit|tag|natt?|[hn]t|h[pc]"
    r"|(?:hoch|nieder)tarif|pleines|creuses|punta|llano|valle|ponta|cheias?|vazio|f[123])\b"
)
_PHASE = re.compile(r"\b(?:l ?[123]|(?:ph|f)ase ?[123abc])\b|\([abc]\)|^[abc]\b(?= \w)")
_LAST_RESORT = re.compile(
    r"\bm(?:ax|in)(?:im\w+)?\b(?<!\d min)|\bfund\b|piekverm|forecast|prognos|simula|medid[oa] na ic"
    r"|meter ?(?:reading|stand)|zahlerstand"
)
_NAMES_A_METER = re.compile(
    r"\b(?:ean|mprn|mpan|cups|prm|pdl|pod|nmi|cpe|id|esiid|serial|account|site|channel|kanal)\b"
    r"|meter|zahl(?:er|punkt)|contador|compteur|ma[a]?lep|mittauspiste|anlaggning|lokation"
)
_NAMES_A_KIND = re.compile(
    r"regist|t[yi]y?p|\bart\b|obis|dire[ck]|richt[ui]ng|\bsens|flow|channel|kanal|entity|grandeur"
    r"|malena|commodity|resource|service|fuel|medium|sparte|measure|metric|series|categor|field"
)
_NAMES_A_REMARK = re.compile(
    r"stat[ue]|qualit|kvalit|estado|laatu|valid|note|remark|comment|descri|omschr|met[h]?od"
)
_NOTHING_USED = re.compile(r"(?i)geen verbruik|no consumption|(?:pas de|aucune) consommation")


@lru_cache(maxsize=1024)
def _plain(name: str) -> str:
    name = re.sub("[€$£]", " eur ", name).replace("°", " temp ")
    return " ".join(spaced(name).replace("_", " ").split())


def field_in(name: str) -> str:
    """A field; or other (no active electricity), meter, vague (some power or energy) or unknown."""
    text = _plain(name)
    if code := OBIS.search(text):
        fields = [field for field, codes in _OBIS_FIELDS.items() if int(code[2]) in codes]
        return fields[0] if fields and code[1] in (None, "1") else "other"
    field = next((field for field, words in _FIELDS if re.search(words, text)), "unknown")
    # "Export tariff" is a price and "Load (A)" a current, unlike "Export tariff 2" and "Wh (A)".
    is_price = re.search(r"tarif|\brate\b", text) and not is_tariff(name)
    if (is_price or re.search(r"[(\[][vap][)\]]", text)) and not unit_in(name):
        return "other"
    return "vague" if field == "unknown" and unit_in(name) else field


def unit_in(name: str) -> str | None:
    """Of electric power or energy."""
    text = re.sub(
        r"\b(?:(k)ilo|(m)ega)?watts?([ -]?h(?=our))?(?:ours?)?", _short_unit, _plain(name)
    )
    text = re.sub(r"wh ?/ ?h\b", "w", re.sub(r"\b([km]?w)[ .*-]?h\b", r"\1h", text))
    text = re.sub(r"\bk w", "kw", text)
    units = re.findall(r"(?<![a-z])[km]?wh?(?![a-z])", text)
    return units[0] if units else None


def _short_unit(found: re.Match[str]) -> str:
    return f"{found[1] or found[2] or ''}w{'h' if found[3] else ''}"


def spelled(unit: str) -> str:
    return unit.replace("w", "W").replace("m", "M")


def likely_unit(name: str, *, over_a_range: bool) -> str | None:
    """For a name with no unit. What is measured from one time to another is seldom a power."""
    text = _plain(name)
    if code := OBIS.search(text):
        return next((unit for unit, kinds in _OBIS_UNITS.items() if int(code[3]) in kinds), None)
    is_energy = over_a_range or is_tariff(name) or _ENERGY_WORDS.search(text)
    return "kwh" if is_energy and not names_a_power(name) else None


def says_net(name: str) -> bool:
    return bool(re.search(r"\bnet(?:to)?\b|saldo", _plain(name))) or bool(OBIS.search(name))


def names_a_power(name: str) -> bool:
    return bool(_POWER_WORDS.search(_plain(name)))


def is_unit(cell: str) -> bool:
    """Of anything: the cell holds nothing else."""
    units = rf"\W*(?:[km]?wh?|kwh ?/ ?h|{_OTHER_UNITS}|[val]|temp c)\W*"
    return cell == "%" or bool(re.fullmatch(units, _plain(cell)))


def is_tariff(name: str) -> bool:
    """Such registers count in turn, so at any time all but one may be left out."""
    code = OBIS.search(name)
    return code[4] != "0" if code else bool(_TARIFF.search(_plain(name)))


def whole_of(name: str) -> tuple[str, bool]:
    """The name without its tariff and phase, and whether it had one."""
    text = _plain(name)
    if code := OBIS.search(text):
        return f"{int(code[2]) % 20}.{code[3]}", code[4] != "0" or int(code[2]) > 20
    rest, count = _TARIFF.subn("", _PHASE.sub("t1", text))
    return " ".join(re.findall(r"\w+", rest)), count > 0


def is_last_resort(name: str, unit: str | None) -> bool:
    """A maximum, a forecast or a meter's display, which stands beside the values proper."""
    text, code = _plain(name), OBIS.search(name)
    is_peak_power = unit in POWER_UNITS and re.search(r"(?<!off.)\bpeak", text)
    return bool(_LAST_RESORT.search(text) or is_peak_power or (code and code[3] == "6"))


def names_a_meter(heading: str) -> bool:
    return bool(_NAMES_A_METER.search(_plain(heading))) and not unit_in(heading)


def names_a_kind(heading: str) -> bool:
    """Of a column that says what each row measures."""
    return bool(_NAMES_A_KIND.search(_plain(heading)))


def names_a_remark(heading: str) -> bool:
    return bool(_NAMES_A_REMARK.search(_plain(heading)))


def says_nothing_was_used(cells: list[str]) -> bool:
    """Some utilities leave the value empty then, and say so in the row's status."""
    return any(map(_NOTHING_USED.fullmatch, cells))
