"""The `--areas` table."""

from pathlib import Path

from dncuc.converters.case import Case
from dncuc.errors import counted, listing
from dncuc.study.table import read_table


def apply_areas(case: Case, path: Path) -> None:
    """Put each bus into the area that the table names."""
    table = read_table(path)
    table.expect(["bus", "area"])
    known = case.bus_positions()
    table.look_up("bus", {name: number for number, name in enumerate(known)})
    areas: dict[int, str] = {}
    for position, (bus, area) in enumerate(zip(table.columns["bus"], table.columns["area"], strict=True)):
        if not area:
            table.complain(position, "area", "the cell is empty")
        elif bus in known and areas.setdefault(known[bus], area) != area:
            table.complain(
                position, "area", f"bus {case.buses[known[bus]].name} is in area {areas[known[bus]]} already"
            )
    if missing := [bus.name for position, bus in enumerate(case.buses) if position not in areas]:
        table.problems.append(f"{path}: gives no area for {counted(len(missing), 'bus')}: {listing(missing)}")
    table.finish()
    for position, area in areas.items():
        case.buses[position].area = area
