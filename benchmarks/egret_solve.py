"""Solve a dncuc study with Egret and HiGHS, and print what came of it as JSON. It needs Egret, and not dncuc.

    python benchmarks/egret_solve.py STUDY.nc GAP SECONDS [OPTION=NUMBER ...]

The model is Egret's tight one, with lazy shift factors and contingencies; the options are its `ptdf_options`. Two
things differ from the study, and show in the cost wherever they matter: Egret lacks or wastes power only at one bus,
which spares it a column for each, and it pays an overload once for each contingency that causes it.
A study with parts that this script cannot state is refused with exit code 2.
"""

import json
import logging
import math
import sys
from itertools import groupby
from typing import Any

import numpy as np
import xarray as xr
from egret.common.lazy_ptdf_utils import LazyPTDFTerminationCondition
from egret.data.model_data import ModelData
from egret.models.unit_commitment import SlackType, _solve_unit_commitment, create_tight_unit_commitment_model
from egret_highs import PersistentHighs

BASE = 100.0  # MVA
HARD = 1e6  # per MWh, in place of a limit that may not be broken
PTDF_OPTIONS = {"max_violations_per_iteration": 15}


def obstacles(study: xr.Dataset) -> list[str]:
    """What the study has that this script cannot state in Egret."""
    found = [dim for dim in ("renewable", "storage", "link", "interface") if dim in study.sizes]
    checks = {"fixed commitments": "fixed_commitment" in study, "negative output": (study.p_min < 0).any()}
    checks["periods of another length"] = study.period_hours != 1
    if "reserve" in study.sizes:
        plain = (study.reserve_direction == "up") & (study.reserve_area == "") & (study.reserve_limit == np.inf)
        checks["reserves other than one for all units"] = study.sizes["reserve"] > 1 or not plain.all()
    if "outage" in study.sizes:
        checks["outages of several branches"] = len(set(study.outage_contingency.values)) < study.sizes["outage"]
    return found + [name for name, has in checks.items() if has]


def series(values: Any) -> dict[str, Any]:
    """By period."""
    return {"data_type": "time_series", "values": values.tolist()}


def generator(unit: dict[str, Any]) -> dict[str, Any]:
    """Egret wants its first start-up tier at the minimum down time, and its curve from p_min to p_max."""
    low, high, down = float(unit["p_min"]), float(unit["p_max"]), max(math.ceil(unit["min_down"]), 1)
    power, cost = (unit[name][~np.isnan(unit["curve_power"])] for name in ("curve_power", "curve_cost"))
    points = sorted({low, high, *power[(low < power) & (power < high)].tolist()})
    after, prices = (unit[name][~np.isnan(unit["startup_cost"])] for name in ("startup_after", "startup_cost"))
    tiers = {down: float(prices[0])} | {
        max(math.ceil(lag), down): float(p) for lag, p in zip(after, prices, strict=True)
    }
    curve = [(point, float(np.interp(point, power, cost))) for point in points]
    return {
        "generator_type": "thermal",
        "bus": str(unit["unit_bus"]),
        "in_service": True,
        "p_min": low,
        "p_max": high,
        "p_cost": {"data_type": "cost_curve", "cost_curve_type": "piecewise", "values": curve},
        "startup_cost": [next(same) for _, same in groupby(tiers.items(), key=lambda tier: tier[1])],
        "shutdown_cost": float(unit["shutdown_cost"]),
        "min_up_time": max(math.ceil(unit["min_up"]), 1),
        "min_down_time": down,
        "ramp_up_60min": min(float(unit["ramp_up"]), high),
        "ramp_down_60min": min(float(unit["ramp_down"]), high),
        "startup_capacity": min(float(unit["startup_ramp"]), high),
        "shutdown_capacity": min(float(unit["shutdown_ramp"]), high),
        "initial_status": float(unit["initial_hours"]),
        "initial_p_output": float(unit["initial_power"]),
        "fixed_commitment": 1 if unit["must_run"] else None,
    }


def branch(line: dict[str, Any]) -> dict[str, Any]:
    """A line, or a transformer if it shifts the phase."""
    rating, price = float(line["rating"]), float(line.get("overload_price", np.inf))
    emergency = float(line.get("emergency_rating", rating))
    return {
        "from_bus": str(line["branch_from"]),
        "to_bus": str(line["branch_to"]),
        "in_service": True,
        "branch_type": "transformer" if line["phase_shift"] else "line",
        "transformer_tap_ratio": 1.0,
        "transformer_phase_shift": math.degrees(line["phase_shift"]),
        "resistance": 0.0,
        "reactance": BASE / float(line["susceptance"]),
        "rating_long_term": rating if rating < np.inf else None,
        "violation_penalty": price if price < np.inf else None,
    } | ({"rating_emergency": emergency} if emergency < np.inf else {})


def records(study: xr.Dataset, dim: str) -> dict[str, dict[str, Any]]:
    """The variables of each element, by its name."""
    arrays = {str(name): array.values for name, array in study.data_vars.items() if array.dims[:1] == (dim,)}
    names = study[dim].values if dim in study.sizes else ()
    return {str(name): {key: array[row] for key, array in arrays.items()} for row, name in enumerate(names)}


def model_data(study: xr.Dataset) -> ModelData:
    """The study in Egret's terms."""
    buses = records(study, "bus")

    def price(name: str) -> float:
        return min(float(study[name].min()), HARD) if name in study else HARD

    system = {
        "baseMVA": BASE,
        "reference_bus": next(iter(buses)),
        "reference_bus_angle": 0.0,
        "time_keys": [str(period) for period in range(study.sizes["time"])],
        "time_period_length_minutes": 60,
        "load_mismatch_cost": price("shed_price"),
        "reserve_shortfall_cost": price("reserve_shortfall_price"),
        "contingency_flow_violation_cost": price("overload_price"),
    }
    if "reserve" in study.sizes:
        system["reserve_requirement"] = series(study.reserve_requirement.values[0])
    elements = {
        "bus": {name: {"base_kv": 1000.0} for name in buses},
        "load": {
            name: {"bus": name, "in_service": True, "p_load": series(bus["demand"])} for name, bus in buses.items()
        },
        "branch": {name: branch(line) for name, line in records(study, "branch").items()},
        "generator": {name: generator(unit) for name, unit in records(study, "unit").items()},
        "contingency": {
            str(outage["outage_contingency"]): {"branch_contingency": str(outage["outage_branch"])}
            for outage in records(study, "outage").values()
        },
    }
    return ModelData({"system": system, "elements": elements})


def pay_mismatch_once(model: Any) -> None:
    """With slack at one bus, Egret 0.6.2 puts the mismatch of all periods into the cost of each."""
    for period in model.TimePeriods:
        mismatch = model.posLoadGenerateMismatch[period] + model.negLoadGenerateMismatch[period]
        model.LoadMismatchCost[period].expr = model.LoadMismatchPenalty * model.TimePeriodLengthHours * mismatch


def main() -> None:
    """Read the arguments, solve and print."""
    logging.disable(logging.WARNING)
    study, solver = xr.load_dataset(sys.argv[1]), PersistentHighs(float(sys.argv[2]), float(sys.argv[3]))
    if found := obstacles(study):
        print(", ".join(found), file=sys.stderr)
        sys.exit(2)
    options = PTDF_OPTIONS | {name: json.loads(text) for name, text in (given.split("=") for given in sys.argv[4:])}
    model = create_tight_unit_commitment_model(
        model_data(study), ptdf_options=options, slack_type=SlackType.TRANSMISSION_LIMITS
    )
    pay_mismatch_once(model)
    status, cost = "time_limit", None
    try:  # the public function goes on to copy every flow into its result, which is not the solve's time
        _, results, _ = _solve_unit_commitment(model, solver, None, None, False, False, None, None, False)
        if results.egret_metasolver["termination_cond"] is not LazyPTDFTerminationCondition.NORMAL:
            status = "flow_violation"
        else:
            cost = solver.highs.getInfo().objective_function_value
            status = "optimal" if results.solver.termination_condition == "optimal" else status
    except TimeoutError:
        pass
    bound = solver.bound if np.isfinite(solver.bound) else None
    facts = {"method": "Egret", "status": status, "iterations": 0, "total_cost": cost, "lower_bound": bound}
    print(json.dumps(facts | {"gap": 1 - bound / cost if cost and bound else None}))


if __name__ == "__main__":
    main()
