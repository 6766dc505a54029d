"""One run between a coordinator and a server. Both keep this record, and check each other's messages by it."""

from typing import Any

import numpy as np

from dncuc.arrays import Labels
from dncuc.decomposition.ties import AC, Ties
from dncuc.distributed.agent import tasks
from dncuc.distributed.runtime.service import messages
from dncuc.distributed.runtime.service.codec import KIND, Decoder, RefusedError, Sizes, encode
from dncuc.distributed.runtime.service.messages import TASKS, Failure, reply_type
from dncuc.distributed.runtime.service.shapes import PLAIN, REPLIES

# The limits of one run.
MOST_TASKS = 32  # in a request
MOST_VALUES = 1000  # that flowgates and cuts add, for each period
MOST_SHARES = 5000
MOST_STEPS = 32
MOST_OUTAGES = 50_000
MOST_OF_A_KIND = {
    tasks.BuildModel: 1,
    tasks.StartExchange: 1,
    tasks.ScreenLimits: 20_000,
    tasks.ExchangeIterate: 50_000,
}
MOST_OF_ANY_KIND = 200_000

ITERATE = tasks.SolveSubproblem  # an ExchangeIterate counts as one too
ON_THE_ITERATE = (
    *(tasks.Withdraw, tasks.StateLostFlows, tasks.ScreenLimits, tasks.NotePrices, tasks.KeepSchedule),
    *(tasks.ProposeRounding, tasks.ProbeEachUnit, tasks.FindOscillation, tasks.FixOscillation, tasks.CheckRepetition),
    *(tasks.StateShortfall, tasks.WeighCuts, tasks.AddCuts, tasks.WeighLargeUnits, tasks.CommitLargeUnits),
    tasks.FindRun,
)
ON_THE_AREA = tasks.BuildModel, tasks.SolveAlone, tasks.SaveState, tasks.RestoreState, tasks.DiscardState, tasks.Publish
# What must have come before a task. Any other needs BuildModel.
NEEDS: dict[type, type] = {
    **dict.fromkeys((messages.Declare, messages.StateImpedance, messages.BoundShares, messages.Agree), messages.Hello),
    **dict.fromkeys(ON_THE_AREA, messages.Agree),
    **dict.fromkeys(ON_THE_ITERATE, ITERATE),
    **dict.fromkeys((tasks.ExchangeIterate, tasks.ReportTrajectory), tasks.StartExchange),
}
# And what must not.
BARRED: dict[type, type] = {
    messages.Hello: messages.Hello,
    tasks.RestoreState: tasks.BuildModel,
    **dict.fromkeys((messages.Declare, messages.StateImpedance, messages.BoundShares, messages.Agree), messages.Agree),
}


class Conversation:
    """`sizes` are those that `shapes` names, as far as they are known."""

    def __init__(self, area: str) -> None:
        self._area, self._sides = area, np.zeros(0, dtype=int)
        self.sizes: Sizes = {"outages": 0, "serials": 10**6}
        self._counts: dict[type, int] = {}
        self._shares = self._added = 0

    def know_table(self, ends: Labels, periods: int) -> None:
        """While owners agree: given the areas at the ends of all ties."""
        areas, own = len(set(ends.ravel().tolist())), int((ends == self._area).sum())
        self.sizes |= {"table": len(ends), "ties": own, "areas": areas, "periods": periods}

    def know_area(self, ties: Ties, periods: int, interfaces: int, contingencies: int) -> None:
        """Once they have: given the area's own ties."""
        self._sides, neighbours = ties.side(self._area), len(set(ties.area.ravel().tolist()) - {self._area})
        self.sizes |= {"ties": int((ties.kind == AC).sum()), "connections": len(ties), "neighbours": neighbours}
        self.sizes |= {"periods": periods, "interfaces": interfaces, "contingencies": contingencies}

    def read_task(self, decoder: Decoder, node: Any) -> tasks.Task[Any]:
        """The next task of a request."""
        name = node.get(KIND) if isinstance(node, dict) else None
        if not isinstance(name, str) or name not in TASKS:
            raise RefusedError("the request holds something that is no task")
        kind = TASKS[name]
        if kind is not messages.Hello and (needed := NEEDS.get(kind, tasks.BuildModel)) not in self._counts:
            raise RefusedError(f"{name} came before {needed.__name__}")
        if BARRED.get(kind) in self._counts:
            raise RefusedError(f"{name} came after {BARRED[kind].__name__}")
        if self._counts.get(kind, 0) >= MOST_OF_A_KIND.get(kind, MOST_OF_ANY_KIND):
            raise RefusedError(f"{name} came too often for one run")
        sizes = {key: size for key, size in self.sizes.items() if (kind, key) != (tasks.SeeOutages, "outages")}
        task = decoder.read(node, kind, PLAIN, sizes, name)
        self.note_task(task)
        too_large = {
            "quantities": sizes.get("quantities", 0) > 3 * sizes.get("connections", 0),
            "flowgates": self._shares > MOST_SHARES or self._added > MOST_VALUES * sizes.get("periods", 0),
            "steps": sizes.get("steps", 0) > MOST_STEPS,
            "outages": sizes["outages"] > MOST_OUTAGES,
        }
        for what in (what for what, found in too_large.items() if found):
            raise RefusedError(f"{name} has too many {what}")
        return task

    def note_task(self, task: tasks.Task[Any]) -> None:
        """Take the sizes that it sets, for its own reply and for all that follows."""
        self._counts[type(task)] = self._counts.get(type(task), 0) + 1
        if isinstance(task, tasks.ExchangeIterate):
            self._counts.setdefault(ITERATE, 0)
        elif isinstance(task, tasks.BuildModel):
            self.sizes["values"] = len(task.quantities) * self.sizes["periods"]
            self.sizes["starting"] = int((self._sides[task.quantities.tie] == 0).sum()) * self.sizes["periods"]
        elif isinstance(task, tasks.AddFlowgates | tasks.AddCuts):
            self._shares += len(task.shares) if isinstance(task, tasks.AddFlowgates) else 0
            self._added += len(task.period)
            self.sizes["values"] += len(task.period)
        elif isinstance(task, tasks.SeeOutages):
            self.sizes["outages"] = len(task.view.contingency)

    def note_reply(self, reply: Any) -> None:
        """Likewise."""
        if isinstance(reply, tasks.Opening):
            self.sizes["stated"] = 0 if reply.border is None else len(reply.border.outages.contingency)

    def read_replies(self, data: bytes, asked: list[tasks.Task[Any]]) -> list[Any] | Failure:
        """To a request whose tasks have been noted."""
        decoder, replies = Decoder(data), []
        if [node.get(KIND) for node in decoder.values if isinstance(node, dict)] == [Failure.__name__]:
            return decoder.read(decoder.values[0], Failure, PLAIN, {}, "the failure")
        if len(decoder.values) != len(asked):
            raise RefusedError("the reply does not answer the tasks")
        for node, task in zip(decoder.values, asked, strict=True):
            sizes = self.sizes | {"all_values": self.sizes.get("values", 0)}
            sizes |= {"added": len(task.period)} if isinstance(task, tasks.AddFlowgates | tasks.AddCuts) else {}
            sizes |= {"steps": len(task.divisor)} if isinstance(task, tasks.WeighCuts) else {}
            sizes |= {"samples": 2 * len(task.steps) + 1} if isinstance(task, tasks.SampleSupply) else {}
            place = f"the reply to {type(task).__name__}"
            replies.append(decoder.read(node, reply_type(task), REPLIES.get(type(task), PLAIN), sizes, place))
            self.note_reply(replies[-1])
        decoder.finish()
        return replies


def request(asked: list[tasks.Task[Any]]) -> bytes:
    """Tasks that are to be carried out in turn."""
    return encode([(task, PLAIN) for task in asked])
