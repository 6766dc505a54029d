"""From any source to a study."""

import datetime
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.converters.assembly import assemble
from dncuc.converters.case import Case
from dncuc.converters.coordinates import with_coordinates
from dncuc.converters.formats.pypsa.netcdf import is_pypsa_netcdf
from dncuc.converters.horizon import loaded_demand, snapshot_demand, span_demand
from dncuc.converters.hourly.changes import Changes
from dncuc.converters.load import Span
from dncuc.converters.owner import own_ties, owners_file
from dncuc.converters.partition.areas import apply_areas
from dncuc.converters.parts import free_reserves_from_areas
from dncuc.converters.security import apply_security, secured
from dncuc.converters.sources import read_source
from dncuc.converters.topology import settle_network
from dncuc.converters.unit_table import apply_units
from dncuc.errors import InputError, listing, refuse
from dncuc.io.files import is_netcdf_name, open_netcdf
from dncuc.io.folder import read_folder
from dncuc.io.layout import MARKER
from dncuc.io.tables.clock import timestamp
from dncuc.io.tables.frames import TableSource, located
from dncuc.io.workbook import is_workbook_name, read_workbook
from dncuc.options import flag
from dncuc.study.note import OF_PART, still_true
from dncuc.study.schema import COORDINATES, FIELDS
from dncuc.study.slices import with_slice_noted
from dncuc.study.unknown_variables import warn_of_unknown_variables
from dncuc.study.validation import LARGEST, study_in

log = logging.getLogger(__name__)
MOST_HOURS = 100_000


@contextmanager
def _within_memory() -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        raise InputError(
            "the input is within the limits on size, but does not fit into this machine's memory"
        ) from error


@_within_memory()
@np.errstate(all="ignore")  # what overflows is not finite, and validation says where
def convert(
    source: Any,
    *,
    units: TableSource | None = None,
    load: TableSource | None = None,
    areas: int | TableSource | None = None,
    start: str | datetime.date | None = None,
    hours: int | None = None,
    snapshot: bool = False,
    shed_price: float | None = None,
    overload_price: float | None = None,
    contingencies: TableSource | None = None,
    interfaces: TableSource | None = None,
    series: TableSource | None = None,
    outages: TableSource | None = None,
    budgets: TableSource | None = None,
    interchange: TableSource | None = None,
    emission_price: float | None = None,
    reserve_shortfall_price: float | None = None,
    area: str | None = None,
    ties: TableSource | None = None,
    coordinates: TableSource | None = None,
) -> Dataset:
    """Make a study. What had to be assumed is logged, and kept in the attribute `assumptions`.

    A table is a CSV file, an `.xlsx` workbook or a pandas DataFrame.

    Args:
        source: a case file or folder, a recipe, a built-in study's name, `pypower:NAME`, `pandapower:NAME`,
            a PyPSA network, a pandapower net or a PYPOWER dict. A saved study or result, or a Dataset, gives its
            study as it is.
        units: a table of unit data, laid over the case's.
        load: a table of load over time. Without it, the case's own series or a daily shape.
        areas: a number of areas to make, or a table `bus,area`. Without it, the case's own labels hold.
        start: the time of the first period.
        hours: the length of the horizon: by default that of the load table or the case's series, or 24.
        snapshot: make one hour at the case's own load with every unit on: a DC optimal power flow.
        shed_price: the price per MWh at which load may be shed; inf forbids it. It applies to a saved study too.
        overload_price: the price per MWh at which any branch or interface may exceed its limit; inf makes every limit
            hard. It applies to a saved study too.
        contingencies: `all` for each single branch, `none`, a table `contingency,branch` or a MATPOWER change table.
            They replace those of the case or saved study.
        interfaces: a table `interface,branch,weight,min,max`, which replaces those of the case or saved study.
        series: a table of `time` and columns like `p_max:UNIT`, `rating:BRANCH` or `fuel_price:FUEL`. It applies to
            a saved study too, as do the next five.
        outages: a table `element,first,last`, and perhaps `mw`, of forced outages and derates.
        budgets: a table `budget,quantity,of,max`, and perhaps `min`, `per` and `price`, of limits on CO2, energy or
            fuel.
        interchange: a table `from,to`, and any of `hurdle`, `wheeling`, `max` and `schedule`, with a row for each
            direction of trade between two neighbours. It replaces that of a saved study.
        emission_price: the price per tonne of CO2, which is part of the cost.
        reserve_shortfall_price: the price per MWh at which any reserve may fall short; inf forbids that.
        area: with `ties`, make the file of this area's owner, for `dncuc serve`, from its own case or study.
        ties: the table `from,to,reactance,rating` that all owners agreed on, with ends written `area:bus`.
        coordinates: a table of `bus`, and `longitude,latitude` or `x,y`, for the map. It replaces those of the case
            or saved study.

    Raises:
        InputError: listing the problems, each with its file, place and cause.
    """
    source = Path(source) if isinstance(source, os.PathLike) else source
    given = {"shed_price": shed_price, "overload_price": overload_price}
    prices = {name: _price(name, price) for name, price in given.items() if price is not None}
    changes = Changes(
        series,
        outages,
        budgets,
        None if emission_price is None else _price("emission_price", emission_price),
        None if reserve_shortfall_price is None else _price("reserve_shortfall_price", reserve_shortfall_price),
        interchange,
    )
    if (area is None) != (ties is None):
        raise InputError("--area and --ties: each needs the other")
    if area is not None and areas is not None:
        raise InputError("--areas: an owner's case is one area, which --area names")
    if is_saved_study(source):
        study = with_coordinates(_saved_study(source), coordinates)
        if snapshot or any(option is not None for option in (units, load, areas, start, hours)):
            origin = "the Dataset" if isinstance(source, Dataset) else source
            raise InputError(f"{origin}: is a study already; edit its tables, or convert its source again")
        if area is not None and ties is not None:
            return owners_file(_with_prices(study, prices), area, ties, None, {}, contingencies, interfaces, changes)
        if contingencies is not None or interfaces is not None:
            return changes.applied(_with_prices(secured(study, contingencies, interfaces), prices))
        return changes.applied(_with_prices(study, prices) if prices else study)
    span = _span(start, hours)
    if snapshot and (load is not None or hours not in (None, 1)):
        raise InputError("a snapshot is one hour at the case's own load, so it takes neither --load nor --hours")
    case = read_source(source, None if snapshot or load is not None else span)
    case.notes = still_true(case.notes, [*prices, *(() if coordinates is None else COORDINATES)])
    case.shed_price = prices.get("shed_price", case.shed_price)
    for branch in case.branches:
        branch.overload_price = prices.get("overload_price", branch.overload_price)
    try:
        if area is not None and ties is not None:
            apply_security(case, contingencies, None, own_ties(area, ties))
        else:
            apply_security(case, contingencies, interfaces)
        settle_network(case)
        request = case.outages, case.unchecked
        if area is not None:  # whether an owner's outage splits the network depends on the ties
            case.outages, case.unchecked = [], []
        for interface in case.parts["interface"] if "overload_price" in prices else ():
            interface.values["interface_overload_price"] = prices["overload_price"]
        if areas is not None:
            _change_areas(case, areas)
        if units is not None:
            apply_units(case, located(units, "units"))
        if snapshot:
            demand = snapshot_demand(case, span)
        else:
            demand = span_demand(case, span) if load is None else loaded_demand(case, located(load, "load"), span)
        study = with_coordinates(assemble(case, demand, snapshot), coordinates, case.merged)
    except InputError as error:
        raise InputError(*case.problems, *error.problems) from error
    refuse(case.problems)
    for note in case.notes:
        log.warning("%s", note)
    if area is not None and ties is not None:
        return owners_file(study, area, ties, request, case.merged, None, interfaces, changes)
    return changes.applied(study)


def _change_areas(case: Case, areas: int | TableSource) -> None:
    if freed := free_reserves_from_areas(case):
        text = f"the reserves {listing(freed)} stay with the units of the areas that they were stated for"
        case.note(text, *OF_PART["reserve"], "bus_area")
    apply_areas(case, areas)


def _price(name: str, price: object) -> float:
    by_mass = name == "emission_price"
    if isinstance(price, bool) or not isinstance(price, Real) or not float(price) >= 0:
        raise InputError(f"{flag(name)} {price}: must be a price per {'tonne' if by_mass else 'MWh'}, 0 or more")
    if float(price) >= LARGEST and (by_mass or float(price) < float("inf")):
        raise InputError(f"{flag(name)} {price}: must be below {LARGEST:g}")
    return float(price)


def _with_prices(study: Dataset, prices: dict[str, float]) -> Dataset:
    if "overload_price" in prices and "interface" in study.sizes:
        prices = prices | {"interface_overload_price": prices["overload_price"]}
    variables = {name: FIELDS[name].of([price] * study.sizes[FIELDS[name].dims[0]]) for name, price in prices.items()}
    return study_in(study.assign(variables), "the study")


def is_saved_study(source: Any) -> bool:
    """Whether a source is a study or a result already, and not a case."""
    if not isinstance(source, str | os.PathLike):
        return isinstance(source, Dataset)
    path = Path(source)
    return (is_netcdf_name(path) and not is_pypsa_netcdf(path)) or is_workbook_name(path) or (path / MARKER).is_file()


def _saved_study(source: Dataset | str | Path) -> Dataset:
    if isinstance(source, Dataset):
        return _study_in(source, "the Dataset")
    if is_netcdf_name(path := Path(source)):
        return _study_in(open_netcdf(path), str(source))
    return read_workbook(path) if is_workbook_name(path) else read_folder(path)


def _study_in(dataset: Dataset, origin: str) -> Dataset:
    study = study_in(dataset, origin)
    warn_of_unknown_variables(dataset, origin)
    return with_slice_noted(study, dataset, origin)


def _span(start: object, hours: object) -> Span:
    if hours is not None and not (isinstance(hours, Integral) and 1 <= int(hours) <= MOST_HOURS):
        raise InputError(f"--hours {hours}: must be a whole number from 1 to {MOST_HOURS}")
    try:
        return Span(None if start is None else timestamp(str(start)), None if hours is None else int(hours))
    except ValueError as error:
        raise InputError(f"--start {start}: is not a date like 2030-01-31 or 2030-01-31T06:00") from error
