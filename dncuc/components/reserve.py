"""Spinning reserve: what the units hold, and what each requirement asks of the area."""

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import Floats
from dncuc.components.places import area_of
from dncuc.components.thermal.data import Units
from dncuc.expressions import Model, Terms, add_variable, constrain, variable


def reserve_room(study: Dataset) -> Floats:
    """The most MW that each unit could hold of each reserve, by reserve and unit."""
    area = study.reserve_area.values[:, None]
    eligible = (area == "") | (area == area_of(study, "unit_bus"))
    return np.minimum(study.reserve_limit.values, study.p_max.values - study.p_min.values) * eligible


def add_held_reserve(model: Model, study: Dataset, units: Units) -> list[tuple[Terms, Variable]]:
    """Each unit's reserve in all and whether it can hold any: up, and then down."""
    room = Variable(("reserve", "unit"), reserve_room(study))
    if not room.values.any():
        return [(Terms(), units.span < 0)] * 2
    dims = {"reserve": study.sizes["reserve"]} | units.dims
    held = add_variable(model, "reserve_held", dims, 0, room, mask=room > 0)
    # Whole commitments need only the bound. Fractional ones would hold too much.
    capped = (room > 0) & (room < units.span)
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
