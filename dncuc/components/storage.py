"""Storage: batteries, pumped hydro and reservoirs."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import Floats
from dncuc.components.component import Component, Power, Values
from dncuc.components.fields import POWER_SLACK, Field, Rule, availability, crossed, derated, negative, no_share
from dncuc.expressions import Model, add_variable, constrain

FIELDS = {
    "storage_bus": Field(("storage",), "1", "bus of the storage", str, refers="bus"),
    "storage_initial": Field(("storage",), "MWh", "level before the first period", float, 0, state="initial"),
    "storage_final": Field(("storage",), "MWh", "least level after the last period", float, 0, state="final"),
    "storage_min": Field(("storage", "time"), "MWh", "least level at the end of the period", float, 0),
    "storage_max": Field(("storage", "time"), "MWh", "most level at the end of the period"),
    "charge_max": Field(("storage", "time"), "MW", "most power drawn from the bus"),
    "discharge_max": Field(("storage", "time"), "MW", "most power fed into the bus"),
    "charge_efficiency": Field(("storage", "time"), "1", "energy stored per MWh drawn", float, 1),
    "discharge_efficiency": Field(("storage", "time"), "1", "energy fed in per MWh taken from store", float, 1),
    "charge_cost": Field(("storage", "time"), "currency/MWh", "cost of power drawn", float, 0),
    "discharge_cost": Field(("storage", "time"), "currency/MWh", "cost of power fed in", float, 0),
    "storage_loss": Field(("storage", "time"), "1", "share of the level that an hour takes", float, 0),
    "storage_inflow": Field(
        ("storage", "time"), "MW", "natural inflow, which may be spilled; negative for an outflow", float, 0
    ),
    "storage_available": availability("storage"),
    "storage_cyclic": Field(
        ("storage",), "1", "1 if it begins at the level at which it ends, not at storage_initial", bool, False, since=3
    ),
}
RESULTS = {
    "charge": Field(("storage", "time"), "MW", "power drawn from the bus"),
    "discharge": Field(("storage", "time"), "MW", "power fed into the bus"),
    "storage_level": Field(("storage", "time"), "MWh", "level at the end of the period"),
    "storage_spill": Field(("storage", "time"), "MW", "natural inflow that is not stored"),
}
ROUNDING = 1e-4  # MWh by which a solver may miss a level


def _rules(study: Dataset) -> Iterator[Rule]:
    yield from negative(study, "storage_initial", "storage_final", "storage_min")
    yield from negative(study, "charge_max", "discharge_max", "storage_available")
    yield crossed(study, "storage_min", "storage_max")
    for name in ("charge_efficiency", "discharge_efficiency"):
        yield name, (study[name].values <= 0) | (study[name].values > 1), f"{{{name}:g}} is not above 0 and at most 1"
    yield no_share(study, "storage_loss")
    most = study.storage_max.values
    full = study.storage_initial.values > most.max(axis=1) + POWER_SLACK
    yield "storage_initial", full, "{storage_initial:g} MWh is more than storage_max"
    full = study.storage_final.values > most[:, -1]
    yield "storage_final", full, "{storage_final:g} MWh is more than storage_max in the last period"


def _powers(study: Dataset) -> list[Power]:
    return [
        Power.of(study, "storage", "charge", 0, derated(study, "charge_max"), "charge_cost", storage_bus=-1),
        Power.of(study, "storage", "discharge", 0, derated(study, "discharge_max"), "discharge_cost", storage_bus=1),
    ]


def _add_to(model: Model, study: Dataset) -> None:
    """The level follows what goes in and out. A period's time is shared between charging and discharging."""
    given, hours = study.variables, study.attrs["period_hours"]
    dims = {dim: study.sizes[dim] for dim in ("storage", "time")}
    step, cyclic = Variable("time", np.arange(dims["time"])), given["storage_cyclic"]
    most_in, most_out = derated(study, "charge_max"), derated(study, "discharge_max")
    least = given["storage_min"].clip(min=given["storage_final"] * (step == dims["time"] - 1))
    level = add_variable(model, "storage_level", dims, least, given["storage_max"])
    charge, discharge = (power.add_to(model) for power in _powers(study))
    spill = add_variable(model, "storage_spill", dims, 0, given["storage_inflow"].clip(min=0))
    kept = (1 - given["storage_loss"]) ** hours
    stored = charge * given["charge_efficiency"] - discharge * (1 / given["discharge_efficiency"]) - spill
    known = given["storage_inflow"] * hours + kept * given["storage_initial"] * ((step == 0) & ~cyclic)
    before = level.at("time", (step - 1) % dims["time"]) * ((step > 0) | cyclic)
    constrain(model, "storage_balance", dims, level - before * kept - stored * hours, "=", known)
    both = (most_in > 0) & (most_out > 0)
    busy = charge + discharge * (most_in / most_out.where(both, 1))
    constrain(model, "storage_time", dims, busy, "<=", most_in, both)


def storage_changes(study: Dataset) -> tuple[Floats, Floats, Floats]:
    """The share of the level that a period leaves, and the most MWh that it can add and take; by storage and period."""
    length = study.attrs["period_hours"]
    gain = derated(study, "charge_max").values * study.charge_efficiency.values + study.storage_inflow.values
    drain = derated(study, "discharge_max").values / study.discharge_efficiency.values
    drain -= study.storage_inflow.values.clip(max=0)
    return (1 - study.storage_loss.values) ** length, gain * length, drain * length


def opened_cycles(study: Dataset) -> Values:
    """For windows, which cannot see both ends: a cyclic storage goes from its `storage_initial` back to that level."""
    cyclic, most = study.storage_cyclic.values, study.storage_max.values.copy()
    first, final = study.storage_initial.values, study.storage_final.values
    level = first.clip(np.maximum(study.storage_min.values[:, -1], final), most[:, -1])
    most[cyclic, -1] = level[cyclic]
    ends = {"storage_initial": np.where(cyclic, level, first), "storage_final": np.where(cyclic, level, final)}
    return ends | {"storage_max": most, "storage_cyclic": np.zeros(len(cyclic))}


def _carry(kept: Dataset, _: Dataset) -> Values:
    return {"storage_initial": kept.storage_level.values[:, -1].clip(min=0)}


def _leave(study: Dataset, part: Dataset, end: int) -> list[Values]:
    """A window ends on course, or failing that at any level from which the later limits can be kept."""
    least, most = _passable_levels(study, end)
    aim = np.minimum(_course(study, end), np.minimum(most, _fullest(part, part.storage_initial.values)))
    levels = [np.maximum(least, aim), least] if (aim > least + ROUNDING).any() else [least]
    highest = np.column_stack([part.storage_max.values[:, :-1], most])
    return [{"storage_max": highest, "storage_final": level} for level in levels]


def _course(study: Dataset, end: int) -> Floats:
    """The level on a straight line from the first to the final one. Without it, each window would drain the storage."""
    first, final = study.storage_initial.values, study.storage_final.values
    return first + (final - first) * end / study.sizes["time"]


def level_on_course(study: Dataset, period: int) -> Floats:
    """The level before a period, as near to the straight line from the first to the final one as the limits allow."""
    if period in (0, study.sizes["time"]):
        return study.storage_final.values if period else study.storage_initial.values
    return _course(study, period).clip(*_passable_levels(study, period))


def _fullest(part: Dataset, level: Floats) -> Floats:
    left, gain, _ = storage_changes(part)
    for period, most in enumerate(part.storage_max.values.T):
        level = np.minimum(level * left[:, period] + gain[:, period], most)
    return level


def _passable_levels(study: Dataset, end: int) -> tuple[Floats, Floats]:
    """The least and most level before the period `end` from which every later limit can still be kept."""
    (left, gain, drain), low, high = storage_changes(study), study.storage_min.values, study.storage_max.values
    least, most = np.maximum(low[:, -1], study.storage_final.values), high[:, -1]
    for period in range(study.sizes["time"] - 1, end - 1, -1) if len(least) else ():
        least = np.maximum((least - gain[:, period]) / left[:, period], low[:, period - 1])
        most = np.minimum((most + drain[:, period]) / left[:, period], high[:, period - 1])
    return least, most


STORAGE = Component(
    name="storage",
    dim="storage",
    noun="storage",
    title="storage",
    colour="#9467bd",
    file="storage.csv",
    since=1,
    fields=FIELDS,
    results=RESULTS,
    offered=tuple(RESULTS),
    rules=_rules,
    powers=_powers,
    account="production",
    add_to=_add_to,
    carry=_carry,
    leave=_leave,
)
