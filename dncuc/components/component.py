"""What a kind of resource declares, and what follows from that."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import Floats, Labels
from dncuc.components.fields import Field, Rule
from dncuc.components.places import area_of
from dncuc.expressions import Array, Model, Terms, add_variable, broadcast

Values = dict[str, Floats]  # by a variable's name
Schedule = Mapping[Any, Any]  # a result's variables, or their arrays


@dataclass(frozen=True)
class Power:
    """A variable of the schedule that feeds the network or has a price. Its arrays are by element and period."""

    name: str
    dim: str
    least: Floats  # MW, in any schedule
    most: Floats
    price: Floats  # per MWh
    gains: dict[str, Floats]  # MW fed in per MW, by element, under the variable that names the buses

    @staticmethod
    def of(study: Dataset, dim: str, name: str, *figures: str | Array, **gains: Floats | float) -> "Power":
        """The figures are the least, the most and the price: each a number, a Variable or a field's name.

        An infinite price forbids the power, so nothing is ever paid at it.
        """
        dims = {dim: study.sizes[dim], "time": study.sizes["time"]}
        given = (study.variables[figure] if isinstance(figure, str) else figure for figure in figures)
        least, most, price = (broadcast(each if isinstance(each, Variable) else float(each), dims) for each in given)
        by_element = {buses: np.broadcast_to(gain, dims[dim]) for buses, gain in gains.items()}
        return Power(name, dim, least, most, np.where(price < np.inf, price, 0), by_element)

    @property
    def net_gain(self) -> Floats:
        """At all its buses together, as a column."""
        return sum(self.gains.values(), np.zeros(len(self.least)))[:, None]

    def add_to(self, model: Model, sparse: bool = False) -> Terms:
        """Add it as a variable within its range. A `sparse` one has no column where its most is 0."""
        dims = dict(zip((self.dim, "time"), self.least.shape, strict=True))
        least, most = Variable(tuple(dims), self.least), Variable(tuple(dims), self.most)
        return add_variable(model, self.name, dims, least, most, mask=most > 0 if sparse else True)


@dataclass(frozen=True, kw_only=True)
class Component:
    """A kind of resource. What has no default must be stated, if only as None.

    Its functions get a study that has every extra.
    """

    name: str  # under which `verify` has its check
    dim: str
    noun: str  # what one of its elements is
    title: str  # in tables and legends
    colour: str
    file: str  # that lists its elements in a study's folder
    since: int  # the first version of the format that has it
    fields: dict[str, Field]
    results: dict[str, Field]
    offered: tuple[str, ...]  # the results that a user's extension may use
    rules: Callable[[Dataset], Iterator[Rule]]
    # All that it injects, and all that it costs by the MWh. The model, ranges, cuts and accounts follow these.
    powers: Callable[[Dataset], list[Power]]
    account: Literal["production", "shortage", "overload"]  # to which its cost is booked
    # Adds its variables and constraints, and returns any cost beyond its powers'. None if the area's model does.
    add_to: Callable[[Model, Dataset], Terms | None] | None
    # The initial state of the next window: from the kept periods with their schedule, and that window's study.
    carry: Callable[[Dataset, Dataset], Values] | None
    # What a window must leave to later ones: from the whole study, the window's, and its end. Any fallback comes last.
    leave: Callable[[Dataset, Dataset, int], list[Values]] | None
    derive: Callable[[Dataset, Values], Values] | None = None  # the results that are no variables of the model
    marker: str | None = None  # the variable that a study has if it has this kind, where that is not `dim`
    payers: Callable[[Dataset], Labels] | None = None  # where those are not the areas of its first buses

    def __post_init__(self) -> None:
        for state, seam in (("initial", "carry"), ("final", "leave")):
            if self.states(state) and getattr(self, seam) is None:
                raise TypeError(f"the component {self.name} has {state} state, so it needs `{seam}`")

    @property
    def buses(self) -> list[str]:
        """The variables that name its elements' buses."""
        return ["bus"] if self.dim == "bus" else [name for name, field in self.fields.items() if field.refers == "bus"]

    def states(self, state: str) -> list[str]:
        """The fields of its initial or final state."""
        return [name for name, field in self.fields.items() if field.state == state]

    def areas(self, study: Dataset) -> Labels:
        """The area that bears each element's cost."""
        return self.payers(study) if self.payers else area_of(study, self.buses[0])

    def injection_range(self, study: Dataset) -> Floats:
        """The least and the most MW that each element can inject in all, by period."""
        found = np.zeros((2, study.sizes[self.dim], study.sizes["time"]))
        for power in self.powers(study) if found.size else ():
            if (gain := power.net_gain).any():
                found += gain * np.where(gain > 0, [power.least, power.most], [power.most, power.least])
        return found

    def injection(self, study: Dataset, schedule: Schedule) -> Floats:
        """The MW that each element injects in all, by period."""
        return np.sum([power.net_gain * np.asarray(schedule[power.name]) for power in self.powers(study)], axis=0)

    def costs(self, study: Dataset, schedule: Schedule) -> Floats:
        """What each element's powers cost over the horizon."""
        hourly = [power.price * np.asarray(schedule[power.name]) for power in self.powers(study)]
        return np.sum(hourly, axis=(0, 2)) * study.attrs["period_hours"]
