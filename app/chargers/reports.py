"""What chargers tell us and what we tell them, in terms that both versions of OCPP share."""

from dataclasses import dataclass
from typing import Literal

from app.chargers.ledger import Capabilities, Status, Trouble
from app.chargers.stairs import Stairs


@dataclass(frozen=True)
class Sample:
    stamp: float | None
    energy_wh: float | None = None
    current_a: float | None = None
    power_w: float | None = None


@dataclass(frozen=True)
class Heard:
    """A message that only shows that the charger is alive."""


@dataclass(frozen=True)
class Booted:
    vendor: str
    model: str


@dataclass(frozen=True)
class StatusChanged:
    connector: int  # 0 is the charger as a whole
    status: Status


@dataclass(frozen=True)
class Metered:
    """News of a transaction, or samples from a connector that name none."""

    stage: Literal["started", "running", "ended"]
    connector: int | None
    transaction: str | None
    stamp: float | None
    samples: tuple[Sample, ...]


@dataclass(frozen=True)
class Connected:
    protocol: str


@dataclass(frozen=True)
class Ready:
    """The charger has had its chance to boot, and may be given orders."""


@dataclass(frozen=True)
class Described:
    capabilities: Capabilities | None  # None if it would not say


@dataclass(frozen=True)
class SetLimit:
    connector: int
    limit: Stairs
    transaction: str | None  # None for the connector's default
    capabilities: Capabilities
    since: float  # a moment that has passed on the charger's clock too
    plain: bool = False  # a default with a start time
    whole_charger: bool = False


@dataclass(frozen=True)
class Clear:
    """Removes an ended transaction's profile; with no connector, every default."""

    connector: int | None


@dataclass(frozen=True)
class Describe:
    """Asks what the charger can do."""


Order = SetLimit | Clear | Describe


@dataclass(frozen=True)
class Answered:
    order: SetLimit | Clear
    trouble: Trouble | None


Report = Heard | Booted | StatusChanged | Metered | Connected | Ready | Described | Answered
