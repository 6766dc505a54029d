"""One area's whole problem, built once and kept in a solver."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import Flags, Floats
from dncuc.components.reserve import OFFLINE, meet_requirements
from dncuc.components.thermal.costs import full_load_prices
from dncuc.components.thermal.formulation import COSTLY
from dncuc.decomposition.areas import Area
from dncuc.decomposition.consensus.coupling import Quantities
from dncuc.decomposition.consensus.flowgates import Limit
from dncuc.decomposition.ties import AC
from dncuc.expressions import Model, Terms, add_variable
from dncuc.model.boundary import add_coupled, add_tie_flows
from dncuc.model.economic_dispatch import guess_congestion
from dncuc.model.extension import add_extension, without_added_costs
from dncuc.model.limits import Columns, LineLimits
from dncuc.model.network import Network
from dncuc.model.pricing import Pricing
from dncuc.model.resources import add_resources, feed
from dncuc.model.solver.choice import new_solver
from dncuc.model.solver.interface import Solver
from dncuc.model.solver.lp import PersistentLp
from dncuc.model.solver.outcome import Deadline, Outcome, Solution
from dncuc.model.stabilisation import BoxStep
from dncuc.model.sums import add_sums, budget_prices, refuse_shared_sums
from dncuc.model.trade import add_trade, own_exchange
from dncuc.settings import SETTINGS
from dncuc.study.result_schema import EXTRA_SCHEDULE

USUAL_PRICE = 32.0  # per MWh: the solver sees prices of about this size, whatever the currency
# Variables that go into the schedule as they are.
REPORTED = (*EXTRA_SCHEDULE, "tie_flow", "added")


@dataclass(frozen=True)
class Boundary:
    """What an area's model needs to be coupled with others."""

    quantities: Quantities
    local: Flags | None = None  # under flowgates: the inner branches whose flows depend on no other area


@dataclass(frozen=True)
class Prices:
    """Money per MW, by period."""

    nodal: Floats  # by bus
    limits: list[tuple[Limit, Floats]]  # shadow prices
    others: dict[str, Variable] = field(default_factory=dict)  # of reserves and budgets, as a result has them


class AreaModel:
    """The problem (1), with the terms of (7b) if the area has ties.

    An `elastic` model may lack or waste power and lack reserve, and minimises just that: it explains infeasibility.
    """

    def __init__(
        self,
        area: Area,
        deadline: Deadline,
        boundary: Boundary | None = None,
        solver: Solver | None = None,
        elastic: bool = False,
    ) -> None:
        self.study = study = area.study
        self.warm_start = area.warm_start
        if boundary is None:
            refuse_shared_sums(study)
        self.model, self.network, cost = _build(area, boundary, elastic)
        money = 1.0 if elastic else _money(study)
        self.lp = PersistentLp(solver or new_solver(), self.model.matrices(cost), money, deadline)
        self.on, self.power = self.columns("on"), self.columns("power")
        self.lower, self.upper = self.lp.lower[self.on], self.lp.upper[self.on]
        self.coupled, self.ac_flow = self.columns("coupled"), self.columns("tie_flow")[: np.sum(area.ties.kind == AC)]
        local = (
            np.ones(study.sizes["branch"], dtype=bool) if boundary is None or boundary.local is None else boundary.local
        )
        columns = Columns(self.on, self.power, self.ac_flow)
        self.typical_price = USUAL_PRICE * self.lp.money * study.attrs["period_hours"]  # per MW in one period
        self._box, self._soft_rows = BoxStep(self.lp, self.typical_price), np.zeros(0, dtype=int)
        self.limits = LineLimits(area, self.network, self.lp, self._box, columns, local, alone=boundary is None)
        everything, congestion = elastic or self.lp.first_rows.shape[0] < SETTINGS.shrunk_rows, None
        if boundary is None and area.warm_start is None and len(self.on) and not everything and self.limits.any:
            congestion = guess_congestion(study, self.network, self.limits, self.lp)
        self.pricing = Pricing(study, self.model, self.lp, everything, area.warm_start or congestion)
        if boundary is None and self.pricing.first_price is not None:  # else the ties give way
            self._box.surround(self.model.constraints["balance"].values, self.pricing.first_price, (1, -1))
            if study.sizes["reserve"]:
                self._box.surround(self.model.constraints["reserve_requirement"].values, 0.0, (1,))
        if boundary is None or boundary.local is None:
            self.limits.enforce(np.ones(len(self.limits.ratings), dtype=bool))
            if area.warm_start is not None:
                self.limits.seed(area.warm_start.limits)
        if congestion is not None:
            self.limits.expect(congestion.limits)

    def columns(self, variable: str) -> np.ndarray:
        """The columns of a variable; none if the model lacks it."""
        if variable not in self.model.variables:
            return np.zeros((0, self.study.sizes["time"]), dtype=int)
        return self.model.variables[variable].values

    def bound_commitments(self, lower: Floats | float = 0.0, upper: Floats | float = 1.0) -> None:
        """Keep the commitments within these bounds, and within their own. Without arguments, free them."""
        self.lower = np.maximum(self.lp.lower[self.on], lower)
        self.upper = np.minimum(self.lp.upper[self.on], upper)
        self.pricing.keep_within((self.lower, self.upper))
        self.lp.set_bounds(self.on, self.lower, self.upper)
        if len(self._soft_rows):
            self.lp.lift_rows(self._soft_rows)
            self._soft_rows = self._soft_rows[:0]

    def penalise_off(self, wanted: Flags, price: Floats) -> None:
        """Until the bounds are next set, each of these commitments pays its unit's price for being off."""
        units, lp = wanted.any(axis=1), self.lp
        slacks, count = lp.add_columns(price[units])[:, None], wanted[units].sum(axis=1) * 1.0
        matrix = lp.matrix(wanted[units] * 1.0, self.on[units]) + lp.matrix(np.ones(1), slacks)
        self._soft_rows = np.append(self._soft_rows, lp.add_rows(matrix, count, count + np.inf))

    def fix_commitments(self, on: Floats) -> None:
        """Fix every commitment at the integer nearest to these."""
        self.bound_commitments(on.round(), on.round())

    def commitments(self, values: Floats) -> Floats:
        """Those of a solution within the present bounds.

        The solver's tolerance lets a fixed one stray far enough to count as fractional, and a dive would never end.
        """
        return values[self.on].clip(self.lower, self.upper)

    def relax(self, shrinking: bool = False, screening: bool = True, gap: float = 0.0) -> Solution:
        """Solve with fractional commitments allowed, generating the columns and rows that are needed.

        `shrinking` lets those leave that are not needed any more. Without `screening`, no line limit is added.
        The solution may lie above its bound by a small part of a `gap`. A solve that is halted may still have a bound.
        """
        try:
            return self._generate(shrinking, screening, min(SETTINGS.relaxation_gap * gap, SETTINGS.early_gain))
        finally:
            self._box.close()

    def _generate(self, shrinking: bool, screening: bool, gap: float) -> Solution:
        shrunk_at: list[float] = []  # so that the same columns cannot leave and join for ever
        bound = -np.inf
        while True:
            self._box.open()
            solution, bounds = self.lp.solve(), (self.lower, self.upper)
            if solution.outcome is Outcome.INFEASIBLE:
                if self.pricing.widen(bounds):
                    continue
                solution = self.lp.solve_tolerantly()
            if solution.values is None:
                return replace(solution, bound=bound) if solution.outcome is Outcome.HALTED else solution
            if shrinking and not np.isclose(solution.objective, shrunk_at, 1e-7).any() and self.pricing.shrink(bounds):
                shrunk_at.append(solution.objective)
            changed, gain = self.pricing.generate(bounds, gap * abs(solution.objective))
            bound = max(bound, solution.bound - gain)
            if gain <= SETTINGS.early_gain * abs(solution.objective):  # each of these steps undoes finer work
                changed |= screening and self.limits.add_violated(solution.values)
                changed |= self._box.tighten(solution.values)
            if not changed:
                return replace(solution, bound=solution.bound - gain)

    def activate_marginal_units(self) -> None:
        """For a heuristic MILP: let the units join that the last solution's prices leave most in doubt."""
        margin, pricing = SETTINGS.price_margin, self.pricing
        while pricing.active.sum() < min(SETTINGS.mip_units, len(pricing.active)):
            margin *= 2
            in_doubt = pricing.in_doubt((self.lower, self.upper), margin)[0]
            pricing.activate((in_doubt.sum(axis=1) > 0) | (margin > 1))

    def prices(self, values: Floats, duals: Floats) -> Prices:
        """From a solution of the linear program and its duals. A tie's hard limit is a bound on its column."""
        nodal = self.network.marginal_costs(self.model, self.lp, duals) + self.limits.congestion_costs(values, duals)
        on_ties, inner = -self.lp.reduced_costs(duals)[self.ac_flow], self.study.sizes["branch"]
        limits = [(Limit(inner + tie, 1), prices) for tie, prices in enumerate(on_ties)]
        others = {}
        if self.study.sizes["reserve"]:
            price = self.lp.take(duals, self.model.constraints["reserve_requirement"].values) / self.study.period_hours
            most = self.study.reserve_shortfall_price.values[:, None]  # the dual is any, once none of it is held
            others["reserve_price"] = Variable(("reserve", "time"), price.clip(0, most))
        if self.study.sizes["budget"]:
            price = budget_prices(self.model, self.study, self.lp, duals)
            others["budget_shadow_price"] = Variable(("budget", "time"), price)
        return Prices(nodal, limits + self.limits.shadow_prices(values, duals), others)

    def schedule(self, values: Floats, prices: Prices) -> Dataset:
        """The area's part of a result, from a solution whose commitments are integral."""
        on, padded = values[self.on].round(), np.append(values, 0.0)  # the last answers a masked variable
        own = without_added_costs(self.model, self.study, self.lp.cost)
        spent, cost = np.append(own[: len(values)] * values, 0.0), np.zeros(on.shape)
        for name in COSTLY if on.size else ():
            if name in self.model.variables:
                cost += spent[self.columns(name)].reshape(*on.shape, -1).sum(axis=2)
        by_unit = {"commitment": on, "dispatch": on * values[self.power], "unit_cost": cost}
        found: dict[str, Any] = {name: (("unit", "time"), array) for name, array in by_unit.items()}
        for name in REPORTED:
            if name in self.model.variables:
                dims = ["unit" if dim == OFFLINE else dim for dim in self.model.variables[name].dims]
                found[name] = dims, padded[self.columns(name)]
        if self.study.sizes["direction"]:
            found["exchange"] = ("direction", "time"), own_exchange(self.model, padded)
        found["price"] = ("bus", "time"), prices.nodal / self.study.attrs["period_hours"]
        return Dataset(found | prices.others | self._overloads(values) | self._shadow_prices(prices))

    def _overloads(self, values: Floats) -> dict[str, Any]:
        inner, branches, overload = self.study.sizes["branch"], len(self.limits.ratings), self.limits.overload(values)
        on_ties = np.zeros(self.columns("tie_flow").shape)
        on_ties[: branches - inner] = overload[inner:branches]
        found = {"overload": (("branch", "time"), overload[:inner]), "tie_overload": (("tie", "time"), on_ties)}
        found["interface_overload"] = ("interface", "time"), overload[branches:]
        return {name: variable for name, variable in found.items() if variable[1].any()}

    def _shadow_prices(self, prices: Prices) -> dict[str, Any]:
        noise = 1e-7 * USUAL_PRICE * self.lp.money
        priced = [
            (limit, price * (np.abs(price) > noise)) for limit, price in prices.limits if np.abs(price).max() > noise
        ]
        table = np.reshape([limit.direction * price for limit, price in priced], (-1, self.study.sizes["time"]))
        contingencies = [self.limits.states.contingency(limit.contingency) for limit, _ in priced]
        return {
            "limit_element": ("limit", np.array([limit.stored_element for limit, _ in priced], dtype=int)),
            "limit_contingency": ("limit", np.array(contingencies, dtype=int)),
            "limit_price": (("limit", "time"), table / self.study.attrs["period_hours"]),
        }


def _build(area: Area, boundary: Boundary | None, elastic: bool) -> tuple[Model, Network, Terms]:
    study, model = area.study, Model()
    time = {"time": study.sizes["time"]}
    idle, nowhere = Terms(), []
    if not study.sizes["unit"]:  # so that no sum is empty
        idle = add_variable(model, "nothing", {"unit": 1} | time, 0, 0)
        nowhere.append(feed(model, "nothing", np.zeros(1, dtype=int), 1))
    cost, feeds = add_resources(model, study)
    cost, feeds = idle + cost, nowhere + feeds
    if len(area.ties):
        hourly, power = add_tie_flows(model, area)
        cost += hourly * study.attrs["period_hours"]
        feeds.append(power)
    shortfall = meet_requirements(model, study, area.reserve_gain, elastic)
    cost += shortfall * study.attrs["period_hours"]
    cost += add_extension(model, study)
    add_sums(model, study)
    if elastic:
        buses = np.arange(study.sizes["bus"])
        lack, excess = (add_variable(model, name, {"bus": len(buses)} | time, 0, np.inf) for name in ("lack", "excess"))
        feeds += [feed(model, "lack", buses, 1), feed(model, "excess", buses, -1)]
        cost = lack + excess + shortfall * 0.5  # so that reserve gives way before load does
    network = Network(study, area.steady_draw, feeds)
    network.balance(model)
    charges = add_trade(model, area, network)
    cost += Terms() if elastic else charges * study.attrs["period_hours"]
    if boundary is not None and len(boundary.quantities):
        add_coupled(model, area, boundary.quantities, network)
    return model, network, cost


def _money(study: Dataset) -> float:
    prices = np.abs(full_load_prices(study))
    return float(2 ** np.round(np.log2(np.median(prices[prices > 0]) / USUAL_PRICE))) if prices.any() else 1.0
