"""The controller: events change a site's state, and `settle` brings its plan up to date."""

from app.control.handlers.chargers import ChargerEvents
from app.control.handlers.drivers import DriverEvents
from app.control.handlers.site import SiteEvents


class Controller(DriverEvents, ChargerEvents, SiteEvents):
    """Changes `state` in place; pass a copy to be able to go back.

    Events happen at `state.now`. Call `settle` before anyone sees the state: it finds out
    for itself what has changed.
    """
