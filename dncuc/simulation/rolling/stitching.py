"""What is kept of each window, and the one result that the windows make together."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from xarray import Dataset, Variable

from dncuc.components.budget import BUDGET, excess
from dncuc.decomposition.consensus.coupling import coupled
from dncuc.decomposition.ties import Ties
from dncuc.distributed.runtime.assembly import assemble, rho_figures
from dncuc.distributed.runtime.run import Run
from dncuc.results.binding import binding_of_windows
from dncuc.results.extension import extension_of_windows
from dncuc.results.schedule import schedule_attributes
from dncuc.results.trade import trade_charges, with_objective
from dncuc.simulation.markets.record import record_of_windows
from dncuc.simulation.markets.stage import Stage
from dncuc.simulation.rolling.windows import Window
from dncuc.study.extension import extension_digest, has_extension
from dncuc.study.result_schema import (
    ENERGY_PRICE,
    FIXINGS,
    ITERATION_WINDOW,
    LABELS,
    PARTIAL,
    PROGRESS,
    RESIDUALS,
    SOLVES,
    WINDOWS,
    held_fields,
)
from dncuc.study.schema import FORMAT_VERSION, area_names, with_extras
from dncuc.study.stages import WINDOW_MARKET_GAP, is_staged
from dncuc.verification.checks.power_flow import PowerFlow

# How the windows' facts combine into those of the whole run.
COMBINED: dict[str, Callable[[list[Any]], Any]] = {
    **dict.fromkeys(("main_iterations", "virtual_seconds", "rejoins"), sum),
    "prices_converged": min,
    "price_error": max,
}
EARLIER_GAPS = ("market_gap", "redispatch_gap")  # of the stages before the last


def window_result(part: Dataset, ties: Ties, window: Window, stage: Stage, seconds: float) -> Dataset:
    """A window's kept schedule, its last prices, and those trajectories that do not grow with ties and periods."""
    run = stage.run
    result = assemble(part, run, with_schedule=False)
    variables = {name: result[name].variable for name in PROGRESS | RESIDUALS | SOLVES | FIXINGS if name in result}
    variables |= rho_figures(result)
    if stage.has_schedule:
        variables |= stage.schedule(window.kept)
    # The next window begins with its relaxation, so that is where the prices come from.
    relaxed = next((line for line in reversed(run.history) if line.phase in ("relax", "bound")), None)
    if relaxed is not None:
        quantities = len(coupled(ties, str(run.options.coupling)))
        variables["prices"] = Variable(("quantity", "period"), relaxed.multiplier[:quantities])
    wanted = "gap", "lower_bound", "iterations", *EARLIER_GAPS, *COMBINED
    facts = {name: fact for name, fact in result.attrs.items() if name in wanted}
    facts |= {"extension": extension_digest(part)} if has_extension(part) else {}
    facts |= {"format_version": FORMAT_VERSION, "status": stage.status, "seconds": seconds}
    return Dataset(variables, attrs=facts)


def stitch(study: Dataset, windows: list[Window], solved: list[Dataset], run: Run) -> Dataset:
    """The result of the whole study. The windows' results may stop short, and the last may have no schedule."""
    kept = [step for step in solved if "commitment" in step]
    complete = len(kept) == len(windows)
    schedule = _schedule(study, kept) if kept else {}
    if complete:
        schedule |= _whole_budgets(with_extras(study), schedule) if "budget" in study.sizes else {}
        charges = trade_charges(study, schedule["exchange"].values) if "exchange" in schedule else 0.0
        run.incumbent.replace_schedule(float(schedule["area_cost"].sum()) + charges)
        # A window's bound holds for its own periods and initial state. Only the first can have the study's.
        # Each later window has an extension of its own, which the first has not seen, and none has a cycle.
        # Each has a market of its own, too.
        differs = has_extension(kept[0]) or "storage_cyclic" in study or is_staged(kept[0])
        same_problem = len(kept) == 1 or not differs
        run.facts |= {name: kept[0].attrs[name] for name in EARLIER_GAPS if same_problem and name in kept[0].attrs}
        if same_problem and windows[0].end == study.sizes["time"] and math.isfinite(kept[0].attrs["lower_bound"]):
            run.incumbent.raise_bound(kept[0].attrs["lower_bound"])
    for name, combine in COMBINED.items():
        if facts := [step.attrs[name] for step in solved if name in step.attrs]:
            run.facts[name] = combine(facts)
    result = assemble(study, run, with_schedule=False).drop_dims(["iteration", "solve"])
    result = result.assign(_trajectories(windows, solved) | _window_table(windows, solved))
    labels = {dim: LABELS[dim].of(np.arange(result.sizes[dim]) + 1) for dim in ("iteration", "window")}
    result = result.assign_coords(labels).assign_attrs(iterations=result.sizes["iteration"])
    if not complete:
        schedule.pop("budget_excess", None)  # it is over the windows' shares, not over the limits
        return result.assign({PARTIAL + name: values for name, values in schedule.items()})
    result = result.assign(schedule)
    return with_objective(result.assign_attrs(schedule_attributes(result)))


def _schedule(study: Dataset, kept: list[Dataset]) -> dict[str, Variable]:
    """NaN, or an empty name, fills the periods that were not reached."""
    variables = extension_of_windows(kept) | record_of_windows(kept)
    for name, field in held_fields(study, kept[0]).items():
        values = [step[name].values for step in kept]
        variables[name] = field.of(np.concatenate(values, axis=-1) if "time" in field.dims else np.sum(values, axis=0))
    if binding := binding_of_windows(kept):
        variables |= binding | {"energy_price": ENERGY_PRICE.of(variables["price"].values[PowerFlow(study).slack])}
    missing = study.sizes["time"] - variables["price"].sizes["time"]
    return {name: _padded(v, missing) if missing and "time" in v.dims else v for name, v in variables.items()}


def _whole_budgets(study: Dataset, schedule: dict[str, Variable]) -> dict[str, Variable]:
    """The windows paid for what they used beyond their shares. Only what lies beyond a whole limit is due."""
    paid, costs = schedule["budget_excess"], schedule["area_cost"]
    due = excess(study, schedule["budget_use"].values)
    change = BUDGET.costs(study, {"budget_excess": due - paid.values})
    by_area = (np.array(area_names(study))[:, None] == BUDGET.areas(study)) @ change
    return {"budget_excess": paid.copy(data=due), "area_cost": costs.copy(data=costs.values + by_area)}


def _padded(variable: Variable, periods: int) -> Variable:
    if variable.dtype.kind in "biuf":
        return variable.astype(float).pad(time=(0, periods), keep_attrs=True)
    return Variable(variable.dims, np.pad(variable.values, ((0, 0), (0, periods)), constant_values=""), variable.attrs)


def _trajectories(windows: list[Window], solved: list[Dataset]) -> dict[str, Variable]:
    """End to end, with iterations, seconds and periods counted on from window to window."""
    columns: dict[str, list[Variable]] = {}
    iterations, seconds, clock = 0, 0.0, 0.0
    for window, step in zip(windows, solved, strict=False):
        offsets: dict[str, Any] = dict.fromkeys(("solve_iteration", "fixing_iteration"), iterations)
        offsets |= {"seconds": seconds, "solve_start": clock, "solve_end": clock, "fixing_period": window.start}
        tables = {str(name): v.variable for name, v in step.items() if v.dims[0] in ("iteration", "solve", "fixing")}
        tables["iteration_window"] = ITERATION_WINDOW.of([window.number] * step.attrs["iterations"])
        for name, values in tables.items():
            shifted = values.copy(data=values.values + offsets[name]) if name in offsets else values
            columns.setdefault(name, []).append(shifted)
        iterations, seconds = iterations + step.attrs["iterations"], seconds + step.attrs["seconds"]
        clock += step.attrs.get("virtual_seconds", step.attrs["seconds"])
    fields = PROGRESS | RESIDUALS | SOLVES | FIXINGS
    joined = {name: np.concatenate([part.values for part in values]) for name, values in columns.items()}
    return {
        name: fields[name].of(values) if name in fields else Variable("iteration", values, columns[name][0].attrs)
        for name, values in joined.items()
    }


def _window_table(windows: list[Window], solved: list[Dataset]) -> dict[str, Variable]:
    rows = [
        {
            "window_first": window.start + 1,
            "window_last": window.seam,
            "window_seen": window.end,
            "window_cost": float(step.area_cost.sum()) if "area_cost" in step else np.nan,
            **{f"window_{name}": step.attrs[name] for name in ("status", "gap", "iterations", "seconds")},
        }
        for window, step in zip(windows, solved, strict=False)
    ]
    table = {name: field.of([row[name] for row in rows]) for name, field in WINDOWS.items()}
    if is_staged(solved[0]):
        table["window_market_gap"] = WINDOW_MARKET_GAP.of([step.attrs.get("market_gap", np.nan) for step in solved])
    return table
