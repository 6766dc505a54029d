"""What passes between a coordinator and a server beside the tasks of `agent.tasks`: meeting, agreeing and failing."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

from dncuc.arrays import Floats, Integers, Labels
from dncuc.decomposition.agreement import Declaration, Terms, TieTable
from dncuc.distributed.agent import tasks
from dncuc.distributed.agent.agent import ON_THE_AREA, ON_THE_SUBPROBLEM

PROTOCOL = 3  # it rises with any change in a message, or in what one means
PROTOCOL_KEY, NAME_KEY, SESSION_KEY = "dncuc-protocol", "dncuc-name-bin", "dncuc-session"  # of a call's metadata
RECIPIENT_KEY = "dncuc-recipient-bin"  # of an iterate, which a stale address may take to another server
SERVICE = "dncuc.Area"
LEAD, SHARE = "Lead", "Share"  # the coordinator's stream of requests, and a neighbour's iterate
INTERRUPT = b""  # in place of a request: end the solve that is under way


@dataclass(frozen=True)
class OwnersCase:
    """What the owners' files must have in common, and how the area's network joins its ties."""

    table: TieTable
    time: Labels
    period_hours: float
    shed_price: Floats
    components: Integers


@dataclass(frozen=True)
class Introduction:
    """A file from `dncuc split` has the mark of its split; an owner's file has a case."""

    area: str
    split: str
    case: OwnersCase | None
    time_limit: float  # of a run at this server


@dataclass(frozen=True)
class Hello(tasks.Task[Introduction]):
    """It begins a run that may last so many seconds, and in which the coordinator waits `patience` for a server."""

    seconds: float
    patience: float = 60.0


@dataclass(frozen=True)
class Declare(tasks.Task[Declaration]):
    """Given the component in which each end of each tie lies."""

    component: Integers


@dataclass(frozen=True)
class StateImpedance(tasks.Task[Floats]):
    """Between the area's ties. It is asked only if some tie has no hard rating, as the next task is."""


@dataclass(frozen=True)
class BoundShares(tasks.Task[Floats]):
    """For each tie of the table, given the area's weights in its flow: a power of two above the area's share."""

    on_angle: Floats
    on_surplus: Floats


@dataclass(frozen=True)
class Agree(tasks.Task[None]):
    """Become an area of the system that has this mark. A file from `dncuc split` needs no terms."""

    split: str
    terms: Terms | None


@dataclass(frozen=True)
class Failure:
    """In place of the replies. The text of an error could tell of the area's data, and stays with its owner."""

    kind: Literal["halted", "files", "solver", "unavailable", "neighbour", "other"]
    neighbour: str = ""  # that cannot be reached, or refuses


TASKS: dict[str, type] = {
    kind.__name__: kind
    for kind in (Hello, Declare, StateImpedance, BoundShares, Agree, *ON_THE_AREA, *ON_THE_SUBPROBLEM)
}


def reply_type(task: tasks.Task[Any]) -> Any:
    """As the task's class declares it."""
    return get_args(type(task).__orig_bases__[0])[0]  # type: ignore[attr-defined]
