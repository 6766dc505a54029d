"""A finished run as one Dataset: the study, the schedule if there is one, and the trajectories."""

import platform
from importlib.metadata import version
from typing import Any

import numpy as np
from xarray import Dataset, Variable

from dncuc.consensus.coupling import FLOW
from dncuc.options import Options
from dncuc.results.schema import FIXINGS, HISTORY, LABELS, PROGRESS, RESIDUALS, SCHEDULE, trajectory_fields
from dncuc.runtime.run import Run
from dncuc.study.grid import Grid
from dncuc.study.schema import area_names, area_of, bus_positions, is_tie, positions

LIBRARIES = ("dncuc", "highspy", "linopy", "netCDF4", "numpy", "pandapower", "pandas", "pypower", "scipy", "xarray")


def assemble(study: Dataset, run: Run) -> Dataset:
    """Everything but the verdict, which needs `verify`."""
    labels = {
        "area": area_names(study),
        "tie": study.branch.values[is_tie(study)],
        "iteration": np.arange(len(run.history)) + 1,
    }
    result = study.assign_coords({name: LABELS[name].of(values) for name, values in labels.items()})
    result = result.assign(
        _schedule(study, run) | _progress(study, run) | _trajectories(result, run) | _journals(study, run)
    )
    if run.parts:
        error = np.abs(result.tie_flow.values - result.flow.values[is_tie(study)]).max(initial=0)
        result.attrs["tie_flow_error"] = float(error)
    return result.assign_attrs(_attributes(run))


def _schedule(study: Dataset, run: Run) -> dict[str, Variable]:
    if not run.parts:
        return {}
    commitment, dispatch, unit_cost = np.zeros((3, study.sizes["unit"], study.sizes["time"]))
    price = np.zeros(study.demand.shape)
    for area, schedule in run.parts:
        units = positions(study.unit.values, area.study.unit.values)
        commitment[units], dispatch[units], unit_cost[units] = schedule.commitment, schedule.dispatch, schedule.cost
        price[positions(study.bus.values, area.study.bus.values)] = schedule.price
    injection = -study.demand.values
    np.add.at(injection, bus_positions(study, "unit_bus"), dispatch)
    flow, owner = Grid(study).flows(injection), area_of(study, "unit_bus")
    values = {
        "commitment": commitment,
        "dispatch": dispatch + 0.0,  # no negative zeros
        "injection": injection,
        "flow": flow,
        "tie_flow": flow[is_tie(study)] if run.tie_flow is None else run.tie_flow,
        "price": price,
        "area_cost": [unit_cost[owner == area].sum() for area in area_names(study)],
    }
    return {name: field.of(values[name]) for name, field in SCHEDULE.items()}


def _known(value: float) -> float:
    return float(value) if np.isfinite(value) else np.nan


def _progress(study: Dataset, run: Run) -> dict[str, Variable]:
    variables = {}
    for name, field in PROGRESS.items():
        values = [getattr(line, name) for line in run.history]
        variables[name] = field.of(values if field.dtype is str else list(map(_known, values)))
    areas = area_names(study)
    for name, field in RESIDUALS.items():
        values = [getattr(line, name).get(area, 0.0) for line in run.history for area in areas]
        variables[name] = field.of(np.reshape(values, (-1, len(areas))))
    return variables


def _trajectories(result: Dataset, run: Run) -> dict[str, Variable]:
    variables, quantities = {}, run.quantities
    for kind in dict.fromkeys([FLOW, *([] if quantities is None else quantities.kind.tolist())]):
        for name, field in trajectory_fields(kind).items():
            values = np.full([result.sizes[dim] for dim in field.dims], np.nan)
            if quantities is not None and run.history and (rows := quantities.kind == kind).any():
                from_megawatts = quantities.scale[rows, None] ** {"consensus": -1, "multiplier": 1, "rho": 2}[name]
                values[:, quantities.tie[rows]] = [
                    getattr(line.state, name)[rows] * from_megawatts for line in run.history
                ]
            variables[name if kind == FLOW else f"{kind}_{name}"] = field.of(values)
    return variables


def _journals(study: Dataset, run: Run) -> dict[str, Variable]:
    if "main_iterations" not in run.facts:
        return {}
    history = np.full((len(run.history), study.sizes["unit"], study.sizes["time"]), -1)
    fixings = []
    for area, journal in run.journals:
        names = area.study.unit.values
        for iteration, commitment in journal.commitments.items():
            history[iteration - 1 : iteration, positions(study.unit.values, names)] = commitment
        fixings += [(made.iteration, names[made.unit], made.period + 1, made.reason) for made in journal.fixings]
    columns = {name: field.of([row[k] for row in sorted(fixings)]) for k, (name, field) in enumerate(FIXINGS.items())}
    return {"commitment_history": HISTORY.of(history), **columns}


def option_attributes(options: Options) -> dict[str, Any]:
    """Each option as NetCDF can hold it: `none` if it is not set, and 0 or 1 for a switch."""
    values = vars(options) | {"workers": options.used_workers}
    plain = {name: int(value) if isinstance(value, bool) else value for name, value in values.items()}
    return {f"option_{name}": "none" if value is None else value for name, value in plain.items()}


def _attributes(run: Run) -> dict[str, Any]:
    # A schedule may undercut the bound by its tolerances. A lower bound stays valid when it is lowered.
    bound = run.cost if run.parts and 0 < run.bound - run.cost <= 1e-5 * abs(run.cost) + 1e-3 else run.bound
    return {
        "method": run.options.method,
        "total_cost": _known(run.cost),
        "lower_bound": _known(bound),
        "gap": _known(run.gap),
        "iterations": len(run.history),
        **run.facts,
        **option_attributes(run.options),
        **{f"version_{name.lower()}": version(name) for name in LIBRARIES},
        "version_python": platform.python_version(),
    }
