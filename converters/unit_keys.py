"""Which of a case's units each row of a units table is about."""

from collections import defaultdict

from dncuc.converters.case import Case
from dncuc.errors import InputError, counted, listing
from dncuc.io.tables.headings import UNNAMED
from dncuc.io.tables.numerals import spelling
from dncuc.io.tables.table import Table
from dncuc.study.names import Names, folded

NOBODY = -1


class Fleet:
    """A case's units by name, by row and by bus."""

    def __init__(self, case: Case) -> None:
        self.units = case.units
        self.by_name = {unit.name: position for position, unit in enumerate(case.units)}
        self.by_label = {str(unit.row): position for position, unit in enumerate(case.units) if unit.row} | self.by_name
        self.names, self.labels = Names(self.by_name), Names(self.by_label)
        self.kept = {bus.name: bus.name for bus in case.buses} | {u.bus: u.bus for u in case.units} | case.merged
        self.buses = Names(self.kept)
        self.at: dict[str, list[int]] = defaultdict(list)
        for position, unit in enumerate(case.units):
            self.at[self.kept[unit.bus]].append(position)

    def labelled(self, cell: str) -> int:
        """The unit with this name or row."""
        return self.by_label.get(self.labels.proper(cell), NOBODY)

    def with_id(self, bus: str, cell: str) -> int:
        """The unit that is named `BUS_ID`. PSS/E pads an id with blanks, and quotes it."""
        name = f"{self.buses.proper(bus)}_{folded(cell.strip(chr(39) + chr(34)).replace(' ', ''))}"
        return self.by_name.get(self.names.proper(name), NOBODY)

    def at_bus(self, bus: str) -> list[int] | None:
        """The units at a bus; None if the case has no such bus."""
        name = self.buses.proper(bus)
        return self.at[self.kept[name]] if name in self.kept else None


def find_units(case: Case, table: Table) -> list[int]:
    """The position of each row's unit, or `NOBODY`. Faults of rows are noted in the table."""
    fleet = Fleet(case)
    if (key := _key(fleet, table)) is None:
        table.complain_of_header("the column 'unit' is missing; or give 'bus' and 'id'")
        raise InputError(*table.problems)
    table.ignore(*(name for name in ("unit", "name", "id", UNNAMED) if name != key))
    uncommitted = {part.name for kind in ("renewable", "storage") for part in case.parts[kind]}
    parts = Names(uncommitted)
    owners, skipped = [], []
    first_rows: dict[int, int] = {}
    buses = table.cells("bus")
    for row, (cell, bus) in enumerate(zip(table.columns[key], buses, strict=True)):
        owner, cause = _at_bus(fleet, bus) if key == "bus" else _named(fleet, cell, bus, key == "id")
        if owner == NOBODY and key != "bus" and parts.proper(cell) in uncommitted:
            skipped.append(cell)
        elif cause:
            table.complain(row, key if owner == NOBODY else "bus", cause)
        elif (first := first_rows.setdefault(owner, row)) != row:
            table.complain(row, key, f"unit {case.units[owner].name} is in row {table.rows[first]} already")
        owners.append(NOBODY if cause else owner)
    unknown = dict.fromkeys(bus for bus in buses if bus and fleet.at_bus(bus) is None)
    if unknown.keys() == set(buses) - {""}:
        table.ignore("bus")
    elif unknown and key not in ("bus", "id"):
        table.note(f"{table.origin}: ignored {counted(len(unknown), 'bus')} that the case lacks: {listing(unknown)}")
    if skipped:
        count = counted(len(skipped), "row")
        table.note(f"{table.origin}: ignored {count} about what has no commitment: {listing(skipped)}")
    return owners


def _key(fleet: Fleet, table: Table) -> str | None:
    """The first column that names a unit in any row, or else the first that should."""
    keys = [name for name in ("unit", "id", "name", UNNAMED) if name in table.columns]
    if UNNAMED in keys and any(map(spelling, table.columns[UNNAMED])):
        keys.remove(UNNAMED)  # an index may count from 0 or from 1
    for key in keys:
        rows = list(zip(table.cells("bus"), table.columns[key], strict=True))
        if any(fleet.with_id(bus, cell) != NOBODY for bus, cell in rows):
            return key
        # An id of 1 may be the first unit of the case, or of its bus or plant. A name leaves no such doubt.
        yields = key == "id" and any(fleet.labelled(cell) != NOBODY for cell in table.columns.get("name", ()))
        if not yields and any(fleet.labelled(cell) != NOBODY for _, cell in rows):
            return key
    if "bus" in table.columns and "unit" not in keys:
        return "id" if "id" in keys else "bus"
    return next(iter(keys), None)


def _at_bus(fleet: Fleet, bus: str) -> tuple[int, str]:
    if (there := fleet.at_bus(bus)) is None:
        return NOBODY, f"there is no bus {bus!r}{fleet.buses.hint(bus)}"
    stated = fleet.buses.proper(bus)
    there = [k for k in there if (fleet.units[k].stated_bus or fleet.units[k].bus) == stated] or there
    if not there:
        return NOBODY, f"bus {bus} has no unit"
    if len(there) > 1:
        names = listing(fleet.units[position].name for position in there)
        return NOBODY, f"bus {bus} has the units {names}; name one in a column 'unit'"
    return there[0], ""


def _named(fleet: Fleet, cell: str, bus: str, is_id: bool) -> tuple[int, str]:
    there, owner = fleet.at_bus(bus), fleet.labelled(cell)
    if (by_id := fleet.with_id(bus, cell)) != NOBODY:
        if (twin := f"{(name := fleet.units[by_id].name)} #2") in fleet.by_name:
            return NOBODY, f"several units have this bus and id; name them {name}, {twin} and so on in a column 'unit'"
        return by_id, ""
    with_ids = any(fleet.units[k].name.startswith(f"{fleet.buses.proper(bus)}_") for k in there or ())
    if is_id and bus and not (owner in (there or ()) and not (with_ids and cell.isdigit())):
        if with_ids:
            names = listing(fleet.units[position].name for position in there or ())
            return NOBODY, f"bus {bus} has no unit with the id {cell!r}, only {names}"
        return _at_bus(fleet, bus)
    if owner == NOBODY:
        return NOBODY, f"there is no unit {cell!r}{fleet.labels.hint(cell)}"
    if there is not None and owner not in there:
        unit = fleet.units[owner]
        return owner, f"the case has unit {unit.name} at bus {unit.stated_bus or unit.bus}, not {bus}"
    return owner, ""
