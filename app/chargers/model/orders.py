"""What we tell chargers, in terms that both versions of OCPP share."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from app.chargers.model.capabilities import Form, Setting
from app.chargers.model.stepped import SteppedLimit
from app.control.supply.connectors import Rating

REMOTE_START_TAG = "phasewise"

CommandName = Literal["start", "stop", "unlock", "reset", "refresh"]


@dataclass(frozen=True, kw_only=True)
class _Numbered:
    number: int = 0  # rises with each order to a charger, so that a late answer is known as such


class Phasing(NamedTuple):
    phases: int
    conductor: int | None = None  # from 1, for one phase on a charger that can pick it


@dataclass(frozen=True)
class SetLimit(_Numbered):
    connector: int
    limit: SteppedLimit
    transaction: str | None  # None for the connector's default
    form: Form
    since: float  # a moment that has passed on the charger's clock too; now, for a relative form
    unit_kw: float  # what one of the form's units counts as
    phasing: Phasing
    rating: Rating | None = None  # under which its kW were worked out


@dataclass(frozen=True)
class SweepDefaults(_Numbered):
    """Removes every default, whoever set it."""


@dataclass(frozen=True)
class SweepTransactionProfiles(_Numbered):
    """Removes every profile for a transaction on a connector, whoever set it."""

    connector: int


@dataclass(frozen=True)
class ClearOwnProfile(_Numbered):
    """Removes our profile for a transaction that has ended."""

    connector: int


@dataclass(frozen=True)
class ReadSettings(_Numbered):
    names: tuple[Setting, ...]
    connectors: int = 1


@dataclass(frozen=True)
class ChangeSetting(_Numbered):
    name: Literal["measurands", "sample_interval_s"]
    value: str


@dataclass(frozen=True)
class AskStatus(_Numbered):
    connector: int


@dataclass(frozen=True)
class AskTransaction(_Numbered):
    connector: int


@dataclass(frozen=True)
class StartCharge(_Numbered):
    connector: int
    card: str = REMOTE_START_TAG
    card_type: str = "Central"


@dataclass(frozen=True)
class StopCharge(_Numbered):
    connector: int
    transaction: str


@dataclass(frozen=True)
class Requested(_Numbered):
    """By an operator. It is sent once."""

    command: CommandName
    connector: int
    transaction: str | None = None
    card: str | None = None
    plug: int = 1

    def as_own(self) -> StartCharge | StopCharge | AskStatus:
        """For a start, a stop or a refresh: the order that we would give ourselves."""
        if self.command == "start":
            return StartCharge(self.connector, self.card or REMOTE_START_TAG, number=self.number)
        if self.command == "stop":
            return StopCharge(self.connector, self.transaction or "")
        return AskStatus(self.connector)


Clear = SweepDefaults | SweepTransactionProfiles | ClearOwnProfile
Command = (
    Clear | ReadSettings | ChangeSetting | AskStatus | AskTransaction | StartCharge | StopCharge
)
Order = SetLimit | Command | Requested
