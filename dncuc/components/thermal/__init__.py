"""Thermal units: the one kind of resource that has a commitment."""

import numpy as np
from xarray import Dataset

from dncuc.components.component import Component, Power, Values
from dncuc.components.fields import Field
from dncuc.components.thermal.formulation import add_units
from dncuc.components.thermal.rules import unit_rules

FIELDS = {
    "unit_bus": Field(("unit",), "1", "bus of the unit", str, refers="bus"),
    "p_min": Field(("unit",), "MW", "minimum generation while on"),
    "p_max": Field(("unit",), "MW", "most output while on"),
    "min_up": Field(("unit",), "h", "least time on after a start"),
    "min_down": Field(("unit",), "h", "least time off after a stop"),
    "ramp_up": Field(("unit",), "MW/h", "fastest rise of output while on", unlimited=True),
    "ramp_down": Field(("unit",), "MW/h", "fastest fall of output while on", unlimited=True),
    "startup_ramp": Field(("unit",), "MW", "most output in the first period on", unlimited=True),
    "shutdown_ramp": Field(("unit",), "MW", "most output in the last period on", unlimited=True),
    "shutdown_cost": Field(("unit",), "currency", "cost of a stop"),
    "initial_hours": Field(
        ("unit",), "h", "time on (positive) or off (negative) before the first period", state="initial"
    ),
    "initial_power": Field(("unit",), "MW", "output before the first period; NaN if on and not known", state="initial"),
    "must_run": Field(("unit",), "1", "whether the unit is on in every period", bool),
    "curve_power": Field(("unit", "point"), "MW", "output at a point of the cost curve"),
    "curve_cost": Field(("unit", "point"), "currency/h", "cost at a point of the curve, no-load cost included"),
    "startup_cost": Field(("unit", "tier"), "currency", "cost of a start"),
    "startup_after": Field(("unit", "tier"), "h", "time off from which the tier's cost applies"),
    "fixed_commitment": Field(("unit", "time"), "1", "1 if the unit must be on, 0 if off, -1 if free", float, -1),
    "shutdown_limits_reserve": Field(
        ("unit",), "1", "whether shutdown_ramp limits output plus upward reserve, or output alone", bool, True, since=2
    ),
    "unit_fuel": Field(("unit",), "1", "fuel of the unit; empty if not known", str, ""),
}
RESULTS = {
    "commitment": Field(("unit", "time"), "1", "1 if the unit is on, else 0", int),
    "dispatch": Field(("unit", "time"), "MW", "output of the unit"),
}
ROUNDING = 1e-4  # MW by which a solver may cross a limit; a tenth of what `verify` allows


def _powers(study: Dataset) -> list[Power]:
    """A unit's cost is not by the MWh, so `add_units` returns it."""
    least, most = study.variables["p_min"].clip(max=0), study.variables["p_max"].clip(min=0)
    return [Power.of(study, "unit", "dispatch", least, most, 0, unit_bus=1)]


def _carry(kept: Dataset, part: Dataset) -> Values:
    """A unit stays on if it held more reserve than it could have given in a last period on."""
    hours, length = kept.initial_hours.values, kept.attrs["period_hours"]
    for on in kept.commitment.values.T > 0.5:
        hours = np.where(on == (hours > 0), hours, 0) + np.where(on, length, -length)
    power, last = kept.dispatch.values[:, -1].clip(kept.p_min.values, kept.p_max.values), kept.shutdown_ramp.values
    held = kept.reserve_held.values[kept.reserve_direction.values == "up", :, -1].sum(axis=0)
    may_stop = power + held * kept.shutdown_limits_reserve.values <= last + ROUNDING
    state = {"initial_hours": hours, "initial_power": np.where(may_stop, np.minimum(power, last), power) * (hours > 0)}
    if (stays_on := ~may_stop & (hours > 0)).any():
        state["fixed_commitment"] = fixed = part.fixed_commitment.values.copy()
        fixed[stays_on & (fixed[:, 0] < 0), 0] = 1
    return state


THERMAL = Component(
    name="unit",
    dim="unit",
    noun="generating unit",
    title="units",
    colour="#4a7fb0",
    file="units.csv",
    since=1,
    fields=FIELDS,
    results=RESULTS,
    offered=("commitment", "start", "stop", "dispatch"),
    rules=unit_rules,
    powers=_powers,
    account="production",
    add_to=add_units,
    carry=_carry,
    leave=None,
)
