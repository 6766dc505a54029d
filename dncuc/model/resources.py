"""The components' part of an area's model."""

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import Floats, Integers
from dncuc.components import COMPONENTS, SHEDDING, THERMAL
from dncuc.components.thermal.formulation import MODEL_NAMES
from dncuc.errors import listing
from dncuc.expressions import Model, Terms, variable
from dncuc.model.network import Feed
from dncuc.study.schema import bus_positions


def feed(model: Model, name: str, buses: Integers, gain: Floats | float) -> Feed:
    """A variable by device and period, which injects so much per MW at each device's bus."""
    return Feed(model.variables[name].values, buses, np.broadcast_to(gain, len(buses)))


def add_resources(model: Model, study: Dataset) -> tuple[Terms, list[Feed]]:
    """Add those that the study has. Return their cost, and where they feed the network."""
    cost, feeds, hours = Terms(), [], study.attrs["period_hours"]
    for component in COMPONENTS:
        if component.add_to is None or not study.sizes[component.dim]:
            continue
        cost += component.add_to(model, study) or Terms()
        added = {name for name in component.results if MODEL_NAMES.get(name, name) in model.variables}
        needed = {*component.results} if added and not component.derive else set()
        for power in component.powers(study):
            if power.name in added:
                name = MODEL_NAMES.get(power.name, power.name)
                cost += variable(model, name) * Variable((power.dim, "time"), power.price * hours)
                feeds += [feed(model, name, bus_positions(study, buses), gain) for buses, gain in power.gains.items()]
            elif power.least.any() or power.most.any():
                needed.add(power.name)
        if missing := sorted(needed - added):
            raise NotImplementedError(f"the component {component.name} lacks the result or variable {listing(missing)}")
    return cost, feeds


def other_supply(model: Model, study: Dataset) -> tuple[Floats, Integers]:
    """What can stand in for the capacity of an area's units, by period.

    First, the most MW that its other resources can inject, less the spinning upward reserve that it must hold or buy.
    Ties and the steady draw do not count. Second, the columns of the slacks that add to that: load shed and reserve not
    held.
    """
    up = (study.reserve_direction.values == "up") & study.reserve_spinning.values
    others = (component for component in COMPONENTS if component not in (THERMAL, SHEDDING))
    supply = np.sum([component.injection_range(study)[1].sum(axis=0) for component in others], axis=0)
    slacks = [np.zeros((0, study.sizes["time"]), dtype=int)]
    slacks += [model.variables["shed"].values] if "shed" in model.variables else []
    slacks += [model.variables["reserve_shortfall"].values[up]] if up.any() else []
    return supply - (up * study.reserve_share.values) @ study.reserve_requirement.values, np.vstack(slacks).T
