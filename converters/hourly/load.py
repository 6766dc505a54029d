"""A table in the form of `--load`, laid over a study's demand."""

from pathlib import Path
from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.converters.hourly.draft import Draft
from dncuc.converters.hourly.periods import rows_by_period
from dncuc.converters.load import KINDS, LOAD_HEADINGS, check_load, load_columns, load_groups
from dncuc.converters.sources import read_source
from dncuc.converters.topology import settle_network
from dncuc.errors import InputError, counted, listing
from dncuc.io.tables.frames import Frame
from dncuc.io.tables.table import Table, read_table
from dncuc.io.tables.time_columns import TIME_COLUMNS
from dncuc.study.note import Note


def apply_load(draft: Draft, path: Path | Frame) -> None:
    """An empty cell changes nothing, and neither does a period with no row or a bus with no column."""
    lay_load(draft, read_table(path, ["time"], [*TIME_COLUMNS, *KINDS], draft.notes, LOAD_HEADINGS))


def lay_load(draft: Draft, table: Table) -> None:
    """The same, for a table that is read already. A sum is spread as the study's demand is in that period."""
    demand, buses = draft.values["demand"], draft.values["bus"].tolist()
    groups = load_groups(draft.values["bus_area"].tolist(), {name: k for k, name in enumerate(buses)})
    names = load_columns(table, groups)
    numbers = {name: table.numbers(name, optional=True, shares=name == "factor") for name in names}
    check_load(table, numbers, demand.sum(axis=0).max())
    try:
        rows, hours = rows_by_period(draft.study, table)
    except InputError as error:
        raise InputError(*error.problems, *table.problems) from None
    table.note_ignored()
    table.finish()
    rows, covered = draft.changeable(table, rows, numbers.values()), np.zeros(len(buses), dtype=bool)
    for name, column in numbers.items():
        own, relative_to = np.array(groups[name]), table.measures[name].of if name in table.measures else ""
        periods = np.flatnonzero((rows >= 0) & ~np.isnan(column[rows]))
        values = column[rows[periods]] / (hours if relative_to == "energy" else 1)
        if name == "factor" or relative_to == "share":
            load, steady = _case_load(draft, table, name)
            demand[np.ix_(own, periods)] = np.outer(load, values) + steady[:, None]
        elif (shares := _shares(demand[own])) is not None:
            demand[np.ix_(own, periods)] = shares[:, periods] * values
        elif values.any():
            cause = "the study has no load there to spread it by; use bus: columns"
            table.problems.append(f"{table.origin}, column {name}: {cause}")
        places = {period: table.place(rows[period], name) for period in periods.tolist()}
        for bus in own.tolist() if places else ():
            draft.mark("demand", bus, places)
            covered[bus] = True
    table.finish()
    if not covered.any():
        table.note(f"{table.origin}: has no load in the horizon, so it changes none")
    elif rest := draft.values["bus"][~covered & demand.any(axis=1)].tolist():
        kept = f"{counted(len(rest), 'bus')}, whose load stays as it was"
        table.note(Note(f"{table.path.name} sets the load but for {kept}: {listing(rest)}", "demand"))
    else:
        table.note(Note(f"{table.path.name} sets the load", "demand"))


def _shares(demand: Floats) -> Floats | None:
    """By bus and period. Where the buses draw nothing in all, they share as they do over the horizon."""
    if len(demand) == 1:
        return np.ones_like(demand)
    if abs(demand.sum()) <= 1e-9:
        return None
    spread = np.where(np.abs(demand.sum(axis=0)) > 1e-9, demand, demand.sum(axis=1, keepdims=True))
    return np.asarray(spread / spread.sum(axis=0))


def _case_load(draft: Draft, table: Table, column: str) -> tuple[Floats, Floats]:
    """What a factor multiplies, and what is drawn besides. A study does not hold them, so its case is read again."""
    start = f"{table.origin}, column {column}: multiplies the load of the study's case"
    advice = "give the load in MW, as total, area:NAME or bus:NAME"
    source = draft.study.attrs["source"] if draft.source is None else draft.source
    if isinstance(source, str) and not source:
        raise InputError(f"{start}, and the study names none; {advice}")
    try:
        case = read_source(source, None)
        settle_network(case)
    except InputError as error:
        raise InputError(f"{start}, which cannot be read ({error.problems[0]}); {advice}") from error
    buses = {bus.name: bus for bus in case.buses}
    if buses.keys() != set(draft.values["bus"].tolist()) or any(bus.dispatchable for bus in case.buses):
        raise InputError(f"{start}, but {case.source} has other buses, or dispatchable loads; {advice}")
    load, steady = np.array([(buses[name].load, buses[name].steady) for name in draft.values["bus"].tolist()]).T
    table.note(f"{table.origin}: its factors multiply the {load.sum():g} MW of {case.source}, as in --load")
    return load, steady


def case_behind(study: Dataset, saved: Any) -> str:
    """The source that a study names. A relative path may also start from the folder of the file that was `saved`."""
    source = str(study.attrs["source"])
    if source and isinstance(saved, str | Path) and not Path(source).exists():
        beside = Path(saved).parent / source
        return str(beside) if beside.exists() else source
    return source
