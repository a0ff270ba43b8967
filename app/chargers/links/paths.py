"""A charger's two addresses: /ocpp/ID, which all sites share, and /ocpp/sites/SITE/ID."""

from collections.abc import Sequence
from urllib.parse import quote

from app.site.model import Site

SHARED = "/ocpp"
SITES = "sites/"


def of_site(site_id: str) -> str:
    return f"{SHARED}/{SITES}{quote(site_id, safe='')}"


def site_and_charger(below: str, sites: Sequence[Site]) -> tuple[str | None, str]:
    """From what follows /ocpp/. Either id may hold a slash."""
    named = [site for site in sites if below.startswith(f"{SITES}{site.id}/")]
    if not named:
        return None, below
    site = max(named, key=lambda one: len(one.id))
    name = below.removeprefix(f"{SITES}{site.id}/")
    if name not in site.chargers and any(below in one.chargers for one in sites):
        return None, below
    return site.id, name
