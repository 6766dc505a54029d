"""One area's whole problem, built once in linopy and kept in HiGHS."""

import threading
from dataclasses import dataclass

import numpy as np
from linopy import Model
from xarray import Dataset

from dncuc.arrays import Floats, Integers
from dncuc.consensus.coupling import Quantities
from dncuc.model.boundary import add_coupled, add_deviation, add_net_export, add_tie_flows
from dncuc.model.expressions import add_variable, minimise
from dncuc.model.network import Feed, Network
from dncuc.model.unit_data import full_load_prices
from dncuc.model.units import COSTLY, add_units
from dncuc.solver.outcome import Deadline, Solution
from dncuc.solver.program import Program
from dncuc.study.areas import Area
from dncuc.study.schema import bus_positions

USUAL_PRICE = 32.0  # per MWh: HiGHS sees prices of about this size, whatever the currency
_BUILDING = threading.Lock()  # building is pure Python: in turn, the first area is solving while the next is built


@dataclass(frozen=True)
class Boundary:
    """What an area's model needs in order to negotiate."""

    quantities: Quantities
    penalty_segments: int
    export_segments: int


@dataclass(frozen=True)
class Schedule:
    """An area's part of a result. Arrays run over its own units or buses, and the periods."""

    commitment: Floats
    dispatch: Floats
    cost: Floats
    price: Floats


class AreaModel:
    """The problem (1), with the terms of (7b) if the area has ties.

    An `elastic` model may shed and spill power at every bus, and minimises just that: it explains infeasibility.
    """

    def __init__(
        self, area: Area, deadline: Deadline, boundary: Boundary | None = None, threads: int = 1, elastic: bool = False
    ) -> None:
        self.study = study = area.study
        with _BUILDING:
            self.model, self.network = _build(area, boundary, elastic)
            self.program = Program(self.model, 1.0 if elastic else _money(study), deadline, threads)
        none = np.zeros((0, study.sizes["time"]), dtype=int)
        self.on, self.power = (self.columns(name) if study.sizes["unit"] else none for name in ("on", "power"))
        self.lower, self.upper = self.program.lower[self.on], self.program.upper[self.on]

    def columns(self, variable: str) -> np.ndarray:
        """The program's columns for a variable."""
        return self.program.columns(self.model.variables[variable].labels)

    def confine(self, lower: Floats | float = 0.0, upper: Floats | float = 1.0) -> None:
        """Hold the commitments within these bounds, and within their own. Without arguments, free them."""
        self.lower = np.maximum(self.program.lower[self.on], lower)
        self.upper = np.minimum(self.program.upper[self.on], upper)
        self.program.set_bounds(self.on, self.lower, self.upper)

    def pin(self, on: Floats) -> None:
        """Hold every commitment at the whole number nearest to these."""
        self.confine(on.round(), on.round())

    def relax(self) -> Solution:
        """Solve with fractional commitments allowed, within every line's rating."""
        while True:
            solution = self.program.solve()
            if solution.values is None or not self.network.limit_overloaded_lines(self.program, solution.values):
                return solution

    def prices(self, duals: Floats) -> Floats:
        """Money per MWh by bus and period, from the duals of a relaxed solve."""
        return self.network.marginal_costs(self.model, self.program, duals) / self.study.attrs["period_hours"]

    def schedule(self, values: Floats, price: Floats) -> Schedule:
        """The schedule in a solution whose commitments are whole."""
        on = values[self.on].round()
        spent, cost = np.append(self.program.cost * values, 0.0), np.zeros(on.shape)
        for name in COSTLY if on.size else ():
            if name in self.model.variables:
                cost += spent[self.columns(name)].reshape(*on.shape, -1).sum(axis=2)
        return Schedule(on, on * values[self.power], cost, price)


def _build(area: Area, boundary: Boundary | None, elastic: bool) -> tuple[Model, Network]:
    study, model = area.study, Model()
    time = {"time": study.sizes["time"]}

    def feed(name: str, buses: Integers, sign: float) -> Feed:
        return Feed(model.variables[name].labels.values, buses, np.full(len(buses), sign))

    if study.sizes["unit"]:
        cost = add_units(model, study)
        feeds = [feed("power", bus_positions(study, "unit_bus"), 1)]
    else:  # linopy takes no empty objective or constraint
        cost = add_variable(model, "nothing", {"unit": 1} | time, 0, 0)
        feeds = [feed("nothing", np.zeros(1, dtype=int), 1)]
    if elastic:
        buses = np.arange(study.sizes["bus"])
        shed, spill = (add_variable(model, name, {"bus": len(buses)} | time, 0, np.inf) for name in ("shed", "spill"))
        feeds += [feed("shed", buses, 1), feed("spill", buses, -1)]
        cost = shed + spill
    if boundary is not None:
        feeds.append(add_tie_flows(model, area))
    network = Network(study, feeds)
    network.balance(model)
    if boundary is not None:
        add_coupled(model, area, boundary.quantities, network, feeds[-1])
        add_net_export(model, area)
        add_deviation(model, "coupled", boundary.penalty_segments)
        add_deviation(model, "export", boundary.export_segments)
    minimise(model, cost)
    return model, network


def _money(study: Dataset) -> float:
    prices = np.abs(full_load_prices(study))
    return float(2 ** np.round(np.log2(np.median(prices[prices > 0]) / USUAL_PRICE))) if prices.any() else 1.0
