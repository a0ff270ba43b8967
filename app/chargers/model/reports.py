"""What chargers tell us, in terms that both versions of OCPP share."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from app.chargers.model.capabilities import Capabilities
from app.chargers.model.caps import Cap, CapCriteria
from app.chargers.model.orders import Order
from app.chargers.model.state import Access, Status, Trouble

Context = Literal["begin", "sample", "clock", "end"]  # `clock` is taken at set times of day
Stage = Literal["started", "running", "ended"]
# `wanted`: by a person, the car or us. `restart`: the charger lost power or was reset.
StopCause = Literal["wanted", "restart", "other"]
CardStatus = Literal["accepted", "blocked", "expired", "unknown"]


class Verdict(NamedTuple):
    """On a report's card, or on a back end's profile."""

    status: CardStatus
    lasting: bool = True  # it is true of the card itself, so a charger may keep it
    transaction: str | None = None  # the one that a stop with no usable id has ended

    @property
    def accepts(self) -> bool:
        return self.status == "accepted"


@dataclass(frozen=True)
class Sample:
    stamp: float | None
    energy_wh: float | None = None
    current_a: float | None = None
    power_w: float | None = None
    context: Context = "sample"
    line_a: tuple[float, ...] | None = None  # on L1, L2 and L3, if it gives all three


@dataclass(frozen=True)
class Heard:
    """A message that only shows that the charger is alive."""

    security_event: str | None = None


@dataclass(frozen=True)
class CardShown:
    card: str | None
    access: Access | None = None


@dataclass(frozen=True)
class Booted:
    vendor: str | None
    model: str | None


@dataclass(frozen=True)
class StatusChanged:
    connector: int  # 0 is the charger as a whole
    status: Status
    plug: int | None = 1  # None for the connector as a whole


@dataclass(frozen=True)
class StatusesChanged:
    changes: tuple[StatusChanged, ...]


@dataclass(frozen=True)
class Metered:
    """News of a transaction, or samples from a connector that name none."""

    stage: Stage
    connector: int | None
    transaction: str | None
    stamp: float | None
    samples: tuple[Sample, ...]
    stop_cause: StopCause | None = None
    plug: int | None = None
    card: str | None = None
    has_token: bool = False  # a card, or a sign that the charger asks for none
    idle: bool | None = None  # it lets no power through; None where it does not say
    card_type: str | None = None
    triggered: bool = False  # it was asked for
    access: Access | None = None


@dataclass(frozen=True)
class Connected:
    protocol: str


@dataclass(frozen=True)
class Ready:
    """The charger has had its chance to boot, and may be given orders."""


@dataclass(frozen=True)
class Answered:
    """An order that went unanswered may be answered later, in a report of its own."""

    order: Order
    trouble: Trouble | None
    settings: Capabilities | None = None  # of which those count that it `stated`
    late: bool = False


@dataclass(frozen=True)
class BackEndChanged:
    fault: str | None  # completes "The back end …"


@dataclass(frozen=True)
class CapSet:
    cap: Cap
    with_start: bool


@dataclass(frozen=True)
class CapsCleared:
    criteria: CapCriteria


@dataclass(frozen=True)
class RestartOrdered:
    """A reset, or new firmware."""

    answered: bool  # and not with a refusal; or else it is about to be sent


@dataclass(frozen=True)
class SettingsChanged:
    """Or may have."""


@dataclass(frozen=True)
class Deauthorized:
    transaction: str


FromBackEnd = (
    BackEndChanged | CapSet | CapsCleared | RestartOrdered | SettingsChanged | Deauthorized
)
FromCharger = Heard | CardShown | Booted | StatusChanged | StatusesChanged | Metered
Report = FromCharger | FromBackEnd | Connected | Ready | Answered
