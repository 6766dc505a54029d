"""One run between a coordinator and a server. Both keep this record, and check each other's messages by it."""

from typing import Any

import numpy as np

from dncuc.arrays import Labels
from dncuc.decomposition.shapes import PLAIN
from dncuc.decomposition.ties import AC, Ties
from dncuc.distributed.agent.task import Known, Task
from dncuc.distributed.runtime.service.codec import KIND, Decoder, RefusedError, encode
from dncuc.distributed.runtime.service.messages import TASKS, Failure

MOST_TASKS = 32  # in a request
MOST_VALUES = 1000  # that tasks add to the coupled values in one run, for each period
MOST_STEPS = 32


class Conversation:
    """What is `known` grows with each task and reply. Only the server knows the number of branches."""

    def __init__(self, area: str) -> None:
        self._area = area
        self.known = Known({"outages": 0, "branches": 0, "added values": 0, "serials": 10**6}, np.zeros(0, dtype=int))
        self._counts: dict[str | None, int] = {}

    def know_table(self, ends: Labels, periods: int) -> None:
        """While owners agree: given the areas at the ends of all ties."""
        areas, own = len(set(ends.ravel().tolist())), int((ends == self._area).sum())
        self.known.sizes |= {"table": len(ends), "ties": own, "areas": areas, "periods": periods}

    def know_area(self, ties: Ties, periods: int, interfaces: int, contingencies: int) -> None:
        """Once they have: given the area's own ties."""
        self.known.sides, neighbours = ties.side(self._area), len(set(ties.area.ravel().tolist()) - {self._area})
        self.known.sizes |= {"ties": int((ties.kind == AC).sum()), "connections": len(ties), "neighbours": neighbours}
        self.known.sizes |= {"periods": periods, "interfaces": interfaces, "contingencies": contingencies}

    def read_task(self, decoder: Decoder, node: Any) -> Task[Any]:
        """The next task of a request."""
        name = node.get(KIND) if isinstance(node, dict) else None
        if not isinstance(name, str) or name not in TASKS:
            raise RefusedError("the request holds something that is no task")
        kind = TASKS[name]
        if kind.needs is not None and kind.needs not in self._counts:
            raise RefusedError(f"{name} came before {kind.needs}")
        if kind.barred_after in self._counts:
            raise RefusedError(f"{name} came after {kind.barred_after}")
        if self._counts.get(name, 0) >= kind.most:
            raise RefusedError(f"{name} came too often for one run")
        sizes = {key: size for key, size in self.known.sizes.items() if key not in kind.redefines}
        task = decoder.read(node, kind, PLAIN, sizes, name)
        self.note_task(task)
        sizes |= self.known.sizes
        limits = {"steps": MOST_STEPS, "added values": MOST_VALUES * sizes.get("periods", 0)} | task.limits(sizes)
        for what, most in limits.items():
            if sizes.get(what, 0) > most:
                raise RefusedError(f"{name} has too many {what}")
        return task

    def note_task(self, task: Task[Any]) -> None:
        """Count it, and take the sizes that it sets."""
        name = type(task).__name__
        self._counts[name] = self._counts.get(name, 0) + 1
        if task.counts_as is not None:
            self._counts.setdefault(task.counts_as, 0)
        task.note(self.known)

    def read_replies(self, data: bytes, asked: list[Task[Any]]) -> list[Any] | Failure:
        """To a request whose tasks have been noted."""
        decoder, replies = Decoder(data), []
        if [node.get(KIND) for node in decoder.values if isinstance(node, dict)] == [Failure.__name__]:
            return decoder.read(decoder.values[0], Failure, PLAIN, {}, "the failure")
        if len(decoder.values) != len(asked):
            raise RefusedError("the reply does not answer the tasks")
        for node, task in zip(decoder.values, asked, strict=True):
            sizes = self.known.sizes | {"all_values": self.known.sizes.get("values", 0)} | task.reply_sizes()
            replies.append(decoder.read(node, *task.reply(), sizes, f"the reply to {type(task).__name__}"))
            task.note_reply(self.known, replies[-1])
        decoder.finish()
        return replies


def request(asked: list[Task[Any]]) -> bytes:
    """Tasks that are to be carried out in turn."""
    return encode([(task, PLAIN) for task in asked])
