"""Thermal units: the one kind of resource that has a commitment."""

import numpy as np
from xarray import Dataset

from dncuc.components.component import Component, Power, Values
from dncuc.components.fields import Field, availability
from dncuc.components.thermal.data import by_unit
from dncuc.components.thermal.formulation import add_units
from dncuc.components.thermal.fuel import fuel_and_emissions
from dncuc.components.thermal.limits import is_out, output_limits
from dncuc.components.thermal.rules import unit_rules

FIELDS = {
    "unit_bus": Field(("unit",), "1", "bus of the unit", str, refers="bus"),
    "p_min": Field(("unit",), "MW", "minimum generation while on", series=True),
    "p_max": Field(("unit",), "MW", "most output while on", series=True),
    "unit_available": availability("unit"),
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
    "curve_power": Field(("unit", "point"), "MW", "output at a point of the cost curve", series=True),
    "curve_cost": Field(
        ("unit", "point"), "currency/h", "cost at a point of the curve, no-load cost included", series=True
    ),
    "startup_cost": Field(("unit", "tier"), "currency", "cost of a start", series=True),
    "startup_after": Field(("unit", "tier"), "h", "time off from which the tier's cost applies"),
    "fixed_commitment": Field(("unit", "time"), "1", "1 if the unit must be on, 0 if off, -1 if free", float, -1),
    "shutdown_limits_reserve": Field(
        ("unit",), "1", "whether shutdown_ramp limits output plus upward reserve, or output alone", bool, True, since=2
    ),
    "unit_fuel": Field(("unit",), "1", "fuel of the unit; empty if not known", str, ""),
    "fast_start": Field(
        ("unit",), "1", "1 for a fast-start unit, 0 for none, -1 if its minimum times decide", float, -1, since=3
    ),
    "curve_heat": Field(("unit", "point"), "MMBtu/h", "fuel at a point of the curve", float, 0, series=True, since=3),
    "startup_heat": Field(("unit", "tier"), "MMBtu", "fuel for a start", float, 0, since=3),
    "base_fuel_price": Field(
        ("unit",), "currency/MMBtu", "price of fuel that curve_cost and startup_cost include", float, 0, since=3
    ),
    "fuel_price": Field(("unit",), "currency/MMBtu", "price of the unit's fuel", float, 0, series=True, since=3),
    "co2_per_heat": Field(("unit",), "t/MMBtu", "CO2 that the fuel emits", float, 0, since=3),
    "co2_per_output": Field(("unit",), "t/MWh", "CO2 that the output emits besides", float, 0, since=3),
    "emission_price": Field(("time",), "currency/t", "price of CO2", float, 0, since=3),
}
RESULTS = {
    "commitment": Field(("unit", "time"), "1", "1 if the unit is on, else 0", int),
    "dispatch": Field(("unit", "time"), "MW", "output of the unit"),
    "fuel_use": Field(("unit", "time"), "MMBtu", "fuel burnt in the period", markers=("curve_heat", "startup_heat")),
    "emissions": Field(("unit", "time"), "t", "CO2 emitted in the period", markers=("co2_per_heat", "co2_per_output")),
}
ROUNDING = 1e-4  # MW by which a solver may cross a limit; a tenth of what `verify` allows


def _powers(study: Dataset) -> list[Power]:
    """A unit's cost is not by the MWh, so `add_units` returns it."""
    (low, high), runs = output_limits(study), ~is_out(study)
    least, most = by_unit(low.clip(max=0) * runs), by_unit(high.clip(min=0) * runs)
    return [Power.of(study, "unit", "dispatch", least, most, 0, unit_bus=1)]


def _carry(kept: Dataset, part: Dataset) -> Values:
    """A unit stays on if it held more reserve than it could have given in a last period on."""
    hours, length = kept.initial_hours.values, kept.attrs["period_hours"]
    for on in kept.commitment.values.T > 0.5:
        hours = np.where(on == (hours > 0), hours, 0) + np.where(on, length, -length)
    low, high = output_limits(kept)
    power, last = kept.dispatch.values[:, -1].clip(low[:, -1], high[:, -1]), kept.shutdown_ramp.values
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
    derive=fuel_and_emissions,
)
