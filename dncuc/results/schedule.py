"""The schedule of a whole study, from its areas' parts."""

from typing import Any

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import Floats
from dncuc.components import COMPONENTS
from dncuc.components.trade import is_whole
from dncuc.decomposition.area_state import AreaState
from dncuc.decomposition.areas import Area, steady_draw
from dncuc.decomposition.ties import AC, LINK, Ties
from dncuc.results.binding import binding_of_areas
from dncuc.results.extension import extension_variables
from dncuc.results.shortage import SHORTAGES, shortage_energy
from dncuc.results.trade import ac_net_export, exchanges, netted
from dncuc.study.grid import real_flows
from dncuc.study.result_schema import ENERGY_PRICE, EXTRA_SCHEDULE, FIXINGS, HISTORY, SCHEDULE, schedule_fields
from dncuc.study.schema import area_names, area_of, bus_positions, column, is_tie, positions, with_extras
from dncuc.verification.checks.contingencies import has_contingencies, worst_flows
from dncuc.verification.checks.interfaces import has_interfaces, interface_excess, interface_payers, interface_weights
from dncuc.verification.checks.power_flow import PowerFlow
from dncuc.verification.overloads import overload_attributes, worst_excess


def schedule_variables(
    study: Dataset, parts: list[tuple[Area, AreaState]], ties: Ties, agreed: Floats | None
) -> dict[str, Variable]:
    """`agreed` is the flow on each of the ties, where the parts are several coordinated areas."""
    whole = with_extras(study)
    values = _gathered(whole, parts)
    if agreed is not None:
        values["link_flow"][ties.position[ties.kind == LINK]] = agreed[ties.kind == LINK]
    for component in COMPONENTS:
        values |= component.derive(whole, values) if component.derive else {}
    values["injection"] = _injection(whole, values)
    values["flow"] = real_flows(whole, values["injection"])
    if not is_whole(whole):
        values["exchange"] = netted(whole, values["exchange"])
    elif whole.sizes["direction"]:
        values["exchange"] = exchanges(whole, ac_net_export(whole, values["flow"]))
    if has_contingencies(study):
        worst = worst_flows(study, values["flow"])
        values |= {"worst_flow": worst.flow, "worst_contingency": worst.contingency}
    free = whole.overload_price.values == 0  # nothing holds the model's overload down there
    values["overload"][free] = worst_excess(whole, values["flow"], values.get("worst_flow"))[free]
    if has_interfaces(study):
        values["interface_flow"] = interface_weights(study) @ values["flow"]
        free = study.interface_overload_price.values == 0
        values["interface_overload"][free] = interface_excess(study, values["interface_flow"])[free]
    values["tie_flow"] = values["flow"][is_tie(whole)] if agreed is None else agreed[ties.kind == AC]
    extension = extension_variables(whole, parts, values)
    values["area_cost"] = _area_costs(whole, values) + (extension["extension_cost"].values if extension else 0)
    variables = extension | {
        name: field.of(values[name] if field.dtype is str else values[name] + 0)  # + 0: no −0.0
        for name, field in schedule_fields(study).items()
    }
    schedules = [(area, state.schedule) for area, state in parts if state.schedule is not None]
    if binding := binding_of_areas(whole, schedules, values["price"], values["link_flow"]):
        variables |= binding | {"energy_price": ENERGY_PRICE.of(values["price"][PowerFlow(study).slack] + 0)}
    return variables


def _gathered(study: Dataset, parts: list[tuple[Area, AreaState]]) -> dict[str, np.ndarray]:
    dims = {name: field.dims for name, (_, field) in EXTRA_SCHEDULE.items()} | {"price": SCHEDULE["price"].dims}
    dims |= dict.fromkeys(("commitment", "dispatch", "unit_cost"), SCHEDULE["dispatch"].dims)
    values = {name: np.zeros([study.sizes[dim] for dim in axes]) for name, axes in dims.items()}
    values["interface_overload"] = np.zeros((study.sizes.get("interface", 0), study.sizes["time"]))
    # The areas that share a reserve or budget each state its price. None does in a checkpoint of an earlier release.
    stating = {name: np.zeros(values[name].shape) for name, (_, field) in EXTRA_SCHEDULE.items() if field.explains}
    for area, state in parts:
        assert state.schedule is not None
        for name in dims.keys() & state.schedule.keys():
            rows = (positions(column(study, dim), column(area.study, dim)) for dim in dims[name][:-1])
            place = np.ix_(*rows)
            values[name][place] += state.schedule.variables[name].values
            if name in stating:
                stating[name][place] += 1
        if "tie_overload" in state.schedule:
            branch = positions(study.branch.values, area.ties.name[area.ties.kind == AC])  # which come first
            paid = state.schedule.tie_overload.values[: len(branch)]
            values["overload"][branch[branch >= 0]] += paid[branch >= 0]
        if "interface_overload" in state.schedule and has_interfaces(study):
            values["interface_overload"] += state.schedule.interface_overload.values
    return values | {name: values[name] / np.where(count, count, np.nan) for name, count in stating.items()}


def _injection(study: Dataset, values: dict[str, Floats]) -> Floats:
    injection = -steady_draw(study)
    for power in (power for component in COMPONENTS for power in component.powers(study)):
        for buses, gain in power.gains.items():
            np.add.at(injection, bus_positions(study, buses), gain[:, None] * values[power.name])
    return injection


def _area_costs(study: Dataset, values: dict[str, Floats]) -> Floats:
    payments = [(area_of(study, "unit_bus"), values["unit_cost"].sum(axis=1))]
    payments += [(component.areas(study), component.costs(study, values)) for component in COMPONENTS]
    if has_interfaces(study):
        price = np.nan_to_num(study.interface_overload_price.values, posinf=0) * study.attrs["period_hours"]
        payments.append((interface_payers(study), price * values["interface_overload"].sum(axis=1)))
    names = np.array(area_names(study))[:, None]
    return np.sum([(names == payers) @ costs for payers, costs in payments], axis=0)


def history_variables(study: Dataset, parts: list[tuple[Area, AreaState]], iterations: int) -> dict[str, Variable]:
    """The commitments of each iteration, and the fixings."""
    history = np.full((iterations, study.sizes["unit"], study.sizes["time"]), -1, dtype=np.int8)
    fixings: list[tuple[Any, ...]] = []
    for area, state in parts:
        names = area.study.unit.values
        for iteration, commitment in state.history.commitments.items():
            history[iteration - 1 : iteration, positions(study.unit.values, names)] = commitment
        fixings += [(made.iteration, names[made.unit], made.period + 1, made.reason) for made in state.history.fixings]
    columns = {name: field.of([row[k] for row in sorted(fixings)]) for k, (name, field) in enumerate(FIXINGS.items())}
    return {"commitment_history": HISTORY.of(history), **columns}


def schedule_attributes(result: Dataset) -> dict[str, float | str]:
    """What a reader of a schedule should not have to look for."""
    error = np.abs(result.tie_flow.values - result.flow.values[is_tie(result)]).max(initial=0)
    energies = {f"{name}_energy": shortage_energy(result, name) for name in SHORTAGES if name in result}
    return {"tie_flow_error": float(error), **energies, **overload_attributes(result)}
