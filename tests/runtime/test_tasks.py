"""An area answers a closed list of tasks, which with their replies are plain data."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np
import pytest
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.decomposition.areas import decompose
from dncuc.decomposition.ties import find_ties
from dncuc.distributed.agent import lifecycle, tasks
from dncuc.distributed.agent.agent import AreaAgent
from dncuc.distributed.agent.task import AreaTask, ModelTask, Task, area_tasks
from dncuc.model.solver.outcome import Deadline
from tests.runtime.studies import pair

TASKS = list(area_tasks().values())


def is_plain(kind):
    """Whether a type is made of numbers, text, arrays and dataclasses of those. The wire test looks into the arrays."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Literal:
        return all(isinstance(value, str) for value in arguments)
    if origin in (tuple, list, dict, Union, UnionType):
        return all(is_plain(argument) for argument in arguments if argument is not Ellipsis)
    if is_dataclass(kind):
        return all(is_plain(get_type_hints(kind)[field.name]) for field in fields(kind))
    return kind in (None, NoneType, bool, int, float, str, Floats, Dataset)


def parts_of_message(value):
    """All that it is made of, with one element for an array of numbers or text."""
    if is_dataclass(value) and not isinstance(value, type):
        assert vars(value).keys() == {field.name for field in fields(value)}, f"{type(value)} carries more"
        value = vars(value)
    if isinstance(value, dict):
        value = list(value.items())
    if isinstance(value, np.ndarray | np.generic):
        value = value.ravel()[: None if value.dtype == object else 1].tolist()
    return [part for item in value for part in parts_of_message(item)] if isinstance(value, list | tuple) else [value]


@pytest.mark.parametrize("task", TASKS)
def test_a_task_and_its_reply_are_declared_as_plain_data(task):
    reply, _ = task.reply()
    assert is_dataclass(task)
    assert is_plain(task)
    assert is_plain(reply)


def test_a_function_in_a_task_would_be_seen():
    @dataclass
    class Smuggler:
        work: tuple[Callable[[], float] | None, ...]

    assert not any(map(is_plain, (Smuggler, Any, object, np.typing.NDArray[np.object_])))
    assert parts_of_message(Smuggler((np.array([1, math.sqrt]),))) == ["work", 1, math.sqrt]


def test_every_task_that_the_package_declares_is_listed_and_has_its_own_answer():
    declared = {kind for base in (AreaTask, ModelTask) for kind in base.__subclasses__()}
    assert {kind for kind in declared if kind.__module__.startswith("dncuc.")} == set(TASKS)
    assert all("answer" in vars(kind) for kind in TASKS)


def test_an_agent_refuses_anything_else():
    calls = []

    class Unknown(AreaTask[None]):
        def answer(self, *arguments):
            calls.append(arguments)

    class SaveState(lifecycle.SaveState):
        """It has a task's name and fields."""

    agent = AreaAgent(decompose(pair(), find_ties(pair()))[0], Deadline(None))
    for other in (Unknown(), SaveState("run", 0), Task(), lifecycle.SaveState, calls.append, "SaveState", None):
        with pytest.raises(TypeError, match="is no task"):
            agent.answer(other)
    assert calls == []
    with pytest.raises(RuntimeError, match="Withdraw came before BuildModel"):
        agent.answer(tasks.Withdraw())
