"""The variables that a result adds to its study."""

import numpy as np
from xarray import Dataset

from dncuc.components import COMPONENTS, THERMAL
from dncuc.study.schema import EXTRAS, KINDS, PARTS, Field, with_fields

LABELS = {
    "area": Field(("area",), "1", "area", str),
    "tie": Field(("tie",), "1", "branch between two areas", str),
    "channel": Field(("channel",), "1", "DC link between two areas, or their trade in a common reserve", str),
    "iteration": Field(("iteration",), "1", "iteration, from 1", int),
    "window": Field(("window",), "1", "window of a rolling horizon, from 1", int),
}
SCHEDULE = {
    **{name: field for name, field in THERMAL.results.items() if not field.markers},
    "injection": Field(("bus", "time"), "MW", "everything fed in less everything drawn, AC branches aside"),
    "flow": Field(("branch", "time"), "MW", "DC power flow of the whole network"),
    "tie_flow": Field(("tie", "time"), "MW", "tie flow that the areas agreed"),
    "price": Field(("bus", "time"), "currency/MWh", "locational marginal price, with the commitments fixed"),
    "area_cost": Field(("area",), "currency", "cost of the area's own resources, shedding and overloads"),
}
# Each is there if the study has one of its markers, or else the variable named with it.
EXTRA_SCHEDULE = {
    name: (KINDS[component.name], field)
    for component in COMPONENTS
    for name, field in component.results.items()
    if name not in SCHEDULE
}
# The same, but with no stand-in where the study has no such part.
SECURE_SCHEDULE = {
    "worst_flow": ("outage_branch", Field(("branch", "time"), "MW", "largest flow, either way, after a contingency")),
    "worst_contingency": ("outage_branch", Field(("branch", "time"), "1", "contingency with the largest flow", str)),
    "interface_flow": ("member_branch", Field(("interface", "time"), "MW", "weighted sum of the members' flows")),
    "interface_overload": (
        "member_branch",
        Field(("interface", "time"), "MW", "flow outside the interface's limits, which is paid for"),
    ),
}
# These explain the prices. A result of an earlier release has none, nor has an area's own.
BINDING = {
    "binding_kind": Field(("binding",), "1", "whether a branch, an interface or a DC link is limited", str),
    "binding_element": Field(("binding",), "1", "branch, interface or DC link whose limit has a price", str),
    "binding_contingency": Field(("binding",), "1", "contingency after which it binds; empty for none", str),
    "shadow_price": Field(("binding", "time"), "currency/MWh", "worth of a wider limit; negative for a backward one"),
}
ENERGY_PRICE = Field(("bus", "time"), "currency/MWh", "price at the reference bus, the first of the bus's island")
SETTLEMENT = {
    "production_cost": Field(("area",), "currency", "cost of the area's units, renewables, storage and DC links"),
    "shortage_cost": Field(("area",), "currency", "cost of shed load, of reserve not held and of budgets exceeded"),
    "overload_cost": Field(("area",), "currency", "cost of the overloads for which the area pays"),
    "load_payment": Field(("area",), "currency", "what the served load pays at its buses' prices"),
    "producer_revenue": Field(("area",), "currency", "what units, renewables and storage earn at their buses' prices"),
    "net_export": Field(("area", "time"), "MW", "power that leaves the area on its ties and DC links"),
    "export_energy": Field(("area",), "MWh", "net export over the horizon"),
    "export_revenue": Field(("area",), "currency", "worth of the net export at the middle of each tie and link"),
    "congestion_rent": Field(("area",), "currency", "rent of the inner branches and links, and half that of the ties"),
    "make_whole": Field(("area",), "currency", "make-whole payments to the area's units"),
    "net_cost": Field(("area",), "currency", "the area's cost less its export revenue"),
    "books_imbalance": Field(("area",), "currency", "load payment and export revenue less producer revenue and rent"),
    "unit_cost": Field(("unit",), "currency", "cost of the unit over the horizon, starts and stops included"),
    "unit_revenue": Field(("unit",), "currency", "what the unit earns at its bus's prices"),
    "unit_make_whole": Field(("unit",), "currency", "make-whole payment: the unit's cost less its revenues, or 0"),
}
# A result has these if it has `reserve_price`.
RESERVE_SETTLEMENT = {
    "reserve_payment": Field(("area",), "currency", "what the area's load pays for the reserves that are held"),
    "reserve_revenue": Field(("area",), "currency", "what the area's units and storage earn by holding reserves"),
    "unit_reserve_revenue": Field(("unit",), "currency", "what the unit earns by holding reserves"),
}
PROGRESS = {
    "phase": Field(("iteration",), "1", "stage of the method", str),
    "mismatch": Field(("iteration",), "MW", "largest residual of a coupling constraint"),
    "estimate": Field(("iteration",), "currency", "cost of the iterates, with their residuals at the multipliers"),
    "best_cost": Field(("iteration",), "currency", "cost of the best schedule before the iteration"),
    "best_bound": Field(("iteration",), "currency", "best lower bound before the iteration"),
    "seconds": Field(("iteration",), "s", "time since the start"),
}
RESIDUALS = {
    "primal_residual": Field(("iteration", "area"), "MW", "Euclidean norm of the area's values less the consensus"),
    "dual_residual": Field(("iteration", "area"), "currency/MW", "Euclidean norm of rho times the move in consensus"),
    "multiplier_change": Field(("iteration", "area"), "currency/MW", "Euclidean norm of the move in the multipliers"),
}
SOLVES = {
    "solve_area": Field(("solve",), "1", "area that solved its problem", str),
    "solve_iteration": Field(("solve",), "1", "iteration in which its iterate counted", int),
    "solve_start": Field(("solve",), "s", "start of the solve, on the run's clock"),
    "solve_end": Field(("solve",), "s", "end of the solve, on the run's clock"),
}
CONNECTION_FLOW = Field(("connection", "time"), "MW", "power on each tie, link and channel")
TIE_OVERLOAD = Field(("connection", "time"), "MW", "flow above a tie's rating, for which this area pays")
OWN_INTERFACE_OVERLOAD = Field(("any_interface", "time"), "MW", "overload of an interface, for which this area pays")
HISTORY = Field(
    ("iteration", "unit", "time"), "1", "commitment after the iteration; -1 unless it solved MILPs", np.int8
)
FIXINGS = {
    "fixing_iteration": Field(("fixing",), "1", "iteration after which a commitment was fixed to 1", int),
    "fixing_unit": Field(("fixing",), "1", "unit that was fixed", str),
    "fixing_period": Field(("fixing",), "1", "period in which it was fixed, from 1", int),
    "fixing_reason": Field(("fixing",), "1", "why it was chosen", str),
}
# A rolling horizon adds these.
WINDOWS = {
    "window_first": Field(("window",), "1", "first period of the window, from 1", int),
    "window_last": Field(("window",), "1", "last period that the window keeps", int),
    "window_seen": Field(("window",), "1", "last period that the window solves", int),
    "window_status": Field(("window",), "1", "how the window's solve ended", str),
    "window_cost": Field(("window",), "currency", "cost of the periods that the window keeps"),
    "window_gap": Field(("window",), "1", "gap proven for the window's own problem"),
    "window_iterations": Field(("window",), "1", "iterations of the window's solve", int),
    "window_seconds": Field(("window",), "s", "time spent on the window"),
}
ITERATION_WINDOW = Field(("iteration",), "1", "window to which the iteration belongs", int)
RHO_FIGURES = {
    f"rho_{name}": Field(("iteration",), "currency/MW^2", f"{name} penalty over the ties and periods")
    for name in ("least", "median", "most")
}
PARTIAL = "partial_"  # before the names of a schedule that ends early, with NaN from there on


def objective_of(result: Dataset) -> float:
    """What `lower_bound` and `gap` refer to. In a result of an earlier release, that is the cost."""
    return float(result.attrs.get("objective", result.attrs["total_cost"]))


def schedule_fields(study: Dataset) -> dict[str, Field]:
    """The variables of a schedule for this study."""
    extra = {
        name: field
        for name, (cause, field) in EXTRA_SCHEDULE.items()
        if any(marker in study.variables for marker in field.markers or [cause])
    }
    secure = {name: field for name, (cause, field) in SECURE_SCHEDULE.items() if cause in study and study[cause].size}
    return SCHEDULE | extra | secure


def held_fields(study: Dataset, result: Dataset) -> dict[str, Field]:
    """The same, but for the shadow prices that a result of an earlier release lacks."""
    return {name: field for name, field in schedule_fields(study).items() if name in result or not field.explains}


def border_fields(dataset: Dataset) -> dict[str, Field]:
    """What an area's own result holds beyond a schedule."""
    if dataset.attrs.get("role") != "area":
        return {}
    soft = {"tie_overload": TIE_OVERLOAD} if "connection_overload_price" in dataset else {}
    interfaces = {"interface_overload": OWN_INTERFACE_OVERLOAD} if "security_interface_name" in dataset else {}
    return {"connection_flow": CONNECTION_FLOW} | soft | interfaces


def with_every_variable(result: Dataset) -> Dataset:
    """A result that has a schedule, with every extra: empty or zero where its study has no such part."""
    return with_fields(result, EXTRAS | PARTS | {name: field for name, (_, field) in EXTRA_SCHEDULE.items()})


def trajectory_fields(kind: str) -> dict[str, Field]:
    """The variables for one kind of coupled quantity. Angles are in radians here."""
    dim = "channel" if kind == "channel" else "tie"
    dims = ("iteration", dim, "time")
    unit, what = ("rad", f"the tie's {kind.replace('_', ' ')}") if "angle" in kind else ("MW", f"the {dim}'s flow")
    return {
        "rho": Field(dims, f"currency/{unit}^2", f"penalty on {what} after the iteration"),
        "consensus": Field(dims, unit, f"consensus on {what} after the iteration"),
        "multiplier": Field(dims, f"currency/{unit}", f"price that the from end pays for {what}"),
    }
