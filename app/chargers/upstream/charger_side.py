"""What passing on needs of a charger's link."""

from collections.abc import Awaitable, Callable
from typing import Protocol

from ocpp.messages import Call

from app.chargers.model.reports import Report, Verdict
from app.chargers.ocpp.frames import Answer
from app.site.model import Site


class ChargerSide(Protocol):
    site: Site
    name: str

    def submit(self, report: Report) -> Awaitable[Verdict | None]:
        """Done once the report is stored."""

    async def reply(
        self, call: Call, report: Report, answer: Callable[[Verdict | None], Answer]
    ) -> None:
        """Stores the report, and then answers, before any order that follows from it."""

    async def pass_call(
        self, call: Call, sent: Callable[[], None], answered: Callable[[], None]
    ) -> Answer | None:
        """In turn with our own orders. None if the charger does not answer.

        `answered` is called as the answer is read, before any frame that follows it.
        """

    def close(self, code: int, reason: str) -> None: ...
