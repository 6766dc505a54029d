"""What passes between a coordinator and a server beside an area's tasks: meeting, agreeing and failing."""

from dataclasses import dataclass
from typing import Annotated, Literal

from dncuc.arrays import Floats, Integers, Labels
from dncuc.decomposition.agreement import Declaration, Terms, TieTable
from dncuc.decomposition.shapes import Allowance, Positive, Shape, floats, integers, limits
from dncuc.distributed.agent.task import Reply, Task, area_tasks, tasks_in
from dncuc.distributed.runtime.executor import FailureKind

PROTOCOL = 4  # it rises with any change in a message, or in what one means
PROTOCOL_KEY, NAME_KEY, SESSION_KEY = "dncuc-protocol", "dncuc-name-bin", "dncuc-session"  # of a call's metadata
RECIPIENT_KEY = "dncuc-recipient-bin"  # of an iterate, which a stale address may take to another server
SERVICE = "dncuc.Area"
LEAD, SHARE = "Lead", "Share"  # the coordinator's stream of requests, and a neighbour's iterate
INTERRUPT = b""  # in place of a request: end the solve that is under way


@dataclass(frozen=True)
class OwnersCase:
    """What the owners' files must have in common, and how the area's network joins its ties."""

    table: TieTable
    time: Annotated[Labels, Shape("s", ("_time",))]
    period_hours: Positive
    shed_price: Annotated[Floats, limits("_time")]
    components: Annotated[Integers, integers("listed", 2, least=-1, below=10_000)]


@dataclass(frozen=True)
class Introduction:
    """A file from `dncuc split` has the mark of its split; an owner's file has a case."""

    area: str
    split: str
    case: OwnersCase | None
    time_limit: Allowance  # of a run at this server


@dataclass(frozen=True)
class Hello(Task[Introduction]):
    """It begins a run that may last so many seconds, and in which the coordinator waits `patience` for a server."""

    seconds: Allowance
    patience: Allowance = 60.0

    barred_after = "Hello"


class Negotiation(Task[Reply]):
    """A step by which the owners come to agree."""

    needs = "Hello"
    barred_after = "Agree"


@dataclass(frozen=True)
class Declare(Negotiation[Declaration]):
    """Given the component in which each end of each tie lies."""

    component: Annotated[Integers, integers("table", 2, below=10_000)]


@dataclass(frozen=True)
class StateImpedance(Negotiation[Annotated[Floats, floats("ties", "ties")]]):
    """Between the area's ties. It is asked only if some tie has no hard rating, as the next task is."""


@dataclass(frozen=True)
class BoundShares(Negotiation[Annotated[Floats, floats("table", least=0)]]):
    """For each tie of the table, given the area's weights in its flow: a power of two above the area's share."""

    on_angle: Annotated[Floats, floats("table", "ties")]
    on_surplus: Annotated[Floats, floats("table", "ties")]


@dataclass(frozen=True)
class Agree(Negotiation[None]):
    """Become an area of the system that has this mark. A file from `dncuc split` needs no terms."""

    split: Annotated[str, Shape(pattern="[0-9a-f]{1,64}")]
    terms: Terms | None


@dataclass(frozen=True)
class Failure:
    """In place of the replies. The text of an error could tell of the area's data, and stays with its owner."""

    kind: Literal["halted", "neighbour", FailureKind]
    neighbour: str = ""  # that cannot be reached, or refuses


TASKS = area_tasks() | tasks_in(__name__)
