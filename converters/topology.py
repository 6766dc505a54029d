"""Changes to a case's network that its source implies: buses that are one, and buses that nothing supplies."""

from collections.abc import Collection, Iterable

import numpy as np

from dncuc.converters.case import Case
from dncuc.errors import counted, listing
from dncuc.study.grid import find_components
from dncuc.study.schema import BUS_NAMES


def _components(case: Case, pairs: Iterable[tuple[str, str]]) -> dict[str, int]:
    """For each bus, the number of the component that these connections put it in."""
    known = {bus.name: position for position, bus in enumerate(case.buses)}
    start, end = np.array([(known[a], known[b]) for a, b in pairs], dtype=int).reshape(-1, 2).T
    component = find_components(len(case.buses), start, end)[1]
    return {name: int(component[position]) for name, position in known.items()}


def move_to_merged(case: Case) -> None:
    """Put the units and parts of each merged bus at the bus that stands for it."""
    for unit in case.units:
        unit.bus = case.merged.get(unit.bus, unit.bus)
    for part in (part for parts in case.parts.values() for part in parts):
        part.values |= {name: case.merged.get(bus, bus) for name, bus in part.values.items() if name in BUS_NAMES}


def join_buses(case: Case, joints: dict[str, tuple[str, str]]) -> None:
    """Make the ends of each of these branches without reactance one bus: the first of them."""
    if not joints:
        return
    component = _components(case, joints.values())
    first = {component[bus.name]: bus for bus in reversed(case.buses)}
    moved = []
    for bus in case.buses:
        if (kept := first[component[bus.name]]).name != bus.name:
            case.merged[bus.name] = kept.name
            kept.load += bus.load
            moved += [bus.name] if bus.area != kept.area else []
    case.buses = [bus for bus in case.buses if bus.name not in case.merged]
    merges = listing(f"{name} into {kept}" for name, kept in case.merged.items())
    case.notes.append(f"merged buses across the branches without reactance ({listing(joints)}): {merges}")
    if moved:
        case.notes.append(f"merging changed the area of {counted(len(moved), 'bus')}: {listing(moved)}")
    move_to_merged(case)
    bypassed = set()
    for branch in case.branches:
        start, end = (case.merged.get(name, name) for name in (branch.from_bus, branch.to_bus))
        if start == end and branch.from_bus != branch.to_bus and not branch.phase_shift:
            bypassed.add(branch.name)
        branch.from_bus, branch.to_bus = start, end
    case.absent += joints
    case.joints += joints
    case.leave_out_branches([branch.name for branch in case.branches if branch.name in bypassed], "as bypassed")
    case.branches = [branch for branch in case.branches if branch.name not in bypassed]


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
        case.notes.append(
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
