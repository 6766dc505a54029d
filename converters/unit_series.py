"""The units' series, fuel prices and emission rates, gathered into a study's arrays."""

from collections.abc import Sequence

import numpy as np

from dncuc.arrays import Floats
from dncuc.converters.case import Unit
from dncuc.converters.parts import stacked
from dncuc.study.schema import FIELDS


def fuel_values(units: Sequence[Unit], values: dict[str, Floats]) -> dict[str, Floats]:
    """The optional values that need no assumption. `values` has the units' tiers."""
    names = ("fast_start", "co2_per_heat", "co2_per_output", "base_fuel_price", "unit_available")
    found = {name: stacked([_given(unit, name, FIELDS[name].default) for unit in units]) for name in names}
    found["fuel_price"] = stacked([_given(u, "fuel_price", u.values.get("base_fuel_price", 0.0)) for u in units])
    found["startup_heat"] = 0 * values["startup_after"]
    for unit, row, delays in zip(units, found["startup_heat"], values["startup_after"], strict=True):
        if unit.start_heat:
            after, heat = np.array(unit.start_heat).T
            off = np.maximum(delays, unit.values.get("min_down", 0.0))
            row += heat[(np.searchsorted(after, off, side="right") - 1).clip(min=0)]
    return found


def _given(unit: Unit, name: str, default: float) -> Floats | float:
    return unit.series.get(name, unit.values.get(name, default))


def series_values(units: Sequence[Unit], values: dict[str, Floats]) -> dict[str, Floats]:
    """Those of `values` that vary, by period. An infinite limit takes the finite one that was assumed for it."""
    found = {}
    for name, finite in (("p_min", np.maximum), ("p_max", np.minimum)):
        pairs = zip(units, values[name], strict=True)
        found[name] = stacked([finite(unit.series.get(name, widest), widest) for unit, widest in pairs])
    if any("startup_cost" in unit.series for unit in units):
        tiers = values["startup_cost"]
        first = stacked([unit.series.get("startup_cost", own[0]) for unit, own in zip(units, tiers, strict=True)])
        found["startup_cost"] = np.repeat(tiers[..., None], first.shape[1], axis=2)
        found["startup_cost"][:, 0] = first
    return found
