"""A finished run as one Dataset: the study, the schedule if there is one, and the trajectories."""

import math
import platform
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any

import numpy as np
from xarray import Dataset, Variable

from dncuc.components.trade import with_free_trade_stated
from dncuc.decomposition.agreement import AGREEMENT
from dncuc.decomposition.consensus.coupling import CHANNEL, FLOW, Quantities, channels, coupled
from dncuc.decomposition.consensus.flowgates import with_flowgates
from dncuc.decomposition.split import System, is_shared
from dncuc.decomposition.ties import AC, LINK
from dncuc.distributed.runtime.checkpoint.snapshot import stacked
from dncuc.distributed.runtime.run import Run
from dncuc.options import Options
from dncuc.results.schedule import history_variables, schedule_attributes, schedule_variables
from dncuc.results.trade import with_objective
from dncuc.study.result_schema import (
    CONNECTION_FLOW,
    LABELS,
    PROGRESS,
    RESIDUALS,
    RHO_FIGURES,
    SCHEDULE,
    SOLVES,
    trajectory_fields,
)

LIBRARIES = ("dncuc", "highspy", "linopy", "netCDF4", "numpy", "pandapower", "pandas", "pypower", "scipy", "xarray")
_version = cache(version)


def assemble(study: Dataset, run: Run, with_schedule: bool = True) -> Dataset:
    """Everything but the verdict, which needs `verify`. Of a split study, that is ties, costs and trajectories."""
    if with_schedule and run.incumbent.has_schedule:
        run.enter("verify")
    system, study = System.of(study), with_free_trade_stated(study)
    ties = everything = system.ties
    quantities = coupled(ties, str(run.options.coupling)) if run.history else channels(ties)
    if run.point.flowgates is not None:
        names = [system.areas[number] for number in system.coupled]
        everything, quantities = with_flowgates(ties, quantities, names, run.point.flowgates.monitored)
    others = everything.take(everything.kind != AC)
    labels = {"area": system.areas, "tie": ties.name[ties.kind == AC], "iteration": np.arange(len(run.history)) + 1}
    if len(others) and run.history:
        pairs = zip(others.kind, others.name, others.area, strict=True)
        labels["channel"] = [_channel_name(kind, name, *ends) for kind, name, ends in pairs]
    result = study.drop_vars(AGREEMENT, errors="ignore").assign_coords(
        {name: LABELS[name].of(values) for name, values in labels.items()}
    )
    result = result.assign(_progress(system, run) | _trajectories(result, run, quantities))
    if is_shared(study):
        result = result.assign(_shared_schedule(system, run)).assign_attrs(run=run.name)
        return with_objective(result.assign_attrs(_attributes(run)))
    if "main_iterations" in run.facts:
        result = result.assign(history_variables(study, run.parts, len(run.history)))
    if run.incumbent.has_schedule and with_schedule:
        result = result.assign(schedule_variables(study, run.parts, ties, run.incumbent.tie_flow))
        result = result.assign_attrs(schedule_attributes(result))
    return with_objective(result.assign_attrs(_attributes(run)))


def _channel_name(kind: str, name: str, start: str, end: str) -> str:
    if kind == LINK:
        return f"{kind} {name}"
    return f"{kind} {name}, {start} to {end}" if end else f"{kind} {name}, {start}"


def _shared_schedule(system: System, run: Run) -> dict[str, Variable]:
    if not run.receipts:
        return {}
    agreed = np.zeros((0, system.periods)) if run.incumbent.tie_flow is None else run.incumbent.tie_flow
    return {
        "tie_flow": SCHEDULE["tie_flow"].of(agreed[system.ties.kind == AC]),
        "connection_flow": CONNECTION_FLOW.of(agreed),
        "area_cost": SCHEDULE["area_cost"].of([receipt.cost for receipt in run.receipts]),
    }


def _known(value: float) -> float:
    return float(value) if np.isfinite(value) else np.nan


def _progress(system: System, run: Run) -> dict[str, Variable]:
    variables = {}
    for name, field in PROGRESS.items():
        values = [getattr(line, name) for line in run.history]
        variables[name] = field.of(values if field.dtype is str else list(map(_known, values)))
    for name, field in RESIDUALS.items():
        variables[name] = field.of(np.reshape([getattr(line, name) for line in run.history], (-1, len(system.areas))))
    for name, field in SOLVES.items():
        values = [getattr(solve, name.removeprefix("solve_")) for solve in run.solves]
        variables[name] = field.of([system.areas[number] for number in values] if field.dtype is str else values)
    return variables


def _trajectories(result: Dataset, run: Run, quantities: Quantities) -> dict[str, Variable]:
    variables = {}
    for name, power in {"rho": 2, "consensus": -1, "multiplier": 1}.items():
        unknown = np.full((len(quantities), result.sizes["time"]), np.nan)
        lines = stacked([unknown, *(getattr(line, name) for line in run.history)])[1:]
        for kind in dict.fromkeys([FLOW, *(quantities.kind.tolist() if run.history else ())]):
            field, rows = trajectory_fields(kind)[name], quantities.kind == kind
            values = np.full([result.sizes[dim] for dim in field.dims], np.nan)
            places = quantities.tie[rows] - (result.sizes["tie"] if kind == CHANNEL else 0)
            values[:, places] = lines[:, rows] * quantities.scale[rows, None] ** power  # from MW
            variables[name if kind == FLOW else f"{kind}_{name}"] = field.of(values)
    return variables


def rho_figures(result: Dataset) -> dict[str, Variable]:
    """The least, median and most ρ of each iteration, on the flows or, under `angle` coupling, on the angles."""
    figures = np.full((len(RHO_FIGURES), result.sizes["iteration"]), np.nan)
    for name in ("rho", "from_angle_rho", "channel_rho"):
        if name in result and result[name].size and result[name].notnull().all():
            rho = result[name].values
            if name == "from_angle_rho":  # which is per square radian
                ties = result.connection_susceptance if is_shared(result) else result.susceptance.sel(branch=result.tie)
                rho = rho / ties.values[: rho.shape[1], None] ** 2
            figures = np.quantile(rho, [0, 0.5, 1], axis=(1, 2))
            break
    return {name: field.of(values) for (name, field), values in zip(RHO_FIGURES.items(), figures, strict=True)}


def option_attributes(options: Options) -> dict[str, Any]:
    """Each option as NetCDF can hold it: `none` if it is not set, and 0 or 1 for a switch."""
    values = vars(options) | {"workers": options.used_workers, "gap": options.used_gap}
    plain = {name: int(value) if isinstance(value, bool) else value for name, value in values.items()}
    return {f"option_{name.rstrip('_')}": "none" if value is None else value for name, value in plain.items()}


def _attributes(run: Run) -> dict[str, Any]:
    refuted = run.incumbent.has_schedule and run.incumbent.bound == math.inf
    libraries = (*LIBRARIES, "gurobipy") if run.options.solver == "gurobi" and find_spec("gurobipy") else LIBRARIES
    return {
        "method": run.options.method,
        "total_cost": _known(run.incumbent.cost),
        # An infinite bound beside a schedule is a false one, which `with_checked_bound` must see.
        "lower_bound": math.inf if refuted else _known(run.incumbent.bound),
        "gap": _known(run.incumbent.gap_to(run.incumbent.bound)),
        "iterations": len(run.history),
        # With no iteration, the LMPs are the duals of one linear program.
        **({"prices_converged": 1, "price_error": 0.0} if run.incumbent.has_schedule and not run.history else {}),
        **run.facts,
        **option_attributes(run.options),
        **{f"version_{name.lower()}": _version(name) for name in libraries},
        "version_python": platform.python_version(),
    }
