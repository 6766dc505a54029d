"""Why a study has no schedule: the areas, the periods and the likely cause. Like `verify`, it reads the whole study."""

from collections.abc import Iterable

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.components import COMPONENTS
from dncuc.components.budget import QUANTITIES
from dncuc.components.reserve import offline_room, reserve_room, storage_room
from dncuc.components.thermal.data import unit_data
from dncuc.decomposition.areas import as_one_area
from dncuc.model.area import AreaModel
from dncuc.model.milp.solving import solve_milp
from dncuc.model.solver.mip import MipLimits
from dncuc.model.solver.outcome import Deadline, Outcome
from dncuc.results.diagnosis.hard_limits import Excess, HardLimits, replaced, with_unit_overload_prices, without_limits
from dncuc.results.diagnosis.shortfalls import (
    ADVICE,
    NOTICEABLE,
    bus_ranges,
    finding,
    fixing_findings,
    group_findings,
    limit_findings,
    overload_findings,
    ramped_bus_ranges,
    reserve_findings,
    storage_findings,
)
from dncuc.results.diagnosis.snapshots import link_findings, snapshot_overloads
from dncuc.results.diagnosis.trade import limits_trade, trade_findings
from dncuc.study.grid import real_flows
from dncuc.study.schema import is_tie, with_extras
from dncuc.verification.phrases import place

ROUGHLY = MipLimits(gap=0.1)
COSTS = [
    name
    for component in COMPONENTS
    for name, field in component.fields.items()
    if field.units.startswith("currency") and component.account != "overload"
]
ALL_COSTS = (*COSTS, "overload_price", "interface_overload_price")


def plain_shortfalls(study: Dataset) -> list[str]:
    """Causes that arithmetic alone proves: an island or an area cannot balance, or a branch cannot keep its rating."""
    study = with_extras(study)
    units = unit_data(study)
    if found := [*storage_findings(study), *fixing_findings(study, units)]:
        return found
    least, most = bus_ranges(study, units)
    for cut in (np.zeros_like(is_tie(study)), is_tie(study)):
        if found := group_findings(study, least, most, cut):
            return found
    available = ~units.fixed_off.transpose("unit", "time").values
    lacking = study.reserve_requirement.values - np.maximum(reserve_room(study), offline_room(study)) @ available
    lacking -= storage_room(study).sum(axis=1, keepdims=True) + offline_room(study) @ ~available
    found = reserve_findings(study, lacking, "exceeds what the eligible units can hold")
    return found or overload_findings(study, *ramped_bus_ranges(study, units))


def diagnose(study: Dataset, deadline: Deadline) -> list[str]:
    """The first set of constraints that cannot be kept is the likely cause. Nothing means that none was proven.

    Limits on trade are tried first, then hard budgets by the least excess, and then the hard limits of branches and
    interfaces by the least overload. If even that has no schedule, the least power to shed or spill shows the cause.
    """
    study = with_extras(study)
    if found := link_findings(study, deadline):
        return found
    if limits_trade(study) and (blocked := trade_findings(without_costs(study), deadline, ROUGHLY)) is not None:
        return blocked
    study = study.isel(direction=slice(0))
    if np.isinf(study.budget_price.values).any() and (exceeded := _least_excess(study, deadline)) is not None:
        return exceeded
    study = study.isel(budget=slice(0))
    if HardLimits(study).any and (overloaded := _least_overload(study, deadline)) is not None:
        return overloaded
    return _least_imbalance(without_limits(study), deadline)


def without_costs(study: Dataset, names: Iterable[str] = ALL_COSTS) -> Dataset:
    """The study with each finite price of these at 0."""
    given = {name: study[name].values for name in names if name in study}
    return replaced(study, {name: np.where(np.isfinite(prices), 0, prices) for name, prices in given.items()})


def _least_excess(study: Dataset, deadline: Deadline) -> list[str] | None:
    """Solve with a cost of 1 for each unit beyond a hard budget, and no other. None if even that has no schedule."""
    hard = study.isel(budget=np.isinf(study.budget_price.values))
    soft = replaced(without_costs(hard), {"budget_price": np.ones(hard.sizes["budget"])})
    model = AreaModel(as_one_area(soft), deadline)
    found = solve_milp(model, ROUGHLY)
    if found.best is None or found.bound <= NOTICEABLE:
        return None if found.bound == np.inf else []
    missed = np.append(found.best[0], 0)[model.columns("budget_excess")].sum(axis=1)
    lines = [
        f"the budget {name} cannot be kept: the nearest schedule found misses it by {amount:.6g} {QUANTITIES[quantity]}"
        for name, quantity, amount in zip(hard.budget.values, hard.budget_quantity.values, missed, strict=True)
        if amount > NOTICEABLE / len(missed)
    ]
    return [*lines, "a price makes a budget soft: use beyond it is then allowed, and paid for"]


def _least_overload(study: Dataset, deadline: Deadline) -> list[str] | None:
    """Solve with a cost of 1 for a MWh above a hard limit, and no other. None if even that has no schedule."""
    how = "in a dispatch with the least overload"
    if (found := snapshot_overloads(study, deadline)) is not None and found[1] > NOTICEABLE:
        least = found[1] * study.attrs["period_hours"]
        return _overload_message(study, found[0], least, how + ", even with each period on its own")
    limits, study = HardLimits(study), without_costs(with_unit_overload_prices(study), COSTS)
    model = AreaModel(as_one_area(study), deadline)
    relaxed = model.relax()
    values, bound = relaxed.values, relaxed.bound
    if relaxed.outcome is Outcome.INFEASIBLE:
        return None
    if values is not None and bound <= NOTICEABLE and model.on.size:
        milp = solve_milp(model, ROUGHLY)
        if milp.bound == np.inf:
            return None
        values, bound = None if milp.best is None else milp.best[0], milp.bound
        how = "in the schedule with the least overload found"
    if values is None or bound <= NOTICEABLE:
        return []
    excess = limits.excess(real_flows(study, model.network.injection(values)))
    return _overload_message(study, excess, bound, how)


def _overload_message(study: Dataset, excess: Excess, least: float, how: str) -> list[str]:
    return [*limit_findings(study, excess, how), f"no schedule has less than {least:.6g} MWh of overload", ADVICE]


def _least_imbalance(study: Dataset, deadline: Deadline) -> list[str]:
    model = AreaModel(as_one_area(study), deadline, elastic=True)
    relaxed = model.relax()
    if relaxed.outcome is Outcome.INFEASIBLE:
        cause = "a unit cannot ramp down in time for a period in which it is fixed off"
        if any("time" in study[name].dims for name in ("p_min", "p_max", "link_min", "link_max")):
            cause += ", or a unit or DC link cannot ramp as fast as its limits change"
        return [f"{place(study, np.ones(study.sizes['bus'], dtype=bool))}, whatever the load: {cause}"]
    if relaxed.values is None:
        return []
    if relaxed.objective > NOTICEABLE:
        others = ", reserves or stored energy" if study.sizes["reserve"] + study.sizes["storage"] else ""
        return _slack(model, relaxed.values, f"ramps, minimum times or the initial state{others}")
    if not model.on.size or (milp := solve_milp(model, ROUGHLY)).best is None or milp.bound <= NOTICEABLE:
        return []
    cause = "minimum generation and minimum times: no integer commitment fits"
    cause += "; the search for smaller figures was cut short" if deadline.passed else ""
    return _slack(model, milp.best[0], cause)


def _slack(model: AreaModel, values: Floats, cause: str) -> list[str]:
    """With no line limits, a slack may lie at any bus of its island, so the whole island is named."""
    found, component = [], model.network.grid.component
    for name, effect in (("lack", "load cannot be met"), ("excess", "over-generation cannot be avoided")):
        slack = values[model.columns(name)]
        if (buses := np.isin(component, component[slack.max(axis=1) > 1e-9])).any():
            found.append(finding(model.study, buses, slack.sum(axis=0), effect))
    if model.study.sizes["reserve"]:
        found += reserve_findings(model.study, values[model.columns("reserve_shortfall")], "cannot be held")
    return [f"{text}; likely cause: {cause}" for text in found]
