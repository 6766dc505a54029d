"""RTS-GMLC's real-time series, as a table of what happened in a study's periods."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from xarray import Dataset

from dncuc.arrays import Floats, by_period
from dncuc.converters.formats.rts_gmlc.generators import FUEL, head_stores
from dncuc.converters.formats.rts_gmlc.tables import Folder, Key, Series, optional
from dncuc.converters.hourly.resampling import mean, overlaps
from dncuc.errors import InputError, listing
from dncuc.io.tables.clock import HOUR
from dncuc.study.schema import with_extras

OF_GENERATORS = {
    "pmin mw": {"unit": "p_min", "renewable": "renewable_min"},
    "pmax mw": {"unit": "p_max", "renewable": "renewable_max"},
    FUEL: {"unit": "fuel_price"},
    "natural_inflow": {"storage": "storage_inflow"},
}
Columns = dict[tuple[str, str], Floats]  # by variable and element
MOST_NAMED = 20


def real_time_table(path: Path, study: Dataset, notes: list[str]) -> pd.DataFrame:
    """The series that the `SourceData` folder has files for, averaged over each of a dated study's periods."""
    folder, study, hours = Folder(path, []), with_extras(study), study.attrs["period_hours"]
    ends = study.time.values[0], study.time.values[-1] + np.timedelta64(round(hours * 3600) - 1, "s")
    days = np.arange(ends[0].astype("M8[D]"), ends[1].astype("M8[D]") + 1)
    real, ahead = Series(folder, "REAL_TIME", days), Series(folder, "DAY_AHEAD", days)
    absent = {key: name for key in real.rows if (name := real.absent_file(key))}
    keys = [key for key in real.rows if key not in absent]
    files = listing(sorted(set(absent.values())), MOST_NAMED)
    if not keys:
        raise InputError(f"{real.pointers.origin}: " + (f"has none of {files}" if absent else "has no REAL_TIME row"))
    columns = _columns(folder, real, keys, study)
    if not columns:
        raise InputError(f"{real.pointers.origin}: none of its REAL_TIME series is of anything in the study")
    if absent:
        notes.append(f"these real-time files are absent, so their series stay as forecast: {files}")
    if lacking := sorted({name for _, name, _ in ahead.rows.keys() - real.rows.keys()}):
        notes.append(f"these have no real-time series, and stay as forecast: {listing(lacking, MOST_NAMED)}")
    if unused := sorted(" ".join(key[1:]) for key in real.unused - absent.keys()):
        notes.append(f"the study has no place for these real-time series: {listing(unused)}")
    if edited := _edited(study, _columns(folder, ahead, [key for key in keys if key in ahead.rows], study)):
        notes.append(f"real-time series replace these, though they are not the source's forecast: {listing(edited)}")
    headings = {(name, label): f"{'bus' if name == 'demand' else name}:{label}" for name, label in columns}
    headings |= {key: f"fuel_price:unit:{key[1]}" for key in columns if key[0] == "fuel_price"}
    return pd.DataFrame({"time": study.time.values} | {headings[key]: values for key, values in columns.items()})


def _edited(study: Dataset, forecast: Columns) -> list[str]:
    """Where the study is a scenario, whose difference from the source would pass for a forecast's error."""
    found = []
    for (name, label), values in forecast.items():
        own = study[name].sel({study[name].dims[0]: [label]}).values
        if not np.allclose(by_period(own), values):
            found.append("the load" if name == "demand" else f"{name} of {label}")
    return list(dict.fromkeys(found))


def _columns(folder: Folder, series: Series, keys: list[Key], study: Dataset) -> Columns:
    generators = {head: name for name, (head, _, _) in head_stores(folder).items()}
    columns: Columns = {}
    for category, name, parameter in keys:
        label = generators.get(name, name) if parameter == "natural_inflow" else name
        kinds = OF_GENERATORS.get(parameter, {}) if category == "generator" else {}
        kinds = {"reserve": "reserve_requirement"} if (category, parameter) == ("reserve", "requirement") else kinds
        variable = next((variable for kind, variable in kinds.items() if label in study[kind].values), None)
        if variable or (category, parameter) == ("area", "mw load"):
            values = _averaged(series, series.get(category, [name, label], parameter), study)
            columns |= {(variable, label): values} if variable else dict(_by_bus(folder, name, values, study))
    for name, label in list(columns):
        least = by_period(study.p_min.sel(unit=[label]).values)[0] if name == "p_max" else None
        if (
            least is not None
            and (out := (columns[name, label] == 0) & (columns.get(("p_min", label), least) > 0)).any()
        ):
            columns["unit_available", label] = np.where(out, 0, np.nan)
            columns[name, label] = np.where(out, np.nan, columns[name, label])
    return columns


def _averaged(series: Series, values: Floats, study: Dataset) -> Floats:
    later = (study.time.values[0] - series.time[0]) / HOUR
    pieces, parts = overlaps(series.period_hours, study.attrs["period_hours"], study.sizes["time"], later)
    if pieces.min() < 0 or pieces.max() // parts >= len(values):
        raise InputError(f"{next(iter(series.tables))}: does not cover the whole of the study's horizon")
    return mean(values[pieces // parts])


def _by_bus(folder: Folder, area: str, total: Floats, study: Dataset) -> Iterator[tuple[tuple[str, str], Floats]]:
    """The area is the source's, whatever areas the study has now."""
    table = folder.open("bus", ("bus id", "mw load", "area"), ["mw shunt g"])
    load, shunt = table.numbers("mw load") * (np.array(table.columns["area"]) == area), optional(table, "mw shunt g")
    table.finish()
    for k in np.flatnonzero(load).tolist():
        if (bus := table.columns["bus id"][k]) not in study.bus.values:
            raise InputError(f"{table.place(k, 'bus id')}: the study has no bus {bus}, so it is of another system")
        yield ("demand", bus), load[k] / load.sum() * total + shunt[k]
