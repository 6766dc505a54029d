"""The variables that a result adds to its study."""

import numpy as np
from xarray import Dataset

from dncuc.study.schema import Field

LABELS = {
    "area": Field(("area",), "1", "area", str),
    "tie": Field(("tie",), "1", "branch between two areas", str),
    "channel": Field(("channel",), "1", "DC link between two areas, or their trade in a common reserve", str),
    "iteration": Field(("iteration",), "1", "iteration, from 1", int),
}
SCHEDULE = {
    "commitment": Field(("unit", "time"), "1", "1 if the unit is on, else 0", int),
    "dispatch": Field(("unit", "time"), "MW", "output of the unit"),
    "injection": Field(("bus", "time"), "MW", "everything fed in less everything drawn, AC branches aside"),
    "flow": Field(("branch", "time"), "MW", "DC power flow of the whole network"),
    "tie_flow": Field(("tie", "time"), "MW", "tie flow that the areas agreed"),
    "price": Field(("bus", "time"), "currency/MWh", "marginal cost of demand, with the commitments held"),
    "area_cost": Field(("area",), "currency", "cost of the area's own resources and shedding"),
}
# Each is there if the study has the variable named with it.
EXTRA_SCHEDULE = {
    "renewable_dispatch": ("renewable", Field(("renewable", "time"), "MW", "output of the renewable")),
    "curtailment": ("renewable", Field(("renewable", "time"), "MW", "available output that is not used")),
    "charge": ("storage", Field(("storage", "time"), "MW", "power drawn from the bus")),
    "discharge": ("storage", Field(("storage", "time"), "MW", "power fed into the bus")),
    "storage_level": ("storage", Field(("storage", "time"), "MWh", "level at the end of the period")),
    "storage_spill": ("storage", Field(("storage", "time"), "MW", "natural inflow that is not stored")),
    "link_flow": ("link", Field(("link", "time"), "MW", "flow at the DC link's from end")),
    "reserve_held": ("reserve", Field(("reserve", "unit", "time"), "MW", "reserve that the unit holds")),
    "reserve_shortfall": ("reserve", Field(("reserve", "time"), "MW", "required reserve that nobody holds")),
    "shed": ("shed_price", Field(("bus", "time"), "MW", "demand that is not served")),
}
PROGRESS = {
    "phase": Field(("iteration",), "1", "stage of the method", str),
    "mismatch": Field(("iteration",), "MW", "largest difference between the two ends of a tie"),
    "estimate": Field(("iteration",), "currency", "cost of the areas' offers, with differences settled at tie prices"),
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
    "solve_iteration": Field(("solve",), "1", "iteration in which its offer counted", int),
    "solve_start": Field(("solve",), "s", "start of the solve, on the run's clock"),
    "solve_end": Field(("solve",), "s", "end of the solve, on the run's clock"),
}
CONNECTION_FLOW = Field(("connection", "time"), "MW", "power on each tie, link and channel")
HISTORY = Field(
    ("iteration", "unit", "time"), "1", "commitment after the iteration; -1 unless it solved MILPs", np.int8
)
FIXINGS = {
    "fixing_iteration": Field(("fixing",), "1", "iteration after which a commitment was fixed to 1", int),
    "fixing_unit": Field(("fixing",), "1", "unit that was fixed", str),
    "fixing_period": Field(("fixing",), "1", "period in which it was fixed, from 1", int),
    "fixing_reason": Field(("fixing",), "1", "why it was chosen", str),
}


def schedule_fields(study: Dataset) -> dict[str, Field]:
    """The variables of a schedule for this study."""
    return SCHEDULE | {name: field for name, (cause, field) in EXTRA_SCHEDULE.items() if cause in study.variables}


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
