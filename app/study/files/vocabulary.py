"""What the words in a header mean.

English, French, German, Dutch, Spanish, Italian, Norwegian, Swedish, Danish and Finnish.
"""

import re
import unicodedata
from functools import lru_cache

# Meanings, and the words that have them. Compounds such as "Ladebeginn" are taken apart.
_WORDS = {
    "start": "start started starting begin beginning initial debut demarrage commencement beginn"
    " anfang gestartet begonnen gestart aanvang inicio inicial comienzo inizio iniziale avvio"
    " startet startad startade början påbörjad påbegynt alku alkoi aloitus aloitettu alkamis"
    " alkanut",
    "start plug": "arrival arrive arrived plugin pluggedin arrivée entrée ankunft eingesteckt"
    " angesteckt einsteck aankomst ingeplugd llegada entrada arrivo ingresso ankomst saapumis"
    " saapuminen pluggetinn",
    "start vague": "from created von van desde dal dalle fra från erstellt",
    "end": "end ended ending stop stopped finish finished completed final fin arrêt ende beendet"
    " gestoppt stopp eind einde beëindigd gestopt finalización término fine termine finale slutt"
    " slut sluttet avsluttet avslutad afsluttet stoppet stoppad loppu loppui lopetus päättyi"
    " päättymis päättynyt",
    "end plug": "departure depart departed disconnect disconnection disconnected plugout"
    " pluggedout unplug unplugged déconnexion débranchement sortie abfahrt ausgesteckt abgesteckt"
    " aussteck getrennt vertrek losgekoppeld ontkoppeld salida desconexión partenza uscita"
    " disconnessione scollegamento avreise avresa avgang afgang frakoblet frakobling frånkopplad"
    " déconnecté desconectado disconnesso"
    " urkopplad utkoblet pluggetut lähtö irrotus irrotettu",
    "end vague": "to until bis tot hasta al alle til till",
    "plug": "connection connect connected plug plugged parking parked park occupancy connexion"
    " branchement stationnement verbindung verbunden angeschlossen stand steck aangesloten"
    " aansluit verbinding connectie parkeer conexión estacionamiento connessione collegamento"
    " tilkoblet tilkobling innkoblet ansluten anslutning inkopplad tilsluttet tilslutning"
    " connecté branché verbonden conectado connesso collegato"
    " parkering kytketty kytkentä pysäköinti",
    "plug duration": "stay dwell aufenthalt verweil verblijf estancia permanencia sosta permanenza",
    "plug connector": "anschluss aansluiting",
    "charging": "charge charging recharge lade laden ladung laad carga recarga ricarica carica"
    " lading ladning ladd laddning opladning lataus latauksen active",
    "date": "date day jour datum tag dag fecha día data giorno dato päivä päivämäärä pvm",
    "time": "time hour heure temps zeit uhrzeit tijd hora tiempo ora orario tempo tid klokkeslett"
    " klockslag klokken aika kello kellonaika klo",
    "date time": "datetime timestamp horodatage zeitpunkt zeitstempel tijdstip tidspunkt tidpunkt"
    " ajankohta moment",
    "duration": "duration length elapsed durée dauer duur duración durata varighet varaktighet"
    " varighed längd kesto",
    "idle": "idle inactivity inactive inactivité leerlauf blockier inactividad inattività inaktiv",
    "energy": "energy consumption consumed usage demand énergie consommation consommée verbrauch"
    " lademenge energiemenge strommenge verbruik energía consumo consumida energi forbruk"
    " förbrukning forbrug kulutus",
    "energy delivered": "delivered dispensed supplied délivrée livrée fournie geliefert abgegeben"
    " geleverd entregada suministrada erogata levert levererad leveret toimitettu",
    "power": "power puissance leistung vermogen potencia potenza effekt teho",
    "most": "max maximum maximal peak maximale maximaal höchst spitzen piek máxima massima maks"
    " maksimal maksimi topp huippu",
    "stated": "stated requested request estimated planned expected desired target demandée"
    " souhaitée souhaité prévu prévue geplant gewünscht angefordert gevraagd gepland verwacht"
    " solicitada prevista richiesta ønsket planlagt önskad planerad pyydetty arvioitu",
    "meter": "meter reading register index compteur relevé zähler zählerstand meterstand"
    " teller contador lectura contatore lettura måler målerstand mätare mätarställning mittari"
    " lukema",
    "value": "value valeur wert waarde valor valore verdi värde værdi arvo",
    "unrelated": "price cost fee per rate tariff amountdue battery soc odometer type"
    " updated modified paid payment invoice reservation booking reason average avg mean savings"
    " cumulative lifetime prix coût tarif batterie moyenne preis kosten typ grund prijs tarief"
    " precio coste importe tipo prezzo costo pris kostnad hinta tyyppi postal zip address",
    "space": "slot space spot bay place emplacement platz stellplatz parkeerplaats plaza posto"
    " stallo plass plats plads paikka",
    "charger": "charger station evse chargepoint chargingpoint chargebox cp cpid wallbox borne"
    " pointdecharge pdc ladepunkt säule laadpunt paal lader cargador estación puntodecarga"
    " puntoderecarga colonnina stazione puntodiricarica caricatore stasjon laddare laddpunkt"
    " laddbox ladeboks stolpe ladestander laturi latauspiste asema laite",
    "connector": "connector port socket outlet connecteur prise stecker steckdose konnektor"
    " stekker conector toma connettore presa kontakt uttak uttag stik udtag liitin pistoke",
    "session": "session transaction event sitzung vorgang ladevorgang transaktion sessie"
    " transactie sesión transacción sessione transazione økt ladeøkt sesjon transaksjon tapahtuma",
    "total": "total totale overall gesamt totaal totalt kokonais yhteensä",
    "id": "id nr no number num numéro nummer identifiant code serial tunnus",
    "quantity": "used charged volume quantity electricity chargée quantité électricité geladen"
    " menge strom stroom cargada cantidad electricidad caricata prelevata ladet laddad ladattu el"
    " mengde mängd mængde määrä sähkö",
    "": "at dt ts of the and in on de du la le l d n y e et der des di del della och og en car ev"
    " vehicle véhicule fahrzeug bil name nom naam nombre nome navn namn nimi hh mm ss",
}
_LINKS = ("", "s", "e", "n", "en", "r")  # plurals, endings and the joints of compounds
_SHORT_IN_COMPOUNDS = ("id", "nr", "at", "dt", "el")
_LEAST_TELLING_LETTERS = 5
_LETTERS = str.maketrans({"ø": "o", "Ø": "O", "æ": "ae", "Æ": "Ae", "ß": "ss"})


def unaccented(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.translate(_LETTERS).replace("’", " "))
    return letters.encode("ascii", "ignore").decode()


def _folded(word: str) -> str:
    """Zähler, Zaehler and Zahler are one word."""
    return re.sub("(?<=[aou])e|(?<=a)a", "", unaccented(word))


_MEANINGS = {
    _folded(word): frozenset(meanings.split())
    for meanings, words in _WORDS.items()
    for word in words.split()
}


def meanings_of(words: list[str]) -> frozenset[str]:
    """Of a header's lower-case words together. One that is not known means "unknown"."""
    words, found = [_folded(word) for word in words], set[str]()
    while words:
        # "Plug in" and "point de charge" mean something else than their parts.
        count = next((n for n in (3, 2) if "".join(words[:n]) in _MEANINGS), 1)
        word, words = "".join(words[:count]), words[count:]
        known = _MEANINGS.get(word, _compound(word[:40]))
        found |= _known_end(word[:40]) | {"unknown"} if known is None else known
    return frozenset(found)


def _known_end(word: str) -> frozenset[str]:
    """What the longest known ending or beginning of an unknown compound means."""
    for length in range(len(word) - 3, _LEAST_TELLING_LETTERS - 1, -1):
        for part in (word[-length:], word[:length]):
            if part in _MEANINGS:
                return _MEANINGS[part]
    return frozenset()


@lru_cache(maxsize=4096)
def _compound(word: str) -> frozenset[str] | None:
    if not word or word.isdigit():
        return frozenset()
    for length in range(len(word), 1, -1):
        head, rest = word[:length], word[length:]
        if head in _MEANINGS and (length > 2 or head in _SHORT_IN_COMPOUNDS):
            for link in _LINKS:
                if rest.startswith(link) and (more := _compound(rest[len(link) :])) is not None:
                    return _MEANINGS[head] | more
    return None
