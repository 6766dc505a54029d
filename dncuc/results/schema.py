"""The variables that a result adds to its study."""

import numpy as np

from dncuc.study.schema import Field

LABELS = {
    "area": Field(("area",), "1", "area", str),
    "tie": Field(("tie",), "1", "branch between two areas", str),
    "iteration": Field(("iteration",), "1", "iteration, from 1", int),
}
SCHEDULE = {
    "commitment": Field(("unit", "time"), "1", "1 if the unit is on, else 0", int),
    "dispatch": Field(("unit", "time"), "MW", "output of the unit"),
    "injection": Field(("bus", "time"), "MW", "everything fed in less everything drawn, AC branches aside"),
    "flow": Field(("branch", "time"), "MW", "DC power flow of the whole network"),
    "tie_flow": Field(("tie", "time"), "MW", "tie flow that the areas agreed"),
    "price": Field(("bus", "time"), "currency/MWh", "marginal cost of demand, with the commitments held"),
    "area_cost": Field(("area",), "currency", "cost of the area's units"),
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
HISTORY = Field(
    ("iteration", "unit", "time"), "1", "commitment after the iteration; -1 unless it solved MILPs", np.int8
)
FIXINGS = {
    "fixing_iteration": Field(("fixing",), "1", "iteration after which a commitment was fixed to 1", int),
    "fixing_unit": Field(("fixing",), "1", "unit that was fixed", str),
    "fixing_period": Field(("fixing",), "1", "period in which it was fixed, from 1", int),
    "fixing_reason": Field(("fixing",), "1", "why it was chosen", str),
}


def trajectory_fields(kind: str) -> dict[str, Field]:
    """The variables for one kind of coupled quantity. Angles are in radians here."""
    dims = ("iteration", "tie", "time")
    unit, what = ("MW", "flow") if kind == "flow" else ("rad", kind.replace("_", " "))
    return {
        "rho": Field(dims, f"currency/{unit}^2", f"penalty on the tie's {what} after the iteration"),
        "consensus": Field(dims, unit, f"consensus on the tie's {what} after the iteration"),
        "multiplier": Field(dims, f"currency/{unit}", f"price that the from end pays for the tie's {what}"),
    }
