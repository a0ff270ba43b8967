"""What a write is made of: a named command, the actor who gave it, and what it works on."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Concatenate, Generic, Literal, NamedTuple, ParamSpec, Self, TypeVar

from sqlalchemy import Connection

from app.control.controller import Controller
from app.service.snapshot import Snapshot
from app.service.write_queue import SERVICE, Sender
from app.store.sessions import Credentials

P = ParamSpec("P")
T = TypeVar("T")


class Actor(NamedTuple):
    kind: Literal["key", "session", "public", "phone", "site file", "chargers", "meter", "service"]
    id: str = ""  # no secret

    def __str__(self) -> str:
        """For logs, which outlive the erasing of a driver and so name no phone or address."""
        return self.kind if self.kind in ("public", "phone") else f"{self.kind} {self.id}".strip()


THE_SERVICE = Actor("service")


@dataclass
class Work:
    """What a command is given. If it raises, nothing is stored."""

    controller: Controller  # already brought up to now
    connection: Connection  # in the transaction that holds the site's lock
    credentials: dict[str, Credentials] = field(default_factory=dict)  # of new sessions
    # Set it to give the site a new version though its state is the same. Whoever follows the site,
    # on any replica, then looks again: at the chargers' rows, for one.
    wake_followers: bool = False
    # Call it after changing past visits, so that this very write learns from them again.
    history_changed: Callable[[], None] = lambda: None


@dataclass(frozen=True)
class Command(Generic[T]):
    name: str
    run: Callable[[Work], T]
    sender: Sender | None = None  # whose turn it takes; by default its actor's
    routine: bool = False  # it comes all the time, and is nobody's decision
    # Where this is true, it is first tried with a `PartialController`, and so may run twice.
    concerns_few: Callable[[Snapshot], bool] | None = None

    def on_few_sessions(self, when: Callable[[Snapshot], bool] = lambda _: True) -> Self:
        return replace(self, concerns_few=when)


def command(
    sender: Sender | None = None, *, routine: bool = False
) -> Callable[[Callable[Concatenate[Work, P], T]], Callable[P, Command[T]]]:
    """Decorates a function of a `Work`. Calling it with its other arguments gives a `Command`."""

    def decorate(function: Callable[Concatenate[Work, P], T]) -> Callable[P, Command[T]]:
        def make(*arguments: P.args, **named: P.kwargs) -> Command[T]:
            def run(work: Work) -> T:
                return function(work, *arguments, **named)

            return Command(function.__name__, run, sender, routine)

        return make

    return decorate


@command(SERVICE, routine=True)
def catch_up(_: Work) -> None:
    """Bringing the site up to now is all that is wanted."""
