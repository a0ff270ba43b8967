"""Alerts about back ends come of no write to their site, so a write is made for them."""

from app.api.answers.status import of_back_ends
from app.service.service import Service
from app.service.work import THE_SERVICE, Work, command
from app.service.write_queue import SERVICE
from app.store import upstream_messages, webhooks
from app.webhooks.events import alert_key


class BackEndAlerts:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._seen: dict[str, set[str]] = {}  # by site

    async def announce_changes(self) -> None:
        service = self._service
        if not (sites := [site for site in service.known_sites() if site.upstreams]):
            return
        heard = {webhook.site for webhook in await service.query(webhooks.listed)}
        if not (sites := [site for site in sites if heard & {None, site.id}]):
            return
        tallies = await service.query(upstream_messages.tallies)
        for site in sites:
            behind = [tally for tally in tallies if tally.site == site.id]
            standing = set(map(alert_key, of_back_ends(site, behind)))
            if standing != self._seen.get(site.id):
                await service.submit(site.id, announce_alerts(), THE_SERVICE)
                self._seen[site.id] = standing


@command(SERVICE, routine=True)
def announce_alerts(work: Work) -> None:
    work.wake_followers = True
