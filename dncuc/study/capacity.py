"""Load that is above all that could serve it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from xarray import Dataset

from dncuc.arrays import Floats, Integers
from dncuc.components import AT_A_BUS, SHEDDING, THERMAL
from dncuc.components.component import Component
from dncuc.errors import counted
from dncuc.study.schema import BUS_NAMES, bus_positions, time_names

SLACK = 1e-3  # MW by which a schedule may miss an island's balance


def available(study: Dataset, component: Component) -> Floats:
    """The most MW that each element can inject, by period. A unit that is fixed off gives nothing."""
    most = component.injection_range(study)[1]
    return most * (study.fixed_commitment.values != 0) if component is THERMAL else most


def shortages(study: Dataset) -> Iterator[tuple[int, int, str]]:
    """For each island that is short of power: its most loaded bus and the first such period, and the figures.

    The study has every extra. Periods in which load may be shed do not count.
    """
    island = _islands(study)
    count = int(island.max(initial=0)) + 1

    with np.errstate(all="ignore"):
        capacity = np.zeros((count, study.sizes["time"]))
        for component in AT_A_BUS:
            if component is not SHEDDING:
                most, buses = available(study, component), bus_positions(study, component.buses[0])
                np.add.at(capacity, island[buses] if count > 1 else np.zeros(len(most), int), most)
        load = np.zeros_like(capacity)
        np.add.at(load, island, study.demand.values)
        short = np.isfinite(load) & (load > capacity + SLACK) & (study.shed_price.values == np.inf)
    for number in np.flatnonzero(short.any(axis=1)).tolist():
        period, later = int(short[number].argmax()), int(short[number].sum()) - 1
        bus = int(np.where(island == number, study.demand.values[:, period], -np.inf).argmax())
        whose = f"the load of the island of bus {study.bus.values[bus]}" if count > 1 else "the whole load"
        when = ("" if study.time.dtype.kind == "M" else "hour ") + time_names(study)[period]
        figures = f"{load[number, period]:.7g} MW, above the capacity of {capacity[number, period]:.7g} MW"
        cause = f"at {when}, {whose} is {figures}"
        yield bus, period, cause + (f"; it is also too high in {counted(later, 'later period')}" if later else "")


def _islands(study: Dataset) -> Integers:
    """Each bus's island, where DC links join islands too. All are one while any bus name is in doubt."""
    buses = pd.Index(study.bus.values)
    if not buses.is_unique or any((bus_positions(study, name) < 0).any() for name in BUS_NAMES):
        return np.zeros(len(buses), dtype=int)
    start, end = (
        np.concatenate([bus_positions(study, f"{kind}_{side}") for kind in ("branch", "link")])
        for side in ("from", "to")
    )
    # Not `grid.find_components`: `verify` validates its study, and may share no code with the model.
    edges = sparse.coo_array((np.ones(len(start)), (start, end)), shape=(len(buses), len(buses)))
    return connected_components(edges, directed=False)[1]
