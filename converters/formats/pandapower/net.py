"""A pandapower net as a case. pandapower itself turns ohms, kA and switches into per-unit branches."""

import copy
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandapower
import pandas as pd
from pandapower.converter.pypower import to_ppc
from pandapower.pypower import idx_brch, idx_bus

from dncuc.converters.case import SMALL_REACTANCE, Branch, Bus, Case, Unit
from dncuc.converters.coordinates import place_buses
from dncuc.converters.dispatchable import count_as_load
from dncuc.converters.formats.pandapower.geodata import bus_points
from dncuc.converters.formats.pandapower.parts import Costs, add_parts, cell, read_costs
from dncuc.converters.topology import drop_unsupplied
from dncuc.converters.unlimited import UNHINDERED
from dncuc.errors import InputError, counted, listing, refuse
from dncuc.study.left_out import OUT_OF_SERVICE
from dncuc.study.note import IMPEDANCES

# The tables that hold units, in the order of the study, and whether a row that does not say is controllable.
UNIT_TABLES = {"ext_grid": True, "gen": True, "sgen": False}
# What is no load, yet not dispatched either: each table's sign as a load, and its columns of power.
STEADY_TABLES = {
    "sgen": (-1, ["p_mw"]),
    "asymmetric_sgen": (-1, ["p_a_mw", "p_b_mw", "p_c_mw"]),
    "storage": (1, ["p_mw"]),
}
SWITCH_BASE = 100.0  # MVA; a net's own base is mostly 1
RATED_TABLES = ("line", "trafo", "trafo3w")
DC_GRID = ("bus_dc", "line_dc", "load_dc", "source_dc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc")
UNMODELLED = ("controller", *DC_GRID, "tcsc", "svc", "ssc")
LOADS = ("load", "motor", "asymmetric_load")
AT_BUSES = (*LOADS, "asymmetric_sgen", "shunt", "impedance", "storage", "ward", "xward", "switch", "dcline")
BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
FUEL_COLUMNS = ("fuel", "genfuel", "carrier", "type")
NO_FUELS = ("", "none", "nan", "sync", "async", "async_doubly_fed", "wye", "delta", "current_source", "motor", "pq")


def read_net(original: Any, name: str, source: str) -> Case:
    """The case that a net describes. The net is left as it was."""
    net = copy.deepcopy(original)
    case = Case(name, source, [], [], [])
    try:
        refuse(_table_faults(net, source))
        costs = read_costs(net, source)
        sources = _add_units(case, net, costs)
        add_parts(case, net, costs)
        case.note_left_out("cost", [f"{table} {index}" for table, index in costs], "of things that are not dispatched")
        _note_simplifications(case, net)
        _add_network(case, net)
        place_buses(case, bus_points(net), degrees=False)
        stores = [store.values["storage_bus"] for store in case.parts["storage"]]
        drop_unsupplied(case, [unit.bus for unit in sources if unit.in_service] + stores)
        count_as_load(case)
    except InputError:
        raise
    except Exception as error:  # a damaged table makes pandas and pandapower raise all kinds
        raise InputError(f"{source}: pandapower cannot use this network: {error!r}") from error
    return case


def _table_faults(net: Any, source: str) -> Iterator[str]:
    for table in ("bus", *UNIT_TABLES, *RATED_TABLES, *AT_BUSES):
        rows = net[table]
        for index in rows.index[rows.index.duplicated()]:
            yield f"{source}, {table} {index}: this index is used twice"
        for column in BUS_COLUMNS:
            unknown = rows[column][~rows[column].isin(net.bus.index)].items() if column in rows else ()
            yield from (f"{source}, {table} {index}: there is no bus {bus}" for index, bus in unknown)
    for kind, table in {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}.items():
        lost = net.switch.element[(net.switch.et == kind) & ~net.switch.element.isin(net[table].index)]
        yield from (f"{source}, switch {index}: there is no {table} {element}" for index, element in lost.items())
    # pandapower would take 1 for whatever a tap table does not give.
    taps = net.get("trafo_characteristic_table", ())
    steps = set(zip(taps.id_characteristic, taps.step, strict=True)) if len(taps) else set()
    for table in ("trafo", "trafo3w"):
        rows = net[table]
        for index, row in rows[rows.tap_dependency_table.eq(True)].iterrows() if "tap_dependency_table" in rows else ():
            if (cell(row, "id_characteristic_table", None), cell(row, "tap_pos", None)) not in steps:
                yield f"{source}, {table} {index}: trafo_characteristic_table has no row for its tap_pos {row.tap_pos}"


def _text(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, int | float | np.number) else str(value).strip()


def _add_units(case: Case, net: Any, costs: Costs) -> list[Unit]:
    """Move the units from the net to the case. Returns those that can balance an island."""
    names, sources = [], []
    for table, usually_controllable in UNIT_TABLES.items():
        taken = []
        for index, row in net[table].iterrows():
            # For an ext_grid, `controllable` is about its voltage.
            controllable = table == "ext_grid" or cell(row, "controllable", usually_controllable)
            if not controllable and table == "sgen":
                continue
            name, cost = f"{table} {index}", costs.pop((table, index), None)
            values, place = _unit_values(table, row, controllable), f"{case.source}, {name}"
            serving = bool(row.in_service and net.bus.in_service[row.bus])
            unit = Unit(name, len(case.units) + 1, str(row.bus), serving, cost, values, place, fuel=_fuel(row))
            case.units.append(unit)
            names.append(_text(cell(row, "name", "")))
            taken.append(index)
            sources += [unit] if controllable or cell(row, "slack", False) else []
        net[table] = net[table].drop(taken)
    if all(names) and len(set(names)) == len(names):
        for unit, name in zip(case.units, names, strict=True):
            unit.name = name
    return sources


def _fuel(row: pd.Series) -> str:
    """pandapower has no column for it, but people add one, or write it as the `type`."""
    texts = (" ".join(text.split()) for name in FUEL_COLUMNS if isinstance(text := row.get(name), str))
    return next((text for text in texts if text.isprintable() and text.lower() not in NO_FUELS), "")


def _unit_values(table: str, row: pd.Series, controllable: bool) -> dict[str, float]:
    if not controllable:
        planned = cell(row, "p_mw", 0.0) * cell(row, "scaling", 1.0)
        return {"p_min": planned, "p_max": planned, "must_run": 1.0}
    limits = (("p_min", "min_p_mw"), ("p_max", "max_p_mw"))
    values = {ours: float(row[theirs]) for ours, theirs in limits if not pd.isna(row.get(theirs))}
    if len(values) < len(limits) and (table == "ext_grid" or cell(row, "slack", False)):
        values = {"p_min": -np.inf, "p_max": np.inf, "must_run": 1.0} | values
    return values | (UNHINDERED if table == "ext_grid" else {})


def _take_steady(net: Any) -> pd.Series:
    """Remove what is neither load nor dispatched from the net. Returns the MW that it draws, by bus."""
    drawn = np.zeros(len(net.bus))
    for table, (sign, columns) in STEADY_TABLES.items():
        rows = net[table][net[table].in_service.astype(bool)]
        if len(rows):
            power = rows[columns].astype(float).sum(axis=1, skipna=False) * rows.scaling.astype(float)
            np.add.at(drawn, net.bus.index.get_indexer(rows.bus), sign * power.to_numpy())
        net[table] = net[table].iloc[:0]
    return pd.Series(drawn, net.bus.index)


def _take_joints(case: Case, net: Any) -> list[Branch]:
    """Open the switches across which pandapower would merge buses. Returns a branch for each."""
    joints, between_buses = [], net.switch[net.switch.et == "b"]
    for index, row in between_buses.iterrows():
        name, ends = f"switch {index}", [int(row.bus), int(row.element)]
        if not (row.closed and net.bus.in_service[ends].all()):
            case.absent[name] = OUT_OF_SERVICE
        elif not cell(row, "z_ohm", 0.0) > 0:
            susceptance, place = SWITCH_BASE / SMALL_REACTANCE, f"{case.source}, {name}"
            joints.append(Branch(name, str(ends[0]), str(ends[1]), susceptance, 0.0, np.inf, place, is_joint=True))
            net.switch.loc[index, "closed"] = False
    return joints


def _note_simplifications(case: Case, net: Any) -> None:
    for table in UNMODELLED:
        if table in net and len(net[table]):
            serving = net[table].index[net[table].in_service.astype(bool)]
            case.note_left_out(table, list(map(str, serving)), "that the model lacks")
            net[table] = net[table].iloc[:0]
    for table, kind in (("sgen", "uncontrollable sgen"), ("storage", "uncontrollable storage unit")):
        if fixed := int(net[table].in_service.sum()):
            case.note(f"the p_mw of {counted(fixed, kind)} is part of the demand, the same in every period", "demand")
    if len(uneven := net.impedance.index[net.impedance.xft_pu != net.impedance.xtf_pu]):
        case.note(f"took xft_pu for both directions of the impedances {listing(uneven)}", *IMPEDANCES)
    for table in RATED_TABLES:
        percent = net[table].get("max_loading_percent", pd.Series(np.nan, net[table].index)).astype(float)
        if missing := int(percent.isna().sum()):
            case.note(f"assumed max_loading_percent = 100 for {counted(missing, table)}", "rating")
        net[table]["max_loading_percent"] = percent.fillna(100.0)


def _add_network(case: Case, net: Any) -> None:
    serving = net.bus.index[net.bus.in_service]
    case.note_left_out("bus", list(map(str, net.bus.index.difference(serving))), "out of service, with their load")
    if not len(serving):
        raise InputError(f"{case.source}: the network has no bus in service")
    # pandapower drops a lone bus and its load unless it is a slack, so every bus is made one.
    pandapower.create_ext_grid(net, serving[0])
    net.ext_grid = net.ext_grid.iloc[[0] * len(serving)].assign(bus=serving.to_numpy()).reset_index(drop=True)
    net.xward["vm_pu"] = 1.0
    steady, joints = _take_steady(net), _take_joints(case, net)
    ppc = to_ppc(
        net, init="flat", mode="pf", calculate_voltage_angles=True, check_connectivity=False, voltage_depend_loads=False
    )
    load = ppc["bus"][:, idx_bus.PD] + ppc["bus"][:, idx_bus.GS]
    buses: dict[int, Bus] = {}
    zones = net.bus.zone[serving]
    if zones.isna().any() and zones.notna().any():
        case.note(f"put {counted(int(zones.isna().sum()), 'bus')} with no zone into the area 'none'", "bus_area")
    for index, zone in zones.items():
        node = net._pd2ppc_lookups["bus"][index]
        area = _text(zone) if not pd.isna(zone) else "none" if zones.notna().any() else "1"
        buses[node] = Bus(str(index), area, load[node], f"{case.source}, bus {index}", steady[index])
    _add_branches(case, net, ppc, buses, load)
    case.branches += joints
    case.buses = list(buses.values())


def _branch_names(net: Any) -> list[str]:
    names = []
    for table, (first, last) in sorted(net._pd2ppc_lookups["branch"].items(), key=lambda item: item[1]):
        if table == "trafo3w":
            names += [f"trafo3w {index} {side}" for side in ("hv", "mv", "lv") for index in net.trafo3w.index]
        else:
            indexes = net.switch.index[net._impedance_bb_switches] if table == "switch" else net[table].index
            names += [f"{table} {index}" for index in indexes[: last - first]]
    return names


def _add_branches(case: Case, net: Any, ppc: dict[str, Any], buses: dict[int, Bus], load: np.ndarray) -> None:
    """pandapower adds nodes of its own: star points, which become buses, and the loose ends of open branches."""
    names = np.array(_branch_names(net), dtype=str)
    serving = ppc["internal"]["branch_is"]
    matrix = np.real(ppc["branch"])
    ends = matrix[:, [idx_brch.F_BUS, idx_brch.T_BUS]].astype(int)
    degree = Counter(ends.ravel().tolist())
    unused = names[~serving].tolist()
    for name, row, (start, end) in zip(names[serving].tolist(), matrix, ends, strict=True):
        place = f"{case.source}, {name}"
        if start == end or any(node not in buses and degree[node] == 1 and not load[node] for node in (start, end)):
            unused.append(name)
            continue
        for node, other in ((start, end), (end, start)):
            if node not in buses:
                beside = buses.get(other, next(iter(buses.values())))
                star = f"{name.rpartition(' ')[0]} star" if name.startswith("trafo3w") else ""
                buses[node] = Bus(star or f"{name} star", beside.area, load[node], place, follows=star and beside.name)
        reactance = row[idx_brch.BR_X] * (row[idx_brch.TAP] or 1.0)
        if reactance == 0:
            case.problems.append(f"{place}: the reactance is zero")
            continue
        rating = np.inf if name.startswith("switch") or not row[idx_brch.RATE_A] > 0 else row[idx_brch.RATE_A]
        susceptance, shift = ppc["baseMVA"] / reactance, np.radians(row[idx_brch.SHIFT])
        case.branches.append(Branch(name, buses[start].name, buses[end].name, susceptance, shift, rating, place))
    unused = [name for name in unused if not name.startswith("xward")]
    case.leave_out_branches(unused, "out of service, open or bypassed")
    case.drop_placeholder_ratings()
