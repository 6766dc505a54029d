"""An area answers a closed list of tasks, which with their replies are plain data."""

import inspect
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
from dncuc.distributed.agent import tasks
from dncuc.distributed.agent.agent import ON_THE_AREA, ON_THE_SUBPROBLEM, AreaAgent
from dncuc.model.solver.outcome import Deadline
from tests.runtime.studies import pair

TASKS = [kind for _, kind in inspect.getmembers(tasks, inspect.isclass) if tasks.Task in kind.__mro__[1:]]


def is_plain(kind):
    """Whether a type is made of numbers, text, arrays and dataclasses of those. The wire test looks into the arrays."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Literal:
        return all(isinstance(value, str) for value in arguments)
    if origin in (tuple, list, dict, Union, UnionType):
        return all(is_plain(argument) for argument in arguments if argument is not Ellipsis)
    if is_dataclass(kind):
        return all(map(is_plain, get_type_hints(kind).values()))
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
    (reply,) = get_args(task.__orig_bases__[0])
    assert is_dataclass(task)
    assert is_plain(task)
    assert is_plain(reply)


def test_a_function_in_a_task_would_be_seen():
    @dataclass
    class Smuggler:
        work: tuple[Callable[[], float] | None, ...]

    assert not any(map(is_plain, (Smuggler, Any, object, np.typing.NDArray[np.object_])))
    assert parts_of_message(Smuggler((np.array([1, math.sqrt]),))) == ["work", 1, math.sqrt]


def test_an_agent_knows_exactly_the_tasks_in_the_list():
    assert {*ON_THE_AREA, *ON_THE_SUBPROBLEM} == set(TASKS)


def test_an_agent_refuses_anything_else():
    calls = []

    class Unknown(tasks.Task[None]):
        def __call__(self, *arguments):
            calls.append(arguments)

    class SaveState(tasks.SaveState):
        """It has a task's name and fields."""

    agent = AreaAgent(decompose(pair(), find_ties(pair()))[0], Deadline(None))
    for other in (Unknown(), SaveState("run", 0), tasks.Task(), tasks.SaveState, calls.append, "SaveState", None):
        with pytest.raises(TypeError, match="is no task"):
            agent.answer(other)
    assert calls == []
    with pytest.raises(RuntimeError, match="Withdraw came before BuildModel"):
        agent.answer(tasks.Withdraw())
