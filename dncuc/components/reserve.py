"""Spinning reserve: what the units hold, and what each requirement asks of the area."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import Floats, Labels
from dncuc.components.component import Component, Power
from dncuc.components.fields import Field, Rule, negative
from dncuc.components.places import area_of
from dncuc.expressions import Model, Terms, add_variable, constrain, variable

FIELDS = {
    "reserve_direction": Field(("reserve",), "1", "up or down", str, "up"),
    "reserve_area": Field(
        ("reserve",), "1", "area whose units must hold the reserve; empty for any area's", str, "", refers="area"
    ),
    "reserve_requirement": Field(("reserve", "time"), "MW", "spinning reserve to hold"),
    "reserve_shortfall_price": Field(
        ("reserve",), "currency/MWh", "price of reserve not held; inf forbids a shortfall", float, np.inf
    ),
    "reserve_limit": Field(("reserve", "unit"), "MW", "most that the unit may hold of the reserve", float, np.inf),
}
RESULTS = {
    "reserve_held": Field(("reserve", "unit", "time"), "MW", "reserve that the unit holds"),
    "reserve_shortfall": Field(("reserve", "time"), "MW", "required reserve that nobody holds"),
}


def _rules(study: Dataset) -> Iterator[Rule]:
    unknown = ~np.isin(study.reserve_direction.values, ("up", "down"))
    yield "reserve_direction", unknown, "'{reserve_direction}' is neither up nor down"
    yield from negative(study, "reserve_requirement", "reserve_shortfall_price")
    yield "reserve_limit", (study.reserve_limit.values < 0).any(axis=1), "a unit's limit is negative"


def _powers(study: Dataset) -> list[Power]:
    return [Power.of(study, "reserve", "reserve_shortfall", 0, "reserve_requirement", "reserve_shortfall_price")]


def reserve_payers(study: Dataset) -> Labels:
    """The area that pays for each reserve's shortfall: its own, or else the first."""
    return np.where(study.reserve_area.values == "", study.bus_area.values[0], study.reserve_area.values)


def reserve_room(study: Dataset) -> Floats:
    """The most MW that each unit could hold of each reserve, by reserve and unit."""
    area = study.reserve_area.values[:, None]
    eligible = (area == "") | (area == area_of(study, "unit_bus"))
    return np.minimum(study.reserve_limit.values, study.p_max.values - study.p_min.values) * eligible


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


def meet_requirements(model: Model, study: Dataset, tie_gain: Floats, elastic: bool) -> Terms:
    """What the units hold and the area buys covers its share. Return what a shortfall costs an hour.

    `tie_gain` is by reserve and tie. In an `elastic` model every reserve may fall short, at 1 for each MW.
    """
    given, dims = study.variables, {dim: study.sizes[dim] for dim in ("reserve", "time")}
    if not dims["reserve"]:
        return Terms()
    price = given["reserve_shortfall_price"]
    priced = (price < np.inf) & given["reserve_payer"]
    covered = short = add_variable(
        model, "reserve_shortfall", dims, 0, given["reserve_requirement"] * (priced | elastic)
    )
    if "reserve_held" in model.variables:
        covered += variable(model, "reserve_held")
    if tie_gain.any():
        covered += variable(model, "tie_flow") * Variable(("reserve", "tie"), tie_gain)
    constrain(model, "reserve_requirement", dims, covered, ">=", given["reserve_requirement"] * given["reserve_share"])
    return short * (~priced * 1.0 if elastic else price.where(priced, 0))


RESERVE = Component(
    name="reserve",
    dim="reserve",
    noun="spinning reserve",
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
