"""Two garages with the same charger ids, each with an operator of its own."""

import base64
from contextlib import ExitStack, contextmanager

from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from tests.api.client import ok
from tests.processes import wait_for
from tests.sites import site_keys

NAME = "ab-1"


class TwoSites:
    def __init__(self, http):
        self.http = http
        self._operators = {}

    def operator(self, site):
        if site not in self._operators:
            self._operators[site] = self.http.new_key("operator", site=site)
        return self._operators[site]

    def put(self, site, name=NAME, *, bound=False, preview=False, **keys):
        """The site has one slot, whose charger is `name`."""
        slots = [{"ids": [name], "phase": "ab", "circuit": "main", "max_a": 32}]
        return self.http.request(
            "POST" if preview else "PUT",
            f"/sites/{site}{'/preview' if preview else ''}",
            json=site_keys(id=site, slots=slots, **keys),
            headers=self.operator(site) if bound else None,
        )

    def call(self, method, path, site, *, bound=True, **body):
        headers = self.operator(site) if bound else None
        options = {"params": {"site": site}, "json": body or None, "headers": headers}
        return ok(self.http.request(method, path, **options))

    def give_password(self, site, password, *, bound=True):
        passwords = [{"charger": NAME, "password": password}]
        self.call("POST", "/charger-passwords", site, bound=bound, passwords=passwords)

    def make_key(self, site):
        return self.call("POST", "/charger-keys", site, chargers=[NAME])["keys"][0]

    def shown(self, site):
        return self.call("GET", "/chargers", site)["chargers"][0]

    @contextmanager
    def connected(self, password=None, base="/ocpp", name=NAME):
        pair = base64.b64encode(f"{name}:{password}".encode()).decode()
        headers = {"Authorization": f"Basic {pair}"} if password else {}
        url = f"ws://127.0.0.1:{self.http.base_url.port}{base}/{name}"
        with connect(url, subprotocols=["ocpp1.6"], additional_headers=headers, proxy=None) as link:
            yield link

    def lands_at(self, password=None, base="/ocpp", name=NAME):
        """The site that shows the charger as connected, or None if it is refused."""
        wait_for(lambda: not self._connected_at())
        with ExitStack() as stack:
            try:
                stack.enter_context(self.connected(password, base, name))
            except InvalidStatus:
                return None
            (site,) = wait_for(self._connected_at)
            return site

    def _connected_at(self):
        sites = [site["id"] for site in ok(self.http.get("/sites"))["sites"]]
        return [site for site in sites if self.shown(site)["connected"]]
