"""Changes that a source implies: buses that are one, parallel circuits, and unsupplied buses."""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from dncuc.converters.case import SMALL_REACTANCE, Branch, Case
from dncuc.errors import InputError, counted, listing
from dncuc.study.grid import find_components
from dncuc.study.left_out import BYPASSED, MERGED
from dncuc.study.note import IMPEDANCES
from dncuc.study.schema import BUS_NAMES

MOST_CIRCUITS = 1000


def _components(case: Case, pairs: Iterable[tuple[str, str]]) -> dict[str, int]:
    """For each bus, the number of the component that these connections put it in."""
    known = {bus.name: position for position, bus in enumerate(case.buses)}
    start, end = np.array([(known[a], known[b]) for a, b in pairs], dtype=int).reshape(-1, 2).T
    component = find_components(len(case.buses), start, end)[1]
    return {name: int(component[position]) for name, position in known.items()}


def joined_buses(case: Case) -> dict[str, str]:
    """For each bus, the first of those that the joints make one with it."""
    component = _components(case, [(branch.from_bus, branch.to_bus) for branch in case.branches if branch.is_joint])
    first = {number: name for name, number in reversed(component.items())}
    return {name: first[number] for name, number in component.items()}


def circuit_names(branch: Branch) -> list[str]:
    """One for each of its parallel circuits, or its own."""
    if branch.circuits > MOST_CIRCUITS:
        raise InputError(f"{branch.place}: has {branch.circuits:g} parallel circuits; the limit is {MOST_CIRCUITS}")
    count = math.ceil(branch.circuits)
    return [f"{branch.name} #{number + 1}" for number in range(count)] if count > 1 else [branch.name]


def settle_network(case: Case) -> None:
    """Give the case a branch for each joint and circuit that an outage or interface names, and merge the others."""
    named = {branch for _, branch in case.outages} | {b for part in case.parts["interface"] for b in part.weights}
    _part_circuits(case, named)
    needed = [
        branch
        for branch in case.branches
        if branch.is_joint and (branch.name in named or (case.outages and branch.emergency_rating))
    ]
    for branch in needed:
        branch.is_joint = False
    if needed:
        case.note(
            f"assumed a reactance of {SMALL_REACTANCE:g} per unit for {counted(len(needed), 'branch')} with none, for"
            f" the contingencies or interfaces: {listing(branch.name for branch in needed)}",
            *IMPEDANCES,
        )
    if joints := [branch for branch in case.branches if branch.is_joint]:
        _merge_buses(case, [branch.name for branch in joints])
        _merge_branches(case)
    if limited := [branch.name for branch in joints if branch.emergency_rating]:
        case.note(f"the emergency rating of branch {listing(limited)}, with no reactance, is not modelled")


def _part_circuits(case: Case, named: Collection[str]) -> None:
    """Each circuit takes its share of the susceptance and the ratings. A fraction of a circuit is the last."""
    branches, parted = [], {}
    for branch in case.branches:
        names = circuit_names(branch)
        if len(names) == 1 or not any(name in named for name in names):
            case.absent |= {name: MERGED for name in names if name != branch.name}
            branches.append(branch)
            continue
        parted[branch.name] = names
        for number, name in enumerate(names):
            share = min(branch.circuits - number, 1) / branch.circuits
            circuit = replace(branch, name=name, circuits=1.0)
            circuit.susceptance *= share
            circuit.rate(*(rating * share for rating in branch.ratings()))
            branches.append(circuit)
    if not parted:
        return
    case.branches = branches
    case.outages = list(dict.fromkeys((c, name) for c, branch in case.outages for name in parted.get(branch, [branch])))
    for part in case.parts["interface"]:
        weights: dict[str, float] = {}
        for member, weight in part.weights.items():
            weights |= {name: weights.get(name, 0.0) + weight for name in parted.get(member, [member])}
        part.weights = weights
    case.note(f"each circuit is a branch of its own, for {counted(len(parted), 'branch')}: {listing(parted)}")


def _merge_buses(case: Case, joints: list[str]) -> None:
    """Make the ends of each joint one bus, the first of them, which takes their load, units and parts."""
    case.merged = {name: kept for name, kept in joined_buses(case).items() if name != kept}
    buses, moved = {bus.name: bus for bus in case.buses}, []
    for name, into in case.merged.items():
        bus, kept = buses[name], buses[into]
        for amount in ("load", "steady", "dispatchable", "stated_load"):
            setattr(kept, amount, getattr(kept, amount) + getattr(bus, amount))
        moved += [name] if bus.area != kept.area else []
    case.buses = [bus for bus in case.buses if bus.name not in case.merged]
    if case.demand is not None:
        power, positions = np.zeros((len(case.buses), len(case.demand.time))), case.bus_positions()
        np.add.at(power, [positions[name] for name in buses], case.demand.power)
        case.demand = replace(case.demand, power=power)
    for unit in case.units:
        if unit.bus in case.merged:
            unit.stated_bus, unit.bus = unit.bus, case.merged[unit.bus]
    for part in (part for parts in case.parts.values() for part in parts):
        part.values |= {name: case.merged.get(bus, bus) for name, bus in part.values.items() if name in BUS_NAMES}
    merges = listing(f"{name} into {kept}" for name, kept in case.merged.items())
    case.note(f"merged buses across the branches without reactance ({listing(joints)}): {merges}", *IMPEDANCES)
    if moved:
        case.note(f"merging changed the area of {counted(len(moved), 'bus')}: {listing(moved)}", "bus_area")


def _merge_branches(case: Case) -> None:
    """Leave out the joints, and the branches that they bypass."""
    gone = {}
    for branch in case.branches:
        start, end = (case.merged.get(name, name) for name in (branch.from_bus, branch.to_bus))
        if branch.is_joint or (start == end and branch.from_bus != branch.to_bus and not branch.phase_shift):
            gone[branch.name] = MERGED if branch.is_joint else BYPASSED
        branch.from_bus, branch.to_bus = start, end
    case.note_left_out("branch", [name for name, reason in gone.items() if reason == BYPASSED], "as bypassed")
    case.absent |= gone
    case.branches = [branch for branch in case.branches if branch.name not in gone]


def drop_unsupplied(case: Case, sources: Collection[str]) -> None:
    """Leave out what stands at the buses with no path to any of these. The buses themselves stay."""
    pairs = [(branch.from_bus, branch.to_bus) for branch in case.branches]
    component = _components(
        case, pairs + [(link.values["link_from"], link.values["link_to"]) for link in case.parts["link"]]
    )
    live = {component[bus] for bus in sources}
    if not live:
        return
    dead = {name for name, number in component.items() if number not in live}
    emptied = [bus for bus in case.buses if bus.name in dead and (bus.load or bus.steady)]
    if emptied:
        case.note(
            f"left out the net load of {sum(bus.load + bus.steady for bus in emptied):.6g} MW at"
            f" {counted(len(emptied), 'bus')} that nothing can supply: {listing(bus.name for bus in emptied)}"
        )
    for bus in emptied:
        bus.load = bus.steady = 0.0
    lost = [unit.name for unit in case.units if unit.in_service and unit.bus in dead]
    for unit in case.units:
        unit.in_service &= unit.bus not in dead
    for kind, parts in case.parts.items():
        cut_off = [any(part.values.get(name) in dead for name in BUS_NAMES) for part in parts]
        lost += [part.name for part, gone in zip(parts, cut_off, strict=True) if gone]
        case.parts[kind] = [part for part, gone in zip(parts, cut_off, strict=True) if not gone]
    case.note_left_out("element", lost, "at buses that nothing can supply")
