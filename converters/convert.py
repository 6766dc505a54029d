"""From any source to a study."""

import datetime
import logging
import os
from numbers import Integral
from pathlib import Path
from typing import Any

from xarray import Dataset

from dncuc.converters.areas import apply_areas
from dncuc.converters.assembly import assemble
from dncuc.converters.case import Demand
from dncuc.converters.load import Span, own_load, shaped_demand, table_demand
from dncuc.converters.sources import read_source
from dncuc.converters.unit_table import apply_units
from dncuc.errors import InputError
from dncuc.study.clock import timestamp
from dncuc.study.folder import MARKER, read_folder
from dncuc.study.storage import is_netcdf_name, open_netcdf
from dncuc.study.validation import study_in

log = logging.getLogger(__name__)
MOST_HOURS = 100_000


def convert(
    source: Any,
    *,
    units: str | os.PathLike[str] | None = None,
    load: str | os.PathLike[str] | None = None,
    areas: str | os.PathLike[str] | None = None,
    start: str | datetime.date | None = None,
    hours: int | None = None,
    snapshot: bool = False,
) -> Dataset:
    """Make a study. What had to be assumed is logged, and kept in the attribute `assumptions`.

    Args:
        source: a case file, a recipe, a built-in study's name, `pypower:NAME`, `pandapower:NAME`, a pandapower net or
            a PYPOWER dict. A saved study or result, or a Dataset, gives its study as it is.
        units: a CSV table of unit data, laid over the case's.
        load: a CSV table of load over time. Without it, a daily shape peaks at the case's load.
        areas: a CSV table `bus,area`. Without it, the case's own labels hold.
        start: the time of the first period.
        hours: the length of the horizon: by default the load table's, or 24.
        snapshot: make one hour at the case's own load with every unit on: a DC optimal power flow.

    Raises:
        InputError: listing the problems, each with its file, place and cause.
    """
    source = Path(source) if isinstance(source, os.PathLike) else source
    if (study := _existing_study(source)) is not None:
        if snapshot or any(option is not None for option in (units, load, areas, start, hours)):
            origin = "the Dataset" if isinstance(source, Dataset) else source
            raise InputError(f"{origin}: is a study already; edit its tables, or convert its source again")
        return study
    span = _span(start, hours)
    if snapshot and (load is not None or hours not in (None, 1)):
        raise InputError("a snapshot is one hour at the case's own load, so it takes neither --load nor --hours")
    if areas is not None and str(areas).isdigit() and not Path(str(areas)).exists():
        raise InputError(f"--areas {areas}: this release cannot partition a case; give a table bus,area")
    case = read_source(source, None if snapshot or load is not None else span)
    if areas is not None:
        apply_areas(case, Path(areas))
    if units is not None:
        apply_units(case, Path(units))
    if snapshot:
        demand = Demand(span.hourly()[:1], 1.0, own_load(case)[:, None])
    elif load is not None:
        demand = table_demand(case, Path(load), span)
    else:
        demand = case.demand or shaped_demand(case, span.hourly())
    study = assemble(case, demand, snapshot)
    for note in case.notes:
        log.warning("%s", note)
    return study


def _existing_study(source: Any) -> Dataset | None:
    if isinstance(source, Dataset):
        return study_in(source, "the Dataset")
    if not isinstance(source, str | Path):
        return None
    if is_netcdf_name(Path(source)):
        return study_in(open_netcdf(Path(source)), str(source))
    return read_folder(Path(source)) if (Path(source) / MARKER).is_file() else None


def _span(start: object, hours: object) -> Span:
    if hours is not None and not (isinstance(hours, Integral) and 1 <= int(hours) <= MOST_HOURS):
        raise InputError(f"--hours {hours}: must be a whole number from 1 to {MOST_HOURS}")
    try:
        return Span(None if start is None else timestamp(str(start)), None if hours is None else int(hours))
    except ValueError as error:
        raise InputError(f"--start {start}: is not a date like 2030-01-31 or 2030-01-31T06:00") from error
