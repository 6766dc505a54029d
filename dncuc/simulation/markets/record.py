"""What a result keeps of the earlier stages, and the figures that follow from that."""

import math
from collections.abc import Mapping

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import Floats
from dncuc.components import COMPONENTS
from dncuc.components.budget import BUDGET, excess
from dncuc.components.link import fixed_losses
from dncuc.components.places import area_of, positions
from dncuc.components.trade import RESULTS as TRADE_RESULTS
from dncuc.model.solver.outcome import relative_gap
from dncuc.options import Options
from dncuc.results.binding import binding_of_windows
from dncuc.results.trade import ac_net_export, exchanges, trade_charges
from dncuc.simulation.markets.real_time import with_scheduled_trade
from dncuc.simulation.markets.redispatch import moved_energy
from dncuc.simulation.markets.separate import scheduled_exchange
from dncuc.study.extension import has_extension
from dncuc.study.result_schema import BINDING, schedule_fields, with_every_variable
from dncuc.study.schema import area_names, is_tie, with_extras
from dncuc.study.stages import KEPT, MARKET_BINDING, STAGES, has_real_time, is_staged, stage_fields
from dncuc.verification.checks.extension import extension_costs
from dncuc.verification.checks.interfaces import has_interfaces, interface_payers
from dncuc.verification.checks.network import scheduled_injection
from dncuc.verification.checks.resources import link_losses
from dncuc.verification.checks.units import unit_cost_parts

# Each window pays for what it uses beyond its share of a budget, so an excess is priced only once all are joined.
BUDGET_USES = {"market_area_cost": "market_budget_use", "day_ahead_area_cost": "day_ahead_budget_use"}
PLANNED_BUDGET = "planned_budget"  # their dimension: the forecast's budgets need not be the result's
SUMMED = (*BUDGET_USES, *BUDGET_USES.values())  # amounts in a period, which shorter periods share


def mapped_back(study: Dataset, market: Dataset) -> Dataset:
    """The study, with every extra, and with the schedule of a market's result. That may have more elements."""
    study, market = with_extras(study), with_every_variable(market)
    fields = {name: field.dims for name, field in KEPT.items()} | {"price": ("bus", "time")}
    return study.assign({name: (dims, market[name].values[: study.sizes[dims[0]]]) for name, dims in fields.items()})


def market_record(study: Dataset, market: Dataset, design: str) -> Dataset:
    """Of the market's result, for a study with every direction."""
    own = mapped_back(study, market)
    names = np.array(area_names(study))[:, None]
    on_ties, sent = (names == study.bus_area.values) @ scheduled_injection(own), own.link_flow.values
    start, end = area_of(own, "link_from"), area_of(own, "link_to")
    on_links = ((names == start) & (start != end)) @ sent - ((names == end) & (start != end)) @ (
        sent - link_losses(own)
    )
    values = {"market_price": own.price.values, "market_net_export": on_ties + on_links}
    record = _record("market", own, market, values)
    if "direction" in study.sizes:
        if design == "separate":
            exchange = scheduled_exchange(study)
        elif "exchange" in market:
            exchange = market.exchange.values[positions(market.direction.values, study.direction.values)]
        else:
            exchange = exchanges(study, on_ties)
        record["exchange"] = TRADE_RESULTS["exchange"].of(exchange)
    if "shadow_price" in market:
        record.update({f"market_{name}": MARKET_BINDING[f"market_{name}"].of(market[name].values) for name in BINDING})
    return record


def day_ahead_record(study: Dataset, result: Dataset, redispatched: bool) -> Dataset:
    """What real time deviates from, given the forecast with every direction and its last stage's result."""
    values = {"market_demand": study.demand.values, "day_ahead_tie_flow": result.flow.values[is_tie(study)]}
    if (losses := fixed_losses(with_extras(study))).any():
        values["market_link_fixed_loss"] = np.broadcast_to(losses, (len(losses), study.sizes["time"]))
    if not redispatched:
        return Dataset({name: STAGES[name].of(array) for name, array in values.items()})
    if "direction" in study.sizes:
        free = with_scheduled_trade(study, np.full(study.sizes["direction"], np.nan), np.inf)
        values["day_ahead_exchange"] = exchanges(free, ac_net_export(study, result.flow.values))
    return _record("day_ahead", mapped_back(study, result), result, values)


def _record(stage: str, own: Dataset, result: Dataset, values: Mapping[str, Floats]) -> Dataset:
    values = {
        **values,
        **{f"{stage}_{name}": own[name].values for name in KEPT},
        f"{stage}_area_cost": period_costs(result),
    }
    record = Dataset({name: STAGES[name].of(array + 0) for name, array in values.items()})
    if "budget_use" in result:
        record[f"{stage}_budget_use"] = (PLANNED_BUDGET, "time"), result.budget_use.values
    return record


def period_costs(result: Dataset) -> Floats:
    """By area and period, but for any budget's excess."""
    whole, hours = with_every_variable(result), result.attrs["period_hours"]
    payments = [(area_of(whole, "unit_bus"), np.sum(list(unit_cost_parts(whole).values()), axis=0))]
    for kind in COMPONENTS:
        for power in kind.powers(whole) if kind is not BUDGET else ():
            payments.append((kind.areas(whole), power.price * whole[power.name].values * hours))
    if has_interfaces(whole):
        price = np.nan_to_num(whole.interface_overload_price.values, posinf=0)[:, None]
        payments.append((interface_payers(whole), price * whole.interface_overload.values * hours))
    names = np.array(area_names(whole))
    costs = np.sum([(names[:, None] == payers) @ paid for payers, paid in payments], axis=0)
    if has_extension(whole):  # what belongs to no period counts in the first
        payers, paid = extension_costs(whole, whole)
        np.add.at(costs, (positions(names, payers), (whole.extension_period.values - 1).clip(min=0)), paid)
    return np.asarray(costs)


def on_periods_of(record: Dataset, forecast: Dataset, final: Dataset) -> Dataset:
    """The record as the final study's result holds it: on its periods and directions, for the kinds that there are."""
    steps = final.sizes["time"] // forecast.sizes["time"]
    absent = KEPT.keys() - schedule_fields(forecast).keys() - schedule_fields(final).keys()
    record = record.drop_vars([f"{s}_{name}" for s in ("market", "day_ahead") for name in absent], errors="ignore")
    record = record.isel(time=np.arange(final.sizes["time"]) // steps)
    if "direction" in record.sizes:
        record = record.isel(direction=positions(forecast.direction.values, final.direction.values))
    return record.assign(
        {name: record[name].copy(data=record[name].values / steps) for name in SUMMED if name in record}
    )


def record_of_windows(kept: list[Dataset]) -> dict[str, Variable]:
    """The windows' records end to end."""
    names = [*stage_fields(kept[0]), *(name for name in BUDGET_USES.values() if name in kept[0])]
    variables = {name: Variable.concat([step[name].variable for step in kept], "time") for name in names}
    own = [
        Dataset(
            {
                name: field.of(step[f"market_{name}"].values)
                for name, field in BINDING.items()
                if f"market_{name}" in step
            },
            {"time": np.arange(step.sizes["time"])},
        )
        for step in (kept if variables else ())
    ]
    binding = {f"market_{name}": variable.values for name, variable in binding_of_windows(own).items()}
    return variables | {name: MARKET_BINDING[name].of(values) for name, values in binding.items()}


def with_stage_figures(result: Dataset, forecast: Dataset, options: Options) -> Dataset:
    """A result of several stages, with their costs, and with the objective and the gap of the last."""
    price = options.redispatch_price or 0.0
    result = result.assign_attrs(market=options.market, redispatch_price=price)
    if not is_staged(result):
        unpriced = [name for name, variable in result.variables.items() if PLANNED_BUDGET in variable.dims]
        unknown = dict.fromkeys(("market_cost", "market_gap", "redispatch_cost"), math.nan)
        return result.drop_vars(unpriced).assign_attrs(unknown | result.attrs)
    result = _with_budget_excess(result, with_extras(forecast))
    cost, market_cost = float(result.area_cost.sum()), float(result.market_area_cost.sum())
    if not has_real_time(result):
        charges = price * moved_energy(result)
    else:
        result = result.assign_attrs(
            day_ahead_cost=float(result.get("day_ahead_area_cost", result.market_area_cost).sum())
        )
        terms = result
        if "day_ahead_exchange" in result:
            terms = with_scheduled_trade(result, result.day_ahead_exchange.values, price)
        charges = trade_charges(terms, result.real_time_exchange.values) if "direction" in result.sizes else 0.0
    gap = relative_gap(cost + charges, result.attrs["lower_bound"])
    figures = {"total_cost": cost, "objective": cost + charges, "gap": gap if math.isfinite(gap) else math.nan}
    figures |= {"market_cost": market_cost, "redispatch_cost": cost - market_cost}
    return result.assign_attrs(figures, market_gap=result.attrs.get("market_gap", math.nan))


def _with_budget_excess(result: Dataset, forecast: Dataset) -> Dataset:
    steps = result.sizes["time"] // forecast.sizes["time"]
    for name, use in BUDGET_USES.items():
        if use in result:
            beyond = excess(forecast, result[use].values.reshape(-1, forecast.sizes["time"], steps).sum(axis=2))
            due = beyond * np.nan_to_num(forecast.budget_price.values, posinf=0)[:, None]
            by_area = (result.area.values[:, None] == BUDGET.areas(forecast)) @ due.repeat(steps, axis=1) / steps
            result = result.drop_vars(use).assign({name: STAGES[name].of(result[name].values + by_area)})
    return result


def as_its_own_market(result: Dataset) -> Dataset:
    """A result of one stage has the same attributes: its schedule is the market's."""
    cost = result.attrs["total_cost"]
    figures = {"market_cost": cost, "market_gap": result.attrs["gap"], "redispatch_cost": cost - cost}
    return result.assign_attrs(figures, market="nodal", redispatch_price=0.0)
