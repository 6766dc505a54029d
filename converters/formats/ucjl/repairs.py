"""Unit data that contradicts itself, and that UnitCommitment.jl repairs on reading. Each repair is noted."""

from collections import defaultdict

import numpy as np

from dncuc.converters.case import Unit
from dncuc.converters.costs import Points
from dncuc.study.note import CURVES, STARTS, Note
from dncuc.study.rules import POWER_SLACK

# The names of the things that each note is about.
Remarks = defaultdict[str, list[str]]
SLOPE_SLACK = 1e-5  # per MW and time step, by which that package lets a slope fall


def repair(unit: Unit, periods: int, period_hours: float, remarks: Remarks) -> None:
    """Make a unit's start-up tiers, cost curve, start-up limit and initial power consistent."""
    _repair_tiers(unit, period_hours, remarks)
    _repair_curve(unit, period_hours, remarks)
    values = unit.values
    on_at_first = not values.get("initial_hours", 1) < 0
    if 0 <= values["startup_ramp"] < values["p_min"] - POWER_SLACK:
        values["startup_ramp"] = values["p_min"]
        if on_at_first or values["must_run"] or (unit.fixed is not None and (unit.fixed == 1).any()):
            remarks[Note("raised a start-up limit below the minimum output to that minimum", "startup_ramp")].append(
                unit.name
            )
        else:
            unit.fixed = np.zeros(periods)
            remarks[
                Note(
                    "with a start-up limit below their minimum output, these units never start, "
                    "whereas UnitCommitment.jl would raise the limit",
                    "fixed_commitment",
                    "startup_ramp",
                )
            ].append(unit.name)
    if values.get("initial_hours", 0) > 0 and 0 <= values.get("initial_power", np.nan) < values["p_min"] - POWER_SLACK:
        values["initial_power"] = values["p_min"]
        remarks[Note("raised an initial power below the minimum output to that minimum", "initial_power")].append(
            unit.name
        )


def _repair_tiers(unit: Unit, period_hours: float, remarks: Remarks) -> None:
    tiers = list(unit.tiers[:1])
    for delay, cost in unit.tiers[1:]:
        last_delay, last_cost = tiers[-1]
        tiers.append((last_delay + period_hours if delay <= last_delay else delay, max(cost, last_cost)))
    for column, text in enumerate(("start-up delays that did not rise", "start-up costs that fell with the time off")):
        if any(new[column] > old[column] for new, old in zip(tiers, unit.tiers, strict=True)):
            remarks[Note(f"raised {text}", *STARTS)].append(unit.name)
    unit.tiers = tuple(tiers)


def _repair_curve(unit: Unit, period_hours: float, remarks: Remarks) -> None:
    if not isinstance(unit.cost, Points):
        return
    widths = np.diff(unit.cost.power)
    slopes = np.diff(unit.cost.cost) / widths
    rising = np.maximum.accumulate(slopes)
    if (rising - slopes).max() * period_hours > SLOPE_SLACK:
        cost = unit.cost.cost[0] + np.r_[0, np.cumsum(rising * widths)]
        unit.cost = Points(unit.cost.power, tuple(cost.tolist()))
        remarks[Note("made cost curves convex by raising each slope that fell to the one before", *CURVES)].append(
            unit.name
        )
