"""Storing how handshakes ended, apart from the handshakes and at a bounded rate."""

import asyncio
import logging
from functools import partial
from itertools import islice

from app.service.access import charger_keys
from app.service.access.keys import Key
from app.service.service import Service
from app.store import charger_attempts
from app.store.charger_attempts import OF_STRANGERS, STRANGERS_KEPT, Attempt
from app.store.errors import Unavailable

_GAP_S = 1.0  # between two transactions
_ROWS_AT_ONCE = 200

log = logging.getLogger(__name__)

_Waiting = dict[tuple[str, str], Attempt]  # by site and charger


class AttemptLog:
    def __init__(self, service: Service) -> None:
        self._service = service
        # Apart, so that no flood of strangers pushes a listed charger out.
        self._listed: _Waiting = {}
        self._strangers: _Waiting = {}
        self._used_keys: dict[tuple[str, str], Key] = {}
        self._has_news = asyncio.Event()

    def note(self, attempt: Attempt, used_key: Key | None = None) -> None:
        waiting = self._strangers if attempt.cause in OF_STRANGERS else self._listed
        place = attempt.site, attempt.charger
        if (earlier := waiting.get(place)) and earlier.cause == attempt.cause:
            attempt = attempt._replace(times=earlier.times + 1)
        waiting[place] = attempt
        if len(self._strangers) > STRANGERS_KEPT:
            del self._strangers[next(iter(self._strangers))]
        if used_key:
            self._used_keys[place] = used_key
        self._has_news.set()

    async def keep_storing(self) -> None:
        while True:
            await self._has_news.wait()
            await self._store_some()
            if not (self._listed or self._strangers):
                self._has_news.clear()
            await asyncio.sleep(_GAP_S)

    async def _store_some(self) -> None:
        strangers, self._strangers = self._strangers, {}
        places = list(islice(self._listed, _ROWS_AT_ONCE))
        listed = {place: self._listed.pop(place) for place in places}
        used = {place: self._used_keys.pop(place) for place in places if place in self._used_keys}
        try:
            attempts = list((strangers | listed).values())
            await self._service.run(partial(self._store, attempts, list(used.values())))
        except Unavailable:
            self._listed, self._used_keys = listed | self._listed, used | self._used_keys
        except Exception:  # later attempts must still be stored
            log.exception("cannot store chargers' attempts to connect")

    def _store(self, attempts: list[Attempt], used_keys: list[Key]) -> None:
        with self._service.database.transaction() as connection:
            charger_attempts.save(connection, attempts, self._service.clock.now())
            charger_keys.revoke_older(connection, used_keys)
