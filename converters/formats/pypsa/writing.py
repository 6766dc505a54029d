"""Writing a schedule into a network, where PyPSA keeps the results of its own optimisation."""

import logging
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from xarray import Dataset

from dncuc.arrays import Floats, Integers
from dncuc.components.trade import TRADE
from dncuc.converters.case import Case
from dncuc.converters.formats.pypsa.budgets import counted_share, energy_name
from dncuc.converters.formats.pypsa.live import SOURCE, is_pypsa_network, live_tables
from dncuc.converters.formats.pypsa.reader import Reader
from dncuc.converters.formats.pypsa.storage import add_storage
from dncuc.converters.formats.pypsa.tables import Components, Periods, periods_of
from dncuc.errors import InputError, listing, refuse
from dncuc.io.files import open_netcdf
from dncuc.study.schema import FIELDS, GEOGRAPHIC, PLANAR

log = logging.getLogger(__name__)
# What a study may be given, and no network states.
FOREIGN = [*(f"{kind}_available" for kind in ("unit", "renewable", "storage", "link", "branch")), "emission_price"]
Rows = dict[str, Floats]  # a series for each label
Outputs = dict[tuple[str, str], Rows]  # by kind of component and attribute


def to_pypsa(result: Dataset | str | os.PathLike[str], network: Any) -> None:
    """Write a result's schedule into the PyPSA network that its study was made from.

    It fills the time-varying outputs of generators, storage, branches, links, loads and buses for the result's
    snapshots. The inputs and the other snapshots stay as they are, but a bus without `x` and `y` gets the result's
    coordinates. A result for all snapshots also gives each global constraint its `mu`. A warning names the outages,
    prices, reserves, budgets and terms of trade that the network does not state.

    Args:
        result: a result, or the path of one.
        network: a `pypsa.Network`, which is changed in place.

    Raises:
        InputError: if the result has no schedule, or parts or times that the network lacks. Nothing is written then.
    """
    if not is_pypsa_network(network):
        raise InputError(f"the network is a {type(network).__name__}, not a pypsa.Network")
    origin = "the result" if isinstance(result, Dataset) else os.fspath(result)
    result = result if isinstance(result, Dataset) else open_netcdf(Path(result))
    if "dispatch" not in result or "flow" not in result or result.attrs.get("role"):
        raise InputError(f"{origin}: holds no schedule of a whole system")
    tables = live_tables(network)
    reader = Reader(tables, Case("", SOURCE, [], [], []), periods_of(tables, []))
    periods = _positions(result, reader.periods, origin)
    writer = _Writer(result, reader, periods)
    outputs = writer.generators() | writer.storage() | writer.branches() | writer.links() | writer.loads_and_buses()
    refuse(f"{origin}: {problem}" for problem in writer.strangers())
    for (kind, attribute), rows in outputs.items():
        if rows:
            _store(network.components[kind].dynamic, attribute, network.snapshots, periods, rows)
    for name, price in writer.constraint_prices().items():
        network.components["global_constraints"].static.loc[name, "mu"] = price
    _store_coordinates(result, network.components["buses"].static)
    if unstated := writer.unstated():
        log.warning("the schedule also follows what %s does not state: %s", SOURCE, listing(unstated, len(unstated)))


def _positions(result: Dataset, periods: Periods, origin: str) -> Integers:
    """By timestamp where both have them, else by hour number."""
    time, hours = result.time.values, float(result.attrs["period_hours"])
    if not np.isclose(hours, periods.hours):
        raise InputError(f"{origin}: has periods of {hours:g} h, but {SOURCE} has {periods.hours:g} h")
    if time.dtype.kind == "M" and periods.starts is not None:
        found = pd.DatetimeIndex(periods.starts).get_indexer(pd.DatetimeIndex(time))
    else:
        found = np.arange(len(time)) + (0 if time.dtype.kind == "M" else max(round((time[0] - 1) / hours), 0))
    if (outside := (found < 0) | (found >= periods.count)).any():
        raise InputError(f"{origin}: its period {outside.argmax() + 1} is not among the snapshots of {SOURCE}")
    return found


def _store_coordinates(result: Dataset, buses: pd.DataFrame) -> None:
    """Only where the two agree on every bus that both place, since they may be on different scales otherwise."""
    pair = next((pair for pair in (GEOGRAPHIC, PLANAR) if pair[0] in result), None)
    if pair is None:
        return
    points = pd.DataFrame({"x": result[pair[0]].values, "y": result[pair[1]].values}, result.bus.values)
    ours, theirs = points.reindex(buses.index.astype(str)).to_numpy(), buses[["x", "y"]].fillna(0).to_numpy(float)
    known, placed = ~np.isnan(ours[:, 0]), theirs.any(axis=1)
    if not np.allclose(ours[known & placed], theirs[known & placed]):
        log.warning("%s keeps its own x and y, which differ from the result's coordinates", SOURCE)
    elif (lacking := known & ~placed).any():
        buses.loc[lacking, ["x", "y"]] = ours[lacking]


def _store(series: Any, attribute: str, snapshots: pd.Index, periods: Integers, rows: Rows) -> None:
    names = pd.Index(list(rows), name="name")
    old = series.get(attribute, pd.DataFrame())
    frame = old.reindex(index=snapshots, columns=names.union(old.columns, sort=False)).astype(float)
    frame.loc[snapshots[periods], names] = np.array(list(rows.values())).T
    series[attribute] = frame.rename_axis(columns="name")


class _Writer:
    """Works out the outputs. A component that the study left out gets zeros."""

    def __init__(self, result: Dataset, reader: Reader, periods: Integers) -> None:
        self.result, self.reader, self.tables, self.periods = result, reader, reader.tables, periods
        self.zeros = np.zeros(len(periods))
        self.matched: dict[str, set[str]] = {}

    def components(self, kind: str) -> Components:
        return Components(self.tables, kind, active_only=False)

    def rows(self, variable: str, dim: str) -> Rows:
        if variable not in self.result:
            return {}
        values = self.result[variable].transpose(dim, "time").values.astype(float)
        return dict(zip(self.result[dim].values.tolist(), values, strict=True))

    def pick(self, variable: str, dim: str, components: Components, names: list[str]) -> Rows:
        """A variable's series by the components' names, where the study has these names for them."""
        self.matched.setdefault(dim, set()).update(names)
        rows = self.rows(variable, dim)
        return {name: rows.get(label, self.zeros) for name, label in zip(components.names, names, strict=True)}

    def strangers(self) -> list[str]:
        """What the result has and the network lacks."""
        held = {dim: self.result[dim].values.tolist() for dim in self.matched if dim in self.result.sizes}
        extra = {dim: [name for name in names if name not in self.matched[dim]] for dim, names in held.items()}
        return [f"{SOURCE} lacks its {dim} {listing(names)}" for dim, names in extra.items() if names]

    def unstated(self) -> list[str]:
        """What was added to the study, and has no place in the network."""
        result, generators = self.result, self.components("generators")
        found = [name for name in FOREIGN if name in result and (result[name] != FIELDS[name].default).any()]
        if np.any(result.get("fuel_price", 0.0) != result.get("base_fuel_price", 0.0)):
            found.append("fuel_price")
        own = {*self.components("global_constraints").names, *map(energy_name, generators.names)}
        for dim in ("reserve", "budget"):
            names = result[dim].values.tolist() if dim in result.sizes else []
            found += [f"the {dim} {name}" for name in names if dim == "reserve" or name not in own]
        terms = [name for name in TRADE.fields if name in result and FIELDS[name].default is not None]
        return found + [name for name in terms if not FIELDS[name].is_default(result[name].values)]

    def constraint_prices(self) -> dict[str, float]:
        """PyPSA's is the change in cost for each unit more of the constant. A rolling horizon has no single one."""
        prices, share = self.rows("budget_shadow_price", "budget"), counted_share(self.tables, self.reader.periods)
        names = self.components("global_constraints").names if len(self.periods) == self.reader.periods.count else []
        return {name: -prices[name][0] / share for name in names if name in prices and np.ptp(prices[name]) < 1e-6}

    def generators(self) -> Outputs:
        generators = self.components("generators")
        fired = self.pick("dispatch", "unit", generators, generators.names)
        free = self.pick("renewable_dispatch", "renewable", generators, generators.names)
        signs = dict(zip(generators.names, generators.numbers("sign", 1.0), strict=True))
        on = self.pick("commitment", "unit", generators, generators.names)
        before = dict(zip(self.result.unit.values.tolist(), self.result.initial_hours.values > 0, strict=True))
        status = {name: on[name] for name in generators.among(generators.flags("committable"))}
        changes = {name: np.diff(row, prepend=float(before.get(name, 0))) for name, row in status.items()}
        return {
            ("generators", "p"): {name: (fired[name] + free[name]) / (sign or 1.0) for name, sign in signs.items()},
            ("generators", "status"): status,
            ("generators", "start_up"): {name: (change > 0) * 1.0 for name, change in changes.items()},
            ("generators", "shut_down"): {name: (change < 0) * 1.0 for name, change in changes.items()},
        }

    def storage(self) -> Outputs:
        units, stores = self.components("storage_units"), self.components("stores")
        outputs: Outputs = {}
        offsets = add_storage(self.reader)
        for components, names, level in ((units, units.names, "state_of_charge"), (stores, stores.labels(units), "e")):
            given, taken = (self.pick(variable, "storage", components, names) for variable in ("discharge", "charge"))
            outputs[components.kind, "p"] = {name: given[name] - taken[name] for name in given}
            levels = self.pick("storage_level", "storage", components, names)
            pairs = zip(components.names, names, strict=True)
            outputs[components.kind, level] = {name: levels[name] - offsets.get(label, 0.0) for name, label in pairs}
        for attribute, variable in (("p_dispatch", "discharge"), ("p_store", "charge"), ("spill", "storage_spill")):
            outputs[units.kind, attribute] = self.pick(variable, "storage", units, units.names)
        return outputs

    def branches(self) -> Outputs:
        lines, transformers = self.components("lines"), self.components("transformers")
        outputs: Outputs = {}
        for components, names in ((lines, lines.names), (transformers, transformers.labels(lines))):
            flows = outputs[components.kind, "p0"] = self.pick("flow", "branch", components, names)
            outputs[components.kind, "p1"] = {name: -flow for name, flow in flows.items()}
        return outputs

    def links(self) -> Outputs:
        """A link may have become several, `NAME #2` and so on, and some of them run the other way."""
        links = self.components("links")
        starts = dict(zip(links.names, links.texts("bus0"), strict=True))
        first, second = (dict.fromkeys(links.names, self.zeros) for _end in range(2))
        matched = self.matched.setdefault("link", set())
        for k, (label, flow) in enumerate(self.rows("link_flow", "link").items()):
            if (name := label if label in starts else re.sub(r" #\d+$", "", label)) in starts:
                matched.add(label)
                drawn = flow, self.result.link_fixed_loss.values[k] - (1 - self.result.link_loss.values[k]) * flow
                forward = self.result.link_from.values[k] == starts[name]
                first[name], second[name] = first[name] + drawn[not forward], second[name] + drawn[bool(forward)]
        return {("links", "p"): first, ("links", "p0"): first, ("links", "p1"): second}

    def loads_and_buses(self) -> Outputs:
        """A bus's loads share what was served there as their `p_set` do, or equally where that sums to nothing."""
        buses, loads = self.components("buses"), Components(self.tables, "loads")
        demand, shed = (self.pick(variable, "bus", buses, buses.names) for variable in ("demand", "shed"))
        at, signs = loads.buses("bus", demand), -loads.numbers("sign", -1.0)
        stated = [np.broadcast_to(value, len(self.tables.snapshots))[self.periods] for value in loads.values("p_set")]
        total, size, count = (dict.fromkeys(buses.names, self.zeros) for _sum in range(3))
        for bus, sign, power in zip(at, signs, stated, strict=True):
            total[bus], size[bus], count[bus] = total[bus] + sign * power, size[bus] + abs(sign * power), count[bus] + 1
        served = {}
        for name, bus, sign, power in zip(loads.names, at, signs, stated, strict=True):
            share = np.divide(abs(sign * power), size[bus], out=1 / count[bus], where=size[bus] > 0)
            served[name] = power + share * (demand[bus] - shed[bus] - total[bus]) / (sign or 1.0)
        injections = self.pick("injection", "bus", buses, buses.names)
        prices = self.pick("price", "bus", buses, buses.names) if "price" in self.result else {}
        return {("loads", "p"): served, ("buses", "p"): injections, ("buses", "marginal_price"): prices}
