"""Reserves: what units and storage hold, and what each requirement asks of the area."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import Floats, Labels
from dncuc.components.component import Component, Power
from dncuc.components.fields import Field, Rule, negative
from dncuc.components.places import area_of
from dncuc.components.storage import STORAGE
from dncuc.components.thermal.limits import in_periods, offline_capacity, output_limits
from dncuc.expressions import Model, Terms, add_variable, constrain, variable

FIELDS = {
    "reserve_direction": Field(("reserve",), "1", "up or down", str, "up"),
    "reserve_area": Field(
        ("reserve",), "1", "area whose units must hold the reserve; empty for any area's", str, "", refers="area"
    ),
    "reserve_requirement": Field(("reserve", "time"), "MW", "reserve to hold"),
    "reserve_shortfall_price": Field(
        ("reserve",), "currency/MWh", "price of reserve not held; inf forbids a shortfall", float, np.inf
    ),
    "reserve_limit": Field(("reserve", "unit"), "MW", "most that the unit may hold of the reserve", float, np.inf),
    "reserve_spinning": Field(("reserve",), "1", "0 if fast-start units may hold it while off", bool, True, since=3),
    "reserve_storage_limit": Field(
        ("reserve", "storage"), "MW", "most that the storage may hold of it", float, 0, unlimited=True, since=3
    ),
    "reserve_duration": Field(("reserve",), "h", "time for which a storage must be able to give it", float, 1, since=3),
}
RESULTS = {
    "reserve_held": Field(("reserve", "unit", "time"), "MW", "reserve that the unit holds while on"),
    "reserve_offline": Field(
        ("reserve", "unit", "time"), "MW", "reserve that the unit holds while off", markers=("reserve_spinning",)
    ),
    "reserve_stored": Field(
        ("reserve", "storage", "time"), "MW", "reserve that the storage holds", markers=("reserve_storage_limit",)
    ),
    "reserve_shortfall": Field(("reserve", "time"), "MW", "required reserve that nobody holds"),
    "reserve_price": Field(("reserve", "time"), "currency/MWh", "cost of a MW more of the reserve", explains=True),
}
HOLDINGS = {"reserve_held": "unit", "reserve_offline": "unit", "reserve_stored": "storage"}
# The model's name for `unit` in what a unit holds while off. Self-scheduling leaves that to the duals of its rows.
OFFLINE = "offline_unit"


def _rules(study: Dataset) -> Iterator[Rule]:
    direction = study.reserve_direction.values
    yield "reserve_direction", ~np.isin(direction, ("up", "down")), "'{reserve_direction}' is neither up nor down"
    yield from negative(study, "reserve_requirement", "reserve_shortfall_price", "reserve_duration")
    yield "reserve_limit", (study.reserve_limit.values < 0).any(axis=1), "a unit's limit is negative"
    yield "reserve_storage_limit", (study.reserve_storage_limit.values < 0).any(axis=1), "a storage's limit is negative"
    cause = "a unit that is off cannot hold a downward reserve"
    yield "reserve_spinning", ~study.reserve_spinning.values & (direction == "down"), cause


def _powers(study: Dataset) -> list[Power]:
    return [Power.of(study, "reserve", "reserve_shortfall", 0, "reserve_requirement", "reserve_shortfall_price")]


def reserve_payers(study: Dataset) -> Labels:
    """The area that pays for each reserve's shortfall: its own, or else the first."""
    return np.where(study.reserve_area.values == "", study.bus_area.values[0], study.reserve_area.values)


def _limit(study: Dataset, name: str, buses: str) -> Floats:
    area = study.reserve_area.values[:, None]
    return np.where((area == "") | (area == area_of(study, buses)), study.variables[name].values, 0)


def reserve_room(study: Dataset) -> Floats:
    """The most MW that each unit could hold of each reserve while on, by reserve and unit."""
    low, high = output_limits(study)
    return np.minimum(_limit(study, "reserve_limit", "unit_bus"), (high - low).max(axis=1))


def offline_room(study: Dataset) -> Floats:
    """The same while it is off."""
    if (spinning := study.reserve_spinning.values).all():
        return np.zeros(study.reserve_limit.shape)
    return np.minimum(_limit(study, "reserve_limit", "unit_bus"), offline_capacity(study).max(1)) * ~spinning[:, None]


def storage_room(study: Dataset) -> Floats:
    """The same by reserve and storage: from charging fully to discharging fully."""
    least, most = STORAGE.injection_range(study)
    return np.minimum(_limit(study, "reserve_storage_limit", "storage_bus"), (most - least).max(axis=1))


def add_held_reserve(model: Model, study: Dataset, span: Variable) -> list[tuple[Terms, Variable]]:
    """Each unit's reserve in all and whether it can hold any: up, and then down."""
    room = Variable(("reserve", "unit"), reserve_room(study))
    if not room.values.any():
        return [(Terms(), span < 0)] * 2
    dims = {dim: study.sizes[dim] for dim in ("reserve", "unit", "time")}
    held = add_variable(model, "reserve_held", dims, 0, room, mask=room > 0)
    # Whole commitments need only the bound. Fractional ones would hold too much.
    capped = (room > 0) & (room < span)
    constrain(model, "reserve_limit", dims, held - variable(model, "on") * room, "<=", 0, where=capped)
    ways = (study.variables["reserve_direction"] == way for way in ("up", "down"))
    return [(held * way, (room * way).max("reserve") > 0) for way in ways]


def _add_offline_reserve(model: Model, study: Dataset) -> None:
    """A unit holds it while it is off, and has rested for its minimum down time by the end of the period."""
    if not (room := Variable(("reserve", OFFLINE), offline_room(study))).values.any():
        return
    dims, units = {OFFLINE: study.sizes["unit"], "time": study.sizes["time"]}, np.arange(study.sizes["unit"])
    most = Variable(tuple(dims), offline_capacity(study))
    usable = (room > 0) & (most > 0)
    held = add_variable(model, "reserve_offline", {"reserve": len(room)} | dims, 0, room, mask=usable)
    resting = variable(model, "stop").recent(Variable("unit", in_periods(study, study.min_down.values)[:, 0] - 1))
    busy = (variable(model, "on") + resting).at("unit", Variable(OFFLINE, units))
    limit = most.clip(max=room.sum("reserve"))
    constrain(model, "offline_capacity", dims, held + busy * limit, "<=", limit, usable.any("reserve"))


def _add_stored_reserve(model: Model, study: Dataset) -> None:
    """A storage needs the power to give it, and at the end of the period the energy or the room for its duration."""
    if not (room := Variable(("reserve", "storage"), storage_room(study))).values.any():
        return
    given, dims = study.variables, {dim: study.sizes[dim] for dim in ("storage", "time")}
    held = add_variable(model, "reserve_stored", {"reserve": len(room)} | dims, 0, room, mask=room > 0)
    output, level = variable(model, "discharge") - variable(model, "charge"), variable(model, "storage_level")
    least, most = (Variable(tuple(dims), limit) for limit in STORAGE.injection_range(study))
    for way, sign, power, energy, per_mwh in (
        ("up", 1.0, most, -given["storage_min"], 1 / given["discharge_efficiency"]),
        ("down", -1.0, -least, given["storage_max"], given["charge_efficiency"]),
    ):
        chosen = given["reserve_direction"] == way
        holds, needed = (room * chosen).max("reserve") > 0, held * (chosen * given["reserve_duration"] * per_mwh)
        constrain(model, f"storage_power_{way}", dims, output * sign + held * chosen, "<=", power, holds)
        constrain(model, f"storage_energy_{way}", dims, needed - level * sign, "<=", energy, holds)


def meet_requirements(model: Model, study: Dataset, tie_gain: Floats, elastic: bool) -> Terms:
    """What the area holds and buys covers its share. Return what a shortfall costs an hour.

    `tie_gain` is by reserve and tie. In an `elastic` model every reserve may fall short, at 1 for each MW.
    """
    given, dims = study.variables, {dim: study.sizes[dim] for dim in ("reserve", "time")}
    if not dims["reserve"]:
        return Terms()
    price = given["reserve_shortfall_price"]
    priced = (price < np.inf) & given["reserve_payer"]
    most = given["reserve_requirement"] * (priced | elastic)
    covered = short = add_variable(model, "reserve_shortfall", dims, 0, most)
    _add_offline_reserve(model, study)
    _add_stored_reserve(model, study)
    for name in HOLDINGS:
        covered += variable(model, name) if name in model.variables else Terms()
    if tie_gain.any():
        covered += variable(model, "tie_flow") * Variable(("reserve", "tie"), tie_gain)
    constrain(model, "reserve_requirement", dims, covered, ">=", given["reserve_requirement"] * given["reserve_share"])
    return short * (~priced * 1.0 if elastic else price.where(priced, 0))


RESERVE = Component(
    name="reserve",
    dim="reserve",
    noun="reserve",
    title="reserve shortfall",
    colour="#ff9d9a",
    file="reserves.csv",
    since=1,
    fields=FIELDS,
    results=RESULTS,
    offered=("reserve_held",),
    rules=_rules,
    powers=_powers,
    account="shortage",
    add_to=None,
    carry=None,
    leave=None,
    payers=reserve_payers,
)
